"""Advance the scanning monitor: whiten each new residual, add it to each window, and compare those with their bounds.

`monitor/model/whitening.py` and `monitor/scan/softening.py` do the same to the history.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.monitor.detector import ALARM, COUNT, LIMIT, RUNS
from hdcp.kernels.monitor.step import Model, Steps, fill_residuals
from hdcp.kernels.simd.lanes import (
    LANES,
    Lanes,
    any_lane,
    exp,
    load,
    log,
    maximum,
    minimum,
    new_tile,
    splat_like,
    sqrt,
    store,
    store_past_cache,
    where,
)
from hdcp.kernels.simd.streaming import TILES_AHEAD, fetch, inlined, load_in_turn
from hdcp.kernels.simd.vectors import STRIP

MEMORY, CENTRE, RATE_UP, RATE_DOWN, DRIFT, FIRST_WEIGHT = 0, 3, 4, 5, 6, 7
"""Rows of `scales`, beside PRECISION and LIMIT. A window times its weight is the detector."""

PATIENCE, REMEMBERED, HASTE, SMALLEST = range(4)
"""The rows of `scales` that follow the weights. REMEMBERED is the standard deviations up to which a forecast takes the
previous value (`_tamed`), and SMALLEST the smallest shift of interest, if there is one. For the others see
`monitor/scan/streaks.py`."""

PEAK, PREVIOUS, AGE, STREAK, FLOOR, CHANGE = 1, 2, 3, 5, 6, 7
"""Rows of `state`, beside COUNT and ALARM. PEAK is the largest detector, with its sign. STREAK counts the latest
errors that are large and of one sign, and FLOOR is their least size. CHANGE is the run that stood behind PEAK."""

ERRORS, RESIDUALS, VALUES, START, RUN_ROWS = range(5)
"""A run holds the sums of its errors and residuals, their count and its first step. In place of the first, CHANGE
holds the evidence that each of its steps gave, which says how well it is dated."""

FIRST_RUN = CHANGE + RUN_ROWS
FIRST_SUM = FIRST_RUN + RUNS * RUN_ROWS

# Two values of one level differ by about one standard deviation. So a value is confirmed up to the size of its
# neighbour and this much more.
_SLACK = 1.0
# The run for large changes begins anew at this many times its mean: what came before was noise. A value below half of
# the new level is likelier to belong to the old one; 3 in place of 2 is a margin for the noise.
_LEAP = 3.0
_NOTABLE = 2.5  # A smaller peak is not dated, which saves time. It lies below the usual critical values.


class Scan(NamedTuple):
    """What the scan needs beyond the `Model`."""

    decays: np.ndarray
    rungs: int
    shares: np.ndarray
    """A window is its sum less this share of the sum that is `rungs` further up."""
    exposures: np.ndarray
    """How much of a drifting term's error each window holds."""
    sharpness: np.ndarray
    """(season, tile, lane): 1 over the season's spread, and NaN if the history does not cover it. Empty without
    a cycle."""
    confirm: int
    side: float
    """1 to watch for a rise, -1 for a fall, and 0 for both."""
    has_smallest: bool
    ordinary: float
    """An error counts up to this size until it is confirmed."""
    extreme: float
    """What lies beyond this size can count in full."""
    kept: float
    """The share of an error that is never softened."""


@inlined
def _soften(error: Lanes, scales: np.ndarray, kept: float) -> Lanes:
    rate = where(error > 0, load(scales, RATE_UP), load(scales, RATE_DOWN))
    excess = maximum(abs(error) - 1, 0)
    beyond = (1 - kept) * log(1 + rate * excess) / rate + kept * excess
    return where(error > 0, minimum(error, 1) + beyond, maximum(error, -1) - beyond)


@inlined
def _forecast(age: Lanes, memory: Lanes, present: Lanes) -> tuple[Lanes, Lanes]:
    """The share of the previous value that is expected after `age` steps, and the factor on the error of that."""
    if not any_lane(present & ~(age == 1)):
        return memory, splat_like(age, 1)
    reach, usual = exp(age * log(memory)), 1 - memory * memory
    variance = 1 - minimum(reach * reach, memory)
    return where(age == 1, memory, reach), where(age == 1, 1, sqrt(usual / variance))


@inlined
def _tamed(value: Lanes, scales: np.ndarray, scan: Scan) -> Lanes:
    """What a forecast keeps of a value. Where outliers are isolated, the return from one must not look like a jump."""
    remembered = load(scales, FIRST_WEIGHT + len(scan.decays) + REMEMBERED)
    if not any_lane(abs(value) > remembered):
        return value
    bound = remembered / sqrt(1 - load(scales, MEMORY) * load(scales, MEMORY))
    bound += 1 / where(value > 0, load(scales, RATE_UP), load(scales, RATE_DOWN))
    return minimum(bound, maximum(-bound, value))


@inlined
def _counted(state: np.ndarray, scales: np.ndarray, scan: Scan, error: Lanes) -> Lanes:
    """What the windows get of an error: less of a large one, unless its streak is too long and large for outliers."""
    first, length = FIRST_WEIGHT + len(scan.decays), abs(load(state, STREAK))
    if not any_lane(length > 0):
        return _soften(error, scales, scan.kept)
    spared = load(scales, first + HASTE) * log(maximum(abs(error) / scan.extreme, 1))
    share = minimum(maximum(length + 1 - load(scales, first + PATIENCE) * (1 - spared), 0), 1)
    in_full = share * (error - minimum(scan.extreme, maximum(-scan.extreme, error)))
    return _soften(error - in_full, scales, scan.kept) + in_full


@inlined
def _release(state: np.ndarray, scales: np.ndarray, scan: Scan, sign: Lanes, withheld: Lanes) -> None:
    """Give the windows and the runs what was `withheld` from each of the values that are now confirmed."""
    gain = _soften(sign * scan.ordinary + withheld, scales, scan.kept) - _soften(
        sign * scan.ordinary, scales, scan.kept
    )
    for window, decay in enumerate(scan.decays):
        total, weight = load(state, FIRST_SUM + window), 0.0
        for _ in range(scan.confirm - 1):
            weight = 1 + decay * weight
        store(state, FIRST_SUM + window, total + gain * weight)
    for run in range(RUNS):
        row = FIRST_RUN + RUN_ROWS * run
        store(state, row, load(state, row) + withheld * minimum(load(state, row + VALUES), scan.confirm - 1))


@inlined
def _confirmed_error(state: np.ndarray, scales: np.ndarray, scan: Scan, value: Lanes, pace: float) -> Lanes:
    """The forecast error of `value`, as far as its neighbours bear it out. NaN for a gap."""
    present, age, previous = value == value, load(state, AGE) + pace, load(state, PREVIOUS)
    reach, factor = _forecast(age, load(scales, MEMORY), present)
    error = (value - reach * previous) * factor
    counted, size, sign, streak = error, abs(error), where(error > 0, 1, -1), load(state, STREAK)
    length = where(size > scan.ordinary, maximum(streak * sign, 0) + 1, 0)
    store(state, STREAK, where(present, sign * length, streak))
    if scan.confirm > 1:
        floor = load(state, FLOOR)
        if any_lane(length == scan.confirm):
            withheld = where(length == scan.confirm, sign * (minimum(floor, size + _SLACK) - scan.ordinary), 0)
            _release(state, scales, scan, sign, withheld)
            previous = _tamed(previous + withheld, scales, scan)
            error = (value - reach * previous) * factor
        bound = where(length >= scan.confirm, floor + _SLACK, scan.ordinary)
        counted = minimum(bound, maximum(-bound, error))
        is_waiting = (length > 1) & (length < scan.confirm)
        store(state, FLOOR, where(present, where(is_waiting, minimum(floor, size), size), floor))
    store(state, PREVIOUS, where(present, _tamed(reach * previous + counted / factor, scales, scan), previous))
    store(state, AGE, where(present, 0, age))
    return counted


@inlined
def _extend_runs(state: np.ndarray, error: Lanes, residual: Lanes, step: int, allowances: np.ndarray) -> None:
    """A run lasts while the mean of its errors stays beyond its allowance."""
    present = error == error
    for run in range(RUNS):
        row, allowance = FIRST_RUN + RUN_ROWS * run, allowances[run]
        total, count, residuals = load(state, row), load(state, row + VALUES), load(state, row + RESIDUALS)
        longer = total + error
        lasts, begins = (total * longer > 0) & (abs(longer) > allowance * (count + 1)), abs(error) > allowance
        if run == RUNS - 1:
            lasts = lasts & (abs(residual) * count < _LEAP * abs(residuals))
        store(state, row, where(present, where(lasts, longer, where(begins, error, 0)), total))
        store(state, row + VALUES, where(present, where(lasts, count + 1, where(begins, 1, 0)), count))
        store(state, row + RESIDUALS, where(present, where(lasts, residuals + residual, residual), residuals))
        store(state, row + START, where(present & ~lasts, step, load(state, row + START)))
    store(state, CHANGE + RESIDUALS, load(state, CHANGE + RESIDUALS) + where(present, residual, 0))
    store(state, CHANGE + VALUES, load(state, CHANGE + VALUES) + where(present, 1, 0))


@inlined
def _date(state: np.ndarray, chosen: Lanes, detector: Lanes, seen: int) -> None:
    """In the `chosen` lanes, take the likeliest run with the detector's sign for the change."""
    best = splat_like(state, 0)
    for run in range(RUNS):
        row = FIRST_RUN + RUN_ROWS * run
        total = load(state, row)
        likelihood = where(total * detector > 0, total * total / maximum(load(state, row + VALUES), 1), 0)
        better = chosen & (likelihood > best)
        best = maximum(likelihood, best)
        store(state, CHANGE, where(better, likelihood / (seen - load(state, row + START)), load(state, CHANGE)))
        for part in range(RESIDUALS, START + 1):
            store(state, CHANGE + part, where(better, load(state, row + part), load(state, CHANGE + part)))


@inlined
def _likeliest_shift(state: np.ndarray, detector: Lanes) -> Lanes:
    """The size of the mean residual in the run that `_date` would choose."""
    best, shift = splat_like(state, 0), splat_like(state, 0)
    for run in range(RUNS):
        row = FIRST_RUN + RUN_ROWS * run
        total, count = load(state, row), maximum(load(state, row + VALUES), 1)
        likelihood = where(total * detector > 0, total * total / count, 0)
        shift = where(likelihood > best, abs(load(state, row + RESIDUALS)) / count, shift)
        best = maximum(likelihood, best)
    return shift


@inlined
def _scan(state: np.ndarray, scales: np.ndarray, scan: Scan, soft: Lanes, leverage: Lanes, drifts: bool) -> Lanes:
    """Add a value to the windows. Returns the detector: the window that is nearest its bound, with its sign."""
    present, high, low = soft == soft, splat_like(soft, 0), splat_like(soft, 0)
    for window in range(len(scan.decays) - 1, -1, -1):
        total, weight = load(state, FIRST_SUM + window), load(scales, FIRST_WEIGHT + window)
        total = where(present, scan.decays[window] * total + soft, total)
        store(state, FIRST_SUM + window, total)
        if scan.shares[window]:
            total -= scan.shares[window] * load(state, FIRST_SUM + window + scan.rungs)
        if drifts:
            error = weight * load(scales, DRIFT) * scan.exposures[window]
            weight /= sqrt(1 + leverage * error * error)
        high, low = maximum(total * weight, high), minimum(total * weight, low)
    high, low = high * (0.0 if scan.side < 0 else 1.0), low * (0.0 if scan.side > 0 else 1.0)
    return where(present & (load(state, COUNT) >= scan.confirm), where(high > -low, high, low), 0)


@inlined
def _take(
    state: np.ndarray, scales: np.ndarray, fresh: np.ndarray, model: Model, scan: Scan, step: int, pace: float
) -> Lanes:
    """`fresh` holds the residual, the drifting terms and the season's sharpness. Returns detector over limit."""
    residual, sharpness, leverage = load(fresh, 0), load(fresh, len(fresh) - 1), splat_like(fresh, 0)
    for row in range(1, len(fresh) - 1):
        leverage += load(fresh, row) * load(fresh, row) * sharpness * sharpness
    error = _confirmed_error(state, scales, scan, residual * sharpness, pace)
    store(state, COUNT, load(state, COUNT) + where(error == error, 1, 0))
    _extend_runs(state, error, residual, step, model.allowances)
    soft = _counted(state, scales, scan, error) - load(scales, CENTRE)
    detector = _scan(state, scales, scan, where(error == error, soft, error), leverage, len(fresh) > 2)
    if scan.has_smallest:
        smallest = load(scales, FIRST_WEIGHT + len(scan.decays) + SMALLEST)
        detector = where(_likeliest_shift(state, detector) >= smallest, detector, 0)
    is_peak = abs(detector) > abs(load(state, PEAK))
    store(state, PEAK, where(is_peak, detector, load(state, PEAK)))
    dated = is_peak & (load(state, ALARM) == 0) & (abs(detector) > minimum(load(scales, LIMIT), _NOTABLE))
    if any_lane(dated):
        _date(state, dated, detector, step + 1)
    if any_lane(abs(load(state, PEAK)) > load(scales, LIMIT)):
        _judge(state, scales, step + 1)
    return abs(detector) / load(scales, LIMIT)


@inlined
def _judge(state: np.ndarray, scales: np.ndarray, seen: int) -> Lanes:
    """Raise the alarms that are due after `seen` steps. Returns their peaks, and 0 in other lanes."""
    peak, alarm = load(state, PEAK), load(state, ALARM)
    due = (alarm == 0) & (abs(peak) > load(scales, LIMIT))
    store(state, ALARM, where(due, where(peak > 0, seen, -seen), alarm))
    return where(due, abs(peak), 0)


@inlined
def _sweep(
    model: Model,
    scan: Scan,
    steps: Steps,
    before: np.ndarray,
    after: np.ndarray,
    tiles: tuple[int, int],
    scratch: tuple[np.ndarray, ...],
) -> int:
    (ratios, state, fresh, work), infinite = scratch, 0
    for tile in range(tiles[0], tiles[1]):
        scales = model.scales[tile]
        for row in range(len(scales)):
            fetch(scales, (TILES_AHEAD * len(scales) + row) * LANES)
        for row in range(len(state)):
            store(state, row, load_in_turn(before[tile], row))
        if len(steps.values) == 0:
            store(ratios, 0, maximum(_judge(state, scales, steps.first) / load(scales, LIMIT), load(ratios, 0)))
        for t in range(len(steps.values)):
            infinite += fill_residuals(model, steps, t, tile, work, fresh)
            if len(scan.sharpness):
                fetch(scan.sharpness[steps.seasons[t]], (tile + TILES_AHEAD) * LANES)
                store(fresh, len(fresh) - 1, load(scan.sharpness[steps.seasons[t]], tile))
            for lane in range(0, LANES, STRIP):  # A whole tile would not fit the registers: see `strips.py`.
                strip, step = slice(lane, lane + STRIP), steps.first + t
                ratio = _take(state[:, strip], scales[:, strip], fresh[:, strip], model, scan, step, steps.paces[t])
                store(ratios[:, strip], t, maximum(ratio, load(ratios[:, strip], t)))
        for row in range(len(state)):
            store_past_cache(after[tile], row, load(state, row))
    return infinite


@kernel
def advance(
    scan: Scan, model: Model, steps: Steps, before: np.ndarray, after: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, int]:
    """As `kernels.monitor.step.advance`."""
    ratios, state = new_tile(max(len(steps.values), 1)), new_tile(before.shape[1])
    fresh = new_tile(2 + len(model.drifting))
    store(fresh, len(fresh) - 1, 1)
    scratch = ratios, state, fresh, np.empty(LANES)
    return ratios, _sweep(model, scan, steps, before, after, (start, stop), scratch)
