"""`hdcp mean` on Zarr stores with one map per chunk: memory, scaling, worker processes, and a cluster on paper.

python -m benchmarks.scale [memory] [scaling] [workers] [million] [graph]

`memory` needs 26 GB of free disk.
"""

import contextlib
import logging
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream

import hdcp

_ROUNDS, _APART_ROWS = 5, 100
_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
_GAINS = "| how | cells | one, s | two, s | two against one | in each round |\n" + "|---" * 6 + "|"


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
    shapes = [(800, 1000, 1000), (3200, 1000, 1000), (800, 2000, 2000)]
    table(shapes, "--n-resamples", "39")
    print("\nwith --workers 2 --memory-limit 1GB\n")
    table(shapes, "--n-resamples", "39", "--workers", "2", "--memory-limit", "1GB")


def scaling() -> None:
    table([(480, 100, 1000), (480, 1000, 1000), (4800, 100, 1000)])


def workers() -> None:
    """One worker and two take turns, since a shared machine drifts by more than the difference that matters."""
    print(_GAINS)
    loads: list[tuple[int, float, float, float]] = []
    with store(480, 300, 1000) as path:
        _compare("Dask's default cluster, warm", 300_000, lambda count: _on_warm_cluster(path, count, loads))
        _compare("`--workers`, with start-up", 300_000, lambda count: run(path, "--workers", str(count))[0])
    _compare("processes that share nothing", 2 * _APART_ROWS * 1000, _apart)
    print("\n| workers | tasks | scheduler, CPU s | moved, times the data |\n" + "|---" * 4 + "|")
    for count in (1, 2):
        medians = np.median([load for load in loads if load[0] == count], axis=0)
        print("| {:.0f} | {:,.0f} | {:.1f} | {:.1f} |".format(*medians))


def million() -> None:
    """`workers` on a store so large that start-up hardly counts."""
    print(_GAINS)
    with store(480, 1000, 1000) as path:
        _compare("`--workers`, with start-up", 1_000_000, lambda count: run(path, "--workers", str(count))[0])


def _compare(how: str, cells: int, seconds: Callable[[int], float]) -> None:
    rounds = np.array([[seconds(count) for count in (1, 2)] for _ in range(_ROUNDS)])
    (one, two), gains = np.median(rounds, axis=0), rounds[:, 0] / rounds[:, 1]
    each = ", ".join(f"{gain:.2f}" for gain in gains)
    print(f"| {how} | {cells:,} | {one:.1f} | {two:.1f} | {np.median(gains):.2f} | {each} |", flush=True)


def _on_warm_cluster(path: Path, count: int, loads: list[tuple[int, float, float, float]]) -> float:
    """The scheduler's CPU time is that of the process it lives in."""
    with LocalCluster(n_workers=count, threads_per_worker=1, **_LOOPBACK) as cluster, Client(cluster) as client:
        data = hdcp.open_panel(path)
        client.run(_warm)
        start, cpu, sent = time.perf_counter(), time.process_time(), _loopback_bytes()
        with get_task_stream() as stream:
            hdcp.mean_change(data).compute()
        loads.append((count, len(stream.data), time.process_time() - cpu, (_loopback_bytes() - sent) / data.nbytes))
        return time.perf_counter() - start


def _apart(count: int) -> float:
    """What the machine allows: two analyses in memory, one after the other or side by side."""
    with multiprocessing.get_context("spawn").Pool(count, _warm) as pool:
        return sum(pool.map(_in_memory, range(2), chunksize=1)) / count


def _in_memory(_: int) -> float:
    with dask.config.set(scheduler="synchronous"):
        data, start = cube(480, _APART_ROWS, 1000).compute(), time.perf_counter()
        hdcp.mean_change(data)
    return time.perf_counter() - start


def _warm() -> None:
    hdcp.mean_change(cube(48, 2, 2)).compute(scheduler="synchronous")


def _loopback_bytes() -> int:
    return psutil.net_io_counters(pernic=True)["lo" if os.uname().sysname == "Linux" else "lo0"].bytes_sent


def graph() -> None:
    print("| virtual array | chunks | for | seconds to build | tasks |\n" + "|---" * 5 + "|")
    _build_terabytes("threads")
    with LocalCluster(n_workers=0, **_LOOPBACK) as cluster, Client(cluster):
        _build_terabytes("a cluster")


def _build_terabytes(place: str) -> None:
    time_axis = {"time": pd.date_range("1900", periods=1000, freq="MS")}
    for chunks in ((-1, 180, 180), (1, 4000, 4000)):
        values = da.zeros((1000, 16_000, 16_000), chunks=chunks, dtype=np.float32)
        data, start = xr.DataArray(values, time_axis, ("time", "y", "x")), time.perf_counter()
        result = hdcp.mean_change(data)
        taken, tasks = time.perf_counter() - start, len(result.__dask_graph__())
        print(f"| {data.nbytes / 1e9:,.0f} GB | {values.chunksize} | {place} | {taken:.1f} | {tasks:,} |")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (memory, scaling, workers, million, graph)}
    _warm()
    for name in sys.argv[1:] or studies:
        print(f"\n{name}\n")
        studies[name]()
