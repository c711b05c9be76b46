"""A panel as blocks that hold all of time for some components."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import DataNode, Task, TaskRef
from dask.utils import funcname

from hdcp.engine import layout
from hdcp.engine.checkpoints import with_checkpoint
from hdcp.engine.flattening import as_block
from hdcp.engine.graph import (
    BLOCK_WORK,
    Chunks,
    Deferred,
    Lazy,
    Parts,
    extend,
    in_step,
    lazy,
    new_name,
    refer,
    renamed,
    windows,
)
from hdcp.engine.merging import Arrays, side_by_side
from hdcp.engine.parking import park
from hdcp.engine.rereading import is_cheap_to_keep, read_again
from hdcp.engine.running import active_client, check_memory
from hdcp.engine.sampling import merge_samples, sample_block
from hdcp.engine.staging import read_staged, stage

PARKED_COMPONENTS = 500_000
"""From this size on, the blocks' own results wait on disk for those of the whole panel."""

Array = np.ndarray | da.Array
Call = tuple[Any, ...]
"""A function, and its further arguments."""


class Blocks:
    """The blocks of an array with time first. Functions see each as a C-ordered float array (time, component)."""

    def __init__(self, array: Array, gate: Lazy | None = None, scratch: Lazy | None = None) -> None:
        self.array, self._scratch = array, scratch
        self.length, self.components = array.shape[0], math.prod(array.shape[1:])
        self.layout = layout.plan(
            array.shape, array.dtype.itemsize, array.chunks if isinstance(array, da.Array) else None
        )
        self.chunks = self.layout.chunks
        check_memory(self.layout)
        self.parts = self._read(gate)

    def after(self, gate: Lazy) -> "Blocks":
        """The same blocks for a second pass, which needs the result `gate` of the first."""
        return self if is_cheap_to_keep(self.array) else Blocks(self.array, gate, self._scratch)

    def alongside(self, array: Array) -> Parts:
        """Cut another array, shaped (anything, *components), into the same blocks, to pass to `map`."""
        return cut_into_blocks(array, self.chunks).map(as_block)

    def map(self, function: Callable[..., Arrays], *arguments: Any) -> Parts:
        """`function(block, *arguments)` for each block. Arguments may be `Lazy` or `Parts`."""
        parts = self._apply(function, [()], arguments)
        # A cluster's workers spill to disk by themselves.
        is_large = isinstance(self.array, da.Array) and self.components >= PARKED_COMPONENTS
        return park(parts) if is_large and active_client() is None else parts

    def gathered(self, parts: Parts) -> Parts:
        """For a panel in memory, the results of `map` as one part: what is left to do costs less than its tasks.

        Its blocks follow one another in C order. The parts of a lazy panel stay as they are.
        """
        if isinstance(self.array, da.Array):
            return parts
        whole = parts.reduce(side_by_side)
        return Parts(whole.graph, [whole.key], tuple((size,) for size in self.array.shape[1:]))

    def map_and_resample(self, mapped: Call, resampled: Call | None, n_resamples: int) -> tuple[Parts, Parts | None]:
        """`map`, and `function(block, replicates, *arguments)` for each block and each `range` of replicates.

        Each range starts at a multiple of 32. The second result is ready to reduce.
        """
        cells = self.map(*mapped)
        if resampled is None:
            return cells, None
        batches = layout.replicate_batches(n_resamples, self.length, self.components, len(self.parts.keys))
        tallies = self._apply(resampled[0], [(batch,) for batch in batches], resampled[1:])
        # Else a scheduler may do all of one first, and keep every block in memory for the other.
        return (cells, tallies) if is_cheap_to_keep(self.array) else in_step(cells, tallies)

    def sample(self, size: int, usable: Callable[[np.ndarray], np.ndarray]) -> Lazy:
        """Up to `size` series, (time, component), spread over those that `usable(series)` accepts."""
        name, shape = new_name("sample"), self.array.shape[1:]
        if isinstance(self.array, np.ndarray) and active_client() is None:
            whole = tuple(slice(0, extent) for extent in shape)
            return lazy(functools.partial(sample_block, self.array), whole, shape, size, usable).get("series")
        keys = [(name, i) for i in range(self.layout.blocks)]

        def tasks() -> Iterator[Task]:
            for key, block, window in zip(keys, self.parts.keys, windows(self.chunks), strict=True):
                yield Task(key, sample_block, TaskRef(block), window, shape, size, usable)

        candidates = Parts(extend(name, Deferred(tasks), [self.parts]), keys, self.chunks)
        return candidates.reduce(merge_samples, fan_in=2).get("series")

    def _apply(
        self, function: Callable[..., Arrays], batches: list[tuple[Any, ...]], arguments: tuple[Any, ...]
    ) -> Parts:
        name = new_name(funcname(function) + BLOCK_WORK)
        run = with_checkpoint(function, (self.array.shape, self.chunks, batches, arguments))
        keys = [(name, i) for i in range(self.layout.blocks * len(batches))]

        def tasks() -> Iterator[Task]:
            for number, ((block, key), batch) in enumerate(itertools.product(enumerate(self.parts.keys), batches)):
                yield Task(keys[number], _on_block, run, number, TaskRef(key), *batch, *refer(arguments, block))

        return Parts(extend(name, Deferred(tasks), [self.parts, *arguments]), keys, self.chunks)

    def _read(self, gate: Lazy | None) -> Parts:
        array = self.array
        if isinstance(array, np.ndarray):
            return cut_into_blocks(array, self.chunks)
        if not self.layout.is_all_to_all:
            return cut_into_blocks(array if gate is None else read_again(array, gate), self.chunks)
        if self._scratch is None and active_client() is not None:
            slabs = self._slabs(array if gate is None else read_again(array, gate))
            with dask.config.set({"array.chunk-size": layout.LARGEST_BLOCK}):  # Else the shuffle joins slabs fourfold.
                return cut_into_blocks(slabs.rechunk((-1, *self.chunks), method="p2p"), self.chunks)
        self._scratch = self._scratch or stage(self._slabs(array), self.chunks)
        return read_staged(self._scratch, self.length, self.chunks, array.dtype, gate)

    def _slabs(self, array: da.Array) -> da.Array:
        """Join small chunks along time, so that the pieces that move between them and the blocks are not tiny."""
        return array.rechunk({0: layout.join(array.chunks[0], self.layout.slab_length)}, method="tasks")


def cut_into_blocks(array: Array, chunks: Chunks) -> Parts:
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
    """A broadcast array would be written out in full on its way to a cluster."""
    distinct = values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]
    return DataNode(key, values) if distinct.size == values.size else Task(key, np.broadcast_to, distinct, values.shape)


def _on_block(run: Callable[..., Arrays], number: int, values: np.ndarray, *arguments: Any) -> Arrays:
    return run(number, as_block(values), *arguments)
