"""Progress on standard error: a bar on a terminal, plain log lines elsewhere."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from dask.callbacks import Callback
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

_LOG_INTERVAL = 10.0  # Seconds.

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


@contextlib.contextmanager
def local_progress() -> Iterator[None]:
    """Report on what Dask's local threads compute in this context."""
    with reporter() as report:

        def finished(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            left = len(state["waiting"]) + len(state["ready"]) + len(state["running"])
            report(len(state["finished"]) / (len(state["finished"]) + left))

        with Callback(posttask=finished):
            yield
