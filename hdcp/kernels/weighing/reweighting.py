"""Refit binned series with innovations that are not Gaussian, by reweighted least squares.

The innovations of one *run* share an unknown variance with an inverse gamma law, so together they have Student's. As
in `binned.py`, the lanes run over one series. A *column* is some rows of a tile, with one innovation for each bin.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import LANES, aligned, load, log, splat, store, sum_of_lanes
from hdcp.kernels.weighing.binned import Binned, Given, given_shapes, in_rows, rows_of
from hdcp.kernels.weighing.fits import LEAST_LEFT, MOST_SHAPES, NO_EVIDENCE, inner, subtract

FLOOR = 0.01
"""Each squared innovation counts as larger by this share of their mean without a change.

So no law can take a series for one shock and next to nothing else. That is a change, which the Gaussian fit finds.
"""

_MOST_ROUNDS = 20  # A guard. Most fits take two or three.
_SETTLED = 0.02  # A round that gains less log likelihood than about this is the last.


class Refitted(NamedTuple):
    """Each array begins with the axis of the jobs, and ends with that of the laws."""

    steady: np.ndarray
    """The log likelihood without a change, less the Gaussian one."""
    gains: np.ndarray
    """(job, proposal, law): what `log_gain` is for Gaussian innovations."""
    widening: np.ndarray
    """The variance of the innovations that the last known term rests on, over that of all."""


class _Laws(NamedTuple):
    dof: np.ndarray
    runs: np.ndarray
    """The number of runs in the record."""
    constants: np.ndarray
    """(law, innovations in a run): the log of the factor before the density."""


class _Room(NamedTuple):
    basis: np.ndarray
    """Orthonormal columns."""
    mirrors: np.ndarray
    spare: np.ndarray
    """The columns that are named below."""
    flat: np.ndarray
    """The same, as (column, bin)."""
    normal: np.ndarray
    """The normal equations, with their right side as a last row."""


_PRESENT, _STEADY, _LEFT, _REST, _SQUARES, _WEIGHTS, _PRECISIONS, _COUNTS = range(8)


def refit(
    series: Binned,
    whitened: np.ndarray,
    levels: np.ndarray,
    laws: np.ndarray,
    profile: np.ndarray,
    jobs: tuple[np.ndarray, np.ndarray],
    proposals: np.ndarray,
) -> Refitted:
    """A job is the number of a series and that of a spectrum. `proposals` is (job, proposal, shape), then zeros.

    `whitened` and `levels` are (spectrum, shape, bin): the innovations of the shapes, and of what every series has.
    `laws` has a row for each: the degrees of freedom, and the number of runs in the record. `profile` has a factor
    on the variance of each bin's innovation.
    """
    (_, terms, size), rows, count = series.terms.shape, rows_of(series), len(proposals)
    dof, lengths = laws[:, :1], np.arange(size + 1)
    constants = special.gammaln((dof + lengths) / 2) - special.gammaln(dof / 2) - lengths / 2 * np.log(dof / 2)
    described = _Laws(laws[:, 0].astype(float), np.minimum(laws[:, 1], size).astype(np.int64), constants)
    columns = levels.shape[1] + series.known.shape[1] + terms + MOST_SHAPES
    basis, mirrors, spare = (aligned((each * rows, LANES)) for each in (columns, size, _COUNTS + len(laws)))
    room = _Room(basis, mirrors, spare, spare.reshape(-1, rows * LANES), np.empty((columns + 1, columns)))
    room.flat[_PRECISIONS], room.flat[_PRECISIONS, :size] = 1, 1 / profile
    gains = np.full((count, proposals.shape[1], len(laws)), NO_EVIDENCE)
    found = Refitted(np.zeros((count, len(laws))), gains, np.ones((count, len(laws))))
    whitened, levels = (each.reshape(len(each), -1, LANES) for each in (whitened, levels))
    owners, spectra = (np.ascontiguousarray(each, np.int64) for each in jobs)
    proposals = np.ascontiguousarray(proposals, np.int16)
    _refit(
        in_rows(series),
        given_shapes(series),
        size,
        whitened,
        levels,
        described,
        owners,
        spectra,
        proposals,
        room,
        found,
    )
    return found


@subroutine
def _copy(target: np.ndarray, column: int, source: np.ndarray, other: int, rows: int, factor: float) -> None:
    for row in range(rows):
        store(target, column * rows + row, factor * load(source, other * rows + row))


@subroutine
def _whiten(target: np.ndarray, column: int, vector: np.ndarray, table: np.ndarray, size: int, rows: int) -> None:
    for row in range(rows):
        total = splat(0)
        for place in range(size):
            total += vector[place] * load(table, place * rows + row)
        store(target, column * rows + row, total)


@subroutine
def _mirror(target: np.ndarray, column: int, mirrors: np.ndarray, gaps: int, spare: np.ndarray, rows: int) -> None:
    """Leave the gaps out of a column. Each has a reflection that turns its spike into its own innovation alone."""
    start = column * rows
    for other in range(0, gaps * rows, rows):
        subtract(target, start, inner(target, start, mirrors, other, rows), mirrors, other, rows)
    for row in range(rows):
        store(target, start + row, load(target, start + row) * load(spare, _PRESENT * rows + row))


@subroutine
def _extend(basis: np.ndarray, count: int, spare: np.ndarray, residuals: int, rows: int) -> int:
    """Make the column `count` orthonormal to those before, and take it out of the `residuals`. Returns 0 if it is
    nothing new, and else 1."""
    new = count * rows
    whole = inner(basis, new, basis, new, rows)
    for earlier in range(0, new, rows):
        subtract(basis, new, inner(basis, new, basis, earlier, rows), basis, earlier, rows)
    norm = inner(basis, new, basis, new, rows)
    if not norm > 0.01 * LEAST_LEFT * whole:
        return 0
    _copy(basis, count, basis, count, rows, 1 / math.sqrt(norm))
    subtract(spare, residuals * rows, inner(spare, residuals * rows, basis, new, rows), basis, new, rows)
    return 1


@subroutine
def _add_up_runs(values: np.ndarray, size: int, runs: int) -> None:
    """Give each bin the sum over its run."""
    stop = 0
    for run in range(runs if runs < size else 0):
        start, stop, total = stop, (run + 1) * size // runs, np.float32(0)
        for place in range(start, stop):
            total += values[np.uint32(place)]
        for place in range(start, stop):
            values[np.uint32(place)] = total


@subroutine
def _improve(basis: np.ndarray, count: int, spare: np.ndarray, normal: np.ndarray, rows: int) -> float:
    """One weighted fit to the rest, by Cholesky's method. Returns the fall in the weighted squares."""
    fall = 0.0
    for one in range(count):
        for row in range(rows):
            store(spare, _SQUARES * rows + row, load(basis, one * rows + row) * load(spare, _WEIGHTS * rows + row))
        for other in range(one, count):
            normal[other, one] = inner(spare, _SQUARES * rows, basis, other * rows, rows)
        normal[count, one], least = inner(spare, _SQUARES * rows, spare, _REST * rows, rows), 1e-6 * normal[one, one]
        for earlier in range(one):
            for other in range(one, count + 1):
                normal[other, one] -= normal[other, earlier] * normal[one, earlier]
        root = math.sqrt(max(normal[one, one], least))
        for other in range(one + 1, count + 1):
            normal[other, one] /= root
        normal[one, one], fall = root, fall + normal[count, one] ** 2
    for one in range(count - 1, -1, -1):
        for later in range(one + 1, count):
            normal[count, one] -= normal[later, one] * normal[count, later]
        normal[count, one] /= normal[one, one]
        subtract(spare, _REST * rows, normal[count, one], basis, one * rows, rows)
    return fall


@subroutine
def _fit(
    basis: np.ndarray,
    count: int,
    spare: np.ndarray,
    squares: np.ndarray,
    normal: np.ndarray,
    law: int,
    dof: float,
    runs: int,
    size: int,
    scale: float,
) -> tuple[float, float]:
    """Fit `count` columns and the `scale` to the rest. Returns the log likelihood, less its constant, and the scale."""
    rows, is_settled = len(squares) // LANES, False
    for number in range(_MOST_ROUNDS + 1):
        for row in range(rows):
            rest = load(spare, _REST * rows + row)
            squared = rest * rest + FLOOR * load(spare, _PRESENT * rows + row)
            store(spare, _SQUARES * rows + row, squared * load(spare, _PRECISIONS * rows + row))
        _add_up_runs(squares, size, runs)
        if is_settled or number == _MOST_ROUNDS:
            break
        total = weighted = splat(0)
        for row in range(rows):
            rest, counts = load(spare, _REST * rows + row), load(spare, (_COUNTS + law) * rows + row)
            weight = (dof + counts) / (dof + load(spare, _SQUARES * rows + row) * (1 / scale))
            weight *= load(spare, _PRESENT * rows + row)
            total, weight = total + weight, weight * load(spare, _PRECISIONS * rows + row)
            store(spare, _WEIGHTS * rows + row, weight)
            weighted += weight * (rest * rest + FLOOR)
        fall = _improve(basis, count, spare, normal, rows)
        # Dividing by the weights' sum is the faster iteration of Kent, Tyler and Vardi.
        before, scale = scale, max((sum_of_lanes(weighted) - fall) / sum_of_lanes(total), FLOOR)
        is_settled = fall / scale + size / 4 * (scale - before) ** 2 / (scale * before) < _SETTLED
    total = splat(0)
    for row in range(rows):
        counts, ratio = (
            load(spare, (_COUNTS + law) * rows + row),
            load(spare, _SQUARES * rows + row) * (1 / (dof * scale)),
        )
        total += load(spare, _PRESENT * rows + row) * (math.log(scale) + (dof / (counts + 1e-20) + 1) * log(1 + ratio))
    return -sum_of_lanes(total) / 2, scale


@kernel
def _refit(
    vectors: np.ndarray,
    given: Given,
    size: int,
    whitened: np.ndarray,
    levels: np.ndarray,
    laws: _Laws,
    owners: np.ndarray,
    spectra: np.ndarray,
    proposals: np.ndarray,
    room: _Room,
    found: Refitted,
) -> None:
    terms, rows, (basis, mirrors, spare, flat, normal) = vectors.shape[1] - 1, vectors.shape[2] // LANES, room
    for job in range(len(owners)):
        cell, table, shared = owners[job], whitened[spectra[job]], levels.shape[1] // rows
        first, gaps = given.starts[cell], 0
        for place in range(size):
            flat[_PRESENT, place] = 1
        for place in given.shapes[first : given.starts[cell + 1]]:
            if place >= size:  # The spikes come first.
                break
            _copy(mirrors, gaps, table, place, rows, 1.0)
            _mirror(mirrors, gaps, mirrors, gaps, spare, rows)
            norm, home = (
                math.sqrt(inner(mirrors, gaps * rows, mirrors, gaps * rows, rows)),
                gaps * rows + place // LANES,
            )
            own = mirrors[home, place % LANES]
            mirrors[home, place % LANES] += math.copysign(norm, own)
            _copy(mirrors, gaps, mirrors, gaps, rows, 1 / math.sqrt(norm * (norm + abs(own)) + 1e-30))
            flat[_PRESENT, place], gaps = 0, gaps + 1

        _whiten(spare, _STEADY, vectors[cell, terms], table, size, rows)
        _mirror(spare, _STEADY, mirrors, gaps, spare, rows)
        known, shapes, present = 0, given.starts[cell + 1] - first - gaps, size - gaps
        for number in range(shared + shapes + terms):
            if number < shared:
                _copy(basis, known, levels[spectra[job]], number, rows, 1.0)
            elif number < shared + shapes:
                _copy(basis, known, table, given.shapes[first + gaps + number - shared], rows, 1.0)
            else:
                _whiten(basis, known, vectors[cell, number - shared - shapes], table, size, rows)
            _mirror(basis, known, mirrors, gaps, spare, rows)
            known += _extend(basis, known, spare, _STEADY, rows)
        squares, dof = inner(spare, _STEADY * rows, spare, _STEADY * rows, rows), present - known
        if dof < 4 or not squares > 1e-20:
            continue
        _copy(spare, _STEADY, spare, _STEADY, rows, math.sqrt(present / squares))

        for proposal in range(-1, proposals.shape[1]):
            count = known
            _copy(spare, _LEFT, spare, _STEADY, rows, 1.0)
            for number in range(proposals.shape[2] if proposal >= 0 else 0):
                if proposals[job, proposal, number] > 0:
                    _copy(basis, count, table, proposals[job, proposal, number], rows, 1.0)
                    _mirror(basis, count, mirrors, gaps, spare, rows)
                    count += _extend(basis, count, spare, _LEFT, rows)
            if proposal >= 0 and count == known:
                continue
            variance = scale = inner(spare, _LEFT * rows, spare, _LEFT * rows, rows) / present + FLOOR
            for law in range(len(laws.dof)):
                runs, counts = laws.runs[law], flat[_COUNTS + law]
                if proposal < 0:
                    _copy(spare, _COUNTS + law, spare, _PRESENT, rows, 1.0)
                    _add_up_runs(counts, size, runs)
                if law == 0 or runs != laws.runs[law - 1]:  # Else the last fit is the better start.
                    _copy(spare, _REST, spare, _LEFT, rows, 1.0)
                    scale = variance
                value, scale = _fit(basis, count, spare, flat[_SQUARES], normal, law, laws.dof[law], runs, size, scale)
                if proposal >= 0:
                    found.gains[job, proposal, law] = (value - found.steady[job, law]) * (1 - (count - known + 1) / dof)
                    continue
                found.steady[job, law] = value
                local = usual = splat(0)
                for row in range(rows):
                    spread = load(spare, _PRESENT * rows + row) / (load(spare, _WEIGHTS * rows + row) + 1e-20)
                    share = load(basis, (known - 1) * rows + row)
                    local, usual = local + share * share * spread, usual + spread
                found.widening[job, law] = present * sum_of_lanes(local) / sum_of_lanes(usual)

        volume = splat(0)
        for row in range(rows):
            volume += load(spare, _PRESENT * rows + row) * log(load(spare, _PRECISIONS * rows + row))
        for law in range(len(laws.dof)):
            runs, constant = laws.runs[law], present * laws.constants[law, 1]
            if runs < size:
                constant = 0.0
                for run in range(runs):
                    constant += laws.constants[law, int(flat[_COUNTS + law, run * size // runs])]
            found.steady[job, law] += constant + (present + sum_of_lanes(volume)) / 2
