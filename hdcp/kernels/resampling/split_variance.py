"""Jirak's CUSUM (1.2), change-time estimator (3.4) and long-run variances on each side of it."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import Lanes, floor, load, maximum, minimum, new_tile, splat_like, sqrt, store, where
from hdcp.kernels.simd.strips import STRIPS, lane_count, new_strip, strip_of

SPLITS = ("weighted", "min", "max", "mean", "longer", "left", "right")


@subroutine
def _kernel_estimate(values: np.ndarray, start: Lanes, end: Lanes, weights: np.ndarray, centred: np.ndarray) -> Lanes:
    """The long-run variance (2.10) of the values from `start` to `end`. Their variance, if that is not positive."""
    store(centred, 0, start)
    store(centred, 1, end)
    low, high = len(values), 0  # Rows that no lane uses are skipped.
    for lane in range(lane_count(values)):
        low, high = min(int(centred[0, lane]), low), max(int(centred[1, lane]), high)
    size = end - start
    total = zero = splat_like(values, 0)
    for t in range(low, high):
        total += where((start <= t) & (end > t), load(values, t), 0)
    mean, squares = total / size, zero
    for t in range(low, high):
        value = where((start <= t) & (end > t), load(values, t) - mean, 0)
        store(centred, t, value)
        squares += value * value
    long_run = squares / size
    for lag in range(1, len(weights), 3):  # Three lags a pass share their loads.
        first = second = third = back = further = zero
        for t in range(low + lag, high):
            value, lagged = load(centred, t), load(centred, t - lag)
            first, second, third = first + value * lagged, second + value * back, third + value * further
            back, further = lagged, back
        for offset, products in enumerate((first, second, third)):
            if lag + offset < len(weights):
                long_run += 2 * weights[lag + offset] * products / maximum(size - lag - offset, 1)
    return where(long_run > 0, long_run, squares / size)


@subroutine
def _combine(way: int, left: Lanes, right: Lanes, fraction: Lanes, left_longer: Lanes) -> Lanes:
    """One variance from those of the two sides: section 3 and Remark 3.4. `way` is a place in `SPLITS`."""
    return (
        fraction * left + (1 - fraction) * right,
        minimum(left, right),
        maximum(left, right),
        (left + right) / 2,
        where(left_longer, left, right),
        left,
        right,
    )[way]


@kernel
def observe(
    values: np.ndarray,
    lengths: np.ndarray,
    retained: np.ndarray,
    trim: float,
    reach: float,
    way: int,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For a centred tile: rows with the statistic and the long-run variance; and the candidate break.

    The variances come from the outer `reach` (B_tau) of each side, and from two values or more.
    """
    figures, breaks, centred = new_tile(2), new_tile(1), new_strip(len(values), False)
    for number in range(STRIPS):
        given = strip_of(values, number), strip_of(lengths, number), strip_of(retained, number)
        _observe_strip(given, trim, reach, way, weights, (centred, strip_of(figures, number), strip_of(breaks, number)))
    return figures, breaks


@subroutine
def _observe_strip(
    given: tuple[np.ndarray, ...], trim: float, reach: float, way: int, weights: np.ndarray, out: tuple[np.ndarray, ...]
) -> None:
    (values, lengths, retained), (centred, figures, breaks) = given, out
    length, zero = load(lengths, 0), splat_like(values, 0)
    edge = maximum(floor(length * trim + 1e-3), 1)
    cusum, height, split = zero, zero, edge
    for t in range(1, len(values)):
        cusum += load(values, t - 1)
        size = where((edge <= t) & (length - edge >= t), abs(cusum), 0)
        split, height = where(size > height, t, split), maximum(size, height)
    left = maximum(floor(split * reach + 1e-3), 2)
    right = maximum(-floor((split - length) * reach + 1e-3), 2)
    before = _kernel_estimate(values, zero, left, weights, centred)
    after = _kernel_estimate(values, length - right, length, weights, centred)
    long_run = maximum(_combine(way, before, after, split / length, left >= right), 1e-10) / load(retained, 0)
    store(figures, 0, height / sqrt(length * long_run))
    store(figures, 1, long_run)
    store(breaks, 0, split)
