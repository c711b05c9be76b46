"""When a step happened, how surely, and how large it is."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.fitting.cusum import copy_of, step_norm
from hdcp.kernels.fitting.steps import enclosing, fit_steps
from hdcp.kernels.simd.lanes import LANES, Lanes, load, maximum, minimum, new_tile, splat, sqrt, store, where


@subroutine
def _without_step(
    values: np.ndarray, lengths: np.ndarray, trend: np.ndarray, breaks: np.ndarray, row: int
) -> tuple[np.ndarray, np.ndarray, Lanes, Lanes]:
    """`fit_steps` for all but the step in `row`, and the neighbours between which that step can move."""
    others = copy_of(breaks)
    store(others, row, 0)
    start, end = enclosing(others, len(others), load(breaks, row), load(lengths, 0))
    if len(breaks) == 1 and len(trend) == 0:
        return values, trend, start, end
    residuals, direction = fit_steps(values, lengths, trend, others)
    return residuals, direction, start, end


@subroutine
def _scan(
    residuals: np.ndarray, direction: np.ndarray, start: Lanes, end: Lanes, split: Lanes, gains: np.ndarray
) -> tuple[Lanes, Lanes, Lanes]:
    """Fill `gains` with the fall in the sum of squares from a step at each place; -1 outside `start` and `end`.

    Returns, for the step at `split`, its size, its squared norm and the sum of squares that it leaves.
    """
    cusum, overlap, squares, peak, peak_overlap = splat(0), splat(0), splat(0), splat(0), splat(0)
    inverse = 1 / (end - start)
    for t in range(len(residuals)):
        balance = (t - start) * (end - t) * inverse
        store(gains, t, where(balance > 0, cusum * cusum / maximum(balance - overlap * overlap, 1e-6), -1))
        peak = where(split == t, cusum, peak)
        cusum += load(residuals, t)
        squares += load(residuals, t) * load(residuals, t)
        if len(direction):
            peak_overlap = where(split == t, overlap, peak_overlap)
            overlap += load(direction, t)
    norm = step_norm(split - start, end - start, peak_overlap)
    return -peak / norm, norm, maximum(squares - peak * peak / norm, 1e-30)


@kernel
def relocate(
    values: np.ndarray,
    lengths: np.ndarray,
    trend: np.ndarray,
    breaks: np.ndarray,
    margins: np.ndarray,
    reach: np.ndarray,
) -> None:
    """Move each of `breaks`, in turn and in place, to its least-squares place between its neighbours, within `reach`.

    Only places where the CUSUM has half its largest size compete. A true step is always among them, and an outlier
    near an end is not.
    """
    margin, gains = load(margins, 0), new_tile(len(values), False)
    for row in range(len(breaks)):
        residuals, direction, start, end = _without_step(values, lengths, trend, breaks, row)
        height, best, split, cusum = splat(0), splat(0), load(breaks, row), splat(0)
        _scan(residuals, direction, start, end, split, gains)
        low, high = maximum(start + margin, split - load(reach, 0)), minimum(end - margin, split + load(reach, 0))
        for t in range(len(values)):
            height = maximum(where((low <= t) & (high >= t), abs(cusum), 0), height)
            cusum += load(residuals, t)
        cusum = splat(0)
        for t in range(len(values)):
            gain = where((abs(cusum) >= 0.5 * height) & (low <= t) & (high >= t), load(gains, t), 0)
            split, best = where(gain > best, t, split), maximum(gain, best)
            cusum += load(residuals, t)
        store(breaks, row, where(load(breaks, row) > 0, split, 0))


@kernel
def measure(
    tested: np.ndarray,
    measured: np.ndarray,
    lengths: np.ndarray,
    trend: np.ndarray,
    steps: np.ndarray,
    breaks: np.ndarray,
    long_runs: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """(5, change, lane): the time step after each break and the ends of its interval; its size and standard error.

    The interval spans the places where the sum of squares is within `tolerance` variances of its least. That variance
    is the long-run one, or the plain one if it is larger. The size is that in `measured`, unless this
    is empty. All is NaN where there is no break.
    """
    out, gains = np.empty((5, len(breaks), LANES), np.float32), new_tile(len(tested), False)
    long_run = load(long_runs, 0)
    for row in range(len(breaks)):
        residuals, direction, start, end = _without_step(tested, lengths, trend, breaks, row)
        split, best = load(breaks, row), splat(0)
        size, norm, squares = _scan(residuals, direction, start, end, split, gains)
        for t in range(len(gains)):
            best = maximum(load(gains, t), best)
        enough = maximum(best - tolerance * maximum(long_run, squares / load(lengths, 0)), 0)
        low, high = split, split
        for t in range(len(gains)):
            plausible = load(gains, t) >= enough
            low, high = where(plausible, minimum(low, t), low), where(plausible, maximum(high, t), high)
        own_squares = squares
        if len(measured):
            residuals = _without_step(measured, lengths, trend, breaks, row)[0]
            size, _, own_squares = _scan(residuals, direction, start, end, split, gains)
        for place, figure in enumerate((split, low, high, size, sqrt(long_run * own_squares / squares / norm))):
            store(out[place], row, where(split > 0, figure, np.nan))
        for place in range(3):
            for lane in range(LANES):
                if breaks[row, lane] > 0:
                    out[place, row, lane] = steps[int(out[place, row, lane]), lane]
    return out
