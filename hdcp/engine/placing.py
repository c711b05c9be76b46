"""Tell the scheduler which worker holds each block of a shuffle, before the tasks that unpack them are dealt out.

Left alone, it learns that only when a task runs in the wrong place. A worker that is busy with its own blocks then
keeps the others' tasks waiting, and they idle or steal its blocks.
"""

import pickle
from typing import Any

from dask.task_spec import Task, TaskRef

from hdcp.engine.graph import Lazy


def placing(key: Any, barrier: str, unpacking: dict[Any, Task], opened: Lazy) -> Task:
    """A task that gives the value of `opened`. `unpacking` has, for each key to place, Dask's task for its block."""
    shuffle = next(iter(unpacking.values())).args[0]
    partitions = {reader: task.args[1] for reader, task in unpacking.items()}
    return Task(key, _Placer(shuffle, barrier, partitions), TaskRef(barrier), TaskRef(opened.key))


class _Placer:
    """As a plain dictionary, Dask would walk through the partitions."""

    def __init__(self, shuffle: str, barrier: str, partitions: dict[Any, Any]) -> None:
        self._shuffle, self._barrier, self._partitions = shuffle, barrier, partitions

    def __call__(self, run: int, is_open: bool) -> bool:
        from distributed import get_worker
        from distributed.utils import sync

        worker, function, args = get_worker(), pickle.dumps(_Placer._restrict), pickle.dumps((self, run))
        # Only a hint: if it fails, the scheduler logs why, and the tasks find their workers the slow way.
        sync(worker.loop, worker.scheduler.run_function, function=function, args=args)
        return is_open

    def _restrict(self, run: int, dask_scheduler: Any) -> None:
        """Through the shuffle's own plugin, which lifts the restrictions when a worker's death restarts it."""
        plugin = dask_scheduler.plugins["shuffle"]
        if (state := plugin.active_shuffles.get(self._shuffle)) is None:
            return
        for waiting in dask_scheduler.tasks[self._barrier].dependents:
            task = waiting.run_spec
            is_fused = isinstance(task, Task) and task.has_subgraph()
            for reader in self._partitions.keys() & (task.args[0] if is_fused else [waiting.key]):
                holder = state.run_spec.worker_for[self._partitions[reader]]
                plugin.restrict_task(self._shuffle, run, waiting.key, holder)
