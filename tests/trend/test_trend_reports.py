"""Summaries, tables, plots and commands of `mean_trend` and `trend_change`."""

import json

import numpy as np
import pytest
import xarray as xr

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


def test_the_summary_weighs_by_area(field):
    summary = hdcp.mean_trend(field).hdcp.summary()
    assert "a rise in 75% of the tested area, and a fall in 25%" in summary
    assert "K per decade" in summary
    assert summary.to_dict()["share_falling"] == pytest.approx(0.25)


def test_the_map_colours_every_cell_and_stipples_the_significant_ones(field):
    result = hdcp.mean_trend(field)
    result.changed[0, 0] = False
    (axes,) = result.hdcp.plot().axes
    _, cells, dots = axes.collections[:3]
    assert (cells.get_array().count(), len(dots.get_offsets())) == (5, 4)
    assert legend_of(axes) == ["untested", "significant"]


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
