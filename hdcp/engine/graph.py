"""Lazy values: one (`Lazy`), or one for each block (`Parts`). Building them computes nothing."""

import functools
import itertools
import operator
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, List, Task, TaskRef
from dask.utils import funcname
from numpy.typing import DTypeLike

BLOCK_WORK = "_on_blocks"
"""Ends the names of the tasks that do the real work. The progress bar counts only those."""

FAN_IN = 16
"""How many parts one task merges. Dask's own array reductions take the same number."""

Chunks = tuple[tuple[int, ...], ...]
Window = tuple[slice, ...]


@dataclass(frozen=True)
class Lazy:
    """One value that a task will compute."""

    graph: HighLevelGraph
    key: Any

    def get(self, name: Any) -> "Lazy":
        return lazy(operator.getitem, self, name)

    def array(self, dtype: DTypeLike, shape: tuple[int, ...] = ()) -> da.Array:
        """The value as a Dask array of one chunk."""
        name = new_name("value")
        key = (name, *(0,) * len(shape))
        graph = extend(name, [Task(key, np.asarray, TaskRef(self.key), dtype)], [self])
        return da.Array(graph, name, tuple((size,) for size in shape), meta=np.empty((0,) * len(shape), dtype))


@dataclass(frozen=True)
class Parts:
    """A value for each block of components, in C order over `chunks`."""

    graph: HighLevelGraph
    keys: Sequence[Any]
    chunks: Chunks

    def map(self, function: Callable[..., Any], *arguments: Any) -> "Parts":
        """`function(part, *arguments)` for each block. A `Parts` argument gives its value for the same block."""
        name = new_name(function)
        keys = [(name, i) for i in range(len(self.keys))]

        def tasks() -> Iterator[Task]:
            for i, key in enumerate(self.keys):
                yield Task(keys[i], function, TaskRef(key), *refer(arguments, i))

        return Parts(extend(name, Deferred(tasks), [self, *arguments]), keys, self.chunks)

    def reduce(self, merge: Callable[[list[Any]], Any], fan_in: int = FAN_IN) -> Lazy:
        """Join the parts, in order, by a tree of `merge(list of parts)`. Large parts want a small `fan_in`."""
        name, tasks = new_name(merge), list[Task]()
        top = add_tree(tasks, name, self.keys, fan_in, merge)
        return Lazy(extend(name, tasks, [self]), top)

    def field(self, variable: str, dtype: DTypeLike, leading: tuple[int, ...] = ()) -> da.Array:
        """Assemble `part[variable]`, shaped (*leading, component), over the component dimensions."""
        name, chunks = new_name(variable), (*((size,) for size in leading), *self.chunks)

        def tasks() -> Iterator[Task]:
            places = itertools.product(*(range(len(sizes)) for sizes in chunks))
            for key, place, shape in zip(self.keys, places, itertools.product(*chunks), strict=True):
                yield Task((name, *place), _unflatten, TaskRef(key), variable, shape, dtype)

        graph = extend(name, Deferred(tasks), [self])
        return evenly_chunked(da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype)))


class Deferred(Mapping[Any, Task]):
    """A layer whose tasks are made when Dask first looks at them, so that a call on a terabyte returns at once."""

    def __init__(self, make: Callable[[], Iterable[Any]]) -> None:
        self._make = make

    @functools.cached_property
    def _tasks(self) -> dict[Any, Task]:
        return {task.key: task for task in self._make()}

    def __len__(self) -> int:
        return len(self._tasks)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Any]:
        return iter(self._tasks)

    def __getitem__(self, key: Any) -> Task:
        return self._tasks[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._tasks,)


def lazy(function: Callable[..., Any], *arguments: Any) -> Lazy:
    """`function(*arguments)`, later. A `Lazy` argument gives its value."""
    name = new_name(function)
    return Lazy(extend(name, [Task(name, function, *refer(arguments, 0))], arguments), name)


def as_lazy(array: np.ndarray | da.Array) -> Lazy:
    """A small array as one value. A lazy one is joined in one task."""
    if not isinstance(array, da.Array):
        return lazy(np.asarray, array)
    whole, name = array.rechunk(-1), new_name("whole")
    return Lazy(extend(name, [Task(name, np.asarray, TaskRef((whole.name, *(0,) * array.ndim)))], [whole]), name)


def windows(chunks: Chunks) -> list[Window]:
    """The slices of each chunk, in C order."""
    edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
    return list(itertools.product(*([slice(*pair) for pair in itertools.pairwise(axis)] for axis in edges)))


def add_tree(tasks: list[Any], name: str, keys: Sequence[Any], fan_in: int, merge: Callable[[list[Any]], Any]) -> Any:
    """Append to the `tasks` of the layer `name` those that merge `keys` in order. Returns the key of the last."""
    while True:
        first = len(tasks)
        for start in range(0, len(keys), fan_in):
            tasks.append(Task((name, len(tasks)), merge, List(*map(TaskRef, keys[start : start + fan_in]))))
        keys = [task.key for task in tasks[first:]]
        if len(keys) == 1:
            return keys[0]


def new_name(label: Any) -> str:
    """A unique name for a layer of tasks. The dashboard shows the label."""
    return f"{funcname(label).strip('_')}-{uuid.uuid4().hex}"


def refer(arguments: Iterable[Any], block: int) -> list[Any]:
    """The arguments for the task of one `block`: lazy ones become references to their keys."""

    def reference(value: Any) -> Any:
        if isinstance(value, Parts):
            return TaskRef(value.keys[block])
        return TaskRef(value.key) if isinstance(value, Lazy) else value

    return [reference(value) for value in arguments]


def extend(name: str, tasks: Iterable[Any], inputs: Iterable[Any]) -> HighLevelGraph:
    """The graphs of the lazy ones among `inputs`, with a new layer on top."""
    layers: dict[str, Any] = {name: tasks if isinstance(tasks, Deferred) else {task.key: task for task in tasks}}
    dependencies: dict[str, set[str]] = {name: set()}
    for value in inputs:
        if isinstance(value, Lazy | Parts):
            key = value.key if isinstance(value, Lazy) else value.keys[0]
            graph, tops = value.graph, [key if isinstance(key, str) else key[0]]
        elif isinstance(value, da.Array):
            graph, tops = value.dask, list(value.__dask_layers__())
        else:
            continue
        layers.update(graph.layers)
        dependencies.update(graph.dependencies)
        dependencies[name].update(tops)
    return HighLevelGraph(layers, dependencies)


def elementwise(function: Callable[[np.ndarray], np.ndarray], array: Any, dtype: DTypeLike) -> Any:
    """`function(array)`, lazily if `array` is lazy."""
    if not isinstance(array, da.Array):
        return function(array)
    return array.map_blocks(function, name=new_name(function), meta=np.empty((0,) * array.ndim, dtype))


def renamed(array: da.Array, source: da.Array, keys: Iterable[Any]) -> Iterator[Any]:
    """The tasks that Dask added to make `array` from `source`, with `keys` as new names for the chunks of `array`."""
    for layer in array.dask.layers.keys() - source.dask.layers.keys():
        yield from array.dask.layers[layer].values()
    yield from map(Alias, keys, flatten(array.__dask_keys__()))


def evenly_chunked(array: da.Array) -> da.Array:
    """The array in chunks of one size, with a smaller last one. Zarr takes no others, and blocks may differ in size."""
    chunks = da.core.normalize_chunks(array.chunksize, array.shape)
    if chunks == array.chunks:
        return array
    name = new_name("even")

    def tasks() -> Iterator[Any]:
        keys = itertools.product([name], *(range(len(sizes)) for sizes in chunks))
        return renamed(array.rechunk(chunks, method="tasks"), array, keys)

    return da.Array(extend(name, Deferred(tasks), [array]), name, chunks, meta=array)


def _unflatten(part: dict[str, np.ndarray], variable: str, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    return np.asarray(part[variable], dtype).reshape(shape)
