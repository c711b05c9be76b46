"""A panel as blocks that hold all of time for some components."""

import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import DataNode, Task, TaskRef
from dask.utils import funcname

from hdcp.engine import layout
from hdcp.engine.checkpoints import with_checkpoint
from hdcp.engine.flattening import as_block, precision_of
from hdcp.engine.gathering import as_one_block, gather
from hdcp.engine.graph import (
    BLOCK_WORK,
    FAN_IN,
    Chunks,
    Deferred,
    Lazy,
    Parts,
    add_tree,
    extend,
    lazy,
    new_name,
    refer,
    renamed,
    windows,
)
from hdcp.engine.merging import Arrays
from hdcp.engine.parking import park
from hdcp.engine.rereading import is_cheap_to_keep, read_again
from hdcp.engine.running import active_client, check_memory
from hdcp.engine.sampling import merge_samples, sample_block
from hdcp.engine.scratch import shared_folder
from hdcp.engine.shuffling import Shuffle
from hdcp.engine.sources import watched
from hdcp.engine.staging import Staging

PARKED_COMPONENTS = 500_000
"""From this size on, the blocks' own results wait on disk for those of the whole panel."""

Array = np.ndarray | da.Array
Call = tuple[Any, ...]
"""A function, and its further arguments."""
Merge = Callable[[list[Arrays]], Arrays]


class Blocks:
    """The blocks of an array with time first. Functions see each as a C-ordered float array (time, component)."""

    def __init__(self, array: Array, gate: Lazy | None = None, on_disk: Shuffle | Staging | None = None) -> None:
        self.array, self._on_disk = watched(array) if gate is None else array, on_disk
        self.length, self.components = array.shape[0], math.prod(array.shape[1:])
        self.layout = layout.plan(
            array.shape, array.dtype.itemsize, array.chunks if isinstance(array, da.Array) else None
        )
        self.chunks = self.layout.chunks
        check_memory(self.layout)
        self.parts = self._read(gate)

    def after(self, gate: Lazy) -> "Blocks":
        """The same blocks for a second pass, which needs the result `gate` of the first."""
        return self if is_cheap_to_keep(self.array) else Blocks(self.array, gate, self._on_disk)

    def alongside(self, array: Array) -> Parts:
        """Cut another array, shaped (anything, *components), into the same blocks, to pass to `map`."""
        return cut_into_blocks(watched(array), self.chunks).map(as_block)

    def map(self, function: Callable[..., Arrays], *arguments: Any) -> Parts:
        """`function(block, *arguments)` for each block. Arguments may be `Lazy` or `Parts`."""
        return self._parked(self._apply(function, arguments))

    def map_and_resample(
        self, mapped: Call, resampled: Call | None, n_resamples: int, merge: Merge
    ) -> tuple[Parts, Lazy | None]:
        """`map`, and `function(block, replicates, *arguments)` for each block and each `range` of replicates.

        The first gives arrays shaped (..., component), which are returned in fewer and larger parts than the blocks.
        The results of the second are merged. Each range starts at a multiple of 32.
        """
        if isinstance(self.array, da.Array):
            chunks = layout.gathered_chunks(self.chunks, self.array.chunks[1:])
        else:
            chunks = tuple((size,) for size in self.array.shape[1:])
        if resampled is None:
            return self._parked(gather(self._apply(mapped[0], mapped[1:]), chunks, as_one_block)), None
        visits = self._visit(mapped, resampled, n_resamples, merge)
        both = gather(visits, chunks, functools.partial(_join_visits, merge))
        return self._parked(both.map(operator.getitem, 0)), both.map(operator.getitem, 1).reduce(merge)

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
        sample_bytes = size * self.length * np.dtype(precision_of(self.array.dtype)).itemsize
        fan_in = min(max(layout.LARGEST_BLOCK // sample_bytes, 2), FAN_IN)
        return candidates.reduce(merge_samples, fan_in).get("series")

    def _apply(self, function: Callable[..., Arrays], arguments: tuple[Any, ...]) -> Parts:
        name, task_for = new_name(funcname(function) + BLOCK_WORK), self._stage((function, *arguments), [()])
        keys = [(name, i) for i in range(self.layout.blocks)]
        tasks = Deferred(lambda: (task_for(key, block, 0) for block, key in enumerate(keys)))
        return Parts(extend(name, tasks, [self.parts, *arguments]), keys, self.chunks)

    def _visit(self, mapped: Call, resampled: Call, n_resamples: int, merge: Merge) -> Parts:
        """For each block, both results from one task.

        Else a scheduler may do all of one first and keep every block for the other, or send a block to two workers.
        """
        batches = layout.replicate_batches(n_resamples, self.length, self.components, self.layout.blocks)
        mapping, resampling = self._stage(mapped, [()]), self._stage(resampled, [(batch,) for batch in batches])
        label = funcname(resampled[0]) + BLOCK_WORK
        name, batch_name = new_name(f"{funcname(mapped[0])}_and_{label}"), new_name(label)
        keys, merge_name = [(name, i) for i in range(self.layout.blocks)], new_name(merge)

        def tasks() -> Iterator[Task]:
            merges: list[Task] = []
            for block, key in enumerate(keys):
                tally: Task | TaskRef = resampling(None, block, 0)
                if len(batches) > 1:
                    own = [(batch_name, block, batch) for batch in range(len(batches))]
                    yield from (resampling(each, block, batch) for batch, each in enumerate(own))
                    tally = TaskRef(add_tree(merges, merge_name, own, FAN_IN, merge))
                yield Task(key, _both, mapping(None, block, 0), tally)
            yield from merges

        return Parts(extend(name, Deferred(tasks), [self.parts, *mapped, *resampled]), keys, self.chunks)

    def _stage(self, call: Call, batches: list[tuple[Any, ...]]) -> Callable[[Any, int, int], Task]:
        """What makes the task with a key, for a block and a batch. Each stage has its own checkpoint."""
        function, arguments = call[0], call[1:]
        run = with_checkpoint(function, (self.array.shape, self.chunks, batches), arguments)

        def task_for(key: Any, block: int, batch: int) -> Task:
            given = TaskRef(self.parts.keys[block]), *batches[batch], *refer(arguments, block)
            return Task(key, _on_block, run, block * len(batches) + batch, *given)

        return task_for

    def _parked(self, parts: Parts) -> Parts:
        # A cluster's workers spill to disk by themselves.
        is_large = isinstance(self.array, da.Array) and self.components >= PARKED_COMPONENTS
        return park(parts) if is_large and active_client() is None else parts

    def _read(self, gate: Lazy | None) -> Parts:
        array = self.array
        if isinstance(array, np.ndarray):
            return cut_into_blocks(array, self.chunks)
        if not self.layout.is_all_to_all:
            return cut_into_blocks(array if gate is None else read_again(array, gate), self.chunks)
        if self._on_disk is None:
            is_one_machine = active_client() is None or shared_folder() is not None
            self._on_disk = (Staging if is_one_machine else Shuffle)(self._slabs(array), self.chunks)
        return self._on_disk.read(gate)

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


def _both(cells: Arrays, tally: Arrays) -> tuple[Arrays, Arrays]:
    return cells, tally


def _join_visits(merge: Merge, visits: list[tuple[Arrays, Arrays]], chunks: Chunks) -> tuple[Arrays, Arrays]:
    return as_one_block([cells for cells, _ in visits], chunks), merge([tally for _, tally in visits])
