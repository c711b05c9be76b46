from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp

pytestmark = pytest.mark.filterwarnings("ignore:The record spans")


@pytest.fixture(scope="module")
def returns():
    if find_spec("skfolio") is None:
        pytest.skip("skfolio is not installed")
    return np.log(hdcp.datasets.stock_prices()).diff("time")


def has_date(result, first, last):
    return bool(((result.change_time >= np.datetime64(first)) & (result.change_time <= np.datetime64(last))).any())


def test_segmentation_of_33_years_finds_both_crises(returns):
    result = hdcp.covariance_change(returns, projections="mean", max_changes=15)
    rises = result.where(result.covariance_after > 4 * result.covariance_before)
    assert has_date(rises, "2008-07-01", "2008-10-01")
    assert has_date(rises, "2020-02-15", "2020-03-15")


@pytest.mark.parametrize(
    ("years", "onset"),
    [(("2006", "2009"), ("2008-06", "2008-10-15")), (("2018", "2021"), ("2020-02-15", "2020-03-15"))],
)
def test_the_defaults_find_each_crisis(returns, years, onset):
    assert has_date(hdcp.covariance_change(returns.sel(time=slice(*years))), *onset)


def load(folder, name):
    if name == "kaplan":
        return hdcp.open_panel(folder / "grids/kaplan_sst_pacific_1856-2014.nc")
    if name == "ozone":
        return pd.read_csv(folder / "panels/ozone2_midwest_1987.csv", index_col=0, parse_dates=True)
    table = pd.read_csv(folder / "panels/irish_wind.csv")
    dates = pd.to_datetime(table[["year", "month", "day"]].assign(year=table.year + 1900))
    return table.drop(columns=["year", "month", "day"]).set_index(dates)


@pytest.mark.parametrize("name", ["wind", "ozone", "kaplan"])
def test_sparse_pca_on_real_panels(real_data, name):
    result = hdcp.covariance_change(load(real_data, name), projections="sparse_pca").compute()
    assert (result.status == 0).all()
    assert np.isfinite(result.pvalue).all()
    assert (result.projections == 0).mean() > 0.2
    xr.testing.assert_allclose(
        (result.projections**2).sum(result.projections.dims[1:]), xr.ones_like(result.projection, float)
    )
