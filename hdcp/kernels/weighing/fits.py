"""Fit shapes to a binned series by generalised least squares, one shape at a time.

A fit needs only the shapes' inner products under the spectrum's precision matrix. Fitting a shape updates these by one
row of a Cholesky factor.
"""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd.lanes import LANES, largest_lane, load, maximum, splat, store, sum_of_lanes, where

KINDS = STEP, RAMP, STEPS, RAMPS, STEPS_AND_LINE = tuple(range(5))
MOST_SHAPES = 24  # A fifth of the usual number of bins. Each further one would fit the noise.
LEAST_LEFT = 1e-4  # Of a sum of squares or a shape's norm. Single precision cannot tell less from nothing.
NO_EVIDENCE = -1e30


class Fit(NamedTuple):
    """Tiles with a lane for each shape, given those fitted so far."""

    products: np.ndarray
    """With the residuals."""
    norms: np.ndarray
    is_open: np.ndarray
    """1 for a shape that may still be fitted, else 0."""


@subroutine
def inner(first: np.ndarray, start: int, second: np.ndarray, other: int, rows: int) -> float:
    """The inner product of so many `rows` of two tiles, from the rows `start` and `other` on."""
    total = splat(0)
    for row in range(rows):
        total += load(first, start + row) * load(second, other + row)
    return sum_of_lanes(total)


@subroutine
def subtract(target: np.ndarray, start: int, multiple: float, source: np.ndarray, other: int, rows: int) -> None:
    """Take a multiple of some rows of one tile from those of another. They are named as for `inner`."""
    for row in range(rows):
        store(target, start + row, load(target, start + row) - multiple * load(source, other + row))


@subroutine
def sweep(
    fit: Fit, gram: np.ndarray, factor: np.ndarray, rank: int, shape: int, pivot: float, first: int, stop: int
) -> float:
    """Fit `shape` as number `rank`, in the rows from `first` to `stop`. Returns its size, at unit norm."""
    rows, home, lane = len(fit.norms), shape // LANES, shape % LANES
    scale = np.float32(1 / math.sqrt(pivot))
    size = fit.products[home, lane] * scale
    for row in range(first, stop):
        column = load(gram, shape * rows + row)
        for earlier in range(rank):
            column -= factor[earlier * rows + home, lane] * load(factor, earlier * rows + row)
        column *= scale
        store(factor, rank * rows + row, column)
        store(fit.products, row, load(fit.products, row) - size * column)
        store(fit.norms, row, load(fit.norms, row) - column * column)
    return size


@subroutine
def best_shape(fit: Fit, norms: np.ndarray, first: int, stop: int, falls: np.ndarray) -> tuple[int, float]:
    """The shape in these rows that lowers the sum of squares most, and by how much.

    `falls` gets that of each. It has a further row, which holds the numbers of the lanes.
    """
    for row in range(first, stop):
        product, norm = load(fit.products, row) * load(fit.is_open, row), load(fit.norms, row)
        store(falls, row, where(norm > LEAST_LEFT * load(norms, row), product * product / norm, 0))
    return largest_fall(falls, first, stop)


@subroutine
def largest_fall(falls: np.ndarray, first: int, stop: int) -> tuple[int, float]:
    top, place = splat(0), splat(0)
    for row in range(first, stop):
        top = maximum(load(falls, row), top)
    fall = largest_lane(top)
    for row in range(first, stop):
        place = where(load(falls, row) == fall, load(falls, len(falls) - 1) + row * LANES, place)
    return int(largest_lane(place)), fall


@subroutine
def log_gain(dof: int, shapes: int, left: float) -> float:
    """What some shapes add to the log Bayes factor by leaving only the share `left` of the sum of squares."""
    return -(dof - shapes - 1) / 2 * math.log(max(left, LEAST_LEFT))
