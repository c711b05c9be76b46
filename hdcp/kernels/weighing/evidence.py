"""How well "no change" and each kind of change explain a binned series, under each candidate spectrum."""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import (
    LANES,
    Lanes,
    aligned,
    exp,
    load,
    log,
    maximum,
    minimum,
    splat,
    store,
    sum_of_lanes,
    where,
)
from hdcp.kernels.weighing.binned import Binned, Given, given_shapes, lies_between, rows_of, step_places
from hdcp.kernels.weighing.fits import (
    KINDS,
    LEAST_LEFT,
    MOST_SHAPES,
    NO_EVIDENCE,
    RAMP,
    RAMPS,
    STEP,
    STEPS,
    STEPS_AND_LINE,
    Fit,
    best_shape,
    log_factor,
    sweep,
)
from hdcp.kernels.weighing.search import Work, search

_UNLIKELY = 5.0  # A spectrum this far below another is searched only if one shape already shows something.
_SLIGHT = 0.1  # Of the noise's variance. A quarter of the steps explain less than this in Gaussian noise.
_GROUP = 32  # Series that share each reading of a precision matrix.


class Products(NamedTuple):
    """The inner products of the shapes, for each spectrum. The mean, and a line if asked, are already fitted."""

    precision: np.ndarray
    """(spectrum, row * bin, lane): the spikes with each other."""
    gram: np.ndarray
    """(spectrum, shape * row, lane): all shapes with each other."""
    norms: np.ndarray
    """(spectrum, row, lane): each shape with itself."""
    log_determinants: np.ndarray
    log_priors: np.ndarray
    """(row, lane): the weight of each step among the steps, and of each ramp among the ramps."""
    ramps: np.ndarray
    """(ramp, 2): the last bin on the old level and the first on the new."""
    terms: int
    """1 for the mean, 2 with the line."""
    slowest: int
    """The spectrum that is most like a random walk. Under it, each step stands out by itself."""


class _Series(NamedTuple):
    """As `binned.py` describes them."""

    means: np.ndarray
    margins: np.ndarray
    before: np.ndarray
    is_open: np.ndarray
    is_between: np.ndarray


def _room_for(series: Binned) -> Work:
    rows, most = 2 * rows_of(series) + 1, series.means.shape[1] + series.known.shape[1] + MOST_SHAPES
    fits, factor, falls = aligned((6, rows, LANES)), aligned((most * rows, LANES)), aligned((rows + 1, LANES))
    fits[2, -1], falls[rows] = 1, np.arange(LANES)  # The ramps are always open.
    return Work(Fit(*fits[:3]), Fit(*fits[3:]), factor, falls, np.zeros(MOST_SHAPES, np.int16))


@subroutine
def _one_shape(
    falls: np.ndarray, log_priors: np.ndarray, first: int, stop: int, squares: float, dof: int, best: float
) -> float:
    """The log of the mean Bayes factor of the shapes in these rows, over that of the one with the `best` fall."""
    total, left = splat(0), max(1 - best / squares, LEAST_LEFT)
    for row in range(first, stop):
        fall: Lanes = load(falls, row)
        ratio = log(maximum(1 - fall * (1 / squares), LEAST_LEFT) * (1 / left)) * ((2 - dof) / 2)
        total += where(fall > 0, exp(minimum(ratio, 0) + load(log_priors, row)), 0)
    return math.log(sum_of_lanes(total) + 1e-30)


@subroutine
def _moves_in_jumps(falls: np.ndarray, first: int, stop: int, variance: float) -> bool:
    """Whether most of the open steps explain next to nothing, so that a minority hold all the movement."""
    balance = splat(0)
    for row in range(first, stop):
        fall = load(falls, row)
        balance += where(fall > 0, where(fall < _SLIGHT * variance, 1, -1), 0)
    return sum_of_lanes(balance) > 0


@subroutine
def _all_products(means: np.ndarray, cell: int, ramps: np.ndarray, sums: np.ndarray, products: np.ndarray) -> float:
    """From a series' products with the spikes to those with all shapes, in place. Returns its sum of squares."""
    first, step, ramp, squares = len(products) // 2, 0.0, 0.0, 0.0
    for place in range(len(sums)):
        row, lane = np.uint32(place) // LANES, np.uint32(place) % LANES
        spike = products[row, lane]
        products[np.uint32(first + row), lane] = step
        ramp += step
        sums[place] = ramp
        step -= spike  # The products add up to zero, since the mean is fitted.
        squares += spike * means[np.uint32(cell), place]
    for number in range(len(ramps)):
        start, end = np.uint32(ramps[number, 0]), np.uint32(ramps[number, 1])
        products[np.uint32(2 * first), number] = sums[end] - sums[start]
    return squares


def weigh(series: Binned, table: Products, constants: np.ndarray, searches: bool) -> tuple[np.ndarray, ...]:
    """Weigh the evidence for each kind of change. Several shapes are added greedily, and only if `searches`.

    `constants[dof, shapes]` is the log Bayes factor of shapes that explain nothing.

    Returns
    -------
    steady
        (series, spectrum): the log likelihood without a change, with the noise's scale integrated out.
    factors
        (series, spectrum, kind): the log Bayes factor of each of the `KINDS` against that.
    variances
        (series, spectrum, kind): the noise's scale around the best fit of the kind.
    chosen
        (series, spectrum, kind, `MOST_SHAPES`): the shapes of that fit, then zeros.
    steady_variances
        (series, spectrum): the noise's scale without a change.
    """
    each, by_kind = (len(series.means), len(table.norms)), (len(series.means), len(table.norms), len(KINDS))
    found = (
        np.zeros(each),
        np.full(by_kind, NO_EVIDENCE, np.float32),
        np.zeros(by_kind, np.float32),
        np.zeros((*by_kind, MOST_SHAPES), np.int16),
        np.zeros(each, np.float32),
    )
    is_between = lies_between(series) if searches else np.empty((0, 0), np.float32)
    described = _Series(series.means, series.margins, *step_places(series), is_between)
    spare = aligned((_GROUP * rows_of(series), LANES)), np.empty(series.means.shape[1]), np.full(each[0], -np.inf)
    _weigh(described, given_shapes(series), table, constants, searches, _room_for(series), *spare, found)
    return found


@kernel
def _weigh(
    series: _Series,
    given: Given,
    table: Products,
    constants: np.ndarray,
    searches: bool,
    work: Work,
    spikes: np.ndarray,
    sums: np.ndarray,
    likeliest: np.ndarray,
    found: tuple[np.ndarray, ...],
) -> None:
    """`spikes` is room for a group's products with the spikes. `likeliest` keeps each series' highest `steady`."""
    (cells, size), spectra, rows = series.means.shape, len(table.norms), len(table.log_priors)
    first, line, base, falls = rows // 2, (rows - 1) * LANES, work.base, work.falls
    steady, factors, variances, chosen, steady_variances = found

    for start in range(0, cells, _GROUP):
        members = min(_GROUP, cells - start)
        for spectrum in range(spectra):
            precision, gram, full_norms = table.precision[spectrum], table.gram[spectrum], table.norms[spectrum]
            for row in range(first):
                for member in range(members):
                    total = splat(0)
                    for place in range(size):
                        total += series.means[start + member, place] * load(precision, row * size + place)
                    store(spikes, member * first + row, total)

            for member in range(members):
                cell, is_open = start + member, series.is_open[start + member]
                for row in range(first):
                    store(base.products, row, load(spikes, member * first + row))
                    store(base.is_open, first + row, load(is_open, row))
                for row in range(rows):
                    store(base.norms, row, load(full_norms, row))
                squares = _all_products(series.means, cell, table.ramps, sums, base.products)
                dof, rank, volume, least = size - table.terms, 0, table.log_determinants[spectrum], 1e-6 * squares
                for number in range(given.starts[cell], given.starts[cell + 1]):
                    shape, extra = given.shapes[number], given.excess[number]
                    whole, norm = full_norms[shape // LANES, shape % LANES], base.norms[shape // LANES, shape % LANES]
                    pivot = max(norm + whole / extra, 0.01 * LEAST_LEFT * whole)
                    volume += math.log(pivot if extra == np.inf else pivot * extra / whole)
                    squares -= sweep(base, gram, work.factor, rank, shape, pivot, 0)
                    dof, rank = dof - (extra == np.inf), rank + 1
                squares = max(squares, least, 1e-30)
                steady[cell, spectrum] = -(volume + dof * math.log(squares)) / 2
                steady_variances[cell, spectrum] = squares / max(dof, 1)
                likeliest[cell] = max(likeliest[cell], steady[cell, spectrum])
                if dof < 4:
                    continue

                for kind in (STEP, RAMP):
                    low, high = (first, rows - 1) if kind == STEP else (rows - 1, rows)
                    shape, fall = best_shape(base, full_norms, low, high, falls)
                    if fall > 0:
                        left = max(1 - fall / squares, LEAST_LEFT)
                        spread = _one_shape(falls, table.log_priors, low, high, squares, dof, fall)
                        factors[cell, spectrum, kind] = log_factor(constants, dof, 1, left) + spread
                        variances[cell, spectrum, kind] = left * squares / (dof - 1)
                        chosen[cell, spectrum, kind, 0] = shape
                jumps = spectrum == table.slowest and _moves_in_jumps(falls, first, rows - 1, squares / dof)
                shows = jumps or max(factors[cell, spectrum, STEP], factors[cell, spectrum, RAMP]) > 0
                if not (searches and (shows or steady[cell, spectrum] > likeliest[cell] - _UNLIKELY)):
                    continue

                for kind in range(STEPS, STEPS_AND_LINE + (table.terms == 1)):
                    shape = line if kind == STEPS_AND_LINE else chosen[cell, spectrum, kind - STEPS, 0]
                    if shape > 0:
                        state, persists = (dof, rank, squares, series.margins[cell]), jumps and kind != RAMPS
                        before, between = series.before[cell], series.is_between[cell]
                        best, count, left = search(
                            work,
                            before,
                            between,
                            gram,
                            full_norms,
                            table.log_priors,
                            constants,
                            kind,
                            shape,
                            state,
                            persists,
                        )
                        factors[cell, spectrum, kind], variances[cell, spectrum, kind] = best, left / (dof - count)
                        for number in range(count):
                            chosen[cell, spectrum, kind, number] = work.path[number]
