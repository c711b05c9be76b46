"""Bring time together through the local disk, which all threads or workers on one machine share."""

import itertools
import math
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from hdcp.engine.graph import BLOCK_WORK, Chunks, Lazy, Parts, Window, extend, lazy, new_name, windows
from hdcp.engine.scratch import Folder, Scratch, shared_folder


class Staging:
    """The blocks `chunks` of an array with time first, in files on the local disk."""

    def __init__(self, array: da.Array, chunks: Chunks) -> None:
        self._array, self._chunks, self._scratch = array, chunks, _stage(array, chunks)

    def read(self, gate: Lazy | None) -> Parts:
        """The blocks, read once `gate` is computed."""
        name, ready, dtype = new_name("read_staged"), lazy(_ready, self._scratch, gate), self._array.dtype
        shapes = [(len(self._array), math.prod(sizes)) for sizes in itertools.product(*self._chunks)]
        tasks = [Task((name, i), _read, TaskRef(ready.key), i, shape, dtype) for i, shape in enumerate(shapes)]
        return Parts(extend(name, tasks, [ready]), [task.key for task in tasks], self._chunks)


def _stage(array: da.Array, chunks: Chunks) -> Lazy:
    """Write each chunk of `array` into the files of the blocks `chunks`, each of which lies within one of its columns.

    Returns the `Folder`, once all are written.
    """
    name, shared = new_name("stage" + BLOCK_WORK), shared_folder()
    scratch = lazy(Scratch, array.nbytes) if shared is None else lazy(shared.inner, name, array.nbytes)
    members: dict[tuple[int, ...], list[tuple[int, Window]]] = {}
    edges = [np.cumsum([0, *sizes]) for sizes in array.chunks]
    for block, window in enumerate(windows(chunks)):
        column = tuple(
            int(np.searchsorted(axis, part.start, "right")) - 1 for axis, part in zip(edges[1:], window, strict=True)
        )
        corner = [int(axis[i]) for axis, i in zip(edges[1:], column, strict=True)]
        inside = tuple(slice(part.start - start, part.stop - start) for part, start in zip(window, corner, strict=True))
        members.setdefault(column, []).append((block, inside))
    tasks: list[Task] = []
    for column, blocks in members.items():
        targets = _Targets(blocks)
        for i, first_step in enumerate(edges[0][:-1]):
            source = TaskRef((array.name, i, *column))
            tasks.append(Task((name, len(tasks)), _write, source, int(first_step), targets, TaskRef(scratch.key)))
    written = Parts(extend(name, tasks, [array, scratch]), [task.key for task in tasks], ()).reduce(_all_written)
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
