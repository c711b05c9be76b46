"""Progress on standard error: a bar on a terminal, plain log lines elsewhere."""

import asyncio
import contextlib
import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from dask.callbacks import Callback
from dask.utils import key_split
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from hdcp.engine.graph import BLOCK_WORK

_COUNT_INTERVAL, _LOG_INTERVAL = 0.5, 10.0  # Seconds.

Report = Callable[[float], None]
"""Takes the share of the work that is done."""


@contextlib.contextmanager
def reporter() -> Iterator[Report]:
    if sys.stderr.isatty():
        columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Analysing", total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    started = logged = time.monotonic()

    def log(share: float) -> None:
        nonlocal logged
        if time.monotonic() - logged >= _LOG_INTERVAL:
            logged = time.monotonic()
            print(f"hdcp: {share:.0%} done after {logged - started:.0f} s", file=sys.stderr, flush=True)

    yield log
    print(f"hdcp: 100% done after {time.monotonic() - started:.1f} s", file=sys.stderr, flush=True)


def _share(done: Mapping[str, int], total: Mapping[str, int]) -> float:
    """Judge by the tasks that work on blocks, if there are any. The many others take no time."""
    names = [name for name in total if BLOCK_WORK in name] or list(total)
    return sum(done.get(name, 0) for name in names) / max(sum(total[name] for name in names), 1)


@contextlib.contextmanager
def local_progress() -> Iterator[None]:
    """Report on what Dask's local threads compute in this context."""
    done, total = Counter[str](), Counter[str]()
    with reporter() as report:

        def start(graph: Any, state: dict[str, Any]) -> None:
            total.update(map(key_split, [*state["waiting"], *state["ready"]]))

        def finished(key: Any, *rest: Any) -> None:
            done[key_split(key)] += 1
            report(_share(done, total))

        with Callback(start_state=start, posttask=finished):
            yield


@contextlib.contextmanager
def cluster_progress(client: Any) -> Iterator[None]:
    """Report on the tasks that `client` gives its scheduler in this context."""
    name = f"hdcp-progress-{uuid.uuid4().hex}"
    with reporter() as report:
        client.subscribe_topic(name, lambda event: report(_share(*event[1])))
        client.register_plugin(_task_counter(name, client.id), name=name)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # A lost scheduler has its own error.
                client.unsubscribe_topic(name)
                client.unregister_scheduler_plugin(name)


def _task_counter(name: str, owner: str) -> Any:
    """A plugin that publishes the counts of finished and of all tasks of the client `owner`, under the topic `name`."""
    from distributed import SchedulerPlugin

    # Defined here, it is sent with its code. The scheduler need not have hdcp.
    class TaskCounter(SchedulerPlugin):
        def __init__(self) -> None:
            self.done, self.total, self.pending = Counter[str](), Counter[str](), set[Any]()
            self.published = 0.0

        def update_graph(self, scheduler: Any, *, client: str, tasks: list[Any], **rest: Any) -> None:
            self.scheduler = scheduler
            if client == owner:
                self.total.update(map(key_split, set(tasks) - self.pending))
                self.pending.update(tasks)

        def transition(self, key: Any, start: str, finish: str, *more: Any, **rest: Any) -> None:
            if finish == "memory" and key in self.pending:
                self.pending.remove(key)
                self.done[key_split(key)] += 1
                if time.monotonic() - self.published >= _COUNT_INTERVAL:
                    self.published = time.monotonic()
                    self.scheduler.log_event(name, [dict(self.done), dict(self.total)])

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:  # It was killed. Removing a plugin must wait until all have been told.
                asyncio.get_running_loop().call_soon(scheduler.remove_plugin, name)

    return TaskCounter()
