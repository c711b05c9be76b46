"""`region_means` is the weighted mean of each region, and a gap moves it no more than noise does."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp


@pytest.fixture
def air(field):
    data = 280 + field(6, 8, lat=np.linspace(75, 0, 6), lon=np.arange(8.0))
    return data.assign_coords(time=np.arange(1981, 2021)).rename("air").assign_attrs(units="K")


def test_it_is_the_weighted_mean_under_any_chunks(air, small_blocks, no_compute):
    masks = {"west": air.lon < 4, "shares": (air.lon < 2) * air.lat / 75, "none": air.lon < 0}
    air[:, 0, 0] = 271.35
    with no_compute():
        lazy = hdcp.region_means(air.chunk(time=7, lat=2, lon=3), regions=masks)
    assert (lazy.dims, lazy.name, lazy.units) == (("time", "region"), "air", "K")
    means = lazy.compute()
    xr.testing.assert_allclose(means, hdcp.region_means(air, regions=masks))
    for name, mask in masks.items():
        wanted = air.weighted(mask * np.cos(np.deg2rad(air.lat))).mean(["lat", "lon"])
        xr.testing.assert_allclose(means.sel(region=name, drop=True), wanted)


def test_classes_and_the_whole_field(air):
    cover = xr.DataArray(["forest"] * 3 + ["crops"] * 4 + [""], {"lon": air.lon})
    means = hdcp.region_means(air, regions=cover, weights="equal")
    np.testing.assert_allclose(means.sel(region="crops"), air[:, :, 3:7].mean(["lat", "lon"]))
    np.testing.assert_allclose(hdcp.region_means(air.values).sel(region="all"), air.mean(["lat", "lon"]))


def test_members_are_kept(air):
    members = xr.concat([air, air[::-1].assign_coords(time=air.time) + 5], pd.Index(["a", "b"], name="member"))
    members[1, :9, 2] = np.nan
    means = hdcp.region_means(members, regions={"north": air.lat > 40})
    assert means.dims == ("time", "member", "region")
    xr.testing.assert_allclose(means[:, 1], hdcp.region_means(members[1], regions={"north": air.lat > 40}))


def test_a_cell_that_goes_missing_brings_neither_its_level_nor_its_cycle():
    times = pd.date_range("2001", periods=120, freq="MS")
    cycle = np.cos(2 * np.pi * times.month.values / 12)[:, None]
    data = xr.DataArray([25, -20] + cycle * [1, 15], {"time": times}, ("time", "site"))
    gappy = data.copy()
    gappy[70:, 1], gappy[5], gappy[8, 0] = np.nan, np.nan, np.inf
    np.testing.assert_allclose(hdcp.region_means(gappy)[:, 0], data.mean("site").where(data.time != times[5]))


def test_a_single_series_is_refused(air):
    with pytest.raises(hdcp.InputError, match="no cells to average"):
        hdcp.region_means(air[:, 0, 0])
