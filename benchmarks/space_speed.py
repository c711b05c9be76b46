"""CPU time and peak memory of the pooled tests beside `mean_change`, from Zarr to Zarr, each in a process of its own.

python -m benchmarks.space_speed [--steps 30] [--sides 316 1000] [--only NAME ...]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import xarray as xr

import hdcp

ANALYSES = ("mean_change", "region_change", "common_change")


def write(path: Path, steps: int, side: int) -> None:
    """White noise, in which a ninth of the field steps by half a standard deviation."""
    data = hdcp.simulate.panel(steps, {"y": side, "x": side}).chunk(time=-1, y=100, x=100)
    is_changed = (data.time >= steps // 2) & (data.y < side // 3) & (data.x < side // 3)
    (data + is_changed.chunk(y=100, x=100).astype("f4") / 2).to_dataset(name="t").to_zarr(path, consolidated=False)


def measure(name: str, path: Path) -> tuple[float, float]:
    """Seconds and gigabytes. A small run first loads the kernels and the tables."""
    analysis, data = getattr(hdcp, name), xr.open_zarr(path, consolidated=False).t
    analysis(data[:, :8, :8].compute())
    start = time.process_time()
    analysis(data).hdcp.save(path.with_name(f"{name}.zarr"))
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=30)
    parser.add_argument("--sides", type=int, nargs="+", default=[316, 1000])
    parser.add_argument("--only", nargs="+", choices=ANALYSES, default=ANALYSES)
    options = parser.parse_args()
    print("| cells | analysis | CPU seconds | peak memory, GB |\n|---|---|---|---|")
    for side in options.sides:
        with tempfile.TemporaryDirectory() as folder:
            apart(write, path := Path(folder) / "data.zarr", options.steps, side)
            for name in options.only:
                seconds, peak = apart(measure, name, path)
                print(f"| {side**2:,} | {name} | {seconds:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
