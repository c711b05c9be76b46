"""The innovations of a binned series around a fitted change. As in `binned.py`, the lanes run over one series."""

import math

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import LANES, aligned, load, splat, store, sum_of_lanes
from hdcp.kernels.weighing.binned import Binned, given_shapes, rows_of

_NEIGHBOURS = 2  # A fit uses up the innovations that it rests on, so the local variance needs those beside them.


@subroutine
def _inner(first: np.ndarray, start: int, second: np.ndarray, other: int, rows: int) -> float:
    total = splat(0)
    for row in range(rows):
        total += load(first, start + row) * load(second, other + row)
    return sum_of_lanes(total)


def split_innovations(series: Binned, whitened: np.ndarray, spectra: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(series, 2, bin): the innovations that each series' `shapes` leave under its spectrum, and those they explain.

    `whitened` is (spectrum, shape * row, lane): the innovations of each shape. The bins are padded to whole rows.
    """
    (cells, size), rows, given = series.means.shape, rows_of(series), given_shapes(series)
    parts = aligned((cells, 2 * rows, LANES))
    basis = aligned(((size + series.known.shape[1] + shapes.shape[1]) * rows, LANES), zeroed=False)
    spectra, shapes = spectra.astype(np.int64), shapes.astype(np.int64)
    _split(series.means, whitened, spectra, given.starts, given.shapes, shapes, basis, parts)
    return parts.reshape(cells, 2, rows * LANES)


def describe_innovations(series: Binned, parts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The first figures of `noise.tails.Innovations`, from the result of `split_innovations`."""
    size, sums = series.means.shape[1], np.empty((len(parts), 10))
    roughness = series.roughness if len(series.roughness) else np.zeros_like(series.means)
    _add_up(parts, roughness, sums)
    second, third, fourth, norm, cubes, fourths, local, near, near_squares, rough = sums.T
    given = np.count_nonzero(series.excess, axis=1) + np.count_nonzero(series.known > 0, axis=1)
    count, dof = np.maximum(size - given, 1), 1 + roughness.mean(axis=1, dtype=float)
    variance, norm, near = second / count + 1e-60, norm + 1e-60, near + 1e-60
    return (
        count.astype(float),
        third / count / variance**1.5,
        fourth / count / variance**2 - 3,
        (local / (second / size + 1e-60) + rough) / near / dof,
        near_squares / near**2 / dof,
        cubes / norm**1.5,
        fourths / norm**2,
    )


@kernel
def _split(
    means: np.ndarray,
    whitened: np.ndarray,
    spectra: np.ndarray,
    starts: np.ndarray,
    given: np.ndarray,
    changes: np.ndarray,
    basis: np.ndarray,
    all_parts: np.ndarray,
) -> None:
    """Take the `given` shapes and then the `changes` out of each series' innovations, by Gram and Schmidt.

    The first half of a series' parts gets the rest, and the second what the changes explain.
    """
    rows = all_parts.shape[1] // 2
    for cell in range(len(means)):
        table, parts, new, count = whitened[spectra[cell]], all_parts[cell], 0, starts[cell + 1] - starts[cell]
        for row in range(rows):
            total = splat(0)
            for place in range(means.shape[1]):
                total += means[cell, place] * load(table, place * rows + row)
            store(parts, row, total)
        for number in range(count + changes.shape[1]):
            is_change = number >= count
            shape = changes[cell, number - count] if is_change else given[starts[cell] + number]
            if is_change and shape <= 0:
                continue
            for row in range(rows):
                store(basis, new + row, load(table, shape * rows + row))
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
                store(parts, rows + row, load(parts, rows + row) + is_change * size * direction)
            new += rows


@kernel
def _add_up(parts: np.ndarray, roughness: np.ndarray, sums: np.ndarray) -> None:
    """The powers of the rest and of what is explained, and the local variance where much is explained."""
    cells, size = roughness.shape
    for cell in range(cells):
        second = third = fourth = norm = cubes = fourths = local = near_total = near_squares = rough = 0.0
        for place in range(size):
            error, weight, near = np.float64(parts[cell, 0, place]), np.float64(parts[cell, 1, place]), 0.0
            for other in range(max(place - _NEIGHBOURS, 0), min(place + _NEIGHBOURS + 1, size)):
                near += parts[cell, 1, other] * parts[cell, 1, other]
            square, power = error * error, weight * weight
            second, third, fourth = second + square, third + square * error, fourth + square * square
            norm, cubes, fourths = norm + power, cubes + power * weight, fourths + power * power
            local, near_total, near_squares = local + near * square, near_total + near, near_squares + near * near
            rough += near * roughness[cell, place]
        figures = second, third, fourth, norm, cubes, fourths, local, near_total, near_squares, rough
        for number in range(len(figures)):
            sums[cell, number] = figures[number]
