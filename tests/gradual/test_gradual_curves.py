"""`to_curves`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hdcp
from hdcp.kernels.preparing.curve_gaps import fill_gaps


def dated(start, end, freq="D", calendar="standard"):
    """A record whose values spell their dates: 20010305."""
    time = xr.date_range(start, end, freq=freq, calendar=calendar)
    return xr.DataArray(np.asarray(time.year * 10000.0 + time.month * 100 + time.day), {"time": time}, "time")


@pytest.mark.parametrize(
    ("calendar", "days", "sixtieth"),
    [("standard", 365, 301), ("julian", 365, 301), ("noleap", 365, 301), ("all_leap", 366, 229), ("360_day", 360, 230)],
)
def test_a_phase_is_the_same_date_in_every_year(calendar, days, sixtieth):
    curves = hdcp.to_curves(dated("1999-01-01", "2003-01-01", calendar=calendar)[:-1])
    assert curves.sizes == {"time": 4, "phase": days}
    assert (curves.sel(phase=60) == curves.time * 10000 + sixtieth).all()
    assert ((curves - curves.time * 10000).std("time") == 0).all()


@given(st.integers(1, 12), st.sampled_from(["D", "MS", "ME"]))
def test_years_start_with_the_chosen_month_and_keep_the_order(month, freq):
    record = dated("1999-01-01", "2003-12-31", freq)
    whole = hdcp.to_curves(record, year_start=month, max_missing=0).dropna("time")
    assert (whole.sel(phase=1) // 100 == whole.time * 100 + month).all()
    assert np.all(np.diff(whole.values.ravel()) > 0)
    assert len(whole) == (5 if month == 1 else 4)


def test_years_with_too_many_gaps_stay_as_holes():
    record = dated("2001-01-01", "2006-12-31")
    record[365 : 365 + 36], record[730 : 730 + 37] = np.nan, np.nan
    curves = hdcp.to_curves(record[record.time.dt.year != 2005])
    assert curves.count("phase").values.tolist() == [365, 365, 0, 365, 0, 365]
    assert curves.time.values.tolist() == list(range(2001, 2007))


def test_a_filled_month_keeps_the_peak_of_the_cycle_and_the_trend():
    time = pd.date_range("1981-01", periods=240, freq="MS")
    truth = pd.Series(10 * np.cos(2 * np.pi * (time.month - 1) / 12) + 0.2 * time.year, time)
    curves = hdcp.to_curves(truth.drop(time[[0, 18, 216, 239]]))
    np.testing.assert_allclose(curves.values.ravel(), truth, atol=1e-6)


def test_gaps_are_filled_as_by_least_squares_and_interpolation():
    rng = np.random.default_rng(0)
    curves = rng.standard_normal((8, 30, 1)) + np.arange(8)[:, None, None]
    curves[rng.random(curves.shape) < 0.1] = np.nan
    years, phases = np.nonzero(~np.isnan(curves[..., 0]))
    design = np.hstack([np.eye(30)[phases], np.eye(8)[years]])
    usual = np.linalg.lstsq(design, curves[years, phases, 0])[0][:30]
    expected = [
        usual + np.interp(range(30), phases[years == year], (curves[year, :, 0] - usual)[phases[years == year]])
        for year in range(8)
    ]
    fill_gaps(curves, np.array([0]))
    np.testing.assert_allclose(curves[..., 0], expected, atol=1e-4)


def test_other_steps():
    hourly = dated("2001-01-01", "2002-12-31 23:00", "6h")
    xr.testing.assert_equal(hdcp.to_curves(hourly), hdcp.to_curves(dated("2001-01-01", "2002-12-31")))
    composites = np.concatenate([pd.date_range(f"{year}-01-01", periods=23, freq="16D") for year in (2003, 2004)])
    np.testing.assert_array_equal(hdcp.to_curves(pd.Series(np.arange(46), composites)).values.ravel(), np.arange(46))
    assert hdcp.to_curves(dated("2001-01-01", "2009-12-31", "W")).count() == 9 * 52
    assert hdcp.to_curves(dated("2000-12-01", "2003-11-30", "QS-DEC"), year_start=12).count() == 3 * 4


@pytest.mark.parametrize(("width", "window"), [(3, [1, 1, 1]), (2, [0.5, 1, 0.5])])
def test_smoothing_is_a_centred_running_mean(width, window):
    record = dated("2001-01-01", "2002-12-31", "MS")
    raw = hdcp.to_curves(record)
    expected = sum(weight * raw.roll(phase=shift) for shift, weight in zip((-1, 0, 1), window, strict=True)) / width
    xr.testing.assert_allclose(hdcp.to_curves(record, smooth=width), expected, rtol=1e-12)


def test_a_lazy_grid_stays_lazy_and_keeps_its_labels(no_compute):
    time = pd.date_range("2001-01-01", "2004-12-31")
    values = np.random.default_rng(0).standard_normal((3, len(time), 2), np.float32)
    grid = xr.DataArray(values, {"y": [3, 2, 1], "day": time, "x": ["a", "b"]}, name="t", attrs={"units": "K"})
    grid = grid.where(grid < 2).assign_coords(height=("y", [5, 6, 7]))
    with no_compute():
        curves = hdcp.to_curves(grid.chunk(day=100, y=2), dim="day", smooth=5)
    assert (curves.dims, curves.dtype, curves.attrs) == (("day", "phase", "y", "x"), np.float32, {"units": "K"})
    xr.testing.assert_identical(curves.compute(), hdcp.to_curves(grid, dim="day", smooth=5))
    assert "height" in curves.coords and grid.isnull().any()


def test_curves_take_dates_as_their_benchmark():
    curves = hdcp.to_curves(dated("1951-01-01", "1980-12-31", "MS"))
    for end in (1960, "1960", "1960-12-31", pd.Timestamp("1960-12-31"), np.datetime64("1960-12-31")):
        result = hdcp.gradual_change(curves, threshold=None, benchmark=slice(None, end), n_resamples=19)
        assert result.attrs["benchmark"] == "the mean of 1951 to 1960"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.arange(50.0), {}, "Curves need dates"),
        (dated("1951", "1980", "YS"), {}, "several values a year"),
        (dated("1951", "1980", "MS"), {"year_start": 13}, "year_start must be"),
        (dated("1951", "1980", "MS"), {"max_missing": 10}, "max_missing must be"),
        (dated("1951", "1980", "MS"), {"smooth": 31}, "smooth must be a whole number from 1 to 12"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.to_curves(data, **options)


@pytest.mark.parametrize("drop", [False, True])
def test_summers_alone_make_curves_of_summers(drop):
    months = pd.date_range("1981", periods=120, freq="MS")
    series = xr.DataArray(np.arange(120.0), {"time": months})
    series[17] = np.nan  # A third of the second summer.
    summers = series.where(series.time.dt.month.isin([6, 7, 8]), drop=drop)
    expected = np.full((10, 12), np.nan)
    expected[:, 5:8] = np.arange(120.0).reshape(10, 12)[:, 5:8]
    expected[1] = np.nan
    np.testing.assert_array_equal(hdcp.to_curves(summers), expected)
    np.testing.assert_allclose(hdcp.to_curves(summers, smooth=3)[0, 4:9], [np.nan, 5.5, 6, 6.5, np.nan])


@pytest.fixture
def days():
    time = pd.date_range("1971", "1990-12-31")
    values = np.linspace(0, 5, len(time)) + 3 * np.random.default_rng(0).standard_normal(len(time))
    return xr.DataArray(values, {"time": time}, attrs={"units": "K"}).where(time.month != 1).where(time.month != 2)


def test_the_band_takes_monthly_running_means_of_daily_curves(days, no_compute):
    options = {"threshold": 1, "benchmark": slice(None, 1978), "n_resamples": 19}
    plain, smooth = hdcp.to_curves(days), hdcp.to_curves(days, smooth=31)
    with no_compute():
        result = hdcp.gradual_change(plain.chunk(phase=200), noise=plain, **options)
    expected = hdcp.gradual_change(smooth, noise=smooth, **options)
    xr.testing.assert_allclose(result.compute(), expected, rtol=1e-3)
    assert result.phase.attrs["smooth"] == 31 and "smooth" not in plain.phase.attrs
    assert result.deviation.attrs["units"] == "K"


def test_days_stay_single_where_a_running_mean_would_change_the_question(days, no_compute):
    curves, period = hdcp.to_curves(days), slice(None, 1978)
    for data, options in [
        (hdcp.to_curves(days, smooth=1), {"benchmark": period}),
        (curves.sel(phase=slice(150, 250)), {"benchmark": period}),
        (curves, {"benchmark": curves[:8].mean("time")}),
        (curves, {"benchmark": period, "method": "extremal"}),
    ]:
        with no_compute():
            assert hdcp.gradual_change(data.chunk(), threshold=1, **options).phase.attrs.get("smooth", 1) == 1
