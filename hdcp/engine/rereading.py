"""Read an array a second time, so that a first pass need not keep all of it in memory.

`dask.graph_manipulation.bind` does this only for blockwise layers. It leaves the keys of others, such as a rechunk or
a concatenation, unchanged and says nothing, so the tasks are copied here instead.
"""

import uuid
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.core import flatten
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef

from hdcp.engine.graph import Lazy, extend, lazy, new_name

KEEP_BYTES = 64 * 2**20
"""A panel up to this size stays in memory between two passes; a larger one is read again."""


def is_cheap_to_keep(array: np.ndarray | da.Array) -> bool:
    return isinstance(array, np.ndarray) or array.nbytes <= KEEP_BYTES


def read_again(array: Any, gate: Lazy, only_if_true: bool = False) -> da.Array:
    """A copy of a Dask `array` that shares no task with it, and starts only when `gate` is computed.

    With `only_if_true`, its chunks are None, and cost nothing, if `gate` is false.
    """
    outputs = list(flatten(array.__dask_keys__()))
    graph = convert_legacy_graph(dict(array.__dask_optimize__(array.dask, outputs)))
    if any(map(is_barrier, graph)):
        return array  # A shuffle's tasks are tied to the scheduler. Its workers keep the chunks, on disk if need be.
    opened, name, salt = (
        lazy(bool, gate) if only_if_true else opened_by(gate),
        new_name("read_again"),
        uuid.uuid4().hex[:8],
    )

    renamed: dict[Any, Any] = {}
    pending = list(outputs)
    while pending:
        key = pending.pop()
        if key not in renamed and _can_repeat(graph.get(key)):
            renamed[key] = (f"{key[0]}-{salt}", *key[1:]) if isinstance(key, tuple) else f"{key}-{salt}"
            pending.extend(graph[key].dependencies)
    if not renamed:
        return array

    tasks: list[Any] = []
    for key, new_key in renamed.items():
        task = graph[key].substitute(renamed, key=new_key)
        is_first = not any(dependency in renamed for dependency in graph[key].dependencies)
        if is_first or (only_if_true and isinstance(task, Task)):
            task = gated(new_key, task, opened.key)
        tasks.append(task)
    tasks += [Alias((name, *key[1:]), renamed.get(key, key)) for key in outputs]
    return da.Array(extend(name, tasks + _shared(graph, renamed, outputs), [opened]), name, array.chunks, meta=array)


def is_barrier(key: Any) -> bool:
    """Whether this is the task that waits for all input of a shuffle."""
    return str(key).startswith("shuffle-barrier")


def opened_by(gate: Lazy | None) -> Lazy:
    """True, once `gate` is computed. It stands for that value, so that no worker has to fetch it."""
    return lazy(_opened, gate)


def gated(key: Any, node: GraphNode, opened: Any) -> Task:
    """A copy of `node` that waits for the key `opened`, and gives None if that is false."""
    inputs = tuple(node.dependencies)
    return Task(key, _Gated(node, inputs), TaskRef(opened), *map(TaskRef, inputs))


def _can_repeat(node: GraphNode | None) -> bool:
    """Data and futures are shared."""
    return not (node is None or isinstance(node, DataNode))


def _shared(graph: dict[Any, Any], renamed: dict[Any, Any], outputs: list[Any]) -> list[Any]:
    """The nodes of the optimised graph that the copy uses as they are."""
    pending = [key for user in renamed for key in graph[user].dependencies] + outputs
    kept: dict[Any, Any] = {}
    while pending:
        key = pending.pop()
        if key in graph and key not in renamed and key not in kept:
            kept[key] = graph[key]
            pending.extend(graph[key].dependencies)
    return list(kept.values())


def _opened(value: Any) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class _Gated:
    node: GraphNode
    inputs: tuple[Any, ...]

    def __call__(self, is_open: bool, *values: Any) -> Any:
        return self.node(dict(zip(self.inputs, values, strict=True))) if is_open else None
