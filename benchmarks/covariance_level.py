"""False alarms and power of the default covariance test, over all 10 pairs of 4 series.

python -m benchmarks.covariance_level [--runs 400] [--only NAME ...]

Where there is a change, it comes in the middle, and the last column is how often the interval holds its date.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import hdcp

BURN_IN = 500
Rng = np.random.Generator


class Scenario(NamedTuple):
    make: Callable[[Rng], Any]
    options: dict[str, Any] = {}  # noqa: RUF012  A default of a tuple's field, which is never changed.
    is_null: bool = True


def garch(rng: Rng, length: int, arch: float, memory: float, series: int = 4, common: bool = False) -> np.ndarray:
    """Independent series, or with `common` a factor whose volatility all of them share."""
    shocks = rng.standard_normal((length + BURN_IN, 1 if common else series))
    variances = np.ones(shocks.shape)
    for t in range(1, len(shocks)):
        variances[t] = 1 - arch - memory + (arch * shocks[t - 1] ** 2 + memory) * variances[t - 1]
    own = 0.6 * rng.standard_normal((len(shocks), series)) * common
    return (np.sqrt(variances) * (shocks + own))[BURN_IN:]


def persistent(rng: Rng, length: int, coefficient: float, series: int = 4) -> np.ndarray:
    noise = rng.standard_normal((length + BURN_IN, series)) * np.sqrt(1 - coefficient**2)
    return signal.lfilter([1], [1, -coefficient], noise, axis=0)[BURN_IN:]


def seasonal(rng: Rng) -> xr.DataArray:
    cycle = np.sin(np.arange(360) * np.pi / 6)[:, None]
    values = 280 + 10 * cycle + (1 + 0.7 * cycle) * persistent(rng, 360, 0.5)
    return xr.DataArray(values, {"time": pd.date_range("1991", periods=360, freq="MS")}, ("time", "cell"))


def thinning(rng: Rng) -> np.ndarray:
    """40 cells with a common factor, of which 30% are missing in the first half."""
    values = 280 + 10 * np.arange(40) + rng.standard_normal((300, 40)) + 0.5 * rng.standard_normal((300, 1))
    values[:150][rng.random((150, 40)) < 0.3] = np.nan
    return values


def changing(rng: Rng, length: int, scale: float = 1, correlation: float = 0) -> np.ndarray:
    values = rng.standard_normal((length, 4))
    late = values[length // 2 :]
    late[:, 0] = scale * (correlation * late[:, 1] + np.sqrt(1 - correlation**2) * late[:, 0])
    return values


RISE = np.linspace(0, 1, 300)[:, None]
NO_CRISES = {"method": hdcp.methods.CovarianceBootstrap(crises=False)}
SCENARIOS = {
    "GARCH 0.1 + 0.8, n = 300": Scenario(lambda rng: garch(rng, 300, 0.1, 0.8)),
    "GARCH 0.1 + 0.85, n = 300": Scenario(lambda rng: garch(rng, 300, 0.1, 0.85)),
    "GARCH 0.1 + 0.85, n = 1000": Scenario(lambda rng: garch(rng, 1000, 0.1, 0.85)),
    "GARCH 0.1 + 0.85, n = 1000, common": Scenario(lambda rng: garch(rng, 1000, 0.1, 0.85, common=True)),
    "GARCH 0.1 + 0.85, n = 300, one series": Scenario(lambda rng: garch(rng, 300, 0.1, 0.85, 1)),
    "GARCH 0.1 + 0.85, n = 300, 12 series": Scenario(lambda rng: garch(rng, 300, 0.1, 0.85, 12)),
    "GARCH 0.1 + 0.85, n = 500, weight=0.4": Scenario(lambda rng: garch(rng, 500, 0.1, 0.85), {"weight": 0.4}),
    "GARCH 0.1 + 0.85, n = 500, max_changes=5": Scenario(lambda rng: garch(rng, 500, 0.1, 0.85), {"max_changes": 5}),
    "GARCH 0.1 + 0.85, n = 500, asymptotic": Scenario(
        lambda rng: garch(rng, 500, 0.1, 0.85), {"method": hdcp.methods.CovarianceAsymptotic(omnibus=False)}
    ),
    "GARCH 0.08 + 0.9, n = 1000": Scenario(lambda rng: garch(rng, 1000, 0.08, 0.9)),
    "GARCH 0.08 + 0.9, n = 1000, crises=False": Scenario(lambda rng: garch(rng, 1000, 0.08, 0.9), NO_CRISES),
    "AR(1) 0.99, n = 1000": Scenario(lambda rng: persistent(rng, 1000, 0.99)),
    "log-normal AR(1) 0.8, n = 500": Scenario(lambda rng: np.exp(persistent(rng, 500, 0.8))),
    "rain on 5% of steps, n = 500, max_changes=5": Scenario(
        lambda rng: rng.exponential(size=(500, 4)) * (rng.random((500, 4)) < 0.05), {"max_changes": 5}
    ),
    "seasonal mean and variance, n = 360": Scenario(seasonal),
    "step of 3 in the mean, n = 300": Scenario(lambda rng: persistent(rng, 300, 0.3) + 3 * (RISE > 0.8)),
    "accelerating mean, n = 300": Scenario(lambda rng: persistent(rng, 300, 0.3) + 5 * RISE**2),
    "30% gaps in one half, n = 300": Scenario(thinning, {"projections": hdcp.projections.groups(np.arange(40) // 10)}),
    "PCA of 200 series, n = 100": Scenario(lambda rng: persistent(rng, 100, 0.5, 200), {"projections": "pca"}),
    "one variance x 4, n = 300": Scenario(lambda rng: changing(rng, 300, 2), is_null=False),
    "one variance x 2.25, n = 300": Scenario(lambda rng: changing(rng, 300, 1.5), is_null=False),
    "one correlation 0 to 0.6, n = 300": Scenario(lambda rng: changing(rng, 300, correlation=0.6), is_null=False),
}


def study(name: str, runs: int, n_resamples: int = 199) -> tuple[float, float]:
    """The share of panels with any alarm, and the share of intervals that hold the middle of the record."""
    scenario, rng, alarms, covered = SCENARIOS[name], np.random.default_rng(2027), 0, []
    for seed in range(runs):
        options = {"projections": "each", "n_resamples": n_resamples, "seed": seed} | scenario.options
        data = scenario.make(rng)
        data = data if isinstance(data, xr.DataArray) else xr.DataArray(data, dims=("time", "cell"))
        # Lazy, so that no time goes to describing changes where only the decision counts.
        result = hdcp.covariance_change(data.chunk() if scenario.is_null else data, **options)
        alarms += bool(result.changed.any())
        if not scenario.is_null and result.changed.any():
            pair = result.isel(pair=np.argmax((result.statistic / result.critical_value).values))
            covered.append(bool(pair.change_time_low <= result.sizes["time"] // 2 <= pair.change_time_high))
    return alarms / runs, float(np.mean(covered)) if covered else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--only", nargs="+", default=[""], help="Parts of the scenarios' names.")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| data | alarms | interval holds the date |\n|---|---|---|")
    for name in SCENARIOS:
        if any(part in name for part in options.only):
            alarms, covered = study(name, options.runs)
            print(f"| {name} | {alarms:.1%} | {'' if np.isnan(covered) else f'{covered:.0%}'} |", flush=True)


if __name__ == "__main__":
    main()
