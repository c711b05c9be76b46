"""Wait for a scheduler's workers, and ask for them where the cluster starts workers only when there is work."""

import time
from typing import Any

import click

from hdcp.engine.running import workers
from hdcp.errors import HdcpError

_LONGEST_WAIT, _POLL_INTERVAL, _LOG_INTERVAL = 3600.0, 0.2, 60.0  # Seconds.
_NAP, _NAPS_FOR_A_THREAD, _MOST_NAPS = 0.5, 12, 10_000  # Dask adds a thread for each 5 seconds of waiting work.


def wait_for_workers(client: Any, wanted: int, patience: int | None, is_quiet: bool) -> None:
    """Until there are `wanted`, or for `patience` seconds after the first has come."""
    start, first_came, logged, naps = time.monotonic(), None, None, list[Any]()
    try:
        while len(present := workers()) < wanted:
            now = time.monotonic()
            if present and first_came is None:
                first_came = now
            if present and patience is not None and first_came is not None and now - first_came >= patience:
                return
            if now - start > _LONGEST_WAIT and not (present and patience is not None):
                raise HdcpError(f"The scheduler got {len(present)} of {wanted} workers in an hour. Check their jobs.")
            if not is_quiet and (logged is None or now - logged >= _LOG_INTERVAL):
                logged = now
                click.echo(f"hdcp: waiting for workers: {len(present)} of {wanted} are there", err=True)
            threads = wanted * max((worker["nthreads"] for worker in present), default=1)
            naps = [nap for nap in naps if not nap.done()]
            lacking = min(threads * _NAPS_FOR_A_THREAD, _MOST_NAPS) - len(naps)
            naps += client.map(time.sleep, [_NAP] * lacking, pure=False, priority=-100)  # Others' work goes first.
            time.sleep(_POLL_INTERVAL)
    finally:
        if naps:
            client.cancel(naps)
