"""The cost of one step on a million components; and costs, false alarms and delays beside the package nrt.

python -m benchmarks.monitor_speed [--nrt PYTHON] [--skip-step]

PYTHON is the interpreter of an environment that has nrt. All times are CPU times. The run takes about four minutes.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hdcp
from benchmarks.scenarios import red

SIDE, HORIZON, HISTORY = 1000, 200, 40
CUBE, CUBE_HISTORY, CUBE_HORIZON = (120, 120), 115, 46  # Five and two years of 16-day composites.
DROPS, ONSET, ROWS, NOISE = (2, 4, 8, 16), 15, 10, 0.03  # Each drop, in standard deviations, hits so many rows.


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def step_costs() -> Iterator[str]:
    """Whole calls of `update` on labelled maps, by each detector in turn, with 1% of the cells alarming on the way."""
    rng = np.random.default_rng(0)
    maps, coords = rng.standard_normal((HISTORY + 16, SIDE, SIDE)), {"y": np.arange(SIDE), "x": np.arange(SIDE)}
    maps[HISTORY:] -= maps[HISTORY:].mean(axis=0)
    maps[HISTORY + 8 :, :10] += 20
    history = xr.DataArray(maps[:HISTORY], {"time": np.arange(HISTORY), **coords}, ("time", "y", "x"))
    monitors, fits, times, adds = {}, {}, {"scan": [], "gumbel": []}, []
    for method in times:
        fit = partial(hdcp.MeanMonitor.fit, horizon=HORIZON, method=method)
        fit(history[:, 0]).update(maps[HISTORY, 0])  # Loads the kernels.
        start = time.process_time()
        monitors[method], fits[method] = fit(history), time.process_time() - start
    for step in range(HORIZON):
        new = xr.DataArray(maps[HISTORY + step % 16], {"time": HISTORY + step, **coords}, ("y", "x"))
        adds.append(seconds(partial(np.add, maps[0], maps[1])))
        for method, monitor in monitors.items():
            times[method].append(seconds(partial(monitor.update, new)))
    for method, monitor in monitors.items():
        costs = [times[method][0], np.median(times[method][1:20]), np.median(times[method][-20:]), np.median(adds)]
        costs += [seconds(lambda m=monitor: m.result.changed.values), seconds(lambda m=monitor: m.result.load())]
        yield f"| `{method}` | {fits[method]:.0f} s | " + " | ".join(f"{1e3 * cost:.1f} ms" for cost in costs) + " |"


def ndvi_cube(clouds: float) -> xr.DataArray:
    """An annual cycle, AR(1) noise of 0.5, a tenth of the values masked, and a share of `clouds` that were missed."""
    rng, length = np.random.default_rng(1), CUBE_HISTORY + CUBE_HORIZON
    days = [pd.Timestamp(2010 + i // 23, 1, 1) + pd.Timedelta(days=16 * (i % 23)) for i in range(length)]
    wave = np.sin(2 * np.pi * pd.DatetimeIndex(days).day_of_year.to_numpy() / 365)[:, None]
    values = 0.6 + 0.2 * wave + NOISE * red(rng, (length, CUBE[0] * CUBE[1]), 0.5)
    values -= (rng.random(values.shape) < clouds) * rng.uniform(0.1, 0.4, values.shape)
    values = np.where(rng.random(values.shape) < 0.1, np.nan, values).reshape(length, *CUBE)
    values[CUBE_HISTORY + ONSET :, : ROWS * len(DROPS)] -= NOISE * np.repeat(DROPS, ROWS)[:, None]
    coords = {"time": days, "y": np.arange(CUBE[0]), "x": np.arange(CUBE[1])}
    return xr.DataArray(values.astype(np.float32), coords, ("time", "y", "x"), "ndvi")


def ours(cube: xr.DataArray, **options: object) -> tuple[list[float], np.ndarray]:
    """The times of the fit and of an update, and each cell's step of alarm, which is infinite without one."""
    fit = partial(hdcp.MeanMonitor.fit, horizon=CUBE_HORIZON, harmonics=2, **options)
    fit(cube[:CUBE_HISTORY, :2]).update(cube[CUBE_HISTORY, :2])
    start = time.process_time()
    monitor = fit(cube[:CUBE_HISTORY])
    times = [time.process_time() - start, np.median([seconds(partial(monitor.update, x)) for x in cube[CUBE_HISTORY:]])]
    return times, np.where(monitor.result.changed, monitor.result.alarm_index - CUBE_HISTORY, np.inf)


def theirs(cube: xr.DataArray, python: str) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/in.npz", values=cube.values, time=cube.time.values, history=CUBE_HISTORY)
        script = Path(__file__).with_name("monitor_nrt.py")
        subprocess.run([python, "-I", str(script), f"{folder}/in.npz", f"{folder}/out.npz"], check=True)
        return dict(np.load(f"{folder}/out.npz"))


def row(name: str, times: list[float], alarms: np.ndarray) -> str:
    """A delay counts the steps from the first changed one to the alarm, both included. Early alarms are left out."""
    changed, unchanged = np.split(alarms - ONSET + 1, [ROWS * len(DROPS)])
    delays = [np.median(each[each > 0]) for each in changed.reshape(len(DROPS), -1)]
    figures = f"{times[0]:.2f} s | {1e3 * times[1]:.1f} ms | {np.isfinite(unchanged).mean():.2%}"
    return f"| {name} | {figures} | " + " | ".join(f"{each:g}" if each < np.inf else "never" for each in delays) + " |"


def comparison(cube: xr.DataArray, python: str | None) -> Iterator[str]:
    yield row("hdcp, default", *ours(cube))
    yield row('hdcp, `control="fdr"`', *ours(cube, control="fdr"))
    times, alarms = ours(cube, control="none")
    yield row('hdcp, `control="none"`', times, alarms)
    if python is None:
        return
    found, rate = theirs(cube, python), np.isfinite(alarms[ROWS * len(DROPS) :]).mean()
    for name in ("CuSum", "MoSum", "EWMA"):
        ratios = np.nan_to_num(found[f"{name} ratios"])
        equal = np.quantile(ratios[:, ROWS * len(DROPS) :].max(axis=0), 1 - rate)
        for label, bound in (("default", 1), (f"boundary x {equal:.2f}", equal)):
            steps = np.where(np.any(ratios > bound, axis=0), np.argmax(ratios > bound, axis=0), np.inf)
            yield row(f"nrt {name}, {label}", found[f"{name} times"], steps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nrt", metavar="PYTHON")
    parser.add_argument("--skip-step", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    if not options.skip_step:
        print("| method | fit | step 1 | steps 2-20 | last 20 | `np.add` | reading `changed` | reading all |")
        print(*step_costs(), sep="\n", flush=True)
    for clouds in (0, 0.02):
        print(
            f"| {clouds:.0%} missed clouds | fit | update | false alarms | "
            + " | ".join(f"{d} sd" for d in DROPS)
            + " |"
        )
        print(*comparison(ndvi_cube(clouds), options.nrt), sep="\n", flush=True)


if __name__ == "__main__":
    main()
