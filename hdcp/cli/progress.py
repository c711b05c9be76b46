"""Progress on standard error: a bar on a terminal, plain log lines elsewhere."""

import contextlib
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from dask.callbacks import Callback
from dask.utils import key_split
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from hdcp.engine.graph import BLOCK_WORK

_POLL_INTERVAL, _LOG_INTERVAL = 0.5, 10.0  # Seconds.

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
    """Report on the tasks that `client`'s scheduler is given in this context."""

    def count(dask_scheduler: Any) -> dict[str, tuple[int, int]]:
        """By group: the tasks that are still to run, and all of them. It runs on the scheduler, which may lack hdcp."""
        pending = ("waiting", "queued", "no-worker", "processing")
        groups = dask_scheduler.task_groups.items()
        return {name: (sum(group.states[state] for state in pending), len(group)) for name, group in groups}

    def watch() -> None:
        total: dict[str, int] = {}
        while not stop.wait(_POLL_INTERVAL):
            groups = client.run_on_scheduler(count)
            total |= {name: size for name, (_, size) in groups.items()}
            done = {name: size - groups.get(name, (0, 0))[0] for name, size in total.items()}
            report(_share(done, total))

    stop, watcher = threading.Event(), threading.Thread(target=watch, daemon=True)
    with reporter() as report:
        watcher.start()
        try:
            yield
        finally:
            stop.set()
            watcher.join()
