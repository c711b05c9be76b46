"""The CUSUM of a tile, and least-squares fits of a mean, a line and a step.

A `trend` tile holds each lane's observation times, centred and scaled to unit norm. An empty one means no trend.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import Lanes, load, maximum, new_tile, splat, splat_like, sqrt, store, where
from hdcp.kernels.simd.strips import unmasked_rows


@subroutine
def inner(first: np.ndarray, second: np.ndarray) -> Lanes:
    total = splat_like(first, 0)
    for t in range(len(first)):
        total += load(first, t) * load(second, t)
    return total


@subroutine
def project_out(series: np.ndarray, direction: np.ndarray) -> Lanes:
    """Remove a direction of unit norm from `series`, in place. Returns its coefficient."""
    coefficient = inner(direction, series)
    for t in range(len(direction)):
        store(series, t, load(series, t) - coefficient * load(direction, t))
    return coefficient


@subroutine
def normalise(series: np.ndarray, length: Lanes) -> None:
    """Centre `series` and scale it to unit norm, in place."""
    total, squares = splat(0), splat(0)
    for t in range(len(series)):
        total += where(length > t, load(series, t), 0)
    mean = total / length
    for t in range(len(series)):
        value = where(length > t, load(series, t) - mean, 0)
        store(series, t, value)
        squares += value * value
    factor = 1 / sqrt(maximum(squares, 1e-30))
    for t in range(len(series)):
        store(series, t, load(series, t) * factor)


@kernel
def make_trend(times: np.ndarray, lengths: np.ndarray) -> None:
    """Turn a tile of observation times into a `trend`, in place."""
    normalise(times, load(lengths, 0))


@subroutine
def copy_into(target: np.ndarray, series: np.ndarray) -> None:
    for t in range(len(series)):
        store(target, t, load(series, t))


@subroutine
def copy_of(series: np.ndarray) -> np.ndarray:
    copy = new_tile(len(series), False)
    copy_into(copy, series)
    return copy


@subroutine
def cusum_peak(series: np.ndarray, mean: Lanes, length: Lanes, margin: int = 1) -> tuple[Lanes, Lanes]:
    """The CUSUM where it is farthest from zero, and the number of values before that place: `margin` from each end."""
    cusum = height = peak = splat_like(series, 0)
    for t in range(margin - 1):
        cusum += load(series, t) - mean
    split, last = splat_like(series, margin), length - margin
    unmasked = unmasked_rows(last)
    for t in range(max(margin - 1, 0), len(series) - margin):  # With `max`, LLVM knows that t is not negative.
        value = load(series, t) - mean
        if t >= unmasked:
            value = where(last > t, value, 0)
        cusum += value
        higher = abs(cusum) > height
        height = maximum(abs(cusum), height)
        peak = where(higher, cusum, peak)
        split = where(higher, t + 1, split)
    return peak, split


@subroutine
def step_norm(split: Lanes, length: Lanes, overlap: Lanes) -> Lanes:
    """The squared norm of a unit step, once the mean and a trend with inner product `overlap` are removed."""
    return maximum(split * (length - split) / length - overlap * overlap, 1e-6)


@subroutine
def remove_step(
    series: np.ndarray, mean: Lanes, length: Lanes, trend: np.ndarray, peak: Lanes, split: Lanes, products: np.ndarray
) -> Lanes:
    """Remove the mean and the step at `split` from a detrended `series`, in place. Returns the step's squared norm.

    `peak` is the CUSUM at `split`. Rows 0 and 1 of `products` get the residuals' lag products on the way.
    """
    overlap, unmasked = splat_like(series, 0), unmasked_rows(length)
    for t in range(len(trend)):
        overlap += where(split > t, load(trend, t), 0)
    norm = step_norm(split, length, overlap)
    drop = peak / norm
    for t in range(len(trend)):
        store(series, t, load(series, t) + drop * overlap * load(trend, t))
    after = mean - drop * split / length
    before = after + drop
    squares = neighbours = previous = splat_like(series, 0)
    for t in range(len(series)):
        residual = load(series, t) - where(split > t, before, after)
        if t >= unmasked:
            residual = where(length > t, residual, 0)
        store(series, t, residual)
        squares += residual * residual
        neighbours += residual * previous
        previous = residual
    store(products, 0, squares)
    store(products, 1, neighbours)
    return norm
