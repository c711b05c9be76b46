"""Where a command computes: on local threads, on worker processes that it starts, or on a scheduler."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask
import xarray as xr
from dask.system import CPU_COUNT
from dask.utils import format_bytes, parse_bytes

from hdcp.cli.interrupts import hidden_from_children
from hdcp.cli.memory import WORKER_ENVIRONMENT, return_large_arrays, skip_last_collection
from hdcp.cli.progress import cluster_progress, local_progress
from hdcp.cli.waiting import wait_for_workers
from hdcp.engine.checkpoints import checkpoint
from hdcp.engine.limits import PROCESS_BYTES, memory_limit
from hdcp.engine.running import active_client
from hdcp.engine.scratch import sharing_a_disk
from hdcp.engine.sources import unseen_input
from hdcp.errors import InputError
from hdcp.io.spooling import computed

_MOST_WORKERS_PER_CORE = 8
_LOCAL_CLUSTER = {
    **{f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in WORKER_ENVIRONMENT.items()},
    # For a shuffle that Dask chooses itself. Its own take 1.1 GiB, whatever a worker's limit.
    "distributed.p2p.comm.buffer": "32 MiB",
    "distributed.p2p.storage.buffer": "64 MiB",
    # These two wake each worker 150 times a second, where no core is spare.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # A block takes a fraction of a second, and an idle worker should not wait longer for one.
    "distributed.scheduler.work-stealing-interval": "100ms",
}
_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Computing:
    """The options `computing`."""

    scheduler: str | None = None
    scheduler_file: str | None = None
    workers: int | None = None
    patience: int | None = None
    memory_limit: str | None = None
    checkpoint: str | None = None
    dry_run: bool = False
    quiet: bool = False
    _resources: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def __post_init__(self) -> None:
        if self.scheduler and self.scheduler_file:
            raise InputError("--scheduler and --scheduler-file both name a scheduler. Give one of them.")
        if self._is_remote and self.memory_limit:
            raise InputError("--memory-limit is for workers that hdcp starts. Give it to a scheduler's `dask worker`.")
        if self.patience is not None and not (self._is_remote and self.workers):
            raise InputError(
                "--patience limits the wait for a scheduler's workers. Give a scheduler and --workers too."
            )
        if not self._is_remote and (self.workers or 0) > _MOST_WORKERS_PER_CORE * CPU_COUNT:
            raise InputError(f"--workers is {self.workers}, but this machine has {CPU_COUNT} cores. Use that many.")

    @property
    def _is_remote(self) -> bool:
        return bool(self.scheduler or self.scheduler_file)

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        """Call analyses, and use their results, within this."""
        return_large_arrays()
        skip_last_collection()
        with self._resources as resources:
            if self.quiet:
                resources.callback(_set_log_level, logging.getLogger("hdcp").level)
                _set_log_level(logging.ERROR)
            if self.checkpoint and not self.dry_run:
                resources.enter_context(checkpoint(self.checkpoint))
            if self._is_remote:
                client = resources.enter_context(self._connect())
                resources.enter_context(_blaming_workers())
                wait_for_workers(client, self.workers or 1, self.patience, self.quiet)
            elif self.workers or self.memory_limit:
                resources.enter_context(dask.config.set(_LOCAL_CLUSTER))
                resources.enter_context(sharing_a_disk())
                with hidden_from_children():
                    client = resources.enter_context(resources.enter_context(self._start_cluster()).get_client())
                client.run(skip_last_collection, on_error="ignore")  # A worker that dies now is restarted.
                if self.quiet:
                    client.run(_set_log_level, logging.ERROR, on_error="ignore")
            yield

    def progress(self) -> contextlib.AbstractContextManager[None]:
        """Show the progress of what is computed within this."""
        if self.quiet:
            return contextlib.nullcontext()
        return local_progress() if (client := active_client()) is None else cluster_progress(client)

    def compute(self, result: xr.Dataset) -> xr.Dataset:
        """The computed result: in memory, or, if it is large, in a temporary store that lasts for the session."""
        with self.progress():
            return self._resources.enter_context(computed(result))

    def _connect(self) -> Any:
        from distributed import Client

        if self.scheduler_file and not Path(self.scheduler_file).is_file():
            raise InputError(f"There is no scheduler file {self.scheduler_file}. Start the scheduler first.")
        try:
            return Client(self.scheduler, scheduler_file=self.scheduler_file, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, KeyError) as error:
            place = self.scheduler or self.scheduler_file
            raise InputError(f"No Dask scheduler answers at {place} ({error}). Check that it runs.") from None

    def _start_cluster(self) -> Any:
        from distributed import LocalCluster

        return LocalCluster(
            n_workers=self.workers or CPU_COUNT,
            threads_per_worker=1,
            memory_limit=self._worker_bytes(),
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        )

    def _worker_bytes(self) -> int:
        if self.memory_limit is None:
            return memory_limit() // (self.workers or CPU_COUNT)
        try:
            limit = parse_bytes(self.memory_limit)
        except ValueError:
            raise InputError(f"--memory-limit is {self.memory_limit!r}, which is no size. Write it like 2GB.") from None
        if limit < 1.5 * PROCESS_BYTES:
            raise InputError(
                f"--memory-limit is {format_bytes(limit)}, too little memory for a worker. Give it 1GB or more."
            )
        return limit


def _set_log_level(level: int) -> None:
    logging.getLogger("hdcp").setLevel(level)


@contextlib.contextmanager
def _blaming_workers() -> Iterator[None]:
    """A file that is here, and yet was not found, was looked for by a worker that joined late."""
    try:
        yield
    except FileNotFoundError as error:
        if error.filename and Path(os.fsdecode(error.filename)).exists():
            raise unseen_input(os.fsdecode(error.filename)) from None
        raise
