"""Sums over regions, which add up across blocks.

A region that lies in one block is finished there. The others are passed up a tree of merges, and each is finished as
soon as all its cells are in. So only the regions on the edge of a merged area are ever pending.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays, stacked
from hdcp.kernels.simd.lanes import LANES
from hdcp.space.regions.family import Family

Finish = Callable[[np.ndarray, np.ndarray], Arrays]
"""From the keys of some regions, or of none, and their sums (region, column) to rows of figures with a `key`."""

_BATCH_VALUES = 2**17  # Sums that are finished together. Weighing them takes about a hundred bytes for each.
_PENDING = ("pending_key", "pending_size", "pending_seen", "pending_sums")
_FAN_IN = 8  # Half the usual one, for memory: a merge holds the pending sums of all its parts.


def pool(
    family: Family,
    scales: Iterable[int],
    cells: np.ndarray,
    values: np.ndarray,
    finish: Finish,
    wanted: np.ndarray | None = None,
) -> Arrays:
    """Add up the `values` (cell, column) of a block's `cells`, for all regions on these scales or the `wanted` ones."""
    none = np.zeros(0, np.int64)
    done, pending = [finish(none, values[:0])], [_pending(none, none, none, values[:0])]
    for scale in scales:
        keys, places, shares = family.members(scale, cells)
        if wanted is not None:
            kept = np.isin(keys, wanted)
            keys, places, shares = keys[kept], places[kept], shares[kept]
        keys, rows, seen = np.unique(keys, return_inverse=True, return_counts=True)
        matrix = sparse.csr_array((shares, (rows, places)), (len(keys), len(cells)))
        part = _finish_whole(keys, family.sizes(scale, keys), seen, matrix, values, finish)
        done += part[0]
        pending.append(part[1])
    return stacked(done) | stacked(pending)


def own_rows(pooled: Arrays) -> Arrays:
    """The figures of the regions that lie within the block."""
    return {name: pooled[name] for name in pooled if name not in _PENDING}


def shared_rows(pooled: Parts, finish: Lazy) -> Lazy:
    """The figures of the regions that span blocks."""
    return lazy(getattr, pooled.map(_start, finish).reduce(_merge, _FAN_IN), "done")


def take(rows: Arrays, which: np.ndarray) -> Arrays:
    return {name: values[which] for name, values in rows.items()}


def look_up(rows: Arrays, keys: np.ndarray) -> Arrays:
    """The rows of these keys, which must all be there."""
    order = np.argsort(rows["key"])
    return take(rows, order[np.searchsorted(rows["key"], keys, sorter=order)])


def means_by_key(count: int, *parts: Arrays) -> np.ndarray:
    """(step, region), from rows with a "mean". NaN for a region that has no row."""
    rows = stacked(list(parts))
    means = np.full((rows["mean"].shape[1], count), np.nan)
    means[:, rows["key"]] = rows["mean"].T
    return means


class _Merged(NamedTuple):
    pending: Arrays
    done: Arrays
    finish: Finish


def _start(pooled: Arrays, finish: Finish) -> _Merged:
    pending = {name: pooled[name] for name in _PENDING}
    return _Merged(pending, finish(pending["pending_key"][:0], pending["pending_sums"][:0]), finish)


def _merge(parts: Sequence[_Merged]) -> _Merged:
    (keys, sizes, seen, sums), finish = stacked([part.pending for part in parts]).values(), parts[0].finish
    keys, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    matrix = sparse.csr_array((np.ones(len(rows), np.int64), (rows, np.arange(len(rows)))), (len(keys), len(rows)))
    done, pending = _finish_whole(keys, sizes[firsts], matrix @ seen, matrix, sums, finish)
    return _Merged(pending, stacked([*(part.done for part in parts), *done]), finish)


def _finish_whole(
    keys: np.ndarray, sizes: np.ndarray, seen: np.ndarray, matrix: sparse.csr_array, values: np.ndarray, finish: Finish
) -> tuple[list[Arrays], Arrays]:
    whole, rest, step = np.flatnonzero(seen == sizes), np.flatnonzero(seen < sizes), _BATCH_VALUES // values.shape[1]
    step = max(step, LANES)
    batches = (whole[start : start + step] for start in range(0, len(whole), step))
    done = [finish(keys[batch], matrix[batch] @ values) for batch in batches]
    return done, _pending(keys[rest], sizes[rest], seen[rest], matrix[rest] @ values)


def _pending(*arrays: np.ndarray) -> Arrays:
    return dict(zip(_PENDING, arrays, strict=True))
