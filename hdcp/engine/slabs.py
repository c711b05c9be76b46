"""A panel in the chunks that it comes in, for work that adds up over components and so needs no rechunk."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.core import toposort
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from dask.utils import funcname

from hdcp.engine import layout
from hdcp.engine.blocks import KEEP_BYTES, Array, Arrays, as_block, cut_into_blocks
from hdcp.engine.checkpoints import with_checkpoint
from hdcp.engine.graph import BLOCK_WORK, Lazy, Parts, extend, new_name, refer
from hdcp.engine.rereading import read_again

_FAN_IN = 4  # What is merged may be several times as large as a chunk.


class Slabs:
    """A *column* is one chunk of the components; a *slab* is a run of time steps in a column."""

    def __init__(self, array: Array) -> None:
        self.array = array
        if isinstance(array, da.Array):
            self.chunks, steps = array.chunks[1:], array.chunks[0]
        else:
            self.chunks, steps = tuple((size,) for size in array.shape[1:]), (1,) * len(array)
        step_bytes = math.prod(max(sizes) for sizes in self.chunks) * array.dtype.itemsize
        self._edges = [0, *itertools.accumulate(steps)]
        self._runs = _runs(steps, layout.LARGEST_BLOCK // step_bytes)

    def after(self, gate: Lazy) -> "Slabs":
        """The same slabs for a later pass, which needs the result `gate` of an earlier one."""
        if isinstance(self.array, np.ndarray) or self.array.nbytes <= KEEP_BYTES:
            return self
        return Slabs(read_again(self.array, gate))

    def only_if(self, wanted: Lazy) -> "Slabs":
        """As `after`, but nothing is read if `wanted` turns out false. Pass it to `fold` too."""
        copy = self.after(wanted).array
        if copy is self.array or isinstance(copy, np.ndarray):
            return self
        nodes = dict(copy.dask.layers[copy.name])
        inside = {key: node.dependencies & nodes.keys() for key, node in nodes.items()}
        waiting: set[Any] = set()
        for key in toposort(nodes, inside):
            node = nodes[key]
            if isinstance(node, Task) and any(k in waiting or k not in nodes for k in node.dependencies):
                inputs = tuple(node.dependencies)
                nodes[key] = Task(key, _Skippable(node, inputs), TaskRef(wanted.key), *map(TaskRef, inputs))
            if wanted.key in nodes[key].dependencies or inside[key] & waiting:
                waiting.add(key)
        graph = extend(copy.name, nodes.values(), [])
        layers = dict(copy.dask.layers) | dict(graph.layers)
        dependencies = dict(copy.dask.dependencies) | {copy.name: copy.dask.dependencies[copy.name] | {wanted.key}}
        return Slabs(da.Array(type(graph)(layers, dependencies), copy.name, copy.chunks, meta=copy))

    def alongside(self, array: Array) -> Parts:
        """Cut another array, shaped (anything, *components), into the same columns."""
        return cut_into_blocks(array, self.chunks).map(as_block)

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
        run = with_checkpoint(function, (self.array.shape, self.chunks, self._edges, arguments))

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
            while len(keys) > 1:
                groups = [keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN)]
                keys = [add(_merge_any, merge, List(*map(TaskRef, group))) for group in groups]
            tops += keys
        return Parts(extend(name, tasks, [self.array, wanted, *arguments]), tops, self.chunks)


def batches(count: int, size: int) -> Parts:
    """The numbers up to `count` as ranges of `size`: the blocks of one dimension that has no data of its own."""
    name, ranges = new_name("batch"), [range(start, min(start + size, count)) for start in range(0, count, size)]
    nodes = [DataNode((name, i), members) for i, members in enumerate(ranges)]
    return Parts(extend(name, nodes, []), [node.key for node in nodes], (tuple(map(len, ranges)),))


def _runs(sizes: tuple[int, ...], limit: int) -> list[range]:
    """Join neighbouring chunks up to `limit` steps, so that one map per chunk does not cost one task per map."""
    starts, filled = [0], 0
    for index, size in enumerate(sizes):
        if filled and filled + size > limit:
            starts.append(index)
            filled = 0
        filled += size
    return [range(*pair) for pair in itertools.pairwise([*starts, len(sizes)])]


@dataclass(frozen=True, eq=False)
class _Skippable:
    node: GraphNode
    inputs: tuple[Any, ...]

    def __call__(self, wanted: bool, *values: Any) -> Any:
        return self.node(dict(zip(self.inputs, values, strict=True))) if wanted else None


def _on_slab(
    run: Callable[..., Arrays], number: int, pieces: list[np.ndarray], steps: slice, wanted: bool, *arguments: Any
) -> Arrays:
    pieces = [as_block(piece) for piece in pieces if piece.size] if wanted else []
    return run(number, pieces, steps, *arguments) if pieces else {}


def _merge_any(merge: Callable[[list[Arrays]], Arrays], parts: list[Arrays]) -> Arrays:
    parts = [part for part in parts if part]
    return merge(parts) if parts else {}
