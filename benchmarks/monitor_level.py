"""False alarms and power of the monitors on data with the faults of real fields, and their dating.

python -m benchmarks.monitor_level [--method scan] [--runs 200] [--cells 128] [--history 240] [--only NAME ...]
python -m benchmarks.monitor_level [--method scan] --dating|--control-runs

The history has 240 months and the horizon 120. Power is the share found of the 5% of cells that change after 30.
"""

import argparse
import copy
import os
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import signal

import hdcp
from benchmarks.control_runs import windows
from benchmarks.scenarios import MONTHS, SCENARIOS, Scenario, cycle, monthly, red

HISTORY, ONSET = 240, 270


def snow(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Three winter months are nearly always missing."""
    winter = np.arange(shape[0])[:, None] % 12 < 3
    return np.where(winter & (rng.random(shape) < 0.95), np.nan, cycle(rng, shape))


def clouds(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """One value in 50 is too high by 3 to 15 standard deviations, on the side of the change."""
    return cycle(rng, shape) + (rng.random(shape) < 0.02) * rng.uniform(3, 15, shape)


def cloudy_spells(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """One value in 28 is too high by 8 standard deviations, in spells of two steps on average."""
    return cycle(rng, shape) + 8 * (red(rng, shape, 0.8) > 1.8)


CASES = SCENARIOS | {
    "outliers": Scenario(clouds, 3.0),
    "spells of outliers": Scenario(cloudy_spells, 8.0),
    "floods": Scenario(lambda rng, shape: np.exp(red(rng, shape, 0.9)) / 2.16, 8.0),  # A log-normal's sd is 2.16.
    "outliers on slow noise": Scenario(lambda rng, shape: red(rng, shape, 0.95) + 8 * (rng.random(shape) < 0.03), 8.0),
    "AR(2)": Scenario(lambda rng, shape: signal.lfilter([0.86], [1, -0.3, -0.3], red(rng, shape, 0), axis=0), 3.0),
    "snow": Scenario(snow, 1.5),
    "lagged response": Scenario(lambda rng, shape: red(rng, shape, 0.6), 2.0, {"lags": 1}),
    "own regressor and lag": Scenario(lambda rng, shape: red(rng, shape, 0), 1.0, {"lags": 1, "regressors": "own"}),
    "wandering regressor": Scenario(lambda rng, shape: red(rng, shape, 0.3), 2.0, {"regressors": "wandering"}),
}


def study(name: str, method: str, runs: int, cells: int, history: int = HISTORY) -> tuple[float, float]:
    """The share of unchanged panels with any alarm, and the power."""
    case, rng = CASES[name], np.random.default_rng(2028)
    monitor = hdcp.RegressionMonitor if {"lags", "regressors"} & set(case.options) else hdcp.MeanMonitor
    alarms, found = 0, []
    for seed in range(runs):
        values, step, given = case.make(rng, (MONTHS, cells)), np.zeros((MONTHS, cells)), {}
        step[ONSET:, ::20] = case.step
        if case.options.get("regressors") == "own":
            driver = red(rng, values.shape, 0.5)
            values, step = signal.lfilter([1], [1, -0.5], [values + driver, step], axis=1)
            given = {"regressors": monthly(driver)}
        elif "regressors" in case.options:
            driver = rng.standard_normal((MONTHS, 1)).cumsum(axis=0)
            values, given = values + driver, {"regressors": monthly(driver)[:, 0]}
        data = monthly(values)
        options = case.options | given | {"method": method, "n_resamples": 99, "seed": seed}
        fitted = monitor.fit(data[HISTORY - history : HISTORY], horizon=MONTHS - HISTORY, **options)
        if seed < 30:
            found.append(float(copy.copy(fitted).update((data + step)[HISTORY:], **given).changed[::20].mean()))
        alarms += bool(fitted.update(data[HISTORY:], **given).changed.any())
    return alarms / runs, float(np.mean(found))


def dating(method: str, size: float, cells: int = 2000) -> str:
    """White noise with a history of 100 steps, and a step after 50 of 150 more. The control is family-wise."""
    values = np.random.default_rng(3).standard_normal((250, cells))
    values[150:] += size
    data = xr.DataArray(values, {"time": np.arange(250)}, ("time", "cell"))
    result = hdcp.MeanMonitor.fit(data[:100], horizon=150, method=method, n_resamples=199).update(data[100:])
    found = result.isel(cell=result.changed.values)
    covered = float(((found.change_time_low <= 150) & (found.change_time_high >= 150)).mean())
    error, delay = float(abs(found.change_time - 150).mean()), float((result.alarm_time.fillna(np.inf) - 149).median())
    share, shift = float(result.changed.mean()), float(found["shift"].mean())
    return f"{share:.0%} | {delay:.0f} | {error:.1f} | {covered:.0%} | {shift:.2f}"


def control_runs(method: str, history: int, horizon: int) -> str:
    """The share of windows of climate models' control runs with any alarm."""
    alarms = [
        hdcp.MeanMonitor.fit(x[:history], horizon=horizon, method=method, n_resamples=199, seed=seed)
        .update(x[history:])
        .changed.any()
        for seed, x in enumerate(windows(Path(os.environ["HDCP_TEST_DATA"]), history + horizon))
    ]
    return f"{np.mean(alarms):.1%} of {len(alarms)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="scan")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--cells", type=int, default=128)
    parser.add_argument("--history", type=int, default=HISTORY, help="Use only so many of its months.")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--dating", action="store_true", help="Study the delays, dates and sizes instead.")
    parser.add_argument("--control-runs", action="store_true", help="Study unforced climate instead.")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    if options.dating:
        print("| step | found | median delay | mean error | coverage | mean `shift` |")
        for size in (1.5, 3, 6):
            print(f"| {size:g} sd | {dating(options.method, size)} |")
    elif options.control_runs:
        for history, horizon in ((30, 30), (50, 50), (100, 100)):
            print(f"| {history} and {horizon} years | {control_runs(options.method, history, horizon)} |", flush=True)
    else:
        print("| data | change | false alarms | power |")
        for name in options.only:
            level, power = study(name, options.method, options.runs, options.cells, options.history)
            print(f"| {name} | {CASES[name].step:g} sd | {level:.1%} | {power:.2f} |", flush=True)


if __name__ == "__main__":
    main()
