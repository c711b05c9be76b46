"""Progress on standard error: a bar on a terminal, plain log lines elsewhere."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import xarray as xr
from dask.callbacks import Callback
from dask.utils import key_split
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from hdcp.engine.graph import BLOCK_WORK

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


def compute_on_cluster(result: xr.Dataset, client: Any, quiet: bool) -> xr.Dataset:
    from distributed import futures_of
    from distributed.diagnostics.progressbar import MultiProgressBar

    result = result.persist()
    if not quiet and (futures := futures_of(result)):
        with reporter() as report:

            class Listener(MultiProgressBar):
                def _draw_bar(self, remaining: Mapping[str, int], **state: Any) -> None:
                    report(
                        _share(
                            {name: count - remaining.get(name, 0) for name, count in state["all"].items()}, state["all"]
                        )
                    )

            client.sync(Listener(futures, interval="500ms", complete=True).listen)
    return result.compute()
