"""Where graphs run: on the active Client if there is one, else on local threads."""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import dask
import dask.array as da
from dask.core import flatten
from dask.delayed import Delayed
from dask.system import CPU_COUNT
from dask.task_spec import Task

from hdcp.engine.graph import Lazy, extend, new_name
from hdcp.engine.limits import memory_limit
from hdcp.errors import HdcpWarning

Value = TypeVar("Value")


def active_client() -> Any:
    """The `distributed.Client` that Dask computes on, or None."""
    if (distributed := sys.modules.get("distributed")) is None:  # Slow to import, and a Client would have done so.
        return None
    if isinstance(chosen := dask.config.get("scheduler", None), distributed.Client):
        return chosen
    try:
        return distributed.default_client()
    except ValueError:
        return None


def workers() -> list[dict[str, Any]]:
    """The `nthreads` and `memory_limit` of each worker of the active client, or of this process if there is none."""
    if (client := active_client()) is not None:
        return list(client.scheduler_info(n_workers=-1)["workers"].values())
    return [{"nthreads": _local_threads(), "memory_limit": memory_limit()}]


def _local_threads() -> int:
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def locally() -> AbstractContextManager[Any]:
    """Compute on this process's threads within this, also where there is a client."""
    return nullcontext() if active_client() is None else dask.config.set(scheduler="threads")


def write_locally(write: Callable[[], object]) -> None:
    """Call `write`, with Dask on this process's threads. If it fails or is interrupted, they have stopped on return.

    Else they would go on writing to a draft that is being removed. Only the main thread gets interrupts, so `write`
    runs in another.
    """
    is_serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
    tasks = ThreadPoolExecutor(1 if is_serial else _local_threads())
    with dask.config.set(scheduler="threads", pool=tasks), ThreadPoolExecutor(1) as writer:
        try:
            writer.submit(write).result()
        finally:
            tasks.shutdown(cancel_futures=True)


def on_threads(work: Callable[[int, int], Value], count: int, fewest: int) -> list[Value]:
    """Call `work(start, stop)` on each core, for equal shares of `range(count)` that have at least `fewest` items.

    For work that fills this process's arrays, which Dask's tasks must not do.
    """
    shares = max(min(_local_threads(), count // fewest), 1)
    first, *others = itertools.pairwise(count * share // shares for share in range(shares + 1))
    with ThreadPoolExecutor(shares) as pool:
        started = [pool.submit(work, *edges) for edges in others]
        return [work(*first), *(future.result() for future in started)]


def compute(*values: Any) -> tuple[Any, ...]:
    """Compute `Lazy` values and Dask collections together, so that shared work is done once."""

    def collection(value: Any) -> Any:
        if not isinstance(value, Lazy):
            return value
        return Delayed(value.key, value.graph, layer=value.key if isinstance(value.key, str) else value.key[0])

    return tuple(dask.compute(*map(collection, values)))


def warn_from_task(value: Any, messages: Iterable[str]) -> Any:
    """Pass `value` on, and warn where the user sees it, also from a worker."""
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for message in messages:
        warn(message, HdcpWarning)
    return value


def from_cluster(arrays: list[da.Array]) -> list[da.Array]:
    """Compute the arrays on the active client's workers, and return them as arrays that local threads can read.

    They are fetched chunk by chunk, so they are never whole in this process. Without a client they stay as they are.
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
