"""Fit what is known of a binned series before any change: its gaps, given shapes and its own terms.

A series' *vectors* are its terms and, last, its means.
"""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd.lanes import LANES, load, splat, store
from hdcp.kernels.weighing.binned import Given
from hdcp.kernels.weighing.fits import LEAST_LEFT, Fit, inner, subtract, sweep

_LEAST_PIVOT = 0.01 * LEAST_LEFT  # Of a norm. What the earlier fits explain in full is then fitted with a small ridge.


class Products(NamedTuple):
    """The inner products of the shapes, for each spectrum. The mean, and a line if asked, are already fitted."""

    precision: np.ndarray
    """(spectrum, row * bin, lane): the spikes with each other."""
    gram: np.ndarray
    """(spectrum, shape * row, lane): all shapes with each other."""
    norms: np.ndarray
    """(spectrum, row, lane): each shape with itself."""
    overlaps: np.ndarray
    """(spectrum, row, lane): each bend with the step at its date, if the two go together."""
    log_determinants: np.ndarray
    log_priors: np.ndarray
    """(row, lane): the weight of each step among the steps, and of each ramp among the ramps."""
    path_priors: np.ndarray
    """The same, as one of several shapes."""
    ramps: np.ndarray
    """(ramp, 2): the last bin on the old level and the first on the new."""
    fades: np.ndarray
    """If the ramps are steps that fade: for each kind, the share that is left after one bin."""
    terms: int
    """1 for the mean, 2 with the line."""
    bends: int
    """0 unless the ramps are bends. Then 1, or 2 if each comes with a step."""
    memories: np.ndarray
    """The spectra's lag-one correlations. The slowest is most like a random walk: each step stands out under it."""


@subroutine
def multiply(
    vectors: np.ndarray, repeats: np.ndarray, start: int, stop: int, precision: np.ndarray, spikes: np.ndarray
) -> None:
    """Fill `spikes` with the products of the spikes and the vectors of the series from `start` to `stop`."""
    count, first = vectors.shape[1], vectors.shape[2] // LANES
    size = len(precision) // first
    for row in range(first):
        for vector in range(count):
            total = splat(0)
            for cell in range(start, stop):
                if cell == start or not repeats[cell, vector]:
                    total = splat(0)
                    for place in range(size):
                        total += vectors[cell, vector, place] * load(precision, row * size + place)
                store(spikes, ((cell - start) * count + vector) * first + row, total)


@subroutine
def _with_all_shapes(
    products: np.ndarray, start: int, first: int, ramps: np.ndarray, fades: np.ndarray, sums: np.ndarray
) -> None:
    """From a vector's products with the spikes, in the `first` rows from `start` on, to those with all shapes."""
    step, ramp = 0.0, 0.0
    for place in range(len(sums)):
        row, lane = np.uint32(start + np.uint32(place) // LANES), np.uint32(place) % LANES
        products[np.uint32(first + row), lane] = step
        ramp += step
        sums[place] = ramp
        step -= products[row, lane]  # The products add up to zero, since the mean is fitted.
    for number in range(len(ramps)):
        row, lane = np.uint32(start + 2 * first + np.uint32(number) // LANES), np.uint32(number) % LANES
        products[row, lane] = sums[np.uint32(ramps[number, 1])] - sums[np.uint32(ramps[number, 0])]
    for number in range(len(fades)):
        total = 0.0
        for place in range(len(sums) - 1, -1, -1):
            row, lane = np.uint32(start + np.uint32(place) // LANES), np.uint32(place) % LANES
            total = products[row, lane] + fades[number] * total
            products[np.uint32(row + (2 + number) * first), lane] = total


@subroutine
def fit_known(
    vectors: np.ndarray,
    first: int,
    spikes: np.ndarray,
    offset: int,
    given: Given,
    cell: int,
    ramps: np.ndarray,
    fades: np.ndarray,
    gram: np.ndarray,
    full_norms: np.ndarray,
    used: int,
    fit: Fit,
    factor: np.ndarray,
    products: np.ndarray,
    cross: np.ndarray,
    sums: np.ndarray,
) -> tuple[int, int, float]:
    """Set up the `used` rows of `fit` for one series, whose products with the spikes begin at the row `offset`.

    `vectors` is a tile, in which each has the `first` rows of `fit`.

    `fit.products` are the last rows of `products`. `cross` is left as Beaton's sweep leaves it: its last column has
    the terms' coefficients and then the sum of squares, and its diagonal their variances, negated.

    Returns the degrees of freedom that are lost, the number of fits, and what they add to the log determinant.
    """
    terms, rows = cross.shape[1] - 1, len(full_norms)
    sizes, wholes = terms + 1, terms + 2  # The spare rows of `cross`.
    for row in range(used):
        store(fit.norms, row, load(full_norms, row))
    for one in range(terms + 1):
        for row in range(first):
            store(products, one * rows + row, load(spikes, offset + one * first + row))
        if used > first:
            _with_all_shapes(products, one * rows, first, ramps, fades, sums)
        for other in range(one + 1):
            cross[one, other] = cross[other, one] = inner(
                products, one * rows, vectors, (cell * (terms + 1) + other) * first, first
            )
        cross[wholes, one] = cross[one, one]

    lost, rank, volume = 0, 0, 0.0
    for number in range(given.starts[cell], given.starts[cell + 1]):
        shape, excess = given.shapes[number], given.excess[number]
        whole = full_norms[shape // LANES, shape % LANES]
        pivot = max(fit.norms[shape // LANES, shape % LANES] + whole / excess, _LEAST_PIVOT * whole)
        volume += math.log(pivot if excess == np.inf else pivot * excess / whole)
        cross[sizes, terms] = sweep(fit, gram, factor, rank, shape, pivot, 0, used)
        for one in range(terms):
            cross[sizes, one] = products[one * rows + shape // LANES, shape % LANES] / math.sqrt(pivot)
            subtract(products, one * rows, cross[sizes, one], factor, rank * rows, used)
        for one in range(terms + 1):
            for other in range(terms + 1):
                cross[one, other] -= cross[sizes, one] * cross[sizes, other]
        lost, rank = lost + (excess == np.inf), rank + 1

    for term in range(terms):
        pivot = max(cross[term, term], _LEAST_PIVOT * cross[wholes, term], 1e-30)
        scale = 1 / math.sqrt(pivot)
        for row in range(used):
            column = load(products, term * rows + row) * scale
            store(factor, rank * rows + row, column)
            store(fit.norms, row, load(fit.norms, row) - column * column)
        for one in range(terms + 1):
            cross[sizes, one] = cross[one, term]
            if one > term:
                subtract(products, one * rows, cross[sizes, one] * scale, factor, rank * rows, used)
        for one in range(terms + 1):
            for other in range(terms + 1):
                cross[one, other] -= cross[sizes, one] * cross[sizes, other] / pivot
        for one in range(terms + 1):
            cross[one, term] = cross[term, one] = cross[sizes, one] / pivot
        cross[term, term] = -1 / pivot
        lost, rank, volume = lost + 1, rank + 1, volume + math.log(pivot)
    cross[terms, terms] = max(cross[terms, terms], _LEAST_PIVOT * cross[wholes, terms], 1e-30)
    return lost, rank, volume
