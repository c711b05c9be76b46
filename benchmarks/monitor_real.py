"""The monitors on the Elbe, the UK driver deaths, the Somalia NDVI and a logged forest.

python -m benchmarks.monitor_real [--plots FOLDER]

HDCP_TEST_DATA names the folder of the data.
"""

import argparse
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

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


def rank_pvalues(ndvi: xr.DataArray) -> np.ndarray:
    """A yardstick that is told the year of the logging, and takes all values as independent.

    It compares the residuals of March to October 2020 with those of the history by Mann and Whitney's test. The cycle
    has three harmonics, as the monitor's has, and is fitted to the history with Huber's loss.
    """
    angles, year = 2 * np.pi * ndvi.time.dt.dayofyear.values / 365.25, ndvi.time.dt.year.values
    terms = np.column_stack([np.ones(len(year)), *(wave(k * angles) for k in (1, 2, 3) for wave in (np.cos, np.sin))])
    is_green, pvalues = ndvi.time.dt.month.isin(range(3, 11)).values, []
    for series in ndvi.values.reshape(len(ndvi), -1).T:
        past, later = np.isfinite(series) & (year <= 2018), np.isfinite(series) & (year == 2020)
        roots = np.ones(past.sum())
        for _ in range(15):
            residuals = series - terms @ np.linalg.lstsq(terms[past] * roots[:, None], series[past] * roots)[0]
            sizes = np.abs(residuals[past])
            roots = np.sqrt(np.minimum(1, 1.345 * 1.48 * np.median(sizes) / sizes))
        pvalues.append(stats.mannwhitneyu(residuals[past & is_green], residuals[later & is_green]).pvalue)
    return np.reshape(pvalues, ndvi.shape[1:])


def forest(folder: Path) -> Iterator[str]:
    """Logged cells lose over 0.2 of their summer NDVI from 2015-2018 to 2020. In intact ones it moves by under 0.06."""
    ndvi = xr.load_dataset(folder / "grids/sentinel2_forest_ndvi.nc").ndvi
    summer, new = ndvi.where(ndvi.time.dt.month.isin([6, 7, 8, 9])), ndvi.sel(time=slice("2019", None))
    fall = summer.sel(time=slice(None, "2018")).median("time") - summer.sel(time="2020").median("time")
    logged, intact = (fall > 0.2).values, (abs(fall) < 0.06).values

    def row(name: str, pvalues: np.ndarray, alarms: np.ndarray) -> str:
        shares = f"{alarms[logged].mean():.0%} | {alarms[intact].mean():.1%}"
        return f"| {name} | {shares} | {np.median(pvalues[logged]):.1g} | {np.mean(pvalues[intact] < 0.05):.1%} |"

    yield f"| | alarms in {logged.sum()} logged | in {intact.sum()} intact | logged: median p | intact: p < 0.05 |"
    for method in ("scan", "sieve", "gumbel"):
        history = ndvi.sel(time=slice(None, "2018"))
        result = hdcp.MeanMonitor.fit(history, horizon=len(new), control="fdr", method=method).update(new)
        yield row(method, result.pvalue.values, result.changed.values)
    pvalues = rank_pvalues(ndvi)
    yield row(
        "ranks, told the year", pvalues, stats.false_discovery_control(pvalues, axis=None).reshape(fall.shape) <= 0.05
    )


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
    print(*forest(folder), sep="\n")
    for name, result in results.items():
        print(f"\n[{name}]\n{result.hdcp.summary()}")
        if plots:
            result.hdcp.plot().savefig(plots / f"{name}.png")


if __name__ == "__main__":
    main()
