"""Bring what a cluster computes to this process chunk by chunk, so that it is never whole here."""

from typing import Any

import dask.array as da
from dask.core import flatten
from dask.task_spec import Task

from hdcp.engine.graph import extend, new_name
from hdcp.engine.running import active_client


def from_cluster(arrays: list[da.Array]) -> list[da.Array]:
    """Compute the arrays on the active client's workers, and return them as arrays that local threads can read.

    Without a client they stay as they are.
    """
    if not arrays or (client := active_client()) is None:
        return arrays
    from distributed import wait

    held = client.persist(arrays)
    wait(held)
    return [_fetched(array) for array in held]


def _fetched(array: da.Array) -> da.Array:
    name, futures = new_name("fetch"), dict(array.dask)
    tasks = [Task((name, *key[1:]), _Fetch(futures[key])) for key in flatten(array.__dask_keys__())]
    return da.Array(extend(name, tasks, []), name, array.chunks, meta=array)


class _Fetch:
    """Hides a future from the local scheduler, which would take it for a missing task."""

    def __init__(self, future: Any) -> None:
        self._future = future

    def __call__(self) -> Any:
        return self._future.result()
