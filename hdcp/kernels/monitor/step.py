"""Advance a monitor by some steps, at a cost that does not depend on how many came before.

Residuals are formed in float64 and divided by the long-run standard deviation; all else is float32. Every step rounds
alike, so it does not matter how the steps are batched.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.monitor.detector import COUNT, FIRST_DRIFT, MEMO_ROWS, PRECISION, TOTAL, extend_runs, judge
from hdcp.kernels.simd.lanes import LANES, load, maximum, minimum, new_tile, store, store_past_cache, where
from hdcp.kernels.simd.streaming import TILES_AHEAD, fetch, inlined, load_in_turn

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
    """See `kernels.monitor.detector.inverse_boundary`."""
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
    paces: np.ndarray
    """The time since the step before, in steps of the history."""
    first: int
    """The number of steps that the monitor saw before these."""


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
def fill_residuals(model: Model, steps: Steps, t: int, tile: int, work: np.ndarray, out: np.ndarray) -> int:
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
def _sweep(
    model: Model,
    steps: Steps,
    before: np.ndarray,
    after: np.ndarray,
    tiles: tuple[int, int],
    scratch: tuple[np.ndarray, ...],
) -> int:
    (ratios, state, fresh, memo, work), infinite = scratch, 0
    for tile in range(tiles[0], tiles[1]):
        scales = model.scales[tile]
        for row in range(len(scales)):
            fetch(scales, (TILES_AHEAD * len(scales) + row) * LANES)
        for row in range(len(state)):
            store(state, row, load_in_turn(before[tile], row))
        if len(steps.values) == 0:
            store(ratios, 0, maximum(judge(state, scales, model.weights, steps.first, memo), load(ratios, 0)))
        for t in range(len(steps.values)):
            infinite += fill_residuals(model, steps, t, tile, work, fresh)
            residual = load(fresh, 0)
            present = residual == residual
            store(state, COUNT, load(state, COUNT) + where(present, 1, 0))
            store(state, TOTAL, load(state, TOTAL) + where(present, residual, 0))
            for row in range(FIRST_DRIFT, len(state)):
                store(state, row, load(state, row) + where(present, load(fresh, 1 + row - FIRST_DRIFT), 0))
            extend_runs(state, residual, steps.first + t, model.allowances)
            store(ratios, t, maximum(judge(state, scales, model.weights, steps.first + t + 1, memo), load(ratios, t)))
        for row in range(len(state)):
            store_past_cache(after[tile], row, load(state, row))
    return infinite


@kernel
def advance(
    model: Model, steps: Steps, before: np.ndarray, after: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, int]:
    """From tile `start` to `stop`, fill `after` with the running figures that `steps` make of those `before`.

    Both are shaped (tile, row, lane); `after` starts on a cache line. Without steps, judge the last one again. Returns
    a tile with each step's largest detector over its boundary, and the number of infinite values.
    """
    ratios, state = new_tile(max(len(steps.values), 1)), new_tile(before.shape[1])
    scratch = ratios, state, new_tile(1 + len(model.drifting)), new_tile(MEMO_ROWS), np.empty(LANES)
    return ratios, _sweep(model, steps, before, after, (start, stop), scratch)
