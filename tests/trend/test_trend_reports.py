"""Summaries, tables, plots and commands of `mean_trend` and `trend_change`."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection

import hdcp
from hdcp.cli.main import main

YEARS = np.arange(70)


@pytest.fixture(scope="module")
def field():
    """It rises from 1980 on the equator, falls as much at 60 degrees north, and has one empty cell there."""
    noise = np.random.default_rng(0).standard_normal((70, 2, 3))
    values = 0.2 * noise + np.multiply.outer(0.1 * YEARS + 0.1 * np.maximum(YEARS - 29, 0), [[1], [-1]])
    values[:, 1, 2] = np.nan
    time = xr.date_range("1950", periods=70, freq="YS", calendar="360_day", use_cftime=True)
    return xr.DataArray(
        values, {"time": time, "lat": [0.0, 60.0], "lon": [0.0, 10, 20]}, name="tas", attrs={"units": "K"}
    )


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def has_coasts(axes):
    return any(isinstance(each, LineCollection) and len(each.get_segments()) for each in axes.collections)


def test_the_summary_weighs_by_area(field):
    summary = hdcp.mean_trend(field).hdcp.summary()
    assert "a rise in 75% of the tested area, and a fall in 25%" in summary
    assert "K per decade" in summary
    assert summary.to_dict()["share_falling"] == pytest.approx(0.25)


def test_the_map_colours_every_cell_and_stipples_the_significant_ones(field):
    result = hdcp.mean_trend(field)
    result.changed[0, 0] = False
    (axes,) = result.hdcp.plot().axes
    _, cells, dots, smaller = axes.collections[:4]
    assert (cells.get_array().count(), len(dots.get_offsets()), len(smaller.get_offsets())) == (5, 4, 1)
    assert legend_of(axes) == ["untested", "significant (family-wise)", "only under FDR", "only taken alone"]


@pytest.mark.parametrize(
    ("analysis", "options", "rows"),
    [(hdcp.mean_trend, {}, "intervals"), (hdcp.trend_change, {"continuous": False}, "timeline")],
)
def test_a_reopened_result_reports_alike(field, tmp_path, analysis, options, rows):
    result = analysis(field, **options)
    result.hdcp.save(tmp_path / "result.nc")
    opened = xr.load_dataset(tmp_path / "result.nc")
    assert opened.hdcp.summary() == result.hdcp.summary()
    assert len(opened.hdcp.to_table()) == 6
    assert len(opened.hdcp.plot(kind=rows).axes) == 1
    assert "per decade" in opened.isel(lat=0, lon=0).hdcp.summary()
    assert "Not tested" in opened.isel(lat=1, lon=2).hdcp.plot(data=field).axes[0].get_title()


def test_the_plot_of_a_series_draws_the_least_squares_fit(field):
    series = field[:, 0, 0]
    result = hdcp.trend_change(series)
    design = np.column_stack([np.ones(70), YEARS, np.maximum(YEARS - int(result.change_index) + 1, 0)])
    (fit,) = (line for line in result.hdcp.plot().axes[0].lines if line.get_label() == "fit")
    np.testing.assert_allclose(fit.get_ydata(), design @ np.linalg.lstsq(design, series.values)[0], atol=1e-4)


@pytest.fixture(scope="module")
def priced():
    """Monthly values off western Europe, with a trend that quickens, a growing cycle, and dollars in every label."""
    months = np.arange(240)
    shape = 0.05 * np.maximum(months - 120, 0) + np.where(months < 120, 2, 4) * np.cos(months * np.pi / 6)
    values = shape[:, None, None] + 0.3 * np.random.default_rng(0).standard_normal((240, 2, 3))
    labels = {"time": xr.date_range("2001", periods=240, freq="MS"), "lat": [40.0, 50], "lon": [-10.0, 0, 10]}
    return xr.DataArray(values, labels, name="cost_$^$", attrs={"units": "$_{ $", "long_name": "$^$"})


@pytest.mark.parametrize(
    ("command", "title", "maps"),
    [
        (["trend"], "Trend of", 1),
        (["slope"], "in the trend of", 2),
        (["mean", "--quantity", "cycle"], "in the cycle", 3),
    ],
)
def test_maps_have_coasts_and_a_cell_is_shown_with_its_fit(priced, tmp_path, monkeypatch, capsys, command, title, maps):
    monkeypatch.chdir(tmp_path)
    priced.to_netcdf("in.nc")
    assert main([*command, "in.nc", "--out", "result.nc", "--plot", "map.png", "-q"]) == 0
    result = xr.load_dataset("result.nc")
    assert [has_coasts(axes) for axes in result.hdcp.plot().axes] == [True] * maps
    capsys.readouterr()
    assert main(["series", "result.nc", "in.nc", "--lat", "50", "--lon", "0", "--plot", "cell.png"]) == 0
    assert title in capsys.readouterr().out
    assert {"fit", "± amplitude"} & {*legend_of(result.hdcp.plot_series(priced, lat=50, lon=0).axes[0])}
    result.hdcp.plot(kind="intervals" if "slope" in result else "timeline").figure.draw_without_rendering()


def test_a_region_keeps_its_steps_beside_a_trend(field):
    signal = 0.1 * YEARS + 5 * (YEARS >= 30)
    data = field.copy(data=signal[:, None, None] + 0.2 * np.random.default_rng(0).standard_normal(field.shape))
    axes = hdcp.mean_change(data, trend=True).hdcp.plot_series(data, lon=slice(0, 20)).axes[0]
    (fit,) = (line for line in axes.lines if line.get_label() == "fit")
    np.testing.assert_allclose(fit.get_ydata(), signal, atol=0.2)


@pytest.mark.parametrize(
    "command", [["trend", "--estimator", "theil_sen", "--per", "year"], ["slope", "--jump"], ["mean", "--trend"]]
)
def test_the_commands_take_unforced_data(field, tmp_path, capsys, command):
    field.to_netcdf(tmp_path / "in.nc")
    members = field.copy(data=np.random.default_rng(1).standard_normal(field.shape)).expand_dims(member=3)
    members.to_netcdf(tmp_path / "members.nc")
    assert main([*command, str(tmp_path / "in.nc"), "--noise", str(tmp_path / "members.nc"), "--json", "-q"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["changed"], printed["settings"]["noise"]) == (5, "unforced data: 3 members of 70 steps")
