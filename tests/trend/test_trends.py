"""What `mean_trend` and `trend_change` answer."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import hdcp
from hdcp.patterns import Pattern

YEARS = np.arange(70)
ANALYSES = {
    "least squares": hdcp.mean_trend,
    "theil-sen": partial(hdcp.mean_trend, estimator="theil_sen"),
    "bend": hdcp.trend_change,
    "jump": partial(hdcp.trend_change, continuous=False),
}
each_analysis = pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)


def red(cells, phi=0.0, steps=70, seed=0):
    draws = np.random.default_rng(seed).standard_normal((steps + 50, cells))
    values = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], draws, axis=0)[50:]
    return xr.DataArray(values, {"time": 1950 + np.arange(steps)}, ("time", "cell"), "tas", {"units": "K"})


def plus(data, shape):
    return data.copy(data=data.values + np.reshape(shape, (len(data), -1)))


def test_slopes_are_those_of_polyfit_and_theilslopes():
    data = plus(red(6), 0.03 * YEARS)
    data[[0, 1, 30, 31, 69], 1], data[:45, 2] = np.nan, np.nan
    result, robust = hdcp.mean_trend(data), hdcp.mean_trend(data, estimator="theil_sen", per="century")
    np.testing.assert_allclose(result.slope, 10 * data.polyfit("time", 1).polyfit_coefficients.sel(degree=1), rtol=1e-5)
    np.testing.assert_allclose(result.total_change, result.slope * [6.9, 6.6, 2.4, 6.9, 6.9, 6.9])
    plain = [100 * stats.theilslopes(each.dropna("time"), each.dropna("time").time)[0] for each in data.T]
    np.testing.assert_allclose(robust.slope, plain, rtol=1e-5)
    assert (result.slope.units, robust.slope.units, result.total_change.units) == ("K/(10 year)", "K/(100 year)", "K")


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "julian", "all_leap"])
def test_a_decade_is_ten_years_on_every_calendar_and_the_cycle_does_not_tilt_it(calendar):
    months = np.arange(70)
    time = xr.date_range("1990", periods=70, freq="MS", calendar=calendar, use_cftime=calendar != "standard")
    data = plus(0.001 * red(1), months / 120 + 20 * np.sin(months * np.pi / 6)).assign_coords(time=time)
    assert hdcp.mean_trend(data).slope.item() == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("labels", "attrs", "per", "slope"),
    [
        (YEARS, {}, "step", 1),
        (5 * YEARS, {}, "step", 1),
        (YEARS, {"units": "years"}, "decade", 10),
        (1900 + YEARS / 2, {}, "decade", 20),
        (YEARS, {"units": "months since 2000-01"}, "decade", 120),
    ],
)
def test_plain_numbers_are_years_only_if_they_look_it(labels, attrs, per, slope):
    result = hdcp.mean_trend(xr.DataArray(1.0 * YEARS, {"time": ("time", labels, attrs)}))
    assert (result.attrs["per"], bool(result.changed)) == (per, True)
    assert result.slope.item() == pytest.approx(slope)


def test_irregular_dates_are_fitted_in_true_time():
    days = np.sort(np.random.default_rng(0).choice(np.arange(400) ** 1.5, 70, replace=False))
    data = plus(red(400), days / 3652.425).assign_coords(time=pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    result = hdcp.mean_trend(data, season=None)
    np.testing.assert_allclose(result.slope, np.polyfit(days / 3652.425, data, 1)[0], atol=1e-5)
    assert result.attrs["time_axis"] == "irregular"
    assert 0.93 <= ((result.slope_low <= 1) & (result.slope_high >= 1)).mean() <= 0.995


@pytest.mark.parametrize("phi", [0, 0.6])
@each_analysis
def test_p_values_hold_their_level(analysis, phi):
    data = red(1500, phi)
    data.values[:, :500][np.random.default_rng(1).random((70, 500)) < 0.1] = np.nan
    result = analysis(data, n_resamples=99)
    assert not result.changed.any()
    assert 0.01 < (result.pvalue < 0.05).mean() < 0.065


def test_the_interval_moves_with_the_trend_and_agrees_with_the_p_value():
    data = red(300, 0.3)
    quiet, moved = (hdcp.mean_trend(each, control="none") for each in (data, plus(data, 0.02 * YEARS)))
    is_clear = (moved.slope_low > 0) | (moved.slope_high < 0)
    assert (is_clear <= moved.changed).all()
    assert (is_clear == moved.changed).mean() > 0.98
    assert 0.2 < moved.changed.mean() < 0.8
    for end in ("slope_low", "slope_high"):
        np.testing.assert_allclose(moved[end], quiet[end] + 0.2, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("least squares", YEARS / 70),
        ("least squares", YEARS >= 25),
        ("least squares", (YEARS / 70) ** 3),
        ("bend", np.maximum(YEARS - 40, 0) / 30),
        ("jump", (YEARS >= 30) * (1 - YEARS / 50)),
    ],
)
def test_a_larger_change_is_never_lost(name, shape):
    sizes = [10, 30, 100, 1e4]
    result = ANALYSES[name](plus(red(1).isel(cell=[0] * len(sizes)), np.outer(shape, sizes)))
    assert result.changed[1:].all()
    assert (result.pvalue[2:] < 1e-6).all()


def test_theil_sen_sees_through_outliers():
    data = plus(red(20), 0.08 * YEARS)
    data[[3, 11]] += 300
    plain, robust = hdcp.mean_trend(data), hdcp.mean_trend(data, estimator="theil_sen")
    assert not plain.changed.any()
    assert robust.changed.mean() > 0.9
    np.testing.assert_allclose(robust.slope, 0.8, atol=0.25)


def test_a_few_events_in_a_dry_record_are_no_trend():
    result = hdcp.mean_trend(np.where(YEARS >= 68, 5.0, 0))
    assert result.pvalue > 0.02


def test_a_step_is_told_from_a_trend_and_from_a_bend():
    shapes = np.column_stack([8 * (YEARS >= 35), 0.2 * YEARS, 25 * (YEARS >= 15), 0.6 * np.maximum(YEARS - 30, 0)])
    trends, bends = (
        hdcp.mean_trend(plus(red(4), shapes), alpha=0.2),
        hdcp.trend_change(plus(red(4), shapes), alpha=0.9),
    )
    assert list(trends.pattern.values[:2]) == list(bends.pattern.values[2:]) == [Pattern.STEP, Pattern.DRIFT]
    assert list(trends.misfit.values[:2]) == [True, False]


@pytest.mark.parametrize("jump", [0, 6])
def test_a_bend_is_dated_and_sized(jump):
    shape = -0.05 * YEARS + 0.4 * np.maximum(YEARS - 39, 0) + jump * (YEARS >= 40)
    result = hdcp.trend_change(plus(red(200, 0.2), shape), continuous=not jump, n_resamples=99)
    assert result.changed.mean() > 0.9
    assert result.change_time.median() == 1990
    assert ((result.change_time_low <= 1990) & (result.change_time_high >= 1990)).sum() > 0.92 * result.changed.sum()
    sizes = [float(result.get(name, xr.DataArray(0)).median()) for name in ("slope_before", "slope_after", "shift")]
    np.testing.assert_allclose(sizes, [-0.5, 3.5, jump], atol=0.15)


@pytest.mark.parametrize(
    ("analysis", "shape"),
    [
        (hdcp.mean_trend, 0.035 * YEARS),
        (hdcp.trend_change, 0.14 * np.maximum(YEARS - 35, 0)),
        (hdcp.mean_change, 1.6 * (YEARS > 35)),
    ],
)
def test_unforced_data_win_power_where_the_memory_is_short_and_keep_the_level_elsewhere(analysis, shape):
    def mixed(steps, seed):
        return xr.concat([red(100, 0, steps, seed), red(300, 0.85, steps, seed + 1)], "cell")

    data = plus(mixed(70, 0), np.outer(shape, np.arange(400) < 100))
    alone, helped = (analysis(data, noise=noise, n_resamples=99) for noise in (None, mixed(1400, 2)))
    assert helped.changed[:100].sum() > 1.5 * alone.changed[:100].sum() + 5
    assert not helped.changed[100:].any()
    assert (helped.pvalue[100:] < 0.05).mean() < 0.08
    np.testing.assert_allclose(helped.noise_records, 20)


def test_residuals_overrule_unforced_data_that_are_far_too_white():
    result = hdcp.mean_trend(red(400, 0.85), noise=red(400, 0, 700, 1), n_resamples=99)
    assert (result.pvalue < 0.05).mean() < 0.1


@each_analysis
def test_chunks_and_units_do_not_matter(analysis, no_compute):
    data, noise = plus(red(90), np.outer(np.maximum(YEARS - 30, 0), np.linspace(0, 0.4, 90))), red(90, 0, 200, 1)
    data[5:9, ::7], data[:, 1], data[:, 2], data[4, 3], data[:40, 4] = np.nan, np.nan, 1.0, np.inf, np.nan
    with no_compute():
        lazy = analysis((1.8 * data + 32).chunk(time=20, cell=25), noise=noise.chunk(cell=40), n_resamples=99)
    result, other = analysis(data, noise=noise, n_resamples=99), lazy.compute()
    assert list(result.status.values[:5]) == [0, hdcp.Status.EMPTY, hdcp.Status.CONSTANT, hdcp.Status.NOT_FINITE, 0]
    xr.testing.assert_equal(result.changed, other.changed)
    for name in ("pvalue", "slope_low" if "slope" in result else "slope_after"):
        np.testing.assert_allclose(result[name] * (1 if name == "pvalue" else 1.8), other[name], rtol=0.01, atol=1e-5)


@each_analysis
def test_nothing_testable_warns(analysis):
    with pytest.warns(hdcp.HdcpWarning, match="No component"):
        result = analysis(red(2) * np.nan)
    assert result.pvalue.isnull().all()
    assert "Nothing could be tested" in result.hdcp.summary()


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        (hdcp.mean_trend, {"per": "week"}, "per must be one of"),
        (hdcp.mean_trend, {"estimator": "sen"}, "estimator must be one of"),
        (hdcp.mean_trend, {"method": "gumbel"}, "gumbel"),
        (hdcp.trend_change, {"continuous": "no"}, "continuous must be True or False"),
        (hdcp.mean_change, {"noise": red(2), "method": "gumbel"}, "cannot learn from noise="),
        (hdcp.mean_change, {"noise": red(2), "quantity": "variance"}, "serves tests of the mean"),
    ],
)
def test_bad_options_are_refused(analysis, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        analysis(red(2), **options)


def test_global_warming_quickened_once(real_data):
    """As Beaulieu et al. (2024) found: around 1970, and not again."""
    table = pd.read_csv(real_data / "series/global_temperature_annual.csv", index_col=0)[
        ["HadCRUT", "NOAA", "Berkeley"]
    ]
    np.testing.assert_allclose(hdcp.trend_change(table).change_time, 1970, atol=6)
    assert not hdcp.trend_change(table.loc[1970:], control="none").changed.any()


@pytest.mark.parametrize("heights", [(0, 3, 0, 3), (0, -3, 0, -3), (0, 3, 0, 3, 0), (0, 0, 3, 3), (0, 0, -3, -3)])
def test_several_plain_bends_are_a_change_of_trend(heights):
    shape = np.interp(np.arange(90), np.linspace(0, 89, len(heights)), heights)
    assert hdcp.trend_change(shape + 0.2 * red(1, steps=90)[:, 0], n_resamples=39).changed


@pytest.mark.parametrize("years", [[0], [41], [20], [0, 1], [1]])
def test_a_spike_among_zeros_gets_no_slope_that_the_values_could_not_have(years):
    """Within 0 and 0.44, the steepest least-squares line is that of a step in the middle."""
    result = hdcp.mean_trend(0.44 * np.isin(np.arange(42), years), per="step", n_resamples=19)
    assert max(-result.slope_low, result.slope_high) < 1.5 * 0.44 / 42
