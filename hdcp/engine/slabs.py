"""A panel in the chunks that it comes in, for work that adds up over components and so needs no rechunk."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.utils import funcname

from hdcp.engine import layout
from hdcp.engine.blocks import Array
from hdcp.engine.checkpoints import with_checkpoint
from hdcp.engine.flattening import as_block
from hdcp.engine.graph import BLOCK_WORK, Lazy, Parts, add_tree, extend, new_name, refer
from hdcp.engine.merging import Arrays
from hdcp.engine.rechunking import cut_into_blocks
from hdcp.engine.rereading import is_cheap_to_keep, read_again
from hdcp.engine.sources import watched

_FAN_IN = 4  # What is merged may be several times as large as a chunk.


class Slabs:
    """A *column* is one chunk of the components; a *slab* is a run of time steps in a column."""

    def __init__(self, array: Array, is_first_pass: bool = True) -> None:
        self.array = watched(array) if is_first_pass else array
        if isinstance(array, da.Array):
            self.chunks, steps = array.chunks[1:], array.chunks[0]
        else:
            self.chunks, steps = tuple((size,) for size in array.shape[1:]), (1,) * len(array)
        step_bytes = math.prod(max(sizes) for sizes in self.chunks) * array.dtype.itemsize
        self._edges = [0, *itertools.accumulate(steps)]
        self._runs = layout.runs(steps, layout.LARGEST_BLOCK // step_bytes)

    def after(self, gate: Lazy, only_if_true: bool = False) -> "Slabs":
        """The same slabs for a later pass, which needs the result `gate` of an earlier one.

        With `only_if_true`, nothing is read if that turns out false. Then pass it to `fold` too, as `wanted`.
        """
        if is_cheap_to_keep(self.array):
            return self
        return Slabs(read_again(self.array, gate, only_if_true), is_first_pass=False)

    def alongside(self, array: Array) -> Parts:
        """Cut another array, shaped (anything, *components), into the same columns."""
        return cut_into_blocks(watched(array), self.chunks).map(as_block)

    def fold(
        self,
        function: Callable[..., Arrays],
        merge: Callable[[list[Arrays]], Arrays],
        *arguments: Any,
        wanted: Lazy | bool = True,
    ) -> Parts:
        """For each column, `merge` of `function(pieces, steps, *arguments)` over its slabs in order of time.

        `pieces` are the slab's blocks, each (time, component), and `steps` is its slice of the time axis. If `wanted`
        is false, the result is empty.
        """
        name, tasks, tops = new_name(funcname(function) + BLOCK_WORK), list[Any](), []
        run = with_checkpoint(function, (self.array.shape, self.chunks, self._edges), arguments)

        def add(*call: Any) -> Any:
            tasks.append(Task((name, len(tasks)), *call))
            return tasks[-1].key

        for column, place in enumerate(np.ndindex(*(len(sizes) for sizes in self.chunks))):
            given, keys = refer((wanted, *arguments), column), []
            for members in self._runs:
                steps = slice(self._edges[members.start], self._edges[members.stop])
                if isinstance(self.array, da.Array):
                    pieces = [TaskRef((self.array.name, member, *place)) for member in members]
                else:
                    tasks.append(DataNode((name, len(tasks)), self.array[steps]))
                    pieces = [TaskRef(tasks[-1].key)]
                keys.append(add(_on_slab, run, len(tasks), List(*pieces), steps, *given))
            tops.append(add_tree(tasks, name, keys, _FAN_IN, functools.partial(_merge_any, merge)))
        return Parts(extend(name, tasks, [self.array, wanted, *arguments]), tops, self.chunks)


def batches(count: int, size: int) -> Parts:
    """The numbers up to `count` as ranges of `size`: the blocks of one dimension that has no data of its own."""
    name, ranges = new_name("batch"), [range(start, min(start + size, count)) for start in range(0, count, size)]
    nodes = [DataNode((name, i), members) for i, members in enumerate(ranges)]
    return Parts(extend(name, nodes, []), [node.key for node in nodes], (tuple(map(len, ranges)),))


def _on_slab(
    run: Callable[..., Arrays], number: int, pieces: list[np.ndarray], steps: slice, wanted: bool, *arguments: Any
) -> Arrays:
    pieces = [as_block(piece) for piece in pieces if piece.size] if wanted else []
    return run(number, pieces, steps, *arguments) if pieces else {}


def _merge_any(merge: Callable[[list[Arrays]], Arrays], parts: list[Arrays]) -> Arrays:
    parts = [part for part in parts if part]
    return merge(parts) if parts else {}
