"""Least-squares fits of several steps to a tile.

A `breaks` tile has one row for each step, in any order: the number of values before it, or 0 for none.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.fitting.cusum import copy_of, make_trend, normalise, project_out
from hdcp.kernels.resampling.autoregression import lag_products, yule_walker
from hdcp.kernels.simd.lanes import Lanes, aligned, load, maximum, minimum, new_tile, splat, store, where


@subroutine
def enclosing(breaks: np.ndarray, count: int, place: Lanes, length: Lanes) -> tuple[Lanes, Lanes]:
    """The start and end of the segment that holds `place`, among the first `count` breaks."""
    start, end = splat(0), length
    for row in range(count):
        other = load(breaks, row)
        start = where(other <= place, maximum(other, start), start)
        end = where(other > place, minimum(other, end), end)
    return start, end


@subroutine
def remove_break(residuals: np.ndarray, breaks: np.ndarray, row: int, length: Lanes) -> None:
    """Take the step in `row` out of residuals from the steps in the rows above it, in place."""
    split = load(breaks, row)
    start, end = enclosing(breaks, row, split, length)
    cusum = splat(0)
    for t in range(len(residuals)):
        cusum += where(split > t, load(residuals, t), 0)  # Earlier segments add up to zero.
    cusum = where(split > start, cusum, 0)
    before, after = cusum / maximum(split - start, 1), -cusum / maximum(end - split, 1)
    for t in range(len(residuals)):
        level = where((start <= t) & (end > t), where(split > t, before, after), 0)
        store(residuals, t, load(residuals, t) - level)


@subroutine
def without_breaks(series: np.ndarray, breaks: np.ndarray, length: Lanes) -> np.ndarray:
    """The residuals of a centred series from its segment means."""
    residuals = copy_of(series)
    for row in range(len(breaks)):
        remove_break(residuals, breaks, row, length)
    return residuals


def fit_steps(
    values: np.ndarray, lengths: np.ndarray, trend: np.ndarray, breaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals from steps and trend together, and the part of the trend that the steps cannot express."""
    residuals, direction = aligned(values.shape, zeroed=False), aligned(trend.shape, zeroed=False)
    residuals[:], direction[:] = values, trend
    _remove_breaks(residuals, breaks, lengths)
    if len(trend):
        _remove_breaks(direction, breaks, lengths)
        make_trend(direction, lengths)
        _remove_direction(residuals, direction)
    return residuals, direction


@kernel
def _remove_breaks(series: np.ndarray, breaks: np.ndarray, lengths: np.ndarray) -> None:
    for row in range(len(breaks)):
        remove_break(series, breaks, row, load(lengths, 0))


@kernel
def _remove_direction(series: np.ndarray, direction: np.ndarray) -> None:
    project_out(series, direction)


@kernel
def without_curve(
    residuals: np.ndarray, lengths: np.ndarray, line: np.ndarray, breaks: np.ndarray, degree: int
) -> np.ndarray:
    """The residuals from `breaks`, once a polynomial in time joins them."""
    length, rows = load(lengths, 0), len(line)
    rest, terms = copy_of(residuals), new_tile(degree * rows, False)
    for power in range(degree):
        term = terms[power * rows : (power + 1) * rows]
        for t in range(rows):
            store(term, t, load(line, t) * load(terms, (power - 1) * rows + t) if power else load(line, t))
        normalise(term, length)
    for power in range(degree):
        term = terms[power * rows : (power + 1) * rows]
        for row in range(len(breaks)):
            remove_break(term, breaks, row, length)
        for lower in range(power):
            project_out(term, terms[lower * rows : (lower + 1) * rows])
        normalise(term, length)
        project_out(rest, term)
    return rest


@subroutine
def best_break(
    residuals: np.ndarray, breaks: np.ndarray, count: int, length: Lanes, margin: Lanes
) -> tuple[Lanes, Lanes]:
    """The fall in the sum of squares from the best further step, and its place. Segments keep `margin` values."""
    cusum, gain, split = splat(0), splat(0), splat(0)
    for t in range(1, len(residuals)):
        cusum += load(residuals, t - 1)
        start, end = enclosing(breaks, count, splat(t), length)
        left, right = t - start, end - t
        candidate = where(minimum(left, right) >= margin, cusum * cusum * (left + right) / (left * right), 0)
        split = where(candidate > gain, t, split)
        gain = maximum(candidate, gain)
    return gain, split


@subroutine
def forecast_error(residuals: np.ndarray, length: Lanes, products: np.ndarray, coefficients: np.ndarray) -> Lanes:
    """The innovation variance of an autoregression with a lag for each further row of `products`."""
    order = len(products) - 1
    lag_products(residuals, order, products, 0)
    return yule_walker(products, order, length, coefficients)[1]
