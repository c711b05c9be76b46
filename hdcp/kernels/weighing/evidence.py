"""How well "no change" and each kind of change explain a binned series, under each candidate spectrum.

Here the lanes run over the *shapes* of one series, not over series. With B bins in R rows of lanes, the shapes are:
a spike in each bin (R rows), a step before each bin (R rows), and the ramps (one row, of which the first is the line).
A fit needs only the shapes' inner products under the spectrum's precision matrix. Fitting a shape updates these by one
row of a Cholesky factor. An empty bin is a spike that is fitted first, which is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import (
    LANES,
    Lanes,
    aligned,
    exp,
    largest_lane,
    load,
    log,
    maximum,
    minimum,
    splat,
    store,
    sum_of_lanes,
    where,
)

KINDS = STEP, RAMP, STEPS, RAMPS, STEPS_AND_LINE = tuple(range(5))
MOST_SHAPES = 24  # A fifth of the usual number of bins. Each further one would fit the noise.

_LEAST_LEFT = 1e-4  # Of a sum of squares or a shape's norm. Single precision cannot tell less from nothing.
_NEAR_MISSES = np.log(2.0)  # The dates beside a further shape fit nearly as well, and would about double its evidence.
_HOPELESS = 4.0  # Once there is evidence, give up adding shapes this far below the best: what two needless ones cost.
_UNLIKELY = 5.0  # A spectrum this far below another is searched only if one shape already shows something.
_SLIGHT = 0.1  # Of the noise's variance. A quarter of the steps explain less than this in Gaussian noise.
_NONE = -1e30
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


class Binned(NamedTuple):
    """Series, and what is fitted to them before any change."""

    means: np.ndarray
    """(series, bin)"""
    excess: np.ndarray
    """(series, bin): the variance of a thin bin beyond that of a usual one, as a multiple of it. Infinite if empty."""
    known: np.ndarray
    """(series, any): the bins before which a step is taken as given, or 0."""
    windows: np.ndarray
    """(series, 2): a step may stand before the bins from the first to the second."""
    margins: np.ndarray
    """The fewest bins with values that make a level."""
    roughness: np.ndarray = np.zeros((0, 0), np.float32)
    """(series, bin), or empty: the local variance that single values show, times its degrees of freedom."""


class _Fit(NamedTuple):
    """Tiles with a lane for each shape, given those fitted so far."""

    products: np.ndarray
    """With the residuals."""
    norms: np.ndarray
    is_open: np.ndarray
    """1 for a shape that may still be fitted, else 0."""


class _Work(NamedTuple):
    """Room for the fits of one series under one spectrum."""

    base: _Fit
    """Before any change."""
    fit: _Fit
    factor: np.ndarray
    """The rows of the Cholesky factor."""
    falls: np.ndarray
    """See `_best_shape`. A last row holds the numbers of the lanes."""
    before: np.ndarray
    """The number of bins with values before each step."""
    path: np.ndarray
    """The shapes in the order of their fitting."""
    is_between: np.ndarray
    """See `_mark_between`."""


class _Group(NamedTuple):
    """Room for what is known about each of some series before any spectrum is tried."""

    spikes: np.ndarray
    before: np.ndarray
    """Tiles: the products with the spikes, and the number of bins with values before each step."""
    is_between: np.ndarray
    filled: np.ndarray
    nuisance: np.ndarray
    excess: np.ndarray
    counts: np.ndarray
    """From `list_nuisance`."""
    likeliest: np.ndarray
    """The highest log likelihood without a change so far."""


def _room_for(series: Binned, rows: int) -> tuple[_Work, _Group]:
    """Python allocates, since each kind of array that a kernel makes adds to its compiling time."""
    size, first = series.means.shape[1], rows // 2
    most = size + series.known.shape[1]
    fits, group = aligned((6, rows, LANES)), aligned((2, _GROUP * first, LANES))
    factor, falls = aligned(((most + MOST_SHAPES) * rows, LANES)), aligned((rows + 1, LANES))
    falls[rows] = np.arange(LANES)
    path, is_between = np.zeros(MOST_SHAPES, np.int16), np.zeros((_GROUP + 1, size + 1), np.float32)
    filled, counts = np.empty((2, _GROUP), np.int64)
    nuisance, excess = np.empty((_GROUP, most), np.int64), np.empty((_GROUP, most))
    return (
        _Work(_Fit(*fits[:3]), _Fit(*fits[3:]), factor, falls, aligned((first, LANES)), path, is_between[-1]),
        _Group(group[0], group[1], is_between, filled, nuisance, excess, counts, np.empty(_GROUP)),
    )


@subroutine
def _copy_fit(target: _Fit, source: _Fit, first: int) -> None:
    for row in range(first, len(source.norms)):
        store(target.products, row, load(source.products, row))
        store(target.norms, row, load(source.norms, row))
        store(target.is_open, row, load(source.is_open, row))


@subroutine
def _sweep(fit: _Fit, gram: np.ndarray, factor: np.ndarray, rank: int, shape: int, pivot: float, first: int) -> float:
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
def _best_shape(fit: _Fit, norms: np.ndarray, first: int, stop: int, falls: np.ndarray) -> tuple[int, float]:
    """The shape in these rows that lowers the sum of squares most, and by how much. `falls` gets that of each."""
    top = splat(0)
    for row in range(first, stop):
        product, norm = load(fit.products, row) * load(fit.is_open, row), load(fit.norms, row)
        fall = where(norm > _LEAST_LEFT * load(norms, row), product * product / norm, 0)
        store(falls, row, fall)
        top = maximum(fall, top)
    fall, place = largest_lane(top), splat(0)
    for row in range(first, stop):
        place = where(load(falls, row) == fall, load(falls, len(norms)) + row * LANES, place)
    return int(largest_lane(place)), fall


@subroutine
def _log_factor(constants: np.ndarray, dof: int, shapes: int, left: float) -> float:
    """The log Bayes factor of some shapes that leave the share `left` of the sum of squares."""
    return constants[dof, shapes] - (dof - shapes - 1) / 2 * math.log(max(left, _LEAST_LEFT))


@subroutine
def _one_shape(
    falls: np.ndarray, log_priors: np.ndarray, first: int, stop: int, squares: float, dof: int, best: float
) -> float:
    """The log of the mean Bayes factor of the shapes in these rows, over that of the one with the `best` fall."""
    total, left = splat(0), max(1 - best / squares, _LEAST_LEFT)
    for row in range(first, stop):
        fall: Lanes = load(falls, row)
        ratio = log(maximum(1 - fall * (1 / squares), _LEAST_LEFT) * (1 / left)) * ((2 - dof) / 2)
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
def _keep_clear(work: _Work, step: int, margin: int) -> None:
    """Bar the steps within `margin` of one, so that no outlier becomes a level.

    A move that falls inside a bin needs a step at each of its edges. So a neighbour stays open if the bin that the two
    enclose lies between those beside it.
    """
    first = len(work.before)
    place = work.before[step // LANES - first, step % LANES]
    earliest, latest = place - work.is_between[max(int(place) - 1, 0)], place + work.is_between[int(place)]
    for row in range(first):
        count = load(work.before, row)
        is_clear = (abs(count - place) >= margin) | ((count >= earliest) & (count <= latest))
        store(work.fit.is_open, first + row, where(is_clear, load(work.fit.is_open, first + row), 0))


@subroutine
def _mark_between(series: Binned, cell: int, is_between: np.ndarray) -> None:
    """For the first, second and further bins with values: 1 if the series rises or falls all the way through it."""
    filled, earlier, last = 0, 0.0, 0.0
    for place in range(series.means.shape[1]):
        if series.excess[cell, place] < np.inf:
            value = series.means[cell, place]
            is_between[max(filled - 1, 0)] = filled > 1 and (last - earlier) * (value - last) > 0
            is_between[filled] = 0
            filled, earlier, last = filled + 1, last, value


@subroutine
def _count_filled(series: Binned, cell: int, before: np.ndarray, home: int) -> int:
    """From row `home` of `before` on, put the number of bins with values before each step. Returns that of all."""
    filled = 0
    for place in range(series.means.shape[1]):
        before[home + place // LANES, place % LANES] = filled
        filled += series.excess[cell, place] < np.inf
    return filled


@subroutine
def _open_shapes(series: Binned, cell: int, filled: int, work: _Work) -> None:
    """Bar the steps outside the window, and those too near an end."""
    base, first, margin = work.base, len(work.before), series.margins[cell]
    start, end = series.windows[cell, 0], min(series.windows[cell, 1], series.means.shape[1] - 1)
    for row in range(first):
        count, place = load(work.before, row), load(work.falls, 2 * first + 1) + row * LANES
        is_open = (count >= margin) & (count <= filled - margin) & (place >= start) & (place <= end)
        store(base.is_open, first + row, where(is_open, 1, 0))
    store(base.is_open, 2 * first, 1)


@subroutine
def _all_products(series: Binned, cell: int, ramps: np.ndarray, sums: np.ndarray, products: np.ndarray) -> float:
    """From a series' products with the spikes to those with all shapes, in place. Returns its sum of squares."""
    first, step, ramp, squares = len(products) // 2, 0.0, 0.0, 0.0
    for place in range(len(sums)):
        row, lane = np.uint32(place) // LANES, np.uint32(place) % LANES
        spike = products[row, lane]
        products[np.uint32(first + row), lane] = step
        ramp += step
        sums[place] = ramp
        step -= spike  # The products add up to zero, since the mean is fitted.
        squares += spike * series.means[np.uint32(cell), place]
    for number in range(len(ramps)):
        start, end = np.uint32(ramps[number, 0]), np.uint32(ramps[number, 1])
        products[np.uint32(2 * first), number] = sums[end] - sums[start]
    return squares


@subroutine
def list_nuisance(series: Binned, cell: int, first: int, shapes: np.ndarray, excess: np.ndarray) -> int:
    """The thin and empty bins and the known steps, as shapes with the variance of their size. Returns how many."""
    count = 0
    for place in range(series.means.shape[1]):
        if series.excess[cell, place] > 0:
            shapes[count], excess[count] = place, series.excess[cell, place]
            count += 1
    for place in series.known[cell]:
        if place > 0:
            shapes[count], excess[count] = first * LANES + place, np.inf
            count += 1
    return count


@subroutine
def _search(
    work: _Work,
    gram: np.ndarray,
    norms: np.ndarray,
    log_priors: np.ndarray,
    constants: np.ndarray,
    kind: int,
    shape: int,
    given: tuple[int, int, float, int],
    persists: bool,
) -> tuple[float, int, float]:
    """Add shapes to the first `shape`, one by one, and note them in `work.path`.

    Among many equal jumps the first few explain little. So a search that `persists` never gives up.

    Returns, for the best fit of two or more: its log Bayes factor, its number of shapes and the squares that it leaves.
    """
    (dof, rank, squares, margin), fit, first = given, work.fit, len(work.before)
    low, high = (2 * first, 2 * first + 1) if kind == RAMPS else (first, 2 * first)
    _copy_fit(fit, work.base, low)
    left, prior, top, best, kept, kept_left = squares, 0.0, _NONE, _NONE, 0, 0.0
    for count in range(1, min(MOST_SHAPES, max(dof // 5, 2)) + 1):
        home, lane = shape // LANES, shape % LANES
        product, norm = fit.products[home, lane], max(fit.norms[home, lane], 1e-30)
        work.path[count - 1], left = shape, max(left - product * product / norm, _LEAST_LEFT * squares)
        if count > 1 or kind != STEPS_AND_LINE:
            prior += log_priors[home, lane] + _NEAR_MISSES
        if count > 1:  # The shapes may come in any order, and each further one halves the prior weight.
            prior += math.log((count - int(kind == STEPS_AND_LINE)) / 2)
        evidence = _log_factor(constants, dof, count, left / squares) + prior
        if count > 1 and evidence > best:
            best, kept, kept_left = evidence, count, left
        if evidence < top - _HOPELESS * (top > 0) and not persists:
            break
        top = max(evidence, top)
        if home < 2 * first:
            _keep_clear(work, shape, margin)
        _sweep(fit, gram, work.factor, rank + count - 1, shape, norm, low)
        if kind == STEPS_AND_LINE and count > 1:
            # Ramps may follow one move, as a recovery does a disturbance. With more steps they could fit an outlier.
            is_one_move = count == 2 or (count == 3 and abs(shape - work.path[1]) == 1)
            low = 2 * first if home == 2 * first else low
            high = 2 * first + int(is_one_move or home == 2 * first)
        shape, fall = _best_shape(fit, norms, low, high, work.falls)
        if not fall > 0:
            break
    return best, kept, kept_left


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
        np.full(by_kind, _NONE, np.float32),
        np.zeros(by_kind, np.float32),
        np.zeros((*by_kind, MOST_SHAPES), np.int16),
        np.zeros(each, np.float32),
    )
    work, group = _room_for(series, len(table.log_priors))
    _weigh(series, table, constants, searches, work, group, np.empty(series.means.shape[1]), found)
    return found


@kernel
def _weigh(
    series: Binned,
    table: Products,
    constants: np.ndarray,
    searches: bool,
    work: _Work,
    group: _Group,
    sums: np.ndarray,
    found: tuple[np.ndarray, ...],
) -> None:
    (cells, size), spectra, rows = series.means.shape, len(table.norms), len(table.log_priors)
    first, line, base, falls = rows // 2, (rows - 1) * LANES, work.base, work.falls
    steady, factors, variances, chosen, steady_variances = found
    spikes, before, between, filled, nuisance, excess, counts, likeliest = group

    for start in range(0, cells, _GROUP):
        members = min(_GROUP, cells - start)
        for member in range(members):
            likeliest[member] = -np.inf
            filled[member] = _count_filled(series, start + member, before, member * first)
            _mark_between(series, start + member, between[member])
            counts[member] = list_nuisance(series, start + member, first, nuisance[member], excess[member])
        for spectrum in range(spectra):
            precision, gram, full_norms = table.precision[spectrum], table.gram[spectrum], table.norms[spectrum]
            for row in range(first):
                for member in range(members):
                    total = splat(0)
                    for place in range(size):
                        total += series.means[start + member, place] * load(precision, row * size + place)
                    store(spikes, member * first + row, total)

            for member in range(members):
                cell = start + member
                for row in range(first):
                    store(base.products, row, load(spikes, member * first + row))
                    store(work.before, row, load(before, member * first + row))
                for row in range(rows):
                    store(base.norms, row, load(full_norms, row))
                _open_shapes(series, cell, filled[member], work)
                squares = _all_products(series, cell, table.ramps, sums, base.products)
                dof, rank, volume, least = size - table.terms, 0, table.log_determinants[spectrum], 1e-6 * squares
                for number in range(counts[member]):
                    shape, extra = nuisance[member, number], excess[member, number]
                    whole, norm = full_norms[shape // LANES, shape % LANES], base.norms[shape // LANES, shape % LANES]
                    pivot = max(norm + whole / extra, 0.01 * _LEAST_LEFT * whole)
                    volume += math.log(pivot if extra == np.inf else pivot * extra / whole)
                    squares -= _sweep(base, gram, work.factor, rank, shape, pivot, 0)
                    dof, rank = dof - (extra == np.inf), rank + 1
                squares = max(squares, least, 1e-30)
                steady[cell, spectrum] = -(volume + dof * math.log(squares)) / 2
                steady_variances[cell, spectrum] = squares / max(dof, 1)
                likeliest[member] = max(likeliest[member], steady[cell, spectrum])
                if dof < 4:
                    continue

                for kind in (STEP, RAMP):
                    low, high = (first, rows - 1) if kind == STEP else (rows - 1, rows)
                    shape, fall = _best_shape(base, full_norms, low, high, falls)
                    if fall > 0:
                        left = max(1 - fall / squares, _LEAST_LEFT)
                        spread = _one_shape(falls, table.log_priors, low, high, squares, dof, fall)
                        factors[cell, spectrum, kind] = _log_factor(constants, dof, 1, left) + spread
                        variances[cell, spectrum, kind], chosen[cell, spectrum, kind, 0] = (
                            left * squares / (dof - 1),
                            shape,
                        )
                jumps = spectrum == table.slowest and _moves_in_jumps(falls, first, rows - 1, squares / dof)
                shows = jumps or max(factors[cell, spectrum, STEP], factors[cell, spectrum, RAMP]) > 0
                if not (searches and (shows or steady[cell, spectrum] > likeliest[member] - _UNLIKELY)):
                    continue

                for place in range(size):
                    work.is_between[place] = between[member, place]
                for kind in range(STEPS, STEPS_AND_LINE + (table.terms == 1)):
                    shape = line if kind == STEPS_AND_LINE else chosen[cell, spectrum, kind - STEPS, 0]
                    if shape > 0:
                        given, persists = (dof, rank, squares, series.margins[cell]), jumps and kind != RAMPS
                        best, count, left = _search(
                            work, gram, full_norms, table.log_priors, constants, kind, shape, given, persists
                        )
                        factors[cell, spectrum, kind], variances[cell, spectrum, kind] = best, left / (dof - count)
                        for number in range(count):
                            chosen[cell, spectrum, kind, number] = work.path[number]
