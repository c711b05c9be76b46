"""The tests of trends on real records, and their slopes beside NumPy's and SciPy's.

HDCP_TEST_DATA=FOLDER python -m benchmarks.trend_records
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import hdcp


def compare_slopes(grid: xr.DataArray) -> None:
    """`grid` has one value a year."""
    years = np.arange(len(grid))
    values = xr.DataArray(grid.values.reshape(len(grid), -1).astype(float), {"time": years}, ("time", "cell"))
    others = {
        "least_squares": lambda y, x: np.polyfit(x, y, 1)[0],
        "theil_sen": lambda y, x: stats.theilslopes(y, x)[0],
    }
    for estimator, other in others.items():
        slopes = hdcp.mean_trend(values, per="step", estimator=estimator).slope.dropna("cell", how="all")
        tested = values.values.T[np.isfinite(values.values).sum(axis=0) >= 12]
        theirs = [other(each[np.isfinite(each)], years[np.isfinite(each)]) for each in tested]
        largest = 10 * np.abs(slopes.values - theirs).max()
        print(f"{estimator}: {len(theirs)} cells differ by at most {largest:.0e} a decade")


def show(name: str, result: xr.Dataset, *variables: str) -> None:
    if result.status.size > 1:
        figures = [f"{float(result.changed.sum() / (result.status == 0).sum()):.0%} flagged"]
    else:
        figures = [f"{variable} {result[variable].item():.4g}" for variable in variables]
    print(f"{name}: p {float(result.global_pvalue):.2g}", *figures, sep=", ")


def main() -> None:
    folder = Path(os.environ["HDCP_TEST_DATA"])
    gistemp = hdcp.open_panel(folder / "grids/gistemp_annual_1951-2018.nc").load()
    compare_slopes(gistemp[:, ::3, ::6])
    for control in ("fdr", "fwer"):
        show(f"GISTEMP, {control}", hdcp.mean_trend(gistemp, control=control))
    show("Pacific SST, fdr", hdcp.mean_trend(hdcp.datasets.pacific_sst(), control="fdr"))
    table = pd.read_csv(folder / "series/global_temperature_annual.csv", index_col=0)
    for name in ("NASA", "HadCRUT", "NOAA", "Berkeley"):
        dates = "change_time", "change_time_low", "change_time_high"
        show(name, hdcp.trend_change(table[name].dropna()), *dates, "slope_before", "slope_after")
        show(f"{name} since 1970", hdcp.trend_change(table[name].loc[1970:]))
    show("Nile", hdcp.mean_trend(hdcp.open_panel(folder / "series/nile.csv").load()), "slope", "pattern")
    cycle = hdcp.mean_change(hdcp.open_panel(folder / "series/mauna_loa_co2.csv").load(), quantity="cycle")
    show("Mauna Loa's cycle", cycle, "amplitude_before", "amplitude_after", "phase_shift", "pattern")


if __name__ == "__main__":
    main()
