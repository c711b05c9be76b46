"""Bring time together through the local disk, which all threads or workers on one machine share."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from hdcp.engine import layout
from hdcp.engine.graph import BLOCK_WORK, Chunks, Deferred, Lazy, Parts, Window, extend, lazy, new_name, windows
from hdcp.engine.scratch import Folder, Scratch, shared_folder


class Staging:
    """The blocks `chunks` of an array with time first, in files on the local disk."""

    def __init__(self, array: da.Array, chunks: Chunks) -> None:
        self._array, self._chunks, self._scratch = array, chunks, _stage(array, chunks)

    def read(self, gate: Lazy | None) -> Parts:
        """The blocks, read once `gate` is computed."""
        name, ready, dtype = new_name("read_staged"), lazy(_ready, self._scratch, gate), self._array.dtype
        keys = [(name, i) for i in range(math.prod(map(len, self._chunks)))]

        def tasks() -> Iterator[Task]:
            for i, sizes in enumerate(itertools.product(*self._chunks)):
                yield Task(keys[i], _read, TaskRef(ready.key), i, (len(self._array), math.prod(sizes)), dtype)

        return Parts(extend(name, Deferred(tasks), [ready]), keys, self._chunks)


def _stage(array: da.Array, chunks: Chunks) -> Lazy:
    """Write each chunk of `array` into the files of the blocks `chunks`, each of which lies within one of its columns.

    Returns the `Folder`, once all are written.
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

    written = Parts(extend(name, Deferred(tasks), [array, scratch]), keys, ()).reduce(_all_written)
    return lazy(_ready, scratch, written)


class _Targets:
    """The blocks within a column. As a plain list, Dask would walk through it for every task."""

    def __init__(self, blocks: list[tuple[int, Window]]) -> None:
        self.blocks = blocks


def _write(chunk: np.ndarray, first_step: int, targets: _Targets, scratch: Folder) -> None:
    for block, window in targets.blocks:
        piece, path = np.ascontiguousarray(chunk[(slice(None), *window)]), scratch.file(block)
        path.touch()
        with path.open("r+b") as file:
            file.seek(first_step * piece[0].nbytes)
            file.write(piece.data)


def _all_written(parts: list[None]) -> None:
    pass


def _ready(scratch: Folder, gate: Any) -> Folder:
    return scratch


def _read(scratch: Folder, block: int, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    return np.fromfile(scratch.file(block), dtype).reshape(shape)
