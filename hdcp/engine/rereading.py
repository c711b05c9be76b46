"""Read an array again for a later pass over the data.

If two passes shared the tasks that read, Dask would keep every chunk in memory from the first pass to the second. So
the later pass gets a copy of those tasks, which waits for a *gate*: the result of the earlier pass.

`dask.graph_manipulation.bind` is meant for this, but copies only blockwise layers correctly (Dask issue 12455).
"""

import uuid
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.core import flatten
from dask.task_spec import Alias, GraphNode, Task, TaskRef

from hdcp.engine.graph import Lazy, extend, lazy, new_name

KEEP_BYTES = 64 * 2**20
"""A panel up to this size stays in memory between two passes; a larger one is read again."""


def is_cheap_to_keep(array: np.ndarray | da.Array) -> bool:
    return isinstance(array, np.ndarray) or array.nbytes <= KEEP_BYTES


def read_again(array: Any, gate: Lazy, only_if_true: bool = False) -> da.Array:
    """A copy of a Dask `array` that repeats its tasks, and starts only when `gate` is computed.

    With `only_if_true`, nothing is read if `gate` turns out false, and the chunks are None.
    """
    outputs = list(flatten(array.__dask_keys__()))
    with dask.config.set({"optimization.fuse.active": True}):  # Fusing also turns old-style tuples into `Task`s.
        graph = dict(array.__dask_optimize__(array.dask, outputs))
    if any(map(_belongs_to_the_cluster, graph.values())):
        return array  # The workers keep the chunks instead, on their disks if memory runs short.

    name, suffix = new_name("read_again"), uuid.uuid4().hex[:8]
    is_open = lazy(bool if only_if_true else _true, gate)  # Workers fetch this flag, and not the gate's large value.
    copies = {key: _with_suffix(key, suffix) for key, node in graph.items() if isinstance(node, Task | Alias)}
    tasks = [node for key, node in graph.items() if key not in copies]  # Data that are in memory anyway are shared.
    for key, new_key in copies.items():
        task = graph[key].substitute(copies, key=new_key)
        is_first = copies.keys().isdisjoint(graph[key].dependencies)
        tasks.append(_gated(task, is_open) if is_first or (only_if_true and isinstance(task, Task)) else task)
    for key in outputs:
        chunk = Alias((name, *key[1:]), copies.get(key, key))
        tasks.append(chunk if key in copies else _gated(chunk, is_open))
    return da.Array(extend(name, tasks, [array, is_open]), name, array.chunks, meta=array)


def _belongs_to_the_cluster(node: Any) -> bool:
    """The scheduler keeps its own records of the special tasks of `distributed`, so a copy of one would not work."""
    return isinstance(node, Task) and type(node).__module__.startswith("distributed.")


def _with_suffix(key: Any, suffix: str) -> Any:
    return (f"{key[0]}-{suffix}", *key[1:]) if isinstance(key, tuple) else f"{key}-{suffix}"


def _true(value: Any) -> bool:
    return True


def _gated(node: GraphNode, is_open: Lazy) -> Task:
    """A task that waits for `is_open`, and then runs `node`, or gives None if it is false."""
    inputs = tuple(node.dependencies)
    return Task(node.key, _Gated(node, inputs), TaskRef(is_open.key), *map(TaskRef, inputs))


@dataclass(frozen=True, eq=False)
class _Gated:
    node: GraphNode
    inputs: tuple[Any, ...]

    def __call__(self, is_open: bool, *values: Any) -> Any:
        return self.node(dict(zip(self.inputs, values, strict=True))) if is_open else None
