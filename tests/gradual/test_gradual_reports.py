"""Summaries, plots, files and the command."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import hdcp
from hdcp.cli.main import commands


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_saved_result_reports_the_same(field, question, tmp_path, calendar, suffix):
    field["time"] = xr.date_range("1951-01-01", periods=60, freq="YS", calendar=calendar)
    result = hdcp.gradual_change(field.chunk(lat=1), **question, by="lat")
    result.hdcp.save(tmp_path / f"result.{suffix}")
    with xr.open_dataset(tmp_path / f"result.{suffix}") as reopened:
        assert reopened.hdcp.summary() == result.hdcp.summary()
        assert len(reopened.hdcp.plot().axes) == 2


def test_summary_states_hypothesis_verdict_and_counts(field, question):
    field[:, 0, 0] = np.nan
    result = hdcp.gradual_change(field, **question, by="lat", alternative="greater")
    summary = result.hdcp.summary()
    figures = json.loads(json.dumps(summary.to_dict()))
    assert "rises above the benchmark by more than 1 K" in figures["hypothesis"]
    assert "exceeded in 2 of 3 tests" in figures["verdict"]
    assert (figures["untested"], figures["changed"]) == (1, result.first_significant_time.count())
    assert figures["first_significant_time"] == f"{result.first_significant_time.min():.0f}"
    assert "flat at its maximum" in hdcp.gradual_change(field, **question, method="extremal").hdcp.summary().notes[0]


def test_the_table_has_a_row_for_each_point(field, question):
    table = hdcp.gradual_change(field, **question).hdcp.to_table()
    assert len(table) == 12 and table.test_changed.all()
    assert table.changed.tolist() == table.first_significant_time.notna().tolist()
    assert not table.changed[table.lat == 0].any()
    bounds = hdcp.gradual_change(field, **question | {"threshold": None}, by=("lat", "lon")).hdcp.to_table()
    assert "lower_bound" in bounds and "changed" not in bounds


def test_the_map_shows_the_first_significant_year(field, question):
    result = hdcp.gradual_change(field, **question)
    drawn = result.hdcp.plot().axes[0].collections[1].get_array().filled(np.nan)
    np.testing.assert_array_equal(drawn, result.first_significant_time)


def test_a_curve_shows_first_times_for_several_thresholds(field, question):
    result = hdcp.gradual_change(field[:, 2].rename(lon="phase"), **question)
    picture, times = result.hdcp.plot(thresholds=[2, 1]).axes
    assert len(picture.collections[-1].get_segments()) > 0
    np.testing.assert_array_equal(times.lines[0].get_ydata(), result.first_time)
    np.testing.assert_array_equal(times.lines[1].get_ydata(), result.first_significant_time)
    assert len(times.lines) == 4


@pytest.mark.parametrize("threshold", [1, None])
@pytest.mark.filterwarnings("ignore:No component")
def test_every_shape_is_summarised_and_drawn(field, question, threshold):
    curves = xr.concat([field, field[:, ::-1].assign_coords(lat=field.lat)], "phase")
    for data in (field[:, 2, 0], curves[..., 0], curves, field * np.nan):
        result = hdcp.gradual_change(data, **question | {"threshold": threshold})
        assert ("Hypothesis" in result.hdcp.summary()) == (threshold is not None)
        assert result.hdcp.plot().axes[0].get_title()


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command, on 40 years of months that warm by 4 K."""
    monkeypatch.chdir(tmp_path)
    time = pd.date_range("1971-01", periods=480, freq="MS")
    values = 8 * np.cos(time.month / 2) + np.linspace(0, 4, 480) + 0.3 * np.random.default_rng(0).standard_normal(480)
    monthly = xr.DataArray(values, {"time": time}, "time", "air")
    monthly.to_netcdf("monthly.nc")
    hdcp.to_curves(monthly)[:10].mean("time").to_netcdf("normal.nc")

    def invoke(line):
        arguments = f"gradual monthly.nc --json -q --n-resamples 99 {line}".split()
        return json.loads(CliRunner().invoke(commands, arguments, catch_exceptions=False).stdout)

    return invoke


def test_the_command_makes_curves_of_monthly_input(run, tmp_path):
    figures = run("--threshold 1 --benchmark 1971:1980 --out result.nc --plot result.png")
    assert (figures["components"], figures["changed"]) == (12, 12)
    assert (tmp_path / "result.png").stat().st_size and "phase" in xr.load_dataset("result.nc").dims
    assert run("--benchmark normal.nc")["max_deviation"] == pytest.approx(figures["max_deviation"], abs=1e-4)
    assert "40 steps" in run("--benchmark :1980 --noise monthly.nc")["settings"]["noise"]
    assert run("--benchmark :1980 --no-curves")["components"] == 1
    assert run("--benchmark 1971-1980 --by phase --method extremal --bandwidth 0.2")["tests"] == 12


def test_the_command_smooths_days_for_the_band_unless_told_otherwise(run):
    days = pd.date_range("1971", "2000-12-31")
    values = np.linspace(0, 5, len(days)) + 3 * np.random.default_rng(0).standard_normal(len(days))
    xr.DataArray(values, {"time": days}, "time", "air").to_netcdf("monthly.nc")
    smooth, raw = (run(f"--benchmark :1980 --threshold 0.5 {option}") for option in ("", "--smooth 1"))
    assert (smooth["smooth"], raw["smooth"]) == (31, 1)
    assert smooth["changed"] > raw["changed"] + 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--benchmark absent.nc", "nor a NetCDF or Zarr file"),
        ("--benchmark initial --no-curves --smooth 3", "makes none"),
    ],
)
def test_the_command_refuses_bad_input(run, line, message):
    with pytest.raises(hdcp.InputError, match=message):
        run(line)


def test_maps_that_are_made_row_by_row_are_the_same(monkeypatch):
    times = pd.date_range("1951", periods=40 * 12, freq="MS")
    data = hdcp.simulate.panel(times, (5, 4), changes=[hdcp.simulate.Step(at=240, size=8, share=0.3)]).compute()
    result = hdcp.gradual_change(hdcp.to_curves(data), threshold=1, benchmark=slice(1951, 1960), n_resamples=19)

    def maps():
        return [axes.collections[1].get_array().filled(np.nan) for axes in result.hdcp.plot().axes]

    whole = maps()
    monkeypatch.setattr("hdcp.report.plots.gradual._VALUES_AT_ONCE", 1)
    np.testing.assert_array_equal(maps(), whole)
    np.testing.assert_array_equal(np.isfinite(whole[0]), result.first_significant_time.notnull().any("phase"))
    assert np.isfinite(whole[0]).any()
