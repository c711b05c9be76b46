"""Draw the manual's pictures from the example data: `python -m docs.draw`, or `python -m docs.draw NAME...`.

Each function with `@picture` returns a plot or a figure, which becomes docs/pictures/<its name>.png.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import hdcp

FOLDER = Path(__file__).with_name("pictures")
PICTURES: dict[str, Callable[[], Any]] = {}


def picture(draw: Callable[[], Any]) -> Callable[[], Any]:
    PICTURES[draw.__name__.replace("_", "-")] = draw
    return draw


@picture
def warming_maps() -> Any:
    return hdcp.mean_change(hdcp.datasets.north_america_temperature()).hdcp.plot()


@picture
def planted_step() -> Any:
    air = hdcp.datasets.north_america_temperature()
    air += 2 * (air.time.dt.year >= 1920) * (abs(air.longitude - 295) < 10) * (abs(air.latitude - 25) < 6)
    return hdcp.mean_change(air[:140]).hdcp.plot()


@picture
def one_cell() -> Any:
    air = hdcp.datasets.north_america_temperature()
    return hdcp.mean_change(air).hdcp.plot_series(air, lat=40, lon=-105)


@picture
def one_region() -> Any:
    air = hdcp.datasets.north_america_temperature()
    return hdcp.mean_change(air).hdcp.plot_series(air, lat=slice(30, 45), lon=slice(-125, -100))


@picture
def warming_band() -> Any:
    air = hdcp.datasets.north_america_temperature()
    question: dict[str, Any] = {"threshold": 1.5, "benchmark": slice(1860, 1899), "alternative": "greater"}
    return hdcp.gradual_change(air, weights="area", **question).hdcp.plot()


@picture
def sector_covariances() -> Any:
    import numpy as np

    prices = hdcp.datasets.stock_prices().sel(stock=["BAC", "JPM", "CVX", "XOM", "JNJ", "MRK", "PFE"])
    returns = prices.copy(data=np.log(prices.data)).diff("time").rename("returns").assign_attrs(units="1")
    returns = returns.assign_coords(sector=("stock", 2 * ["banks"] + 2 * ["oil"] + 3 * ["drugs"]))
    sectors = hdcp.projections.groups("sector")
    return hdcp.covariance_change(returns.sel(time=slice("2018", "2020")), projections=sectors).hdcp.plot()


@picture
def stippling() -> Any:
    temperature = hdcp.datasets.north_america_temperature()
    return hdcp.gradual_change(temperature, threshold=3, benchmark=slice("1860", "1900")).hdcp.plot()


@picture
def monitor_alarms() -> Any:
    air = hdcp.datasets.north_america_temperature()
    monitor = hdcp.MeanMonitor.fit(air.sel(time=slice("1860", "1989")), horizon=60)
    return monitor.update(air.sel(time=slice("1990", "2049"))).hdcp.plot()


@picture
def projection() -> Any:
    import cartopy.crs

    figure = plt.figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot(projection=cartopy.crs.LambertConformal())
    return hdcp.mean_change(hdcp.datasets.north_america_temperature()).hdcp.plot(ax=axes)


@picture
def trend_map() -> Any:
    air = hdcp.datasets.north_america_temperature().sel(time=slice("1950", "2019"))
    return hdcp.mean_trend(air, control="fdr").hdcp.plot()


@picture
def scenario_maps() -> Any:
    runs = {name: hdcp.datasets.north_america_temperature(name)[160:] for name in ("A1B", "E1")}
    scenarios = xr.Dataset(runs).to_dataarray("scenario", name="air_temperature").assign_attrs(units="K")
    return hdcp.mean_trend(scenarios).hdcp.plot(col="scenario", vmax=0.8)


PERIODS = {"baseline": slice("1961", "1990"), "period": slice("2011", "2040")}


@picture
def period_map() -> Any:
    return hdcp.period_change(hdcp.datasets.north_america_temperature(), **PERIODS, control="fdr").hdcp.plot()


@picture
def period_series() -> Any:
    return hdcp.period_change(hdcp.region_means(hdcp.datasets.north_america_temperature()), **PERIODS).hdcp.plot()


@picture
def regression_map() -> Any:
    sst = hdcp.datasets.pacific_sst()
    nino = sst.sel(latitude=slice(-5, 5), longitude=slice(190, 240)).mean(["latitude", "longitude"])
    return hdcp.regress(sst, on=nino.rename("Niño 3.4"), trend=True, control="fdr").hdcp.plot()


@picture
def trend_bend() -> Any:
    return hdcp.trend_change(hdcp.datasets.north_america_temperature().mean(["latitude", "longitude"])).hdcp.plot()


@picture
def cycle_change() -> Any:
    soi = hdcp.datasets.darwin_soi().sel(time=slice("1951", "2010"))
    late = soi.time.dt.year >= 1985
    series = soi + (3 + late) * np.cos((soi.time.dt.dayofyear - 180 - 15 * late) * 2 * np.pi / 365)
    return hdcp.mean_change(series, quantity="cycle").hdcp.plot()


@picture
def pacific_regions() -> Any:
    return hdcp.region_change(hdcp.datasets.pacific_sst()).hdcp.plot()


@picture
def pacific_region_mean() -> Any:
    sst = hdcp.datasets.pacific_sst()
    return hdcp.region_change(sst).hdcp.plot_series(sst, region=808)


@picture
def pacific_dates() -> Any:
    return hdcp.common_change(hdcp.datasets.pacific_sst(), max_changes=3).hdcp.plot()


@picture
def homogenised_station() -> Any:
    """The guide's network."""
    rng, months = np.random.default_rng(1), pd.date_range("1965", "2014-12", freq="MS", name="date")
    summer = -np.cos(2 * np.pi * np.arange(600) / 12)
    region = 9 + 8 * summer + np.arange(600) / 600 + rng.normal(size=600)
    table = pd.DataFrame(region[:, None] + rng.normal(0, 0.35, (600, 8)), months, ["Alder", *"BCEFHLO"])
    table["Alder"] -= 0.9 * (months >= "1995")
    table["E"] += (0.6 + 0.4 * summer) * (months >= "1980")
    return hdcp.homogenise(table).hdcp.plot(station="Alder")


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in PICTURES]:
        sys.exit(f"There is no picture {unknown[0]!r}. There are: {', '.join(PICTURES)}.")
    plt.switch_backend("agg")
    for name in names or PICTURES:
        PICTURES[name]().savefig(FOLDER / f"{name}.png", dpi=110, bbox_inches="tight")
        plt.close("all")


if __name__ == "__main__":
    main(sys.argv[1:])
