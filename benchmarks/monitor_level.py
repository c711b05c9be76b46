"""False alarms and power of the default monitors on data with the faults of real fields, and their dating.

python -m benchmarks.monitor_level [--runs 200] [--cells 128] [--only NAME ...] [--dating]

The history has 240 months and the horizon 120. Power is the share found of the 5% of cells that change after 30.
"""

import argparse
import copy
import warnings

import numpy as np
import xarray as xr
from scipy import signal

import hdcp
from benchmarks.scenarios import MONTHS, SCENARIOS, Scenario, cycle, monthly, red

HISTORY, ONSET = 240, 270


def snow(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Three winter months are nearly always missing."""
    winter = np.arange(shape[0])[:, None] % 12 < 3
    return np.where(winter & (rng.random(shape) < 0.95), np.nan, cycle(rng, shape))


CASES = SCENARIOS | {
    "snow": Scenario(snow, 1.5),
    "lagged response": Scenario(lambda rng, shape: red(rng, shape, 0.6), 2.0, {"lags": 1}),
    "own regressor and lag": Scenario(lambda rng, shape: red(rng, shape, 0), 1.0, {"lags": 1, "regressors": "own"}),
    "wandering regressor": Scenario(lambda rng, shape: red(rng, shape, 0.3), 2.0, {"regressors": "wandering"}),
}


def study(name: str, monitor: type, runs: int, cells: int) -> tuple[float, float]:
    """The share of unchanged panels with any alarm, and the power."""
    case, rng = CASES[name], np.random.default_rng(2028)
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
        options = case.options | given | {"n_resamples": 99, "seed": seed}
        fitted = monitor.fit(data[:HISTORY], horizon=MONTHS - HISTORY, **options)
        if seed < 30:
            found.append(float(copy.copy(fitted).update((data + step)[HISTORY:], **given).changed[::20].mean()))
        alarms += bool(fitted.update(data[HISTORY:], **given).changed.any())
    return alarms / runs, float(np.mean(found))


def dating(monitor: type, size: float, cells: int = 2000) -> str:
    """White noise with a history of 100 steps, and a step after 50 of 150 more. The control is family-wise."""
    values = np.random.default_rng(3).standard_normal((250, cells))
    values[150:] += size
    data = xr.DataArray(values, {"time": np.arange(250)}, ("time", "cell"))
    result = monitor.fit(data[:100], horizon=150, n_resamples=199).update(data[100:])
    found = result.isel(cell=result.changed.values)
    covered = float(((found.change_time_low <= 150) & (found.change_time_high >= 150)).mean())
    sums = np.cumsum(values[:, result.changed.values], axis=0)[99:] / np.arange(100, 251)[:, None]
    before = np.arange(100, 251)[:, None] <= found.alarm_index.values
    extreme = np.abs(100 + np.argmin(np.where(before, sums, np.inf), axis=0) - 150).mean()
    error, delay = float(abs(found.change_time - 150).mean()), float((found.alarm_time - 150).median())
    return f"{delay:.0f} | {error:.1f} | {extreme:.1f} | {covered:.0%} | {float(found['shift'].mean()):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--cells", type=int, default=128)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--dating", action="store_true", help="Study the dates and sizes instead.")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    monitors = (hdcp.MeanMonitor, hdcp.RegressionMonitor)
    if options.dating:
        print("| monitor | step | median delay | mean error | opposite extreme | coverage | mean `shift` |")
        for monitor in monitors:
            for size in (1.5, 3, 6):
                print(f"| {monitor.__name__} | {size:g} sd | {dating(monitor, size)} |")
        return
    print("| data | change | mean: false alarms | power | regression: false alarms | power |")
    for name in options.only:
        is_regression = bool({"lags", "regressors"} & set(CASES[name].options))
        rows = [study(name, monitor, options.runs, options.cells) for monitor in monitors[is_regression:]]
        figures = " | ".join([" | "] * is_regression + [f"{level:.1%} | {power:.2f}" for level, power in rows])
        print(f"| {name} | {CASES[name].step:g} sd | {figures} |", flush=True)


if __name__ == "__main__":
    main()
