"""The monitors on the Elbe, the UK driver deaths and the Somalia NDVI.

python -m benchmarks.monitor_real [--plots FOLDER]

HDCP_TEST_DATA names the folder of the data.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hdcp


def elbe_panel(folder: Path) -> xr.DataArray:
    """As Gösmann et al. treat the Chemnitz: 105 years, each from November, by day of the year."""
    flow = pd.read_csv(folder / "stations/elbe_dresden_daily.csv", index_col="date", parse_dates=True).discharge
    flow = flow["1909-11-01":"2014-10-31"]
    values = flow[(flow.index.month != 2) | (flow.index.day != 29)].to_numpy().reshape(105, 365)
    days = pd.date_range("2001-11-01", periods=365).strftime("%m-%d").to_numpy(str)
    panel = xr.DataArray(values, {"time": np.arange(1909, 2014), "day": days}, ("time", "day"), "discharge")
    return panel.assign_attrs(units="m3 s-1")


def elbe(panel: xr.DataArray, **options: object) -> xr.Dataset:
    return hdcp.MeanMonitor.fit(panel[:35], horizon=70, **options).update(panel[35:])


def shuffled_alarms(panel: xr.DataArray, method: str, runs: int = 100) -> float:
    """The share of panels with any alarm once the years are in random order, so that nothing has changed."""
    rng = np.random.default_rng(0)
    panels = (panel.copy(data=rng.permutation(panel.values)) for _ in range(runs))
    return float(np.mean([elbe(each, method=method, n_resamples=99).changed.any() for each in panels]))


def daily_alarms(folder: Path, method: str, logs: bool = False) -> str:
    """In how many decades the Elbe's daily flow alarms, with the first five years as the history."""
    flow = pd.read_csv(folder / "stations/elbe_dresden_daily.csv", index_col="date", parse_dates=True).discharge
    flow, alarms = np.log(flow) if logs else flow, []
    for year in range(1810, 2011, 10):
        history, new = flow[f"{year}" : f"{year + 4}"], flow[f"{year + 5}" : f"{year + 9}"]
        alarms.append(
            hdcp.MeanMonitor.fit(history, horizon=len(new), method=method, n_resamples=99).update(new).changed
        )
    return f"{np.sum(alarms)} of {len(alarms)}"


def driver_deaths(folder: Path, first: str, last: str, **options: object) -> xr.Dataset:
    """log10 on its lags 1 and 12, with the history from `first` to `last`, and monitored to the end of 1984."""
    deaths = np.log10(pd.read_csv(folder / "series/uk_driver_deaths.csv", index_col="time", parse_dates=True).deaths)
    history = deaths[first:last]
    new = deaths[deaths.index > history.index[-1]]
    return hdcp.RegressionMonitor.fit(history, horizon=len(new), lags=(1, 12), **options).update(new)


def somalia(folder: Path, column: str, **options: object) -> xr.Dataset:
    """From period 13 of 2010 on, with bfast's model: a trend and three harmonics."""
    ndvi = pd.read_csv(folder / "series/bfast_som.csv", index_col="Time")[column]
    is_new = ndvi.index > 2010 + 11.5 / 23
    model = {"season": 23, "harmonics": 3, "trend": True} | options
    return hdcp.RegressionMonitor.fit(ndvi[~is_new], horizon=int(is_new.sum()), **model).update(ndvi[is_new])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path)
    plots, folder = parser.parse_args().plots, Path(os.environ["HDCP_TEST_DATA"])
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    results, flows = {}, elbe_panel(folder)
    for name, panel in {"elbe": flows, "log-elbe": np.log(flows).assign_attrs(units="1")}.items():
        for method in ("scan", "sieve", "gumbel", "gaussian"):
            result = results[f"{name}-{method}"] = elbe(panel, method=method)
            alarms = result.alarm_time[result.changed].to_series().astype(int).to_dict()
            print(f"{name}, {method}: {alarms}; with the years shuffled, {shuffled_alarms(panel, method):.0%} alarm")
    for method in ("scan", "sieve"):
        print(f"daily elbe, {method}: {daily_alarms(folder, method)}; logs: {daily_alarms(folder, method, logs=True)}")
    for method in ("scan", "sieve", "asymptotic"):
        for season in ("auto", None):
            for first, last in (("1969", "1972"), ("1975", "1982-06")):
                name = f"deaths-{first}-season-{season}-{method}"
                results[name] = driver_deaths(folder, first, last, method=method, season=season)
        results |= {f"somalia-{c}-{method}": somalia(folder, f"NDVI.{c}", method=method) for c in "ba"}
    for name, result in results.items():
        print(f"\n[{name}]\n{result.hdcp.summary()}")
        if plots:
            result.hdcp.plot().savefig(plots / f"{name}.png")


if __name__ == "__main__":
    main()
