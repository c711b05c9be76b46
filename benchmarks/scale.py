"""`hdcp mean` on Zarr stores with one map per chunk: memory, scaling, worker processes, and a cluster on paper.

python -m benchmarks.scale [memory] [scaling] [workers] [graph]

`memory` needs 26 GB of free disk.
"""

import contextlib
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream

import hdcp


def cube(steps: int, rows: int, columns: int) -> xr.DataArray:
    values = da.random.default_rng(0).standard_normal((steps, rows, columns), chunks=(1, -1, -1), dtype=np.float32)
    return xr.DataArray(values, {"time": pd.date_range("1800", periods=steps, freq="MS")}, ("time", "y", "x"), "noise")


@contextlib.contextmanager
def store(*shape: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cube.zarr"
        cube(*shape).to_zarr(path, consolidated=False, encoding={"noise": {"compressors": None}})
        yield path


def run(path: Path, *options: str) -> tuple[float, float]:
    """The command's seconds, and the peak resident GB of all its processes together."""
    command = [sys.executable, "-m", "hdcp", "mean", path, "--out", path.with_name("result.zarr"), "--overwrite", "-q"]
    start, peak = time.perf_counter(), 0
    job = psutil.Popen([*command, *options], stdout=subprocess.DEVNULL)
    while job.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(each.memory_info().rss for each in (job, *job.children(recursive=True))))
        time.sleep(0.05)
    if job.returncode:
        raise SystemExit(f"hdcp mean failed with code {job.returncode}")
    return time.perf_counter() - start, peak / 1e9


def table(shapes: list[tuple[int, int, int]], *options: str) -> None:
    print("| months | cells | store, GB | seconds | peak memory, GB |\n" + "|---" * 5 + "|")
    for steps, rows, columns in shapes:
        with store(steps, rows, columns) as path:
            size = 4e-9 * steps * rows * columns
            print(
                "| {:,} | {:,} | {:.2f} | {:.1f} | {:.2f} |".format(steps, rows * columns, size, *run(path, *options)),
                flush=True,
            )


def memory() -> None:
    table([(800, 1000, 1000), (3200, 1000, 1000), (800, 2000, 2000)], "--n-resamples", "39")
    print("\nwith --workers 2 --memory-limit 1GB\n")
    table([(800, 1000, 1000)], "--n-resamples", "39", "--workers", "2", "--memory-limit", "1GB")


def scaling() -> None:
    table([(480, 100, 1000), (480, 1000, 1000), (4800, 100, 1000)])


def workers() -> None:
    """The clusters are started and warmed first. The scheduler's CPU time is that of the process it lives in."""
    print("| workers | seconds | tasks | scheduler, ms a task | moved, share of the data |\n" + "|---" * 5 + "|")
    with store(480, 300, 1000) as path:
        for count in (1, 2):
            loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
            with LocalCluster(n_workers=count, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
                data = hdcp.open_panel(path)
                client.run(_warm)
                start, cpu, sent = time.perf_counter(), time.process_time(), _loopback_bytes()
                with get_task_stream() as stream:
                    hdcp.mean_change(data).compute()
                taken, load = time.perf_counter() - start, (time.process_time() - cpu) / len(stream.data)
                moved = (_loopback_bytes() - sent) / data.nbytes
            print(f"| {count} | {taken:.1f} | {len(stream.data):,} | {1000 * load:.2f} | {moved:.2f} |", flush=True)


def _warm() -> None:
    hdcp.mean_change(cube(48, 2, 2)).compute(scheduler="synchronous")


def _loopback_bytes() -> int:
    return psutil.net_io_counters(pernic=True)["lo" if os.uname().sysname == "Linux" else "lo0"].bytes_sent


def graph() -> None:
    print("| virtual array | chunks | seconds to build | tasks |\n" + "|---" * 4 + "|")
    time_axis = {"time": pd.date_range("1900", periods=1000, freq="MS")}
    for side, chunks in ((1600, (-1, 180, 180)), (16_000, (-1, 180, 180)), (16_000, (1, 4000, 4000))):
        data = xr.DataArray(
            da.zeros((1000, side, side), chunks=chunks, dtype=np.float32), time_axis, ("time", "y", "x")
        )
        analyse, start = hdcp.mean_change, time.perf_counter()
        result = analyse(data)
        taken = time.perf_counter() - start
        print(
            f"| {data.nbytes / 1e9:,.0f} GB | {data.data.chunksize} | {taken:.1f} | {len(result.__dask_graph__()):,} |"
        )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (memory, scaling, workers, graph)}
    _warm()
    for name in sys.argv[1:] or studies:
        print(f"\n{name}\n")
        studies[name]()
