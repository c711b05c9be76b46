"""`period_change` and `regress`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import hdcp
from hdcp.cli.main import main
from hdcp.noise.contrasts import Contrasts
from hdcp.noise.spectra import Spectra
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles
from hdcp.trend.periods import Periods

PERIODS = {"baseline": slice(1950, 1969), "period": slice(1990, 2009)}
FEW = {"n_resamples": 99}


def yearly(cells=40, memory=0.0, seed=0):
    values = signal.lfilter([1], [1, -memory], np.random.default_rng(seed).standard_normal((100, cells)), axis=0)[40:]
    return xr.DataArray(values, {"time": np.arange(1950, 2010)}, ("time", "cell"), "air", {"units": "K"})


def monthly(cells=8, seed=0):
    times = pd.date_range("1950", periods=720, freq="MS")
    return xr.DataArray(np.random.default_rng(seed).standard_normal((720, cells)), {"time": times}, ("time", "cell"))


def with_gaps(data):
    return data.where(np.random.default_rng(1).random(data.shape) > 0.15)


def test_shift_is_the_difference_of_the_means_whatever_lies_outside():
    data = with_gaps(yearly()) + 280
    result = hdcp.period_change(data, **PERIODS, **FEW)
    before, after = (data.sel(time=steps).mean("time") for steps in PERIODS.values())
    np.testing.assert_allclose(result["shift"], after - before, atol=1e-5)
    forced = data.where((data.time < 1970) | (data.time >= 1990), data + 50 * np.sin(data.time))
    xr.testing.assert_equal(hdcp.period_change(forced, **PERIODS, **FEW), result)
    swapped = hdcp.period_change(data, baseline=PERIODS["period"], period=PERIODS["baseline"], **FEW)
    np.testing.assert_allclose(swapped.shift_low, -result.shift_high, atol=1e-3)


def test_variance_of_a_shift_is_that_at_the_true_distance():
    values, periods = yearly(1).values, Periods(slice(0, 20), slice(45, 60))
    shape = periods.as_shape(60).shared
    binning, spectra = periods.binning(np.arange(60), None, Spectra())
    block = np.where(np.isnan(shape)[:, None], np.nan, values)
    tile, inside = next(tiles(block, screen(block), np.arange(60))), np.flatnonzero(~np.isnan(shape))
    term = np.pad(shape[inside] - shape[inside].mean(), (0, len(tile.values) - 35))
    bins = binning.reduce(tile, False)
    found = Contrasts.of(tile.values[:, :1].T, term[None, None], np.zeros((1, 1)), None, bins, spectra)[0]
    weights, lags = np.where(shape[inside], 1 / 15, -1 / 20), np.abs(inside[:, None] - inside)
    np.testing.assert_allclose(found.gains[0, 0], Spectra().candidates(60).correlations[:, lags] @ weights @ weights)


def test_missing_winters_do_not_pass_for_a_change():
    data = monthly()
    data = data + 20 * np.cos(np.pi * data.time.dt.month / 6)
    data = data.where((data.time.dt.year < 2000) | (data.time.dt.month > 3))
    result = hdcp.period_change(data, **PERIODS, **FEW)
    assert not result.changed.any() and abs(result["shift"]).max() < 0.4


@pytest.mark.parametrize("shape", [lambda time: time >= 2000, lambda time: (time - 1950) / 60])
def test_a_large_change_within_the_periods_does_not_hide_itself(shape):
    data = yearly(4)
    assert hdcp.period_change(data + 300 * shape(data.time), **PERIODS, **FEW).changed.all()


def test_a_series_needs_values_in_both_periods():
    data = yearly(4)
    data[38:, 0], data[:, 1], data[20:40, 2] = np.nan, np.nan, np.inf
    status = hdcp.period_change(data, **PERIODS, **FEW).status
    assert list(status) == [hdcp.Status.TOO_FEW_VALUES, hdcp.Status.EMPTY, 0, 0]


def test_level_holds_in_red_noise_where_the_usual_tests_fail():
    data, index = yearly(500, 0.6), yearly(1, 0.9, 5)[:, 0]
    usual = stats.ttest_ind(data[:20], data[40:]).pvalue, stats.pearsonr(data, index.values[:, None], axis=0).pvalue
    for result, other in zip((hdcp.period_change(data, **PERIODS), hdcp.regress(data, on=index)), usual, strict=True):
        assert 0.015 < (result.pvalue < 0.05).mean() < 0.075 and np.mean(other < 0.05) > 0.2


def test_regression_is_least_squares_beside_a_line_and_a_driver():
    index, driver = yearly(2, seed=3).T
    data = with_gaps(yearly(5) + 2 * index - driver + 0.1 * index.time)
    result = hdcp.regress(data, on=index, trend=True, regressors={"sun": driver}, **FEW)
    for cell, values in enumerate(data.values.T):
        terms = np.column_stack([np.ones(60), np.arange(60), driver, index])[kept := ~np.isnan(values)]
        fitted = np.linalg.lstsq(terms, values[kept])[0]
        np.testing.assert_allclose([result.regressor_coefficient[0, cell], result.coefficient[cell]], fitted[2:], 1e-4)
        rests = [each - terms[:, :3] @ np.linalg.lstsq(terms[:, :3], each)[0] for each in (values[kept], terms[:, 3])]
        np.testing.assert_allclose(result.correlation[cell], np.corrcoef(rests)[0, 1], 1e-4)
    assert ((result.correlation_low > 0) & (result.correlation_high > result.correlation)).all()


def test_a_fast_index_keeps_the_precision_of_all_its_values():
    data, index = monthly(300), monthly(1, 7)[:, 0]
    result = hdcp.regress(data + 0.2 * index, on=index, **FEW)
    assert 0.92 < ((result.coefficient_low < 0.2) & (result.coefficient_high > 0.2)).mean() < 0.98
    assert (result.coefficient_high - result.coefficient_low).mean() < 1.1 * 2 * 1.96 / np.sqrt(720)


def test_seasons_noise_and_chunks():
    data, index = monthly(), monthly(1, 7)[:, 0]
    options = {"by": "time.season", "noise": monthly(seed=2), **FEW}
    dates = {"baseline": slice("1951-01-01", "1969-12-31"), "period": slice("1990", None)}
    steps = 3 * (data.time.dt.year > 1980)
    for analyse, own, shape in ((hdcp.period_change, dates, steps), (hdcp.regress, {"on": index}, index)):
        data = monthly() + (data.time.dt.season == "JJA") * shape
        result, lazy = (analyse(each, **own, **options) for each in (data, data.chunk(time=100, cell=3)))
        assert lazy.changed.chunks and result.changed.sel(season="JJA").sum() == result.changed.sum() >= 6
        xr.testing.assert_allclose(lazy.compute(), result, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": slice(2020, 2040)}, r"period \(2020 to 2040\) is empty.*1950 to 2009"),
        ({"period": slice(1960, 1990)}, "overlap"),
        ({"baseline": (1950, 1960)}, "baseline must be a slice"),
        ({"baseline": slice(1950, 1954), "period": slice(2005, None)}, "hold 10 time steps"),
        ({"on": "nino"}, "must be the index itself"),
        ({"on": np.ones(60)}, "constant"),
        ({"on": np.arange(50.0)}, "has 50 steps"),
        ({"on": np.arange(60.0), "trend": True}, "straight line"),
        ({"on": yearly(2).values}, "must be one index"),
        ({"on": pd.Series(np.arange(60.0), np.arange(1800, 1860))}, "0 times in common"),
    ],
)
def test_bad_periods_and_indices(options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.regress(yearly(), **options) if "on" in options else hdcp.period_change(yearly(), **PERIODS | options)


def test_commands_print_save_and_draw(tmp_path, capsys):
    index = yearly(1, seed=3)[:, 0]
    air = (yearly(3) + index + 0.2 * index.time).assign_attrs(units="K")
    xr.Dataset({"air": air, "nino": index}).to_netcdf(path := tmp_path / "in.nc")
    for command, words in (
        (["periods", "--baseline", "1950:1969", "--period", "1990:"], "1990 to 2009 minus 1950 to 1969"),
        (["regress", "--on", "nino", "--trend"], "Correlation"),
    ):
        out, plot = (tmp_path / (command[0] + ending) for ending in (".nc", ".png"))
        assert main([*command, str(path), "-v", "air", "--out", str(out), "--plot", str(plot), "-q"]) == 0
        assert words in capsys.readouterr().out and plot.exists()
        result = xr.load_dataset(out)
        assert result.hdcp.to_table().changed.sum() == 3
        assert result.hdcp.plot_series(air, cell=1).axes[0].lines
    assert main(["periods", str(path), "-v", "air", "--baseline", "early", "--period", "1990:"]) == 2
