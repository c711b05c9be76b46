"""Turn an array in any chunks into blocks, each of which holds all of time for some components.

Usually a block needs only a few chunks, and `cut_into_blocks` is enough. With one map per chunk, every block needs a
piece of every chunk. Then the data go through the disk: by `Staging` on one machine, and by `shuffled` on a cluster.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import DataNode, Task, TaskRef

from hdcp.engine import layout
from hdcp.engine.flattening import as_block
from hdcp.engine.graph import (
    BLOCK_WORK,
    Chunks,
    Deferred,
    Lazy,
    Parts,
    Window,
    extend,
    lazy,
    new_name,
    renamed,
    windows,
)
from hdcp.engine.scratch import Folder, Scratch, shared_folder


def cut_into_blocks(array: np.ndarray | da.Array, chunks: Chunks) -> Parts:
    """The blocks of an array with time first. `chunks` are their sizes along the other dimensions."""
    name = new_name("block")
    keys = [(name, i) for i in range(math.prod(map(len, chunks)))]

    def tasks() -> Iterator[Any]:
        if isinstance(array, np.ndarray):
            for key, window in zip(keys, windows(chunks), strict=True):
                yield _holding(key, array[(slice(None), *window)])
            return
        # Joining first and splitting after needs no task for each pair of a chunk and a block.
        cut = array.rechunk({0: -1}, method="tasks").rechunk((-1, *chunks), method="tasks")
        yield from renamed(cut, array, keys)

    return Parts(extend(name, Deferred(tasks), [array]), keys, chunks)


def _holding(key: Any, values: np.ndarray) -> DataNode | Task:
    """A broadcast array is sent without its repeats, which pickle would write out in full."""
    distinct = values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]
    return DataNode(key, values) if distinct.size == values.size else Task(key, np.broadcast_to, distinct, values.shape)


def shuffled(array: da.Array, plan: layout.Layout) -> da.Array:
    """The array with one block in each chunk, by Dask's peer-to-peer rechunk. The workers need share no disk."""
    with dask.config.set({"array.chunk-size": layout.LARGEST_BLOCK}):  # Else Dask joins the slabs into larger ones.
        return _in_slabs(array, plan).rechunk((-1, *plan.chunks), method="p2p")


def _in_slabs(array: da.Array, plan: layout.Layout) -> da.Array:
    """Join small chunks along time, so that the pieces that go from them to the blocks are not tiny."""
    return array.rechunk({0: layout.join(array.chunks[0], plan.slab_length)}, method="tasks")


class Staging:
    """An array with time first, written once to a scratch file for each block. Every pass reads those files."""

    def __init__(self, array: da.Array, plan: layout.Layout) -> None:
        self._length, self._chunks = len(array), plan.chunks
        self._files = _write_all(_in_slabs(array, plan), plan.chunks)

    def read(self, gate: Lazy | None) -> Parts:
        """The blocks, read once `gate` is computed."""
        name, files = new_name("read_staged"), lazy(_after, gate, self._files)
        keys = [(name, i) for i in range(math.prod(map(len, self._chunks)))]

        def tasks() -> Iterator[Task]:
            for i, sizes in enumerate(itertools.product(*self._chunks)):
                yield Task(keys[i], _read, TaskRef(files.key), i, (self._length, math.prod(sizes)))

        return Parts(extend(name, Deferred(tasks), [files]), keys, self._chunks)


@dataclass(frozen=True)
class _Files:
    folder: Folder
    dtypes: set[str]
    """Those that the chunks turned out to have, since Dask does not check the one that an array declares."""


class _Targets:
    """The number and window of each block that a chunk feeds. Dask would search a plain list for keys in every task."""

    def __init__(self, blocks: list[tuple[int, Window]]) -> None:
        self.blocks = blocks


def _write_all(array: da.Array, chunks: Chunks) -> Lazy:
    """The `_Files`, once every chunk of `array` is written. No block may straddle two chunks' components."""
    name, shared = new_name("stage" + BLOCK_WORK), shared_folder()
    scratch = lazy(Scratch, array.nbytes) if shared is None else lazy(shared.inner, name, array.nbytes)
    keys = [(name, i) for i in range(array.npartitions)]
    first_steps = list(itertools.accumulate(array.chunks[0][:-1], initial=0))

    def tasks() -> Iterator[Task]:
        unused_keys, within = iter(keys), layout.blocks_within(chunks, array.chunks[1:])
        for column, (numbers, sizes) in zip(np.ndindex(array.numblocks[1:]), within, strict=True):
            targets = _Targets(list(zip(numbers, windows(sizes), strict=True)))
            for i, first_step in enumerate(first_steps):
                chunk = TaskRef((array.name, i, *column))
                yield Task(next(unused_keys), _write, chunk, first_step, targets, TaskRef(scratch.key))

    dtypes = Parts(extend(name, Deferred(tasks), [array, scratch]), keys, ()).reduce(_union)
    return lazy(_Files, scratch, dtypes)


def _write(chunk: np.ndarray, first_step: int, targets: _Targets, scratch: Folder) -> set[str]:
    """Put the chunk's steps in their place in each block's file. A block has one file for each dtype."""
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


def _union(parts: list[set[str]]) -> set[str]:
    return set().union(*parts)


def _after(gate: Any, files: _Files) -> _Files:
    return files


def _read(files: _Files, block: int, shape: tuple[int, int]) -> np.ndarray:
    paths = {dtype: files.folder.file(f"{block}.{dtype}") for dtype in files.dtypes}
    parts = [np.fromfile(path, dtype) for dtype, path in paths.items() if len(paths) == 1 or path.exists()]
    if len(parts) == 1:
        return parts[0].reshape(shape)
    values = np.zeros(math.prod(shape), np.result_type(*parts))
    for part in parts:  # Each file has zeros, or has ended, where the steps went to another.
        values[: len(part)] += part
    return values.reshape(shape)
