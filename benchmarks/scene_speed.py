"""CPU time and peak memory of the scene monitor on large images.

python -m benchmarks.scene_speed [--sides 1265 4000] [--nrt PYTHON]

Each image is a Zarr store with one date in a chunk, and each command a process of its own. With --nrt, `fit` and all
updates on a million pixels in memory are timed beside nrt's CCDC, in the environment of PYTHON.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import hdcp


def images(side: int, dates: int) -> xr.DataArray:
    """NDVI every 16 days, with a season and a fifth masked. A hundredth of it is cleared on the last 10 dates."""

    def one_date(block_id: tuple[int, ...]) -> np.ndarray:
        rng = np.random.default_rng(block_id[0])
        values = 0.03 * rng.standard_normal((1, side, side), np.float32) + np.float32(
            0.7 + 0.1 * np.sin(block_id[0] / 3.63)
        )
        values[:, : side // 10, : side // 10] -= 0.3 * (block_id[0] >= dates - 10)
        values[rng.random(values.shape, np.float32) < 0.2] = np.nan
        return values

    values = da.map_blocks(one_date, chunks=((1,) * dates, (side,), (side,)), meta=np.empty((0, 0, 0), np.float32))
    coords = {"time": pd.date_range("2018", periods=dates, freq="16D"), "y": -20.0 * np.arange(side)}
    return xr.DataArray(values, coords | {"x": 20.0 * np.arange(side)}, ("time", "y", "x"), "ndvi")


def command(*arguments: object) -> str:
    process = subprocess.Popen(
        [sys.executable, "-m", "hdcp", "monitor", *map(str, arguments), "-q"], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"hdcp monitor {arguments[0]} failed")
    return f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB"


def from_disk(side: int, folder: Path) -> None:
    data, source, state = images(side, 30), folder / "in.zarr", ("--state", folder / "state.zarr")
    data.to_zarr(source, encoding={"ndvi": {"compressors": None}}, consolidated=False)
    dates = data.indexes["time"].strftime("%Y-%m-%d")
    figures = [command("init", source, *state, "--method", "scene", "--horizon", 46, "--until", dates[19])]
    figures += [command("update", source, *state, "--until", dates[last]) for last in (28, 29)]
    size = sum(file.stat().st_size for file in state[1].rglob("*"))
    print(f"| {side**2:,} | {' | '.join(figures)} | {size / 1e9:.2f} GB |", flush=True)


def beside_nrt(python: str, folder: Path, history: int = 69, horizon: int = 46) -> None:
    """nrt screens for clouds only with further bands, so it has its fastest fit here."""
    cube = images(1000, history + horizon).compute()
    for part in (cube[:, :32], cube):  # The first loads the kernels.
        start = time.process_time()
        monitor = hdcp.MeanMonitor.fit(part[:history], horizon=horizon, method="scene")
        fitting = time.process_time() - start
        for scene in part[history:]:
            monitor.update(scene)
    print(f"hdcp: {time.process_time() - start:.1f} s, of which fit {fitting:.1f} s", flush=True)
    np.savez(folder / "cube.npz", ndvi=cube.values, time=cube.time.values, history=history)
    script = Path(__file__).with_name("scene_rivals.py")
    print(f"nrt CCDC: {float(subprocess.check_output([python, script, 'speed', folder / 'cube.npz'])):.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="*", default=(1265, 4000))
    parser.add_argument("--nrt", metavar="PYTHON")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| pixels | init, 20 dates | update, 9 dates | update, 1 date | state |")
    for side in options.sides:
        with tempfile.TemporaryDirectory() as folder:
            from_disk(side, Path(folder))
    if options.nrt:
        with tempfile.TemporaryDirectory() as folder:
            beside_nrt(options.nrt, Path(folder))


if __name__ == "__main__":
    main()
