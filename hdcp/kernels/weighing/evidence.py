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
from hdcp.kernels.weighing.binned import Binned, Given, given_shapes, in_rows, lies_between, open_places, rows_of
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
    inner,
    largest_fall,
    log_gain,
)
from hdcp.kernels.weighing.known import Products, fit_known, multiply
from hdcp.kernels.weighing.search import Work, search

_UNLIKELY = 5.0  # A spectrum this far below another is searched only if one shape already shows something.
# A spectrum this far below a less persistent one is left without a change, since to fit one takes persistence away.
_TOO_SLOW = 12.0
_SLIGHT = 0.1  # Of the noise's variance. A quarter of the steps explain less than this in Gaussian noise.
_GROUP = 256  # Series that share each reading of a spectrum's tables.

NO_SHAPE, ONE_SHAPE, SEARCH = range(3)
"""How far `weigh` looks for a change."""


class Weighed(NamedTuple):
    """Gaussian fits. Each array begins with the axes (series, spectrum)."""

    steady: np.ndarray
    """The log likelihood without a change, with the known terms and the noise's scale integrated out."""
    steady_variances: np.ndarray
    """The noise's scale without a change."""
    middle_norms: np.ndarray
    """The squared norm of a step in the middle, beside the known terms."""
    coefficients: np.ndarray
    spreads: np.ndarray
    """(..., term): of the series' own terms without a change; and their variances, over the noise's scale."""
    factors: np.ndarray
    """(..., kind): the log Bayes factor of each of the `KINDS` against no change."""
    costs: np.ndarray
    """(..., kind): what the priors of its shapes and their sizes have taken from that."""
    variances: np.ndarray
    """(..., kind): the noise's scale around the best fit of the kind."""
    shapes: np.ndarray
    """(..., kind, `MOST_SHAPES`): the shapes of that fit, then zeros."""
    dates: np.ndarray
    """(..., bin), if the ramps are bends: the chance that one bend stands before each bin."""


class _Series(NamedTuple):
    """As `binned.py` describes them."""

    vectors: np.ndarray
    repeats: np.ndarray
    """(series, vector): whether it is that of the series before, as a term that all share is."""
    margins: np.ndarray
    before: np.ndarray
    is_open: np.ndarray
    is_between: np.ndarray


class _Room(NamedTuple):
    spikes: np.ndarray
    """The products of a group's vectors with the spikes."""
    products: np.ndarray
    """Those of one series' vectors with all shapes."""
    cross: np.ndarray
    """Those of its vectors with each other, and two spare rows."""
    sums: np.ndarray
    likeliest: np.ndarray
    """Each series' highest `steady` so far, and the memory of that spectrum."""


@subroutine
def _one_shape(
    falls: np.ndarray, log_priors: np.ndarray, first: int, stop: int, squares: float, power: float, best: float
) -> float:
    """The mean Bayes factor of the shapes in these rows, over that of the one with the `best` fall.

    `falls` is left with each shape's part in it.
    """
    total, left = splat(0), max(1 - best / squares, LEAST_LEFT)
    for row in range(first, stop):
        fall: Lanes = load(falls, row)
        ratio = log(maximum(1 - fall * (1 / squares), LEAST_LEFT) * (1 / left)) * power
        store(falls, row, where(fall > 0, exp(minimum(ratio, 0) + load(log_priors, row)), 0))
        total += load(falls, row)
    return sum_of_lanes(total) + 1e-30


@subroutine
def _moves_in_jumps(falls: np.ndarray, first: int, stop: int, variance: float) -> bool:
    """Whether most of the open steps explain next to nothing, so that a minority hold all the movement."""
    balance = splat(0)
    for row in range(first, stop):
        fall = load(falls, row)
        balance += where(fall > 0, where(fall < _SLIGHT * variance, 1, -1), 0)
    return sum_of_lanes(balance) > 0


@subroutine
def _add_jumps(work: Work, overlaps: np.ndarray, norms: np.ndarray, rank: int) -> None:
    """Add to the fall of each bend that of a step at the same date."""
    fit, first, rows = work.base, len(overlaps), len(norms)
    for step in range(first, 2 * first):
        bend, overlap = step + first, load(overlaps, step - first)
        for start in range(0, rank * rows, rows):
            overlap -= load(work.factor, start + step) * load(work.factor, start + bend)
        share, fall = overlap / load(fit.norms, bend), load(work.falls, bend)
        rest, norm = (
            load(fit.products, step) - share * load(fit.products, bend),
            load(fit.norms, step) - share * overlap,
        )
        store(
            work.falls,
            bend,
            where((fall > 0) & (norm > LEAST_LEFT * load(norms, step)), fall + rest * rest / norm, fall),
        )


def weigh(series: Binned, table: Products, constants: np.ndarray, depth: int) -> Weighed:
    """Fit the known terms, and weigh the evidence for each kind of change. Several shapes are added greedily.

    `constants[dof, shapes]` is the log Bayes factor of shapes that explain nothing.
    """
    (cells, terms, size), first, rows = series.terms.shape, rows_of(series), len(table.log_priors)
    each = cells, len(table.norms)
    by_kind = *each, len(KINDS) * (depth > NO_SHAPE)
    found = Weighed(
        np.zeros(each),
        np.zeros(each, np.float32),
        np.zeros(each, np.float32),
        np.zeros((*each, terms)),
        np.zeros((*each, terms)),
        np.full(by_kind, NO_EVIDENCE, np.float32),
        np.zeros(by_kind, np.float32),
        np.zeros(by_kind, np.float32),
        np.zeros((*by_kind, MOST_SHAPES), np.int16),
        np.zeros((*each, size * (table.bends > 0 and depth > NO_SHAPE)), np.float32),
    )
    vectors, repeats = in_rows(series), np.zeros((cells, terms + 1), bool)
    repeats[1:, :terms] = np.all(series.terms[1:] == series.terms[:-1], axis=2)
    is_between = lies_between(series) if depth == SEARCH else np.empty((0, 0), np.float32)
    before, is_open = open_places(series, rows - 2 * first, table.bends > 0, len(table.fades))
    described = _Series(vectors, repeats, series.margins, before, is_open.reshape(-1, LANES), is_between)

    products, fits, falls = aligned(((terms + 1) * rows, LANES)), aligned((5, rows, LANES)), aligned((rows + 1, LANES))
    factor = aligned(((size + series.known.shape[1] + terms + MOST_SHAPES) * rows, LANES), zeroed=False)
    falls[rows] = np.arange(LANES)
    work = Work(
        Fit(products[terms * rows :], *fits[:2]), Fit(*fits[2:]), factor, falls, np.zeros(MOST_SHAPES, np.int16)
    )
    spikes, cross = aligned((min(_GROUP, cells) * (terms + 1) * first, LANES)), np.empty((terms + 3, terms + 1))
    room = _Room(spikes, products, cross, np.empty(size), np.full((cells, 2), -np.inf))
    _weigh(described, given_shapes(series), table, constants, depth, work, room, found)
    return found


@kernel
def _weigh(
    series: _Series,
    given: Given,
    table: Products,
    constants: np.ndarray,
    depth: int,
    work: Work,
    room: _Room,
    found: Weighed,
) -> None:
    cells, terms, first = len(series.vectors), series.vectors.shape[1] - 1, series.before.shape[1]
    size, rows, base, falls, cross = len(room.sums), len(table.log_priors), work.base, work.falls, room.cross
    factors, costs, variances, chosen = found.factors, found.costs, found.variances, found.shapes
    tile, spikes, likeliest = series.vectors.reshape(-1, LANES), room.spikes, room.likeliest
    used, slowest, squares, steady = rows if depth > NO_SHAPE or given.has_known else first, 0, 0.0, 0.0
    for spectrum in range(len(table.norms)):
        slowest = spectrum if table.memories[spectrum] > table.memories[slowest] else slowest

    for start in range(0, cells, _GROUP):
        stop = min(start + _GROUP, cells)
        for spectrum in range(len(table.norms)):
            gram, full_norms, is_slowest = table.gram[spectrum], table.norms[spectrum], spectrum == slowest
            memory, log_determinant = table.memories[spectrum], table.log_determinants[spectrum]
            multiply(series.vectors, series.repeats, start, stop, table.precision[spectrum], spikes)
            for cell in range(start, stop):
                offset, dof, rank, is_needed = (cell - start) * (terms + 1) * first, size - table.terms, 0, True
                norm = full_norms[first + size // 2 // LANES, size // 2 % LANES]
                # Without gaps and terms, one product gives the likelihood, which tells whether the shapes are needed.
                if depth == SEARCH and not terms and given.starts[cell] == given.starts[cell + 1]:
                    squares = max(inner(spikes, offset, tile, cell * first, first), 1e-30)
                    steady = -(log_determinant + dof * math.log(squares)) / 2
                    is_needed = is_slowest or memory < likeliest[cell, 1] or steady > likeliest[cell, 0] - _TOO_SLOW
                if is_needed:
                    lost, rank, volume = fit_known(
                        tile,
                        first,
                        spikes,
                        offset,
                        given,
                        cell,
                        table.ramps,
                        table.fades,
                        gram,
                        full_norms,
                        used,
                        base,
                        work.factor,
                        room.products,
                        cross,
                        room.sums,
                    )
                    dof, squares = dof - lost, cross[terms, terms]
                    steady = -(log_determinant + volume + dof * math.log(squares)) / 2
                    norm = base.norms[first + size // 2 // LANES, size // 2 % LANES] if used > first else norm
                found.steady[cell, spectrum], found.steady_variances[cell, spectrum] = steady, squares / max(dof, 1)
                found.middle_norms[cell, spectrum] = norm
                for term in range(terms):
                    found.coefficients[cell, spectrum, term] = cross[term, terms]
                    found.spreads[cell, spectrum, term] = -cross[term, term]
                if steady > likeliest[cell, 0]:
                    likeliest[cell, 0], likeliest[cell, 1] = steady, memory
                if not is_needed or depth == NO_SHAPE or dof < 4:
                    continue

                jumps = False
                for row in range(first, rows):
                    store(base.is_open, row, load(series.is_open, cell * (rows - first) + row - first))
                for kind in (STEP, RAMP):
                    low, high, count = first, 2 * first, 1
                    if kind == RAMP:
                        low, high, count = (
                            high,
                            high + 1 if len(table.ramps) and not table.bends else rows,
                            max(table.bends, 1),
                        )
                    shape, fall = best_shape(base, full_norms, low, high, falls)
                    if count == 2:
                        _add_jumps(work, table.overlaps[spectrum], full_norms, rank)
                        shape, fall = largest_fall(falls, low, high)
                    if kind == STEP and is_slowest:
                        jumps = _moves_in_jumps(falls, low, high, squares / dof)
                    if not fall > 0:
                        continue
                    left = max(1 - fall / squares, LEAST_LEFT)
                    spread = _one_shape(falls, table.log_priors, low, high, squares, (count + 1 - dof) / 2, fall)
                    costs[cell, spectrum, kind] = cost = -constants[dof, count] - math.log(spread)
                    factors[cell, spectrum, kind] = log_gain(dof, count, left) - cost
                    variances[cell, spectrum, kind] = left * squares / (dof - count)
                    for number in range(count):
                        chosen[cell, spectrum, kind, number] = shape - number * first * LANES
                    for place in range(found.dates.shape[2] if kind == RAMP else 0):
                        found.dates[cell, spectrum, place] = falls[low + place // LANES, place % LANES] / spread
                shows = jumps or max(factors[cell, spectrum, STEP], factors[cell, spectrum, RAMP]) > 0
                if not (depth == SEARCH and (shows or steady > likeliest[cell, 0] - _UNLIKELY)):
                    continue

                for kind in range(STEPS, STEPS_AND_LINE + (table.terms == 1)):
                    shape = 2 * first * LANES if kind == STEPS_AND_LINE else chosen[cell, spectrum, kind - STEPS, 0]
                    if shape > 0 and (kind == RAMPS or not len(table.fades)):
                        best, count, left = search(
                            work,
                            series.before[cell],
                            series.is_between[cell],
                            gram,
                            full_norms,
                            table.path_priors,
                            constants,
                            kind,
                            shape,
                            (dof, rank, squares, series.margins[cell]),
                            jumps and kind != RAMPS,
                            len(table.fades) > 0,
                        )
                        factors[cell, spectrum, kind], variances[cell, spectrum, kind] = best, left / (dof - count)
                        costs[cell, spectrum, kind] = log_gain(dof, count, left / squares) - best
                        for number in range(count):
                            chosen[cell, spectrum, kind, number] = work.path[number]
