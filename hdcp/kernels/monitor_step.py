"""Advance a monitor by some steps, at a cost that does not depend on how many came before.

Residuals are formed in float64 and divided by the long-run standard deviation; all else is float32. Every step rounds
alike, so it does not matter how the steps are batched.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.lanes import (
    LANES,
    Lanes,
    load,
    log,
    maximum,
    minimum,
    new_tile,
    small_exp,
    splat,
    sqrt,
    store,
    store_past_cache,
    where,
)
from hdcp.kernels.streaming import TILES_AHEAD, fetch, inlined, load_in_turn

RUNS = 3
"""The number of two-sided Page CUSUMs that date the change, each tuned to one size of it."""

SCALES = HISTORY, PRECISION, LIMIT = range(3)
"""Rows of `Model.scales`: the values in the history, 1 / long-run standard deviation, and the critical value."""

COUNT, TOTAL, LOW, HIGH, ALARM, FIRST_RUN = range(6)
FIRST_DRIFT = FIRST_RUN + 3 * RUNS
"""Rows of `running`. ALARM is 0, or the steps up to the alarm with the sign of the change. A run has three rows: its
sum, its count and its first step. Then come the sums of the drifting terms."""

OUTLOOK = STATISTIC, SEEN, ALARMED, RUN_SUM, RUN_COUNT, ONSET = range(6)
"""Rows of what `advance` reports."""

_NEVER = 1e30
_LARGEST_RESIDUAL = 1e12  # An undeclared fill value raises an alarm, and does not overflow.


class Model(NamedTuple):
    """What the history has fixed."""

    coefficients: np.ndarray
    """(term, component)."""
    drifting: np.ndarray
    """The terms whose error of estimation widens the boundary."""
    whitening: np.ndarray
    """For each drifting term j, j + 1 rows: the weights of terms 0 to j that make it orthonormal in the history."""
    seasons: np.ndarray
    """For each component, a bit for each season that its history covers. Empty if there is no cycle."""
    scales: np.ndarray
    """(tile, row, lane)."""
    weights: np.ndarray
    """See `inverse_boundary`."""
    allowances: np.ndarray
    """The reference value of each run."""


class Steps(NamedTuple):
    """New observations, shaped (step, component), and their terms."""

    values: np.ndarray
    shared: np.ndarray
    """(step, term): the first terms, which all components share."""
    own: np.ndarray
    """(term, step, component): the others."""
    seasons: np.ndarray
    first: int
    """The number of steps that the monitor saw before these."""


@inlined
def inverse_boundary(count: Lanes, history: Lanes, drift: Lanes, weights: np.ndarray) -> Lanes:
    """The factor that turns the sum of `count` residuals into the detector.

    Without `weights` the detector is the running mean. Else each row is (log c, eta, first count), and the boundary is
    the lowest of Ghezzi et al.'s. `drift` is the variance that estimating the drifting terms adds to the sum.
    """
    if len(weights) == 0:
        return sqrt(history) / (history + count)
    progress, lowest = log(maximum(count, 1) / (history + count)), splat(_NEVER)
    for row in range(len(weights)):
        eta, first = weights[row, 1], weights[row, 2]
        origin = log(first / (history + first)) if eta > 0.5 else splat(0)
        height = weights[row, 0] + (eta - 0.5) * (progress - origin)
        lowest = where(count >= first, minimum(height, lowest), lowest)
    factor = small_exp(lowest * -0.125)
    for _ in range(3):
        factor = factor * factor
    return where(lowest < _NEVER, factor / sqrt(count * (1 + count / history) + drift), 0)


@inlined
def extent(low: Lanes, high: Lanes, weights: np.ndarray) -> Lanes:
    """The statistic, from the extremes of the detector."""
    return high - low if len(weights) == 0 else maximum(high, -low)


@inlined
def _combine(weights: np.ndarray, steps: Steps, t: int, first: int, width: int, out: np.ndarray) -> None:
    """The sum of the first `len(weights)` terms of step `t`, weighted, for `width` components from `first` on."""
    shared = steps.shared.shape[1]
    fetch(weights, first + TILES_AHEAD * LANES)
    for lane in range(width):
        out[lane] = weights[0, np.uint64(first + lane)]
    for term in range(1, min(len(weights), shared)):
        value = steps.shared[t, term]
        fetch(weights, term * weights.shape[1] + first + TILES_AHEAD * LANES)
        for lane in range(width):
            out[lane] += weights[term, np.uint64(first + lane)] * value
    for term in range(shared, len(weights)):
        for lane in range(width):
            out[lane] += weights[term, np.uint64(first + lane)] * steps.own[term - shared, t, np.uint64(first + lane)]


@inlined
def _residuals(model: Model, steps: Steps, t: int, tile: int, work: np.ndarray, out: np.ndarray) -> int:
    """Fill row 0 of `out` with the scaled residuals, NaN for a gap, and the next with the drifting terms.

    Returns the number of infinite values, which count as gaps.
    """
    first, infinite = tile * LANES, 0
    width = min(steps.values.shape[1] - first, LANES)
    store(out, 0, np.nan)
    fetch(steps.values, t * steps.values.shape[1] + first + TILES_AHEAD * LANES)
    _combine(model.coefficients, steps, t, first, width, work)
    for lane in range(width):
        residual = (steps.values[t, np.uint64(first + lane)] - work[lane]) * model.scales[tile, PRECISION, lane]
        infinite += abs(residual) == np.inf
        out[0, lane] = residual + (residual - residual)  # NaN if it is infinite.
    store(out, 0, minimum(_LARGEST_RESIDUAL, maximum(-_LARGEST_RESIDUAL, load(out, 0))))
    fetch(model.scales[tile], (TILES_AHEAD * model.scales.shape[1] + PRECISION) * LANES)
    if len(model.seasons):
        bit = 1 << steps.seasons[t]
        for lane in range(width):
            out[0, lane] = out[0, lane] if model.seasons[np.uint64(first + lane)] & bit else np.nan
    row = 0
    for number, term in enumerate(model.drifting):
        _combine(model.whitening[row : row + term + 1], steps, t, first, width, work)
        row += term + 1
        for lane in range(width):
            out[1 + number, lane] = work[lane]
    return infinite


@inlined
def _extend_runs(state: np.ndarray, residual: Lanes, step: int, allowances: np.ndarray) -> None:
    """A run lasts while its mean stays beyond the allowance. After an alarm the first run holds the change for good."""
    present, alarmed = residual == residual, abs(load_in_turn(state, ALARM)) > 0
    for run in range(RUNS):
        row, allowance = FIRST_RUN + 3 * run, allowances[run]
        total, count, start = load_in_turn(state, row), load_in_turn(state, row + 1), load_in_turn(state, row + 2)
        longer = total + residual
        lasts = alarmed | ((total * longer > 0) & (abs(longer) > allowance * (count + 1)))
        begins = abs(residual) > allowance
        store(state, row, where(present, where(lasts, longer, where(begins, residual, 0)), total))
        store(state, row + 1, where(present, where(lasts, count + 1, where(begins, 1, 0)), count))
        store(state, row + 2, where(present & ~lasts, step, start))


@inlined
def _best_run(state: np.ndarray, direction: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The sum, count and first step of the likeliest change in `direction`: a run, or all that was monitored."""
    total, count, start = load(state, TOTAL), load(state, COUNT), splat(0)
    best = total * abs(total) * direction / maximum(count, 1)
    alarmed = abs(load(state, ALARM)) > 0
    for run in range(RUNS):
        row = FIRST_RUN + 3 * run
        other, length = load(state, row), load(state, row + 1)
        gain = other * abs(other) * direction / maximum(length, 1)
        better = (gain >= best) & (length > 0)
        better = (better | alarmed) if run == 0 else (better & ~alarmed)
        best, total, count = where(better, gain, best), where(better, other, total), where(better, length, count)
        start = where(better, load(state, row + 2), start)
    return total, count, start


@inlined
def _judge(state: np.ndarray, scales: np.ndarray, weights: np.ndarray, seen: int, report: np.ndarray) -> Lanes:
    """Raise the alarms that are due after `seen` steps, and fill `report` unless it is empty.

    Returns the detector over its boundary.
    """
    drift = splat(0)
    for row in range(FIRST_DRIFT, len(state)):
        drift += load(state, row) * load(state, row)
    level = load(state, TOTAL) * inverse_boundary(load(state, COUNT), load_in_turn(scales, HISTORY), drift, weights)
    low, high = minimum(level, load_in_turn(state, LOW)), maximum(level, load_in_turn(state, HIGH))
    store(state, LOW, low)
    store(state, HIGH, high)
    rise, fall = (level - low, high - level) if len(weights) == 0 else (level, -level)
    direction, statistic = where(rise >= fall, 1, -1), extent(low, high, weights)
    due = (load(state, ALARM) == 0) & (statistic > load_in_turn(scales, LIMIT))
    total, count, start = _best_run(state, direction)
    store(state, FIRST_RUN, where(due, total, load(state, FIRST_RUN)))
    store(state, FIRST_RUN + 1, where(due, count, load(state, FIRST_RUN + 1)))
    store(state, FIRST_RUN + 2, where(due, start, load(state, FIRST_RUN + 2)))
    store(state, ALARM, where(due, direction * seen, load(state, ALARM)))
    if len(report):
        store_past_cache(report, STATISTIC, statistic)
        store_past_cache(report, SEEN, load(state, COUNT))
        store_past_cache(report, ALARMED, load(state, ALARM))
        store_past_cache(report, RUN_SUM, total)
        store_past_cache(report, RUN_COUNT, count)
        store_past_cache(report, ONSET, start)
    return maximum(rise, fall) / load(scales, LIMIT)


@inlined
def _sweep(
    model: Model, steps: Steps, running: np.ndarray, outlook: np.ndarray, scratch: tuple[np.ndarray, ...]
) -> int:
    (ratios, fresh, work), infinite = scratch, 0
    for tile in range(len(running)):
        state, scales, report = running[tile], model.scales[tile], outlook[tile]
        if len(steps.values) == 0:
            store(ratios, 0, maximum(_judge(state, scales, model.weights, steps.first, report), load(ratios, 0)))
        for t in range(len(steps.values)):
            infinite += _residuals(model, steps, t, tile, work, fresh)
            residual = load(fresh, 0)
            present = residual == residual
            store(state, COUNT, load_in_turn(state, COUNT) + where(present, 1, 0))
            store(state, TOTAL, load_in_turn(state, TOTAL) + where(present, residual, 0))
            for row in range(FIRST_DRIFT, len(state)):
                store(state, row, load_in_turn(state, row) + where(present, load(fresh, 1 + row - FIRST_DRIFT), 0))
            _extend_runs(state, residual, steps.first + t, model.allowances)
            wanted = len(report) if t == len(steps.values) - 1 else 0
            ratio = _judge(state, scales, model.weights, steps.first + t + 1, report[:wanted])
            store(ratios, t, maximum(ratio, load(ratios, t)))
    return infinite


@kernel
def advance(model: Model, steps: Steps, running: np.ndarray, outlook: np.ndarray) -> tuple[np.ndarray, int]:
    """Update `running` in place, and fill `outlook`. Both are shaped (tile, row, lane), and start on a cache line.

    Without steps, judge the last one again. Returns a tile with each step's largest detector over its boundary, and
    the number of infinite values.
    """
    ratios = new_tile(max(len(steps.values), 1))
    return ratios, _sweep(model, steps, running, outlook, (ratios, new_tile(1 + len(model.drifting)), np.empty(LANES)))


@kernel
def inverse_boundaries(counts: np.ndarray, history: np.ndarray, drifts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`inverse_boundary` for each row of two tiles."""
    out = new_tile(len(counts))
    for t in range(len(counts)):
        store(out, t, inverse_boundary(load(counts, t), load(history, 0), load(drifts, t), weights))
    return out
