"""The cost of one step on a million components, and fit and update beside the package nrt.

python -m benchmarks.monitor_speed [--nrt PYTHON] [--skip-step]

PYTHON is the interpreter of an environment that has nrt. The run takes six minutes on a quiet machine.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import hdcp
from benchmarks.scenarios import red

SIDE, HORIZON, HISTORY = 1000, 1000, 40
FITS = 5  # A fit has only one first step.
CUBE, CUBE_HISTORY, CUBE_HORIZON = (120, 120), 115, 46  # Five and two years of 16-day composites.


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def step_cost(monitor: type) -> str:
    """Whole calls of `update` on labelled maps, with 1% of the cells alarming on the way."""
    rng = np.random.default_rng(0)
    maps, coords = rng.standard_normal((HISTORY + 16, SIDE, SIDE)), {"y": np.arange(SIDE), "x": np.arange(SIDE)}
    maps[HISTORY:] -= maps[HISTORY:].mean(axis=0)
    maps[HISTORY:, :10] += 2
    history = xr.DataArray(maps[:HISTORY], {"time": np.arange(HISTORY), **coords}, ("time", "y", "x"))
    monitor.fit(history[:, 0], horizon=1, n_resamples=19).update(maps[HISTORY, 0])  # Loads the kernels.

    def update(fitted: Any, step: int) -> float:
        new = xr.DataArray(maps[HISTORY + step % 16], {"time": HISTORY + step, **coords}, ("y", "x"))
        return seconds(partial(fitted.update, new))

    firsts, times, adds = [], [], []
    for _ in range(FITS):
        fitted = monitor.fit(history, horizon=HORIZON, n_resamples=19)
        firsts.append(update(fitted, 0))
    for step in range(1, HORIZON):
        times.append(update(fitted, step))
        if step % 100 == 50:
            adds += [seconds(partial(np.add, maps[0], maps[1])) for _ in range(20)]
    add = float(np.median(adds))
    costs = (np.median(firsts), max(firsts), np.median(times[:19]), np.median(times[-20:]))
    row = " | ".join(f"{1e3 * cost:.1f} ms, {cost / add:.0f}x" for cost in costs)
    reading = seconds(lambda: fitted.result.changed.values), seconds(lambda: fitted.result.load())
    return (
        f"| {monitor.__name__} | {1e3 * add:.2f} ms | {row} | {1e3 * reading[0]:.0f} ms | {1e3 * reading[1]:.0f} ms |"
    )


def unchanged_cube(phi: float) -> xr.DataArray:
    """Like NDVI: an annual cycle, AR(1) noise, and a tenth of the values lost to cloud."""
    rng, length = np.random.default_rng(1), CUBE_HISTORY + CUBE_HORIZON
    days = [pd.Timestamp(2010 + i // 23, 1, 1) + pd.Timedelta(days=16 * (i % 23)) for i in range(length)]
    wave = np.sin(2 * np.pi * pd.DatetimeIndex(days).day_of_year.to_numpy() / 365)[:, None]
    values = 0.6 + 0.2 * wave + 0.03 * red(rng, (length, CUBE[0] * CUBE[1]), phi)
    values[rng.random(values.shape) < 0.1] = np.nan
    coords = {"time": days, "y": np.arange(CUBE[0]), "x": np.arange(CUBE[1])}
    return xr.DataArray(values.reshape(length, *CUBE).astype(np.float32), coords, ("time", "y", "x"), "ndvi")


def ours(cube: xr.DataArray, **options: object) -> dict[str, float]:
    fit = partial(hdcp.RegressionMonitor.fit, horizon=CUBE_HORIZON, harmonics=2, **options)
    fit(cube[:CUBE_HISTORY, :2]).update(cube[CUBE_HISTORY, :2])
    start = time.perf_counter()
    monitor = fit(cube[:CUBE_HISTORY])
    fitting = time.perf_counter() - start
    update = np.median([seconds(partial(monitor.update, new)) for new in cube[CUBE_HISTORY:]])
    return {"fit": fitting, "update": float(update), "alarms": float(monitor.result.changed.mean())}


def theirs(cube: xr.DataArray, python: str) -> dict[str, dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/cube.npz", values=cube.values, time=cube.time.values)
        script = Path(__file__).with_name("monitor_nrt.py")
        command = [python, "-I", str(script), f"{folder}/cube.npz", str(CUBE_HISTORY)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nrt", metavar="PYTHON")
    parser.add_argument("--skip-step", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    if not options.skip_step:
        print("| monitor | `np.add` | step 1 | slowest | steps 2-20 | 981-1,000 | reading `changed` | all |")
        for monitor in (hdcp.MeanMonitor, hdcp.RegressionMonitor):
            print(step_cost(monitor), flush=True)
    print("| monitor | fit | update | cells with a false alarm |")
    cube = unchanged_cube(0.5)
    rows = {
        "hdcp, default": ours(cube),
        'hdcp, `control="none"`': ours(cube, control="none", n_resamples=99),
        'hdcp, `control="none"`, `"asymptotic"`': ours(cube, control="none", method="asymptotic"),
    }
    for name, row in (rows | (theirs(cube, options.nrt) if options.nrt else {})).items():
        print(f"| {name} | {row['fit']:.2f} s | {1e3 * row['update']:.1f} ms | {row['alarms']:.3%} |")


if __name__ == "__main__":
    main()
