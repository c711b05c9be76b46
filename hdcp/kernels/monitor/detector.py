"""A monitor's running figures for one tile: the detector that raises the alarm, and the runs that date the change."""

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.simd.lanes import (
    LANES,
    Lanes,
    any_lane,
    load,
    log,
    maximum,
    minimum,
    new_tile,
    small_exp,
    splat,
    sqrt,
    store,
    where,
)
from hdcp.kernels.simd.streaming import inlined

RUNS = 3
"""The number of two-sided Page CUSUMs that date the change, each tuned to one size of it."""

HISTORY, PRECISION, LIMIT = range(3)
"""Rows of `scales`: the values in the history, 1 / long-run standard deviation, and the critical value."""

COUNT, TOTAL, LOW, HIGH, ALARM, FIRST_RUN = range(6)
FIRST_DRIFT = FIRST_RUN + 3 * RUNS
"""Rows of `state`. ALARM is 0, or the steps up to the alarm with the sign of the change. A run has three rows: its
sum, its count and its first step. Then come the sums of the drifting terms."""

EVIDENCE = FIRST_RUN + 3
"""After an alarm, this row of the second run holds the evidence that each step of the change gave until then."""

MEMO_ROWS = 4  # Scratch rows, in which `_level` remembers the last boundary that it worked out.

_NEVER = 1e30  # Stands for infinity, and can still be multiplied in float32.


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


@kernel
def inverse_boundaries(counts: np.ndarray, history: np.ndarray, drifts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`inverse_boundary` for each row of two tiles."""
    out = new_tile(len(counts))
    for t in range(len(counts)):
        store(out, t, inverse_boundary(load(counts, t), load(history, 0), load(drifts, t), weights))
    return out


@inlined
def extent(low: Lanes, high: Lanes, weights: np.ndarray) -> Lanes:
    """The statistic, from the extremes of the detector."""
    return high - low if len(weights) == 0 else maximum(high, -low)


@inlined
def extend_runs(state: np.ndarray, residual: Lanes, step: int, allowances: np.ndarray) -> None:
    """A run lasts while its mean stays beyond the allowance. After an alarm the first run holds the change for good."""
    present, alarmed = residual == residual, abs(load(state, ALARM)) > 0
    for run in range(RUNS):
        row, allowance = FIRST_RUN + 3 * run, allowances[run]
        total, count, start = load(state, row), load(state, row + 1), load(state, row + 2)
        if run == 1:
            present = present & ~alarmed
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
def _level(state: np.ndarray, scales: np.ndarray, weights: np.ndarray, memo: np.ndarray) -> Lanes:
    """The detector. `memo` keeps the last boundary: without gaps, all tiles have the same."""
    count, history, drift = load(state, COUNT), load(scales, HISTORY), splat(0)
    for row in range(FIRST_DRIFT, len(state)):
        drift += load(state, row) * load(state, row)
    if any_lane(~((count == load(memo, 0)) & (history == load(memo, 1)) & (drift == load(memo, 2)))):
        store(memo, 0, count)
        store(memo, 1, history)
        store(memo, 2, drift)
        store(memo, 3, inverse_boundary(count, history, drift, weights))
    return load(state, TOTAL) * load(memo, 3)


@inlined
def _rise_and_fall(state: np.ndarray, level: Lanes, weights: np.ndarray) -> tuple[Lanes, Lanes]:
    return (level - load(state, LOW), load(state, HIGH) - level) if len(weights) == 0 else (level, -level)


@inlined
def judge(state: np.ndarray, scales: np.ndarray, weights: np.ndarray, seen: int, memo: np.ndarray) -> Lanes:
    """Raise the alarms that are due after `seen` steps. Returns the detector over its boundary."""
    level = _level(state, scales, weights, memo)
    low, high = minimum(level, load(state, LOW)), maximum(level, load(state, HIGH))
    store(state, LOW, low)
    store(state, HIGH, high)
    rise, fall = _rise_and_fall(state, level, weights)
    due = (load(state, ALARM) == 0) & (extent(low, high, weights) > load(scales, LIMIT))
    if any_lane(due):
        direction = where(rise >= fall, 1, -1)
        total, count, start = _best_run(state, direction)
        store(state, FIRST_RUN, where(due, total, load(state, FIRST_RUN)))
        store(state, FIRST_RUN + 1, where(due, count, load(state, FIRST_RUN + 1)))
        store(state, FIRST_RUN + 2, where(due, start, load(state, FIRST_RUN + 2)))
        size = total / maximum(count, 1)
        store(state, EVIDENCE, where(due, size * size * load(state, COUNT) / seen, load(state, EVIDENCE)))
        store(state, ALARM, where(due, direction * seen, load(state, ALARM)))
    return maximum(rise, fall) / load(scales, LIMIT)


@kernel
def likeliest_changes(running: np.ndarray, scales: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(tile, row, lane): the sum, the count and the first step of the residuals since each likeliest change."""
    out, memo = np.empty((len(running), 3, LANES), np.float32), new_tile(MEMO_ROWS)
    for tile in range(len(running)):
        state = running[tile]
        rise, fall = _rise_and_fall(state, _level(state, scales[tile], weights, memo), weights)
        total, count, start = _best_run(state, where(rise >= fall, 1, -1))
        store(out[tile], 0, total)
        store(out[tile], 1, count)
        store(out[tile], 2, start)
    return out
