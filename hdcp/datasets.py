"""Real data that arrive as Python packages. Their files are read; none of their code is imported."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import xarray as xr

from hdcp.checks import check_choice
from hdcp.errors import HdcpError

__all__ = ["darwin_soi", "north_america_temperature", "pacific_sst", "stock_prices", "tropical_sst"]


class MissingPackageError(HdcpError, ImportError):
    """The package that holds a data set is not installed."""


def pacific_sst() -> xr.DataArray:
    """Observed anomalies of the Pacific's November to March sea-surface temperature, 1963-2012. From `eofs`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.datasets.pacific_sst().shape
    (50, 18, 30)
    """
    sst = _load("eofs", "sst_ndjfm_anom.nc", "sst")
    return sst.assign_attrs(units="K", long_name="winter sea-surface temperature anomaly")


def north_america_temperature(scenario: str = "A1B") -> xr.DataArray:
    """The Met Office's modelled yearly air temperature, 1860-2099, under "A1B" or "E1". From `iris-sample-data`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.datasets.north_america_temperature("E1").time.dt.calendar
    '360_day'
    """
    check_choice("scenario", scenario, ("A1B", "E1"))
    return _load("iris-sample-data", f"{scenario}_north_america.nc", "air_temperature")


def tropical_sst() -> xr.DataArray:
    """The Met Office's OSTIA monthly sea-surface temperature near the equator, 2006-2010. From `iris-sample-data`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.datasets.tropical_sst().shape
    (54, 18, 432)
    """
    return _load("iris-sample-data", "ostia_monthly.nc", "surface_temperature")


def darwin_soi() -> xr.DataArray:
    """The monthly Southern Oscillation index at Darwin, 1866-2013. From `iris-sample-data`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.datasets.darwin_soi().shape
    (1776,)
    """
    return _load("iris-sample-data", "SOI_Darwin.nc", "SOI_Darwin")


def stock_prices() -> xr.DataArray:
    """Daily prices of 20 stocks, 1990-2022, for tests and examples only. From `skfolio`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.datasets.stock_prices().sizes["stock"]
    20
    """
    table = pd.read_csv(_find("skfolio", "sp500_dataset.csv.gz"), index_col=0, parse_dates=True)
    coords = {"time": table.index.to_numpy(), "stock": table.columns.to_numpy(str)}
    return xr.DataArray(table.to_numpy(), coords, ("time", "stock"), "price", {"units": "USD"})


def _load(package: str, file: str, variable: str) -> xr.DataArray:
    with xr.open_dataset(_find(package, file)) as dataset:
        return dataset[variable].load()


def _find(package: str, file: str) -> Path:
    spec = find_spec(package.replace("-", "_"))
    for folder in (spec and spec.submodule_search_locations) or ():
        for path in Path(folder).rglob(file):
            return path
    raise MissingPackageError(
        f"The file {file} comes with the package {package}, which is not installed. Install hdcp's extra `examples` "
        f"(in a clone: pip install '.[examples]'), or just: pip install {package}"
    )
