"""Bring time together through the local disk, which all threads or workers on one machine share."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from hdcp.engine import layout
from hdcp.engine.flattening import as_block
from hdcp.engine.graph import BLOCK_WORK, Chunks, Deferred, Lazy, Parts, Window, extend, lazy, new_name, windows
from hdcp.engine.scratch import Folder, Scratch, shared_folder


class Staging:
    """The blocks `chunks` of an array with time first, in files on the local disk."""

    def __init__(self, array: da.Array, chunks: Chunks) -> None:
        self._array, self._chunks, self._staged = array, chunks, _stage(array, chunks)

    def read(self, gate: Lazy | None) -> Parts:
        """The blocks, read once `gate` is computed."""
        name, ready = new_name("read_staged"), lazy(_ready, self._staged, gate)
        keys = [(name, i) for i in range(math.prod(map(len, self._chunks)))]

        def tasks() -> Iterator[Task]:
            for i, sizes in enumerate(itertools.product(*self._chunks)):
                yield Task(keys[i], _read, TaskRef(ready.key), i, (len(self._array), math.prod(sizes)))

        return Parts(extend(name, Deferred(tasks), [ready]), keys, self._chunks)


def _stage(array: da.Array, chunks: Chunks) -> Lazy:
    """Write each chunk of `array` into the files of the blocks `chunks`, each of which lies within one of its columns.

    Returns `_Staged`, once all are written.
    """
    name, shared = new_name("stage" + BLOCK_WORK), shared_folder()
    scratch = lazy(Scratch, array.nbytes) if shared is None else lazy(shared.inner, name, array.nbytes)
    keys = [(name, i) for i in range(array.npartitions)]

    def tasks() -> Iterator[Task]:
        within = layout.blocks_within(chunks, array.chunks[1:])
        all_targets = (_Targets(list(zip(numbers, windows(own), strict=True))) for numbers, own in within)
        columns = zip(np.ndindex(array.numblocks[1:]), all_targets, strict=True)
        pairs = itertools.product(columns, enumerate(itertools.accumulate(array.chunks[0][:-1], initial=0)))
        for key, ((column, targets), (i, first_step)) in zip(keys, pairs, strict=True):
            yield Task(key, _write, TaskRef((array.name, i, *column)), first_step, targets, TaskRef(scratch.key))

    written = Parts(extend(name, Deferred(tasks), [array, scratch]), keys, ()).reduce(_all_types)
    return lazy(_Staged, scratch, written)


class _Targets:
    """The blocks within a column. As a plain list, Dask would walk through it for every task."""

    def __init__(self, blocks: list[tuple[int, Window]]) -> None:
        self.blocks = blocks


@dataclass(frozen=True)
class _Staged:
    folder: Folder
    dtypes: set[str]
    """Those that the chunks turned out to have. Dask does not check the one that an array declares."""


def _write(chunk: np.ndarray, first_step: int, targets: _Targets, scratch: Folder) -> set[str]:
    """A block has a file for each dtype."""
    if isinstance(chunk, np.ma.MaskedArray) or chunk.dtype.kind not in "iufb":
        chunk = as_block(chunk).reshape(chunk.shape)
    dtype = chunk.dtype.name
    for block, window in targets.blocks:
        piece, path = np.ascontiguousarray(chunk[(slice(None), *window)], dtype), scratch.file(f"{block}.{dtype}")
        with scratch.needing_room():
            path.touch()
            with path.open("r+b") as file:
                file.seek(first_step * piece[0].nbytes)
                file.write(piece.data)
    return {dtype}


def _all_types(parts: list[set[str]]) -> set[str]:
    return set().union(*parts)


def _ready(staged: _Staged, gate: Any) -> _Staged:
    return staged


def _read(staged: _Staged, block: int, shape: tuple[int, int]) -> np.ndarray:
    files = {dtype: staged.folder.file(f"{block}.{dtype}") for dtype in staged.dtypes}
    parts = [np.fromfile(path, dtype) for dtype, path in files.items() if len(files) == 1 or path.exists()]
    if len(parts) == 1:
        return parts[0].reshape(shape)
    values = np.zeros(math.prod(shape), np.result_type(*parts))
    for part in parts:  # Each file has zeros, or has ended, where the steps went to another.
        values[: len(part)] += part
    return values.reshape(shape)
