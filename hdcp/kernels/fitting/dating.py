"""When a step happened, how surely, and how large it is."""

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.fitting.cusum import step_norm
from hdcp.kernels.fitting.steps import fit_steps
from hdcp.kernels.simd.lanes import LANES, aligned, load, maximum, minimum, splat, sqrt, store, where

_START = np.zeros((1, LANES), np.float32)


def _without_step(
    values: np.ndarray, lengths: np.ndarray, trend: np.ndarray, breaks: np.ndarray, row: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`fit_steps` for all but the step in `row`; then a tile with that step's break and the two that enclose it."""
    if len(breaks) == 1 and len(trend) == 0:
        return values, trend, np.concatenate([breaks, _START, lengths])
    others, split = breaks.copy(), breaks[row]
    others[row] = 0
    start, end = np.where(others <= split, others, 0).max(axis=0), np.where(others > split, others, lengths).min(axis=0)
    return *fit_steps(values, lengths, trend, others), np.stack([split, start, end])


@kernel
def _scan(residuals: np.ndarray, direction: np.ndarray, places: np.ndarray, gains: np.ndarray, fit: np.ndarray) -> None:
    """Fill `gains` with the fall in the sum of squares from a step at each place; -1 beyond its neighbours.

    The first three are from `_without_step`. `fit` gets the step's size, its squared norm and the squares left over.
    If it has five rows, the last two get the mean squares that are left just before the step and just after.
    """
    split, start, end = load(places, 0), load(places, 1), load(places, 2)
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
    store(fit, 0, -peak / norm)
    store(fit, 1, norm)
    store(fit, 2, maximum(squares - peak * peak / norm, 1e-30))
    if len(fit) == 3:
        return
    early, late, share = splat(0), splat(0), (split - start) * inverse
    for t in range(len(residuals)):
        step = where(split > t, share - 1, share)
        if len(direction):
            step += peak_overlap * load(direction, t)
        rest = where((start <= t) & (end > t), load(residuals, t) + peak / norm * step, 0)
        early, late = early + where(split > t, rest * rest, 0), late + where(split > t, 0, rest * rest)
    store(fit, 3, early / maximum(split - start, 1))
    store(fit, 4, late / maximum(end - split, 1))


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
    gains, fit = aligned(values.shape, zeroed=False), np.empty((3, LANES), np.float32)
    for row in np.flatnonzero(breaks.any(axis=1)).tolist():
        residuals, direction, places = _without_step(values, lengths, trend, breaks, row)
        _scan(residuals, direction, places, gains, fit)
        _move(residuals, gains, places, margins, reach)
        breaks[row] = places[0]


@kernel
def _move(residuals: np.ndarray, gains: np.ndarray, places: np.ndarray, margins: np.ndarray, reach: np.ndarray) -> None:
    split, margin = load(places, 0), load(margins, 0)
    low = maximum(load(places, 1) + margin, split - load(reach, 0))
    high = minimum(load(places, 2) - margin, split + load(reach, 0))
    height = best = cusum = splat(0)
    for t in range(len(residuals)):
        height = maximum(where((low <= t) & (high >= t), abs(cusum), 0), height)
        cusum += load(residuals, t)
    cusum = splat(0)
    for t in range(len(residuals)):
        gain = where((abs(cusum) >= 0.5 * height) & (low <= t) & (high >= t), load(gains, t), 0)
        split, best = where(gain > best, t, split), maximum(gain, best)
        cusum += load(residuals, t)
    store(places, 0, where(load(places, 0) > 0, split, 0))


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

    One side may be noisier than the whole series, as wetter years are. An earlier date would give the values in between
    to the later side, so that side's noise is its measure; and the other way round.
    """
    out, gains = np.empty((len(breaks), 5, LANES), np.float32), aligned(tested.shape, zeroed=False)
    fits = np.empty((2, 5, LANES), np.float32)
    for row in range(len(breaks)):
        residuals, direction, places = _without_step(tested, lengths, trend, breaks, row)
        if len(measured):
            _scan(_without_step(measured, lengths, trend, breaks, row)[0], direction, places, gains, fits[-1])
        _scan(residuals, direction, places, gains, fits[0])
        own_fit = fits[-1 if len(measured) else 0]
        _describe(gains, places, fits[0], own_fit, lengths, steps, long_runs, float(tolerance), out[row])
    return out.swapaxes(0, 1)


@kernel
def _describe(
    gains: np.ndarray,
    places: np.ndarray,
    fit: np.ndarray,
    measured_fit: np.ndarray,
    lengths: np.ndarray,
    steps: np.ndarray,
    long_runs: np.ndarray,
    tolerance: float,
    out: np.ndarray,
) -> None:
    """The figures of `measure` for one step."""
    split, norm, squares, long_run, best = load(places, 0), load(fit, 1), load(fit, 2), load(long_runs, 0), splat(0)
    for t in range(len(gains)):
        best = maximum(load(gains, t), best)
    usual, low, high = squares / load(lengths, 0), split, split
    allowed = tolerance * maximum(long_run, usual)
    earlier, later = (allowed * maximum(load(fit, 4) / usual, 1), allowed * maximum(load(fit, 3) / usual, 1))
    for t in range(len(gains)):
        plausible = load(gains, t) >= maximum(best - where(split > t, earlier, later), 0)
        low, high = where(plausible, minimum(low, t), low), where(plausible, maximum(high, t), high)
    share = (split - load(places, 1)) / (load(places, 2) - load(places, 1))
    welch = (1 - share) * load(measured_fit, 3) + share * load(measured_fit, 4)  # The shorter side counts more.
    error = sqrt(long_run * maximum(load(measured_fit, 2), welch * load(lengths, 0)) / squares / norm)
    figures = split, low, high, load(measured_fit, 0), error
    for number in range(len(figures)):
        store(out, number, where(split > 0, figures[number], np.nan))
    for number in range(3):
        for lane in range(LANES):
            if places[0, lane] > 0:
                out[number, lane] = steps[np.uint32(out[number, lane]), lane]
