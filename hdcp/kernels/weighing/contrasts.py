"""Lines and bends in binned series, fitted under each candidate spectrum.

As in `evidence.py`, the lanes run over the shapes of one series, and an empty or thin bin is a spike that is fitted
first. With B bins in R rows of lanes, the shapes are a spike in each bin (R rows), then if asked a bend before each bin
(R rows), and then if asked a step before each bin (R rows).
"""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import (
    LANES,
    exp,
    largest_lane,
    load,
    log,
    maximum,
    new_tile,
    splat,
    store,
    sum_of_lanes,
    where,
)

_LEAST_LEFT = 1e-5  # Of a sum of squares or a shape's norm. Single precision cannot tell less from nothing.


class Shapes(NamedTuple):
    """The inner products of the shapes, for each spectrum. The mean, and for bends a line, are already fitted."""

    gram: np.ndarray
    """(spectrum, row * bin, lane): all shapes with the spikes."""
    pairs: np.ndarray
    """(pair, 2): rows whose shapes' products, lane by lane, are needed. The first pair each row with itself."""
    norms: np.ndarray
    """(spectrum, pair, lane): those products."""
    log_determinants: np.ndarray


@subroutine
def _repeats(vectors: np.ndarray) -> np.ndarray:
    """Whether each vector is the same as the one before, as the lines of series without gaps are."""
    repeats = np.zeros(len(vectors), np.bool_)
    for number in range(1, len(vectors)):
        differing = 0
        for place in range(vectors.shape[1]):
            differing += vectors[number, place] != vectors[number - 1, place]
        repeats[number] = differing == 0
    return repeats


@subroutine
def _multiply(vectors: np.ndarray, repeats: np.ndarray, gram: np.ndarray, size: int, out: np.ndarray) -> None:
    """The products of each vector with all shapes."""
    rows = len(gram) // size
    for row in range(rows):
        total = splat(0)
        for number in range(len(vectors)):
            if not repeats[number]:
                total = splat(0)
                for place in range(size):
                    total += vectors[number, place] * load(gram, row * size + place)
            store(out, number * rows + row, total)


@subroutine
def _inner(vectors: np.ndarray, start: int, products: np.ndarray, first: int, rows: int) -> float:
    """From one vector's `products` with the spikes to that with another. Both are tiles, taken from these rows on."""
    total = splat(0)
    for row in range(rows):
        total += load(vectors, start + row) * load(products, first + row)
    return float(sum_of_lanes(total))


@subroutine
def _any_gaps(excess: np.ndarray) -> np.ndarray:
    found = np.zeros(len(excess), np.bool_)
    for cell in range(len(excess)):
        for place in range(excess.shape[1]):
            found[cell] |= excess[cell, place] > 0
    return found


@subroutine
def _fit_gaps(excess: np.ndarray, gram: np.ndarray, factor: np.ndarray, places: np.ndarray) -> tuple[int, float]:
    """Fill `factor` with Cholesky's columns for the thin and empty bins, and `places` with those bins.

    Returns their number, and what they add to the log determinant.
    """
    size, count, volume = len(excess), 0, 0.0
    rows = len(gram) // size
    for place in range(size):
        if excess[place] > 0:
            home, lane = place // LANES, place % LANES
            for row in range(rows):
                column = load(gram, row * size + place)
                for earlier in range(count):
                    column -= factor[earlier * rows + home, lane] * load(factor, earlier * rows + row)
                store(factor, count * rows + row, column)
            whole = gram[home * size + place, lane]
            pivot = max(factor[count * rows + home, lane] + whole / excess[place], 0.1 * _LEAST_LEFT * whole)
            volume += math.log(pivot if excess[place] == np.inf else pivot * excess[place] / whole)
            for row in range(count * rows, (count + 1) * rows):
                store(factor, row, load(factor, row) * (1 / math.sqrt(pivot)))
            places[count, 0], places[count, 1] = place, 1 / math.sqrt(pivot)
            count += 1
    return count, volume


@subroutine
def _remove_gaps(products: np.ndarray, factor: np.ndarray, places: np.ndarray, sizes: np.ndarray) -> None:
    """Fit the spikes of `_fit_gaps` to a vector's `products`, in place. `sizes` gets what each explains."""
    rows = len(products)
    for rank in range(len(sizes)):
        place = int(places[rank, 0])
        sizes[rank] = products[place // LANES, place % LANES] * places[rank, 1]
        for row in range(rows):
            store(products, row, load(products, row) - sizes[rank] * load(factor, rank * rows + row))


@kernel
def fit_lines(means: np.ndarray, lines: np.ndarray, excess: np.ndarray, table: Shapes) -> np.ndarray:
    """Regress each series on its own line by generalised least squares.

    `means` and `lines` are (series, bin), filled up to whole rows of lanes. `excess` is that of `evidence.Binned`.

    Returns
    -------
    numpy.ndarray
        (4, series, spectrum): the slope, the line's squared norm, the residuals' sum of squares, the log determinant.
    """
    (cells, size), spectra, rows = excess.shape, len(table.gram), len(table.pairs)
    out, factor, places = np.empty((4, cells, spectra)), new_tile(size * rows, False), np.empty((size, 2))
    of_means, of_lines, sizes = new_tile(cells * rows, False), new_tile(cells * rows, False), np.empty((2, size))
    mean_tile, line_tile, has_gaps = means.reshape(-1, LANES), lines.reshape(-1, LANES), _any_gaps(excess)
    same_means, same_lines = _repeats(means), _repeats(lines)
    for spectrum in range(spectra):
        gram = table.gram[spectrum]
        _multiply(means, same_means, gram, size, of_means)
        _multiply(lines, same_lines, gram, size, of_lines)
        for cell in range(cells):
            first, count, volume = cell * rows, 0, 0.0
            squares = _inner(mean_tile, first, of_means, first, rows)
            overlap = _inner(line_tile, first, of_means, first, rows)
            norm, least = _inner(line_tile, first, of_lines, first, rows), 0.1 * _LEAST_LEFT * squares
            if has_gaps[cell]:
                count, volume = _fit_gaps(excess[cell], gram, factor, places)
                _remove_gaps(of_means[first : first + rows], factor, places, sizes[0, :count])
                _remove_gaps(of_lines[first : first + rows], factor, places, sizes[1, :count])
            for rank in range(count):
                squares -= sizes[0, rank] ** 2
                overlap -= sizes[0, rank] * sizes[1, rank]
                norm -= sizes[1, rank] ** 2
            out[0, cell, spectrum], out[1, cell, spectrum] = overlap / norm, norm
            out[2, cell, spectrum] = max(squares - overlap**2 / norm, least, 1e-30)
            out[3, cell, spectrum] = table.log_determinants[spectrum] + volume + math.log(norm)
    return out


@subroutine
def _log_factors(
    products: np.ndarray, norms: np.ndarray, whole: np.ndarray, squares: float, dof: int, first: int, out: np.ndarray
) -> None:
    """For a bend, with its step if the table has steps, before each bin: the log Bayes factor, less Occam's."""
    shapes = len(products) // first - 1
    for row in range(first):
        bend, step = first + row, 2 * first + row
        norm = maximum(load(norms, bend), _LEAST_LEFT * load(whole, bend) + 1e-30)
        fall = load(products, bend) * load(products, bend) / norm
        if shapes == 2:
            overlap = load(norms, 3 * first + row)
            rest = load(products, step) - overlap / norm * load(products, bend)
            own = load(norms, step) - overlap * overlap / norm
            fall += where(own > 10 * _LEAST_LEFT * load(whole, step), rest * rest / own, 0)
        store(out, row, log(maximum(1 - fall * (1 / squares), _LEAST_LEFT)) * ((shapes + 1 - dof) / 2))


@kernel
def weigh_bends(
    means: np.ndarray, excess: np.ndarray, priors: np.ndarray, table: Shapes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weigh a change of slope against a straight line. `priors` is shaped like `means`: the weight of each date.

    Returns
    -------
    steady, factors
        (series, spectrum): the log likelihood of a line, and the log Bayes factor of a bend, less Occam's.
    dates
        (series, spectrum, bin): the chance that the bend is just before each bin.
    """
    (cells, size), spectra, first = excess.shape, len(table.gram), means.shape[1] // LANES
    rows = table.gram.shape[1] // size
    steady, factors = np.empty((cells, spectra)), np.empty((cells, spectra))
    dates = np.empty((cells, spectra, first * LANES), np.float32)
    products, factor, norms = new_tile(cells * rows, False), new_tile(size * rows, False), new_tile(len(table.pairs))
    places, sizes, tile, repeats = np.empty((size, 2)), np.empty(size), means.reshape(-1, LANES), _repeats(means)
    for spectrum in range(spectra):
        gram, whole = table.gram[spectrum], table.norms[spectrum]
        _multiply(means, repeats, gram, size, products)
        for cell in range(cells):
            own, dof = products[cell * rows : (cell + 1) * rows], size - 2
            total = _inner(tile, cell * first, own, 0, first)
            count, volume = _fit_gaps(excess[cell], gram, factor, places)
            _remove_gaps(own, factor, places, sizes[:count])
            squares = total
            for rank in range(count):
                squares, dof = squares - sizes[rank] ** 2, dof - (excess[cell, int(places[rank, 0])] == np.inf)
            for pair in range(first, len(table.pairs)):
                norm, one, other = load(whole, pair), table.pairs[pair, 0], table.pairs[pair, 1]
                for start in range(0, count * rows, rows):
                    norm -= load(factor, start + one) * load(factor, start + other)
                store(norms, pair, norm)
            squares = max(squares, 0.1 * _LEAST_LEFT * total, 1e-30)
            steady[cell, spectrum] = -(table.log_determinants[spectrum] + volume + dof * math.log(squares)) / 2
            chances = dates[cell, spectrum].reshape(first, LANES)
            _log_factors(own, norms, whole, squares, dof, first, chances)
            factors[cell, spectrum] = _average(chances, priors[cell].reshape(first, LANES))
    return steady, factors, dates


@subroutine
def _average(logs: np.ndarray, priors: np.ndarray) -> float:
    """The log of the mean of exp(`logs`) under the `priors`. `logs` become the shares of that mean."""
    top, total = splat(0), splat(0)
    for row in range(len(logs)):
        top = maximum(where(load(priors, row) > 0, load(logs, row), 0), top)
    highest = largest_lane(top)
    for row in range(len(logs)):
        store(logs, row, load(priors, row) * exp(where(load(priors, row) > 0, load(logs, row) - highest, 0)))
        total += load(logs, row)
    mean = sum_of_lanes(total)
    for row in range(len(logs)):
        store(logs, row, load(logs, row) * (1 / mean))
    return highest + math.log(mean)
