"""A panel as blocks that hold all of time for some components.

An analysis hands over plain functions of one block, and gets lazy results. A typical one makes two passes::

    blocks = Blocks(array)
    settings = lazy(learn, blocks.sample(1000, is_usable))
    results = blocks.after(settings).map(test, settings)
"""

import copy
import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import List, Task, TaskRef
from dask.utils import funcname
from numpy.typing import DTypeLike

from hdcp.engine import layout
from hdcp.engine.checkpoints import with_checkpoint
from hdcp.engine.flattening import as_block, precision_of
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
    windows,
)
from hdcp.engine.limits import check_memory
from hdcp.engine.merging import Arrays, as_one_block
from hdcp.engine.rechunking import Staging, cut_into_blocks, shuffled
from hdcp.engine.rereading import is_cheap_to_keep, read_again
from hdcp.engine.running import active_client, workers
from hdcp.engine.sampling import by_position, merge_samples, numbers_in, sample_block
from hdcp.engine.scratch import Scratch, StoredArrays, shared_folder
from hdcp.engine.sources import watched

PARKED_COMPONENTS = 500_000
"""From this size on, the blocks' results wait on disk, not in memory, until the whole panel is done."""

Array = np.ndarray | da.Array
Call = tuple[Any, ...]
"""A function, and its further arguments."""
Merge = Callable[[list[Arrays]], Arrays]


class Blocks:
    """The blocks of an array with time first. Functions see each as a C-ordered float array (time, component).

    `numbering` is `Grid.numbering`, which keeps the sample the same on any order of the labels.
    """

    def __init__(self, array: Array, numbering: Lazy | None = None) -> None:
        self.array = watched(array)
        self.numbering = numbering or lazy(by_position, array.shape[1:])
        self.length, self.components = array.shape[0], math.prod(array.shape[1:])
        self.layout = layout.plan(
            array.shape, array.dtype.itemsize, array.chunks if isinstance(array, da.Array) else None
        )
        self.chunks = self.layout.chunks
        check_memory(self.layout, workers())
        is_one_machine = active_client() is None or shared_folder() is not None
        self._staging = Staging(self.array, self.layout) if self.layout.is_all_to_all and is_one_machine else None
        self.parts = self._read(None)

    def after(self, gate: Lazy) -> "Blocks":
        """The same blocks for a later pass, which needs the result `gate` of an earlier one."""
        if is_cheap_to_keep(self.array):
            return self
        later = copy.copy(self)
        later.parts = self._read(gate)
        return later

    def alongside(self, array: Array) -> Parts:
        """Cut another array, shaped (anything, *components), into the same blocks, to pass to `map`."""
        return cut_into_blocks(watched(array), self.chunks).map(as_block)

    def numbers(self) -> Parts:
        """The numbers of each block's components, to pass to `map`."""
        name = new_name("numbers")
        keys = [(name, i) for i in range(self.layout.blocks)]

        def tasks() -> Iterator[Task]:
            for key, window in zip(keys, windows(self.chunks), strict=True):
                yield Task(key, numbers_in, TaskRef(self.numbering.key), window)

        return Parts(extend(name, Deferred(tasks), [self.numbering]), keys, self.chunks)

    def map(self, function: Callable[..., Arrays], *arguments: Any) -> Parts:
        """`function(block, *arguments)` for each block. Arguments may be `Lazy` or `Parts`."""
        return self._parked(self._apply(function, arguments))

    def map_and_resample(
        self, mapped: Call, resampled: Call | None, n_resamples: int, merge: Merge, length: int | None = None
    ) -> tuple[Parts, Lazy | None]:
        """Describe each block and resample it, in one pass.

        `mapped` is called as in `map`, and gives arrays shaped (..., component). They are returned in fewer and
        larger parts than the blocks. `resampled` is called as `function(block, replicates, *arguments)`, for each
        block and each `range` of replicates, and its results are joined by `merge`. A range starts at a multiple of 32.
        `length` is that of a replicate, if it is shorter than the series.
        """
        if isinstance(self.array, da.Array):
            chunks = layout.gathered_chunks(self.chunks, self.array.chunks[1:])
        else:
            chunks = tuple((size,) for size in self.array.shape[1:])
        if resampled is None:
            return self._parked(_gather(self._apply(mapped[0], mapped[1:]), chunks, as_one_block)), None
        batches = layout.replicate_batches(n_resamples, length or self.length, self.components, self.layout.blocks)
        visits = self._visit(mapped, resampled, batches, merge)
        both = _gather(visits, chunks, functools.partial(_join_visits, merge))
        return self._parked(both.map(operator.getitem, 0)), both.map(operator.getitem, 1).reduce(merge)

    def sample(self, size: int, usable: Callable[[np.ndarray], np.ndarray]) -> Lazy:
        """Up to `size` series, (time, component), spread over those that `usable(series)` accepts."""
        if isinstance(self.array, np.ndarray) and active_client() is None:
            numbers = lazy(numbers_in, self.numbering)
            return lazy(functools.partial(sample_block, self.array), numbers, size, usable).get("series")
        candidates = self.parts.map(sample_block, self.numbers(), size, usable)
        sample_bytes = size * self.length * np.dtype(precision_of(self.array.dtype)).itemsize
        fan_in = min(max(layout.LARGEST_BLOCK // sample_bytes, 2), FAN_IN)
        return candidates.reduce(merge_samples, fan_in).get("series")

    def _read(self, gate: Lazy | None) -> Parts:
        """The blocks for one pass, which starts when `gate` is computed."""
        if self._staging is not None:
            return self._staging.read(gate)
        array = self.array if gate is None else read_again(self.array, gate)
        return cut_into_blocks(shuffled(array, self.layout) if self.layout.is_all_to_all else array, self.chunks)

    def _apply(self, function: Callable[..., Arrays], arguments: tuple[Any, ...]) -> Parts:
        name, task_for = new_name(funcname(function) + BLOCK_WORK), self._stage((function, *arguments), [()])
        keys = [(name, i) for i in range(self.layout.blocks)]
        tasks = Deferred(lambda: (task_for(key, block, 0) for block, key in enumerate(keys)))
        return Parts(extend(name, tasks, [self.parts, *arguments]), keys, self.chunks)

    def _visit(self, mapped: Call, resampled: Call, batches: list[range], merge: Merge) -> Parts:
        """One task for each block that gives both results.

        With two tasks, Dask might map all blocks first, and keep them in memory for the resampling.
        """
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
        """Returns `task_for(key, block, batch)`, which makes the tasks of `call`. They share one checkpoint."""
        function, arguments = call[0], call[1:]
        run = with_checkpoint(function, (self.array.shape, self.chunks, batches), arguments)

        def task_for(key: Any, block: int, batch: int) -> Task:
            given = TaskRef(self.parts.keys[block]), *batches[batch], *refer(arguments, block)
            return Task(key, _on_block, run, block * len(batches) + batch, *given)

        return task_for

    def _parked(self, parts: Parts) -> Parts:
        # A cluster's workers spill to disk by themselves.
        is_large = isinstance(self.array, da.Array) and self.components >= PARKED_COMPONENTS
        return parts.map(StoredArrays, lazy(Scratch, 0)) if is_large and active_client() is None else parts


def generate(
    function: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: DTypeLike, *arguments: Any
) -> da.Array:
    """A new array with time first, whose chunks are blocks. `function(window, *arguments)` makes each of them."""
    chunks, name = layout.block_chunks(shape, np.dtype(dtype).itemsize), new_name(function)
    places = np.ndindex(*(len(sizes) for sizes in chunks))
    tasks = [
        Task((name, 0, *place), function, window, *arguments)
        for place, window in zip(places, windows(chunks), strict=True)
    ]
    return da.Array(extend(name, tasks, []), name, ((shape[0],), *chunks), meta=np.empty((0,) * len(shape), dtype))


def _gather(parts: Parts, chunks: Chunks, join: Callable[[list[Any], Chunks], Any]) -> Parts:
    """`join(parts, their chunks)` for each of the coarser `chunks`. Fewer parts leave the scheduler fewer tasks."""
    name = new_name("gather")
    keys = [(name, i) for i in range(math.prod(map(len, chunks)))]

    def tasks() -> Iterator[Task]:
        for key, (numbers, own) in zip(keys, layout.blocks_within(parts.chunks, chunks), strict=True):
            yield Task(key, join, List(*(TaskRef(parts.keys[number]) for number in numbers)), own)

    return Parts(extend(name, Deferred(tasks), [parts]), keys, chunks)


def _on_block(run: Callable[..., Arrays], number: int, values: np.ndarray, *arguments: Any) -> Arrays:
    return run(number, as_block(values), *arguments)


def _both(cells: Arrays, tally: Arrays) -> tuple[Arrays, Arrays]:
    return cells, tally


def _join_visits(merge: Merge, visits: list[tuple[Arrays, Arrays]], chunks: Chunks) -> tuple[Arrays, Arrays]:
    return as_one_block([cells for cells, _ in visits], chunks), merge([tally for _, tally in visits])
