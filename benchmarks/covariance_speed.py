"""The cost of `covariance_change` with given projections, beside one `sum` over the same Zarr store.

python -m benchmarks.covariance_speed [--cells 1000000] [--layouts series tiles maps] [--folder DIR]

Each layout is written once, takes 4 kB of disk for each cell, and is removed afterwards. Each measurement has a fresh
process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

import hdcp

STEPS, PROJECTIONS = 1000, 4
LAYOUTS = {"series": (STEPS, 10_000), "tiles": (100, 50_000), "maps": (1, None)}


def write(path: Path, cells: int, chunks: tuple[int, int | None]) -> None:
    shape = (chunks[0], min(chunks[1] or cells, cells))
    store = zarr.open_group(path, mode="w")
    values = store.create_array("x", shape=(STEPS, cells), chunks=shape, dtype="f4", dimension_names=("time", "cell"))
    rng, rows = np.random.default_rng(0), max(shape[0], 20)
    for step in range(0, STEPS, rows):
        for cell in range(0, cells, shape[1]):
            noise = rng.random((rows, min(shape[1], cells - cell)), np.float32)
            values[step : step + rows, cell : cell + shape[1]] = 280 + noise


def measure(path: Path, work: str) -> tuple[float, float, float]:
    """Seconds, seconds of CPU and peak MB, after a small run that loads the kernels."""
    warnings.simplefilter("ignore")
    data = xr.open_zarr(path, consolidated=False).x
    vectors = np.random.default_rng(1).standard_normal((PROJECTIONS, data.sizes["cell"]))
    hdcp.covariance_change(hdcp.simulate.panel(100, 10), projections=vectors[:, :10]).compute()
    wall, cpu = time.perf_counter(), time.process_time()
    (data.sum() if work == "sum" else hdcp.covariance_change(data, projections=vectors)).compute()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - wall, time.process_time() - cpu, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1_000_000)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    parser.add_argument("--folder", help="Where the store is written.")
    options = parser.parse_args()
    print("| chunks | sum | covariance_change | ratio | ratio of CPU time | peak memory (sum's) |\n" + "|---" * 6 + "|")
    for layout in options.layouts:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory(dir=options.folder) as folder, pool:
            path = Path(folder) / "panel.zarr"
            pool.submit(write, path, options.cells, LAYOUTS[layout]).result()
            plain, ours = (pool.submit(measure, path, work).result() for work in ("sum", "test"))
        steps, cells = LAYOUTS[layout]
        print(
            f"| {steps:,} x {cells or options.cells:,} | {plain[0]:.1f} s | {ours[0]:.1f} s | {ours[0] / plain[0]:.2f} "
            f"| {ours[1] / plain[1]:.2f} | {ours[2]:.0f} MB ({plain[2]:.0f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main()
