"""Bring time together on a cluster, by one peer-to-peer shuffle that serves every pass over the data.

A shuffle leaves each block in a file of one worker until its last task is done. So a later pass only repeats the tasks
that unpack those files.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import dask
import dask.array as da
from dask.core import flatten
from dask.task_spec import Alias, Task

from hdcp.engine import layout
from hdcp.engine.graph import Chunks, Deferred, Lazy, Parts, extend, new_name, tasks_between
from hdcp.engine.placing import placing
from hdcp.engine.rereading import gated, is_barrier, opened_by


class Shuffle:
    """The blocks `chunks` of an array with time first, on the workers' disks."""

    def __init__(self, array: da.Array, chunks: Chunks) -> None:
        # Else the shuffle joins slabs fourfold; and one that stays in memory gives each block only once.
        with dask.config.set({"array.chunk-size": layout.LARGEST_BLOCK, "distributed.p2p.storage.disk": True}):
            shuffled = array.rechunk((-1, *chunks), method="p2p")
        self._array, self._chunks, self._name = array, chunks, new_name("shuffle")
        self._outputs = list(flatten(shuffled.__dask_keys__()))
        # Dask's own layer would be culled whole, since no task asks for its outputs.
        self._tasks = Deferred(lambda: tasks_between(array, shuffled))

    def read(self, gate: Lazy | None) -> Parts:
        """The blocks, read once `gate` is computed."""
        name, place_name, opened = new_name("read_shuffled"), new_name("place"), opened_by(gate)
        keys = [(name, i) for i in range(len(self._outputs))]

        def tasks() -> Iterator[Any]:
            by_barrier: dict[Any, dict[Any, Task]] = defaultdict(dict)
            for key, output in zip(keys, self._outputs, strict=True):
                task = self._tasks.get(output)
                if task is not None and (barrier := next(filter(is_barrier, task.dependencies), None)):
                    by_barrier[barrier][key] = task
                else:  # A column of a single block needs no shuffle, and stays with the workers.
                    yield Alias(key, output)
            for number, (barrier, unpacking) in enumerate(by_barrier.items()):
                yield placing((place_name, number), barrier, unpacking, opened)
                yield from (gated(key, task, (place_name, number)) for key, task in unpacking.items())

        shuffle = Lazy(extend(self._name, self._tasks, [self._array]), self._name)
        return Parts(extend(name, Deferred(tasks), [shuffle, self._array, opened]), keys, self._chunks)
