"""Fit shapes to a binned series by generalised least squares, one shape at a time.

A fit needs only the shapes' inner products under the spectrum's precision matrix. Fitting a shape updates these by one
row of a Cholesky factor.
"""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd.lanes import LANES, largest_lane, load, maximum, splat, store, where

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
def sweep(fit: Fit, gram: np.ndarray, factor: np.ndarray, rank: int, shape: int, pivot: float, first: int) -> float:
    """Fit `shape` as number `rank`, in the rows from `first` on. Returns the fall in the sum of squares."""
    rows, home, lane = len(fit.norms), shape // LANES, shape % LANES
    scale = np.float32(1 / math.sqrt(pivot))
    size = fit.products[home, lane] * scale
    for row in range(first, rows):
        column = load(gram, shape * rows + row)
        for earlier in range(rank):
            column -= factor[earlier * rows + home, lane] * load(factor, earlier * rows + row)
        column *= scale
        store(factor, rank * rows + row, column)
        store(fit.products, row, load(fit.products, row) - size * column)
        store(fit.norms, row, load(fit.norms, row) - column * column)
    return size * size


@subroutine
def best_shape(fit: Fit, norms: np.ndarray, first: int, stop: int, falls: np.ndarray) -> tuple[int, float]:
    """The shape in these rows that lowers the sum of squares most, and by how much.

    `falls` gets that of each. It has a further row, which holds the numbers of the lanes.
    """
    top = splat(0)
    for row in range(first, stop):
        product, norm = load(fit.products, row) * load(fit.is_open, row), load(fit.norms, row)
        fall = where(norm > LEAST_LEFT * load(norms, row), product * product / norm, 0)
        store(falls, row, fall)
        top = maximum(fall, top)
    fall, place = largest_lane(top), splat(0)
    for row in range(first, stop):
        place = where(load(falls, row) == fall, load(falls, len(norms)) + row * LANES, place)
    return int(largest_lane(place)), fall


@subroutine
def log_factor(constants: np.ndarray, dof: int, shapes: int, left: float) -> float:
    """The log Bayes factor of some shapes that leave the share `left` of the sum of squares."""
    return constants[dof, shapes] - (dof - shapes - 1) / 2 * math.log(max(left, LEAST_LEFT))
