"""The innovations of a binned series around a fitted change. As in `binned.py`, the lanes run over one series."""

import math

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.simd.lanes import LANES, aligned, load, splat, store
from hdcp.kernels.weighing.binned import Binned, given_shapes, rows_of
from hdcp.kernels.weighing.fits import inner, subtract


def split_innovations(series: Binned, whitened: np.ndarray, spectra: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(series, 2, bin): the innovations that each series' `shapes` leave under its spectrum, and those they explain.

    `whitened` is (spectrum, shape, bin): the innovations of each shape. The bins are padded to whole rows.
    """
    (cells, size), rows, given = series.means.shape, rows_of(series), given_shapes(series)
    parts = aligned((cells, 2 * rows, LANES))
    basis = aligned(((size + series.known.shape[1] + shapes.shape[1]) * rows, LANES), zeroed=False)
    spectra, shapes = spectra.astype(np.int64), shapes.astype(np.int64)
    _split(
        series.means,
        whitened.reshape(len(whitened), -1, LANES),
        spectra,
        given.starts,
        given.shapes,
        shapes,
        basis,
        parts,
    )
    return parts.reshape(cells, 2, rows * LANES)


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
            whole = inner(basis, new, basis, new, rows)
            for earlier in range(0, new, rows):
                subtract(basis, new, inner(basis, new, basis, earlier, rows), basis, earlier, rows)
            scale = 1 / math.sqrt(inner(basis, new, basis, new, rows) + 1e-8 * whole + 1e-30)
            size = inner(basis, new, parts, 0, rows) * scale
            for row in range(rows):
                direction = load(basis, new + row) * scale
                store(basis, new + row, direction)
                store(parts, row, load(parts, row) - size * direction)
                store(parts, rows + row, load(parts, rows + row) + is_change * size * direction)
            new += rows
