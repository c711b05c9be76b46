"""Labels do not matter: the order of the components, and how longitudes are counted, change no result."""

import functools

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hdcp
from benchmarks.scenarios import red
from hdcp.report.regions import by_region, cells_of

FEW = {"n_resamples": 99}
BAND = {"threshold": 0.5, "benchmark": slice(0, 14), **FEW}
SHAPE = (18, 32)  # More cells than the sample that the noise is learnt from.


def monitored(kind, data, **options):
    return kind.fit(data[:25], horizon=15, **options, **FEW).update(data[25:])


ANALYSES = {
    "mean": lambda data: hdcp.mean_change(data, **FEW),
    "mean, published": lambda data: hdcp.mean_change(data, method="block_filtered", **FEW),
    "mean, with noise": lambda data: hdcp.mean_change(data, noise=data[::-1].assign_coords(time=data.time), **FEW),
    "segments": lambda data: hdcp.mean_segments(data, max_changes=2, **FEW),
    "trend": lambda data: hdcp.mean_trend(data, **FEW),
    "bend": lambda data: hdcp.trend_change(data, **FEW),
    "periods": lambda data: hdcp.period_change(data, baseline=slice(0, 14), period=slice(25, 39), **FEW),
    "regression": lambda data: hdcp.regress(data, on=np.sin(data.time), **FEW),
    "regions": lambda data: hdcp.region_change(data, **FEW),
    "given regions": lambda data: hdcp.region_change(
        data, regions={"north": data.lat > 0, "all": data.lat < 99}, **FEW
    ),
    "common": lambda data: hdcp.common_change(data, n_resamples=199),
    "covariance": lambda data: hdcp.covariance_change(data, **FEW),
    "covariance, random": lambda data: hdcp.covariance_change(data, projections="random", **FEW),
    "band": lambda data: hdcp.gradual_change(data, **BAND),
    "band by latitude": lambda data: hdcp.gradual_change(data, by="lat", **BAND),
    "mean monitor": functools.partial(monitored, hdcp.MeanMonitor),
    "regression monitor": functools.partial(monitored, hdcp.RegressionMonitor),
}


@functools.cache
def grid():
    """Red noise whose persistence differs between cells, so that another sample gives another model."""
    rng = np.random.default_rng(0)
    values = (rng.random(576) * red(rng, (40, 576), 0.7) + 0.5 * rng.standard_normal((40, 576))).reshape(40, *SHAPE)
    values[28:, 2:8, np.r_[-3:5]] += 1.5
    values[28:, 15, 20] += 9
    values[:, 3, 9] = np.nan
    coords = {"time": np.arange(40), "lat": np.linspace(-68, 68, SHAPE[0]), "lon": np.arange(SHAPE[1]) * 11.25}
    return xr.DataArray(values, coords)


@functools.cache
def expected(analysis):
    return ANALYSES[analysis](grid())


def from_date_line(data):
    return data.assign_coords(lon=(data.lon + 180) % 360 - 180)


def assert_same(found, wanted):
    """Longitudes in a result follow the data's convention."""
    assert set(found.data_vars) == set(wanted.data_vars)
    for name, values in wanted.data_vars.items():
        own = found[name].transpose(*values.dims).values
        own = own % 360 if name.startswith("region_lon") else own
        if values.dtype.kind == "f":
            np.testing.assert_allclose(own, values, rtol=2e-4, atol=1e-5, err_msg=name)
        else:
            np.testing.assert_array_equal(own, values, name)


def orders(length):
    steps = np.arange(length)
    rolled = st.integers(1, length - 1).map(lambda by: np.roll(steps, by))
    return st.one_of(st.just(steps[::-1]), rolled, st.permutations(steps.tolist()))


@pytest.mark.parametrize("analysis", ANALYSES)
@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(lat=orders(SHAPE[0]), lon=orders(SHAPE[1]), is_western=st.booleans(), is_transposed=st.booleans())
def test_the_order_of_a_grid_changes_nothing(analysis, lat, lon, is_western, is_transposed):
    data = (grid() if is_western else from_date_line(grid())).isel(lat=lat, lon=lon)
    found = ANALYSES[analysis](data if is_transposed else data.transpose("time", "lon", "lat"))
    assert_same(found.isel(lat=np.argsort(lat), lon=np.argsort(lon), missing_dims="ignore"), expected(analysis))


def stations(labelled):
    data = grid().stack(station=["lat", "lon"]).reset_index("station")
    return data.assign_coords(station=[f"s{number}" for number in range(data.sizes["station"])]) if labelled else data


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("analysis", ["mean", "regions"])
def test_the_order_of_stations_changes_nothing(analysis, labelled):
    data, order = stations(labelled), np.random.default_rng(1).permutation(grid()[0].size)
    found = ANALYSES[analysis](from_date_line(data).isel(station=order).chunk(station=200)).compute()
    assert_same(found.isel(station=order.argsort()), ANALYSES[analysis](data))


def test_a_curvilinear_grid_without_labels_may_be_flipped_and_rolled():
    lat, lon = (each.transpose("lat", "lon").values for each in xr.broadcast(grid().lat, grid().lon))
    coords = {"lat": (("y", "x"), lat + np.sin(np.radians(lon))), "lon": (("y", "x"), lon + (lat + 70) / 20)}
    data, x = xr.DataArray(grid().values, coords, ("time", "y", "x")), np.roll(np.arange(SHAPE[1]), 5)[::-1]
    found, wanted = hdcp.region_change(data[:, ::-1, x], **FEW), hdcp.region_change(data, **FEW)
    positions = [f"region_{dim}_{end}" for dim in "yx" for end in ("from", "to")]
    assert_same(found.isel(y=slice(None, None, -1), x=x.argsort()).drop_vars(positions), wanted.drop_vars(positions))
    for _, region in by_region(found).groupby("region"):
        assert cells_of(found, region.squeeze()).sum() == region.cells


def test_the_order_of_models_changes_nothing():
    data = xr.concat([grid()[:, :6, :8], grid()[:, 6:12, 8:16].values * xr.ones_like(grid()[:, :6, :8])], "model")
    data = data.assign_coords(model=["b", "a"])
    assert_same(
        hdcp.region_change(data.isel(model=[1, 0]), **FEW).sel(model=["b", "a"]), hdcp.region_change(data, **FEW)
    )


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("lon", [np.arange(0, 360, 45) + 0.1, np.r_[0.3:2:0.4, 358.7:360:0.4]])
def test_noise_weights_and_new_maps_may_count_longitudes_otherwise(lon, dtype):
    data = grid()[:, :3, : len(lon)].assign_coords(lon=lon.astype(dtype))
    turned = from_date_line(data).sortby("lon")
    for own, other in ((data, turned), (turned, data)):
        assert_same(hdcp.mean_change(own, noise=other, **FEW), hdcp.mean_change(own, noise=own, **FEW))
        means = (hdcp.gradual_change(own, weights=abs(each[0]), **BAND) for each in (other, own))
        assert_same(*means)
        assert_same(*(hdcp.MeanMonitor.fit(own[:25], horizon=15, **FEW).update(each[25:]) for each in (other, own)))
    with pytest.raises(hdcp.HdcpError, match="another grid"):
        hdcp.mean_change(data, noise=turned.assign_coords(lon=turned.lon + 0.2))


def test_stations_without_labels_are_matched_by_their_places():
    data = stations(labelled=False)[:, ::40]
    shuffled = from_date_line(data).roll(station=4, roll_coords=True)
    assert_same(hdcp.mean_change(data, noise=shuffled, **FEW), hdcp.mean_change(data, noise=data, **FEW))
