import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp

FEW = {"n_resamples": 99}
ANALYSES = [hdcp.mean_change, hdcp.mean_segments, hdcp.mean_trend, hdcp.trend_change, hdcp.region_change]
each_analysis = pytest.mark.parametrize("analysis", ANALYSES, ids=lambda each: each.__name__)


def field(time=range(1940, 2020)):
    """With a step of 3 that the shared driver leans on; and a driver of each cell's own, which does nothing."""
    rng, coords = np.random.default_rng(0), {"time": pd.Index(time), "lat": [0.0, 5.0], "lon": [0.0, 5.0, 10.0]}
    noise, own = (xr.DataArray(rng.standard_normal((len(time), 2, 3)), coords, tuple(coords)) for _ in range(2))
    after = xr.DataArray(np.arange(len(time)) >= 5 * len(time) // 8, {"time": noise.time})
    driver = after + rng.standard_normal(len(time))
    return noise + 4 * driver + 3 * after, driver, own, after


def least_squares(data, *columns):
    return np.linalg.lstsq(np.column_stack([*columns, np.ones(len(data))]), data.values.reshape(len(data), -1), None)[0]


def refuse(*_, **__):
    raise AssertionError("computed")


def test_estimates_are_those_of_least_squares():
    data, driver, *_ = field()
    trend, step = (each(data, regressors=driver, **FEW) for each in (hdcp.mean_trend, hdcp.mean_change))
    found = np.reshape([trend.coefficient[0], trend.slope / 10], (2, -1))
    np.testing.assert_allclose(found, least_squares(data, driver, data.time)[:2], rtol=1e-4)
    found = np.reshape([step.coefficient[0], step["shift"]], (2, -1))
    for cell, date in enumerate(step.change_time.values.flat):
        np.testing.assert_allclose(found[:, cell], least_squares(data, driver, data.time >= date)[:2, cell], atol=0.1)


@each_analysis
def test_faulty_drivers_spoil_only_their_cell_whatever_the_chunks_and_units(analysis):
    data, driver, own, _ = field()
    own[:, 0, 0], own[:, 0, 1], own[12:, 0, 2], own[5:9, 1, 0] = 3, 2 * driver, np.nan, np.nan
    expected = analysis(data, regressors={"z": driver, "own": own}, **FEW)
    faults = [hdcp.Status.COLLINEAR_REGRESSORS] * 2 + [hdcp.Status.TOO_FEW_VALUES]
    assert expected.status.values.tolist() == [faults, [0, 0, 0]]
    drivers = {"z": 1e-9 * (driver + 100), "own": 1e12 * own.chunk(lat=1)}
    with dask.config.set(scheduler=refuse):
        found = analysis(data.chunk(time=30, lon=2) + 273, regressors=drivers, **FEW)
    found = found.compute()
    np.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(found.coefficient.T * [1e-9, 1e12], expected.coefficient.T, atol=1e-3)


def test_a_missing_value_of_a_driver_is_a_gap():
    data, driver, *_ = field()
    short = hdcp.mean_change(data, regressors=driver[6:], **FEW)
    gappy = hdcp.mean_change(data.where(data.time >= 1946), regressors=driver, **FEW)
    xr.testing.assert_allclose(short.statistic, gappy.statistic)
    assert "6 of them lack a regressor" in str(short.hdcp.summary())


def test_shared_drivers_that_are_collinear_or_nearly_a_change_are_named():
    data, driver, _, after = field()
    with pytest.raises(hdcp.HdcpError, match="collinear: 'b'"):
        hdcp.mean_change(data, regressors={"a": driver, "b": 1 - 2 * driver})
    monthly = field(pd.date_range("1980", periods=120, freq="MS"))[0]
    with pytest.raises(hdcp.HdcpError, match="seasonal cycle"):
        hdcp.mean_change(monthly, regressors=np.sin(monthly.time.dt.month))
    with pytest.warns(hdcp.HdcpWarning, match="of a step"):
        hdcp.mean_change(data.chunk(), regressors=after + 0.1 * driver)


def test_a_drivers_growing_swings_are_no_change_of_the_variance():
    _, driver, noise, after = field()
    driver = (driver - after) * (1 + 9 * after)
    alone, beside = (hdcp.mean_change(noise + driver, quantity="variance", regressors=z, **FEW) for z in (None, driver))
    assert alone.changed.all() and not beside.changed.any()


def test_each_season_has_its_own_coefficient():
    _, driver, noise, _ = field(pd.date_range("1980", periods=480, freq="MS"))
    data = noise + 5 * driver * (driver.time.dt.season == "JJA")
    found = hdcp.mean_trend(data, regressors=driver, by="time.season", **FEW).coefficient.mean(["lat", "lon"])
    np.testing.assert_allclose(found.squeeze(), [0, 0, 5, 0], atol=0.3)


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_checkpoint_does_not_serve_another_driver(is_shared, tmp_path):
    data, driver, own, _ = field()

    def run(sign):
        with hdcp.checkpoint(tmp_path):
            return hdcp.mean_trend(data.chunk(), regressors=sign * (driver if is_shared else own), **FEW).compute()

    xr.testing.assert_equal(run(1), run(1))
    with pytest.raises(hdcp.HdcpError, match="checkpoint"):
        run(-1)


@pytest.mark.parametrize("analysis", [hdcp.mean_change, hdcp.region_change], ids=["cells", "regions"])
def test_a_reopened_result_is_told_and_drawn_less_its_drivers(analysis, tmp_path):
    data, driver, _, after = field()
    result = analysis(data, regressors={"enso": driver}, **FEW)
    for name in ("result.nc", "result.zarr"):
        result.hdcp.save(tmp_path / name)
        xr.testing.assert_equal(reopened := xr.load_dataset(tmp_path / name), result)
    assert "Beside enso" in str(reopened.hdcp.summary())
    for labels in ({}, {"lat": slice(0, 5)}):
        axes = reopened.hdcp.plot_series(data, **labels).axes[0]
        assert "less enso" in axes.get_ylabel() and np.std(axes.lines[0].get_ydata() - 3 * after) < 1.3
