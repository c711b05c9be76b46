"""The innovations of a binned series around a fitted change. As in `evidence.py`, the lanes run over one series."""

import math

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import LANES, load, new_tile, splat, store, sum_of_lanes
from hdcp.kernels.weighing.evidence import MOST_SHAPES, Binned, list_nuisance

_NEIGHBOURS = 2  # A fit uses up the innovations that it rests on, so the local variance needs those beside them.


@subroutine
def _inner(first: np.ndarray, start: int, second: np.ndarray, other: int, rows: int) -> float:
    total = splat(0)
    for row in range(rows):
        total += load(first, start + row) * load(second, other + row)
    return sum_of_lanes(total)


@subroutine
def _split(table: np.ndarray, fitted: np.ndarray, given: int, basis: np.ndarray, parts: np.ndarray) -> None:
    """Take the `fitted` shapes out of the first half of `parts`, by Gram and Schmidt.

    What those after the first `given` explain goes to the second half.
    """
    rows = len(parts) // 2
    for rank in range(len(fitted)):
        new = rank * rows
        for row in range(rows):
            store(basis, new + row, load(table, fitted[rank] * rows + row))
        whole = _inner(basis, new, basis, new, rows)
        for earlier in range(0, new, rows):
            overlap = _inner(basis, new, basis, earlier, rows)
            for row in range(rows):
                store(basis, new + row, load(basis, new + row) - overlap * load(basis, earlier + row))
        scale = 1 / math.sqrt(_inner(basis, new, basis, new, rows) + 1e-8 * whole + 1e-30)
        size = _inner(basis, new, parts, 0, rows) * scale
        for row in range(rows):
            direction = load(basis, new + row) * scale
            store(basis, new + row, direction)
            store(parts, row, load(parts, row) - size * direction)
            if rank >= given:
                store(parts, rows + row, load(parts, rows + row) + size * direction)


@subroutine
def _moments(rest: np.ndarray, explained: np.ndarray, roughness: np.ndarray, count: int, out: np.ndarray) -> None:
    second = third = fourth = norm = cubes = fourths = local = near_total = near_squares = rough = dof = 0.0
    for place in range(len(rest)):
        error, weight, near = float(rest[place]), float(explained[place]), 0.0
        for other in range(max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS + 1, len(rest))):
            near += explained[other] ** 2
        second, third, fourth = second + error**2, third + error**3, fourth + error**4
        norm, cubes, fourths = norm + weight**2, cubes + weight**3, fourths + weight**4
        local, near_total, near_squares = local + near * error**2, near_total + near, near_squares + near**2
        if len(roughness):
            rough, dof = rough + near * roughness[place], dof + roughness[place] / len(rest)
    variance, norm, near_total = second / count + 1e-60, norm + 1e-60, near_total + 1e-60
    out[0], out[1], out[2] = count, third / count / variance**1.5, fourth / count / variance**2 - 3
    out[3] = (local / (second / len(rest) + 1e-60) + rough) / near_total / (1 + dof)
    out[4] = near_squares / near_total**2 / (1 + dof)
    out[5], out[6] = cubes / norm**1.5, fourths / norm**2


@kernel
def describe_innovations(series: Binned, whitened: np.ndarray, spectra: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(figure, series): those of `noise.tails.Innovations`, with each series' own spectrum and shapes.

    `whitened` is (spectrum, shape * row, lane): the innovations of each shape.
    """
    cells, size = series.means.shape
    rows, most = -(-size // LANES), size + series.known.shape[1] + MOST_SHAPES
    out, parts, basis = np.empty((7, cells)), new_tile(2 * rows), new_tile(most * rows, False)
    fitted, excess, flat = np.empty(most, np.int64), np.empty(most), parts.reshape(2, rows * LANES)
    for cell in range(cells):
        table = whitened[spectra[cell]]
        for row in range(rows):
            total = splat(0)
            for place in range(size):
                total += series.means[cell, place] * load(table, place * rows + row)
            store(parts, row, total)
            store(parts, rows + row, 0)
        given = count = list_nuisance(series, cell, rows, fitted, excess)
        for shape in shapes[cell]:
            fitted[count] = shape
            count += shape > 0
        _split(table, fitted[:count], given, basis, parts)
        roughness = series.roughness[cell] if len(series.roughness) else flat[0, :0]
        _moments(flat[0, :size], flat[1, :size], roughness, max(size - given, 1), out[:, cell])
    return out
