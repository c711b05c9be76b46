"""`result.hdcp.plot_series` and `hdcp series`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main
from hdcp.report.picking import pick

pytestmark = pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")


@pytest.fixture(scope="module")
def data():
    """The cell at 30°N 180° steps up by 20 in 1991, and the one at 60°N 170°E is empty."""
    values = np.random.default_rng(0).normal(size=(60, 3, 4))
    values[40:, 1, 2] += 20
    values[:, 0, 0] = np.nan
    coords = {"time": np.arange(1951, 2011), "latitude": [60.0, 30, 0], "longitude": [170.0, 175, -180, -175]}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


@pytest.fixture(scope="module")
def result(data):
    return hdcp.mean_change(data, n_resamples=99)


def lines(plot):
    return {line.get_label(): line.get_ydata() for line in plot.axes[0].lines}


@pytest.mark.parametrize(
    ("labels", "cells"),
    [
        ({}, [6]),
        ({"lat": 28, "lon": 181}, [6]),
        ({"latitude": 15, "longitude": 172.5}, [4]),
        ({"lat": 0}, [8, 9, 10, 11]),
        ({"lat": slice(30, 0), "lon": slice(175, -180)}, [5, 6, 9, 10]),
        ({"lat": slice(31, None), "lon": slice(0, 360)}, [0, 1, 2, 3]),
        ({"lat": [0, 60], "lon": 185}, [3, 11]),
        ({"changed": True}, [6]),
    ],
)
def test_what_is_picked(result, labels, cells):
    assert np.flatnonzero(pick(result, None, labels)).tolist() == cells


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"lat": -70, "lon": 180}, "lat -70 lies outside"),
        ({"lat": 0, "lon": 0}, "lon 0 lies outside"),
        ({"lat": "5N"}, "finite number"),
        ({"lat": slice(5, 10)}, "No component"),
        ({"depth": 5}, "no label 'depth'.*latitude, longitude"),
        ({"where": [1, 2]}, "boolean DataArray"),
    ],
)
def test_a_bad_selection_is_refused(data, result, selection, message):
    with pytest.raises(hdcp.InputError, match=message):
        result.hdcp.plot_series(data, **selection)


def test_other_data_are_refused(data, result):
    for other in (data[:, :, :2], data[:, 0], data.expand_dims(member=2), data.assign_coords(time=data.time + 100)):
        with pytest.raises(hdcp.InputError, match="Pass the data that were analysed"):
            result.hdcp.plot_series(other)


def test_one_cell(data, result):
    for each in (result, result.sel(latitude=30), result.isel(longitude=[3, 2])):
        plot = each.hdcp.plot_series(data.transpose("longitude", ...).chunk(), lat=30, lon=180)
        np.testing.assert_allclose(lines(plot)["observed"], data[:, 1, 2])
        assert plot.axes[0].get_title().startswith("30°N, 180°\n")
        assert plot.axes[0].get_ylabel() == "tas (K)"


def test_a_region_is_the_mean_by_area_of_its_tested_cells_and_of_their_fits(data, result):
    plot = result.hdcp.plot_series(data.chunk(time=20), result.latitude > 10)
    weights = np.cos(np.deg2rad(data.latitude[:2]))
    np.testing.assert_allclose(lines(plot)["observed"], data[:, :2].weighted(weights).mean(data.dims[1:]))
    share = weights[1] / (3 * weights[0] + 4 * weights[1])
    np.testing.assert_allclose(np.diff(lines(plot)["fit"]), np.eye(59)[39] * float(share * result["shift"][1, 2]))
    assert plot.axes[0].get_title() == "30°N to 60°N, 170°E to 175°W\nMean of 7 series, of which 1 changed"


def test_a_gap_in_a_cold_station_is_no_warm_spell():
    table = pd.DataFrame(
        np.random.default_rng(0).normal([-50, 20, 0], size=(60, 3)), columns=["Vostok", "Rome", "Oslo"]
    )
    table.iloc[20:30, 0] = np.nan
    result = hdcp.mean_change(table, n_resamples=99)
    plot = result.hdcp.plot_series(table, {result.status.dims[0]: ["Vostok", "Rome"]})
    assert np.abs(lines(plot)["observed"] + 15).max() < 4


def test_the_trends_of_a_region(data):
    line, bend = np.arange(60.0), 2 * np.maximum(np.arange(60.0) - 30, 0)
    for analysis, signal in ((hdcp.mean_trend, line), (hdcp.trend_change, line + bend)):
        rising = data[:, 2] / 10 + signal[:, None]
        result = analysis(rising, n_resamples=99)
        np.testing.assert_allclose(lines(result.hdcp.plot_series(rising, lon=slice(0, 360)))["fit"], signal, atol=0.5)
        np.testing.assert_allclose(lines(result.hdcp.plot_series(rising, lon=175))["fit"], signal, atol=0.5)


def test_a_monitor(data):
    result = hdcp.MeanMonitor.fit(data[:30], horizon=30, n_resamples=99).update(data[30:])
    drawn = lines(result.hdcp.plot_series(data))
    assert "alarm" in drawn and np.ptp(drawn["fit"]) == pytest.approx(float(result["shift"][1, 2]))


def test_curves_are_made_from_the_monthly_record():
    months = pd.date_range("1950-10", periods=12 * 60, freq="MS")
    rise = np.arange(months.size) / 120
    series = pd.Series(rise + np.random.default_rng(0).normal(0, 0.3, months.size), months)
    curves = hdcp.to_curves(series, year_start=10)
    result = hdcp.gradual_change(curves, threshold=1, benchmark=slice(1950, 1960), n_resamples=99)
    drawn = lines(result.hdcp.plot_series(series))
    np.testing.assert_allclose(drawn["observed"], curves.mean("phase"))
    np.testing.assert_allclose(drawn["fit"], rise.reshape(60, 12).mean(axis=1), atol=0.3)


def test_the_command(data, result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    xr.Dataset({"tas": data, "pr": data * 2}).to_netcdf("in.nc")
    result.hdcp.save("result.nc")
    assert main(["series", "result.nc", "in.nc", "--lat", "-5:35", "--lon", "175:-180", "--plot", "box.png"]) == 0
    assert "Mean of 4 series, of which 1 changed" in capsys.readouterr().out
    assert (tmp_path / "box.png").stat().st_size
    for arguments, message in (
        (["in.nc", "result.nc"], "Name the result first"),
        (["absent.nc", "in.nc"], "no NetCDF or Zarr"),
        (["result.nc", "in.nc", "--at", "Kiel"], "--at station=Kiel"),
    ):
        assert main(["series", *arguments, "--plot", "other.png"]) == 2
        assert message in capsys.readouterr().err
