"""`quantity="cycle"`, and the `slope` beside a change."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import hdcp
from hdcp.patterns import Pattern

MONTHS = np.arange(360)
LATE = MONTHS >= 185


def wave(delay=0.0):
    return np.cos((MONTHS - 6 - delay) * np.pi / 6)


def monthly(*shapes, noise=1.0):
    values = np.column_stack(shapes) + noise * np.random.default_rng(0).standard_normal((360, len(shapes)))
    return xr.DataArray(values, {"time": pd.date_range("1981", periods=360, freq="MS")}, ("time", "cell"))


def test_amplitude_and_timing_are_dated_and_sized():
    data = monthly(
        (4 + 4 * LATE) * wave(), 8 * wave(LATE), 4 * wave() + 3 * LATE * np.cos(MONTHS * np.pi / 3), noise=0.5
    )
    result = hdcp.mean_change(data, quantity="cycle")
    assert result.changed.all()
    assert (result.pattern == Pattern.STEP).all()
    assert ((result.change_time_low <= data.time[185]) & (data.time[185] <= result.change_time_high)).all()
    np.testing.assert_allclose(result.change_index, 185, atol=2)
    np.testing.assert_allclose([result.amplitude_before, result.amplitude_after], [[4, 8, 4], [8, 8, 4]], atol=0.2)
    np.testing.assert_allclose([result.phase_before, result.phase_shift], [[181.5] * 3, [0, 30.4, 0]], atol=3)
    one = result.isel(cell=1).hdcp
    assert "days later" in one.summary()
    assert "in the cycle" in one.plot(data=data[:, 1]).axes[0].get_title()


def test_a_change_of_the_mean_is_none_of_the_cycle():
    shapes = [100 * LATE, 100 * (MONTHS >= 24), 300 * (MONTHS / 360) ** 2, MONTHS]
    result = hdcp.mean_change(monthly(*(4 * wave() + shape for shape in shapes)), quantity="cycle")
    assert not result.changed.any()


@pytest.mark.parametrize("size", [10, 100])
def test_a_step_of_the_mean_in_any_month_is_none_of_the_cycle(size):
    data = monthly(*(4 * wave() + size * (start <= MONTHS) for start in MONTHS[1:]))
    result = hdcp.mean_change(data, quantity="cycle", n_resamples=99)
    assert not result.changed.any()
    assert (result.pvalue < 0.05).mean() < 0.05


def test_the_level_holds_with_gaps_and_seasonal_variance_under_any_chunks(no_compute):
    data = monthly(*[0 * MONTHS] * 600) * (1.5 + wave())[:, None] + 5 * wave()[:, None]
    data.values[np.random.default_rng(1).random(data.shape) < 0.15] = np.nan
    data[:, 0], data[100:, 1], data[:, 2] = np.nan, np.nan, wave()
    with no_compute():
        lazy = hdcp.mean_change(data.chunk(cell=250, time=100), quantity="cycle", n_resamples=99)
    result = hdcp.mean_change(data, quantity="cycle", n_resamples=99)
    assert list(result.status.values[:4]) == [hdcp.Status.EMPTY, hdcp.Status.TOO_FEW_VALUES, hdcp.Status.CONSTANT, 0]
    assert not result.changed.any()
    assert 0.005 < (result.pvalue < 0.05).mean() < 0.065
    np.testing.assert_allclose(lazy.pvalue_adjusted, result.pvalue_adjusted, rtol=0.01)


def unforced(years, swing, seed):
    """300 cells, with white noise and an amplitude that swings slowly by this standard deviation."""
    rng = np.random.default_rng(seed)
    slow = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((years + 50, 300)), axis=0)[50:]
    values = (5 + swing * slow.repeat(12, axis=0)) * np.resize(wave(), 12 * years)[:, None]
    time = xr.date_range("1701", periods=12 * years, freq="MS", calendar="noleap", use_cftime=True)
    return xr.DataArray(values + rng.standard_normal(values.shape), {"time": time}, ("time", "cell"))


def test_unforced_data_win_power_for_the_cycle(no_compute):
    data, control = unforced(30, 0, 0), unforced(200, 0, 1)
    data[180:, :30] += 0.85 * wave()[180:, None]
    options = {"quantity": "cycle", "n_resamples": 99}
    alone, told = (hdcp.mean_change(data, noise=noise, **options) for noise in (None, control))
    assert told.pvalue[:30].median() < alone.pvalue[:30].median() / 2
    assert not told.changed[30:].any()
    with no_compute():
        lazy = hdcp.mean_change(data.chunk(cell=170), noise=control.chunk(cell=110, time=1300), **options)
    np.testing.assert_allclose(lazy.pvalue, told.pvalue, rtol=0.01)


def test_unforced_members_show_which_cells_have_a_swinging_amplitude():
    swing = 0.6 * (np.arange(300) % 3 == 0)
    members = xr.concat([unforced(30, swing, seed) for seed in range(1, 9)], "member")
    result = hdcp.mean_change(unforced(30, swing, 0), quantity="cycle", noise=members, n_resamples=99)
    assert result.noise_records.median() == 7  # Less where a year is left out for a chance leap of the mean.
    assert (result.pvalue[::3] < 0.05).mean() < 0.1


def test_anomalies_tell_nothing_about_the_cycle():
    data, control = unforced(30, 0, 0)[:, :20], unforced(60, 0, 1)[:, :20]
    anomalies = control - 5 * np.resize(wave(), 720)[:, None]
    alone, told = (hdcp.mean_change(data, quantity="cycle", noise=noise) for noise in (None, anomalies))
    np.testing.assert_allclose(told.pvalue, alone.pvalue, rtol=1e-5)
    assert "no plain cycle for 20" in " ".join(str(told.hdcp.summary()).split())


def test_a_cell_is_drawn_with_its_cycle_before_and_after():
    rise = 30 * (MONTHS / 360) ** 2
    data = monthly((4 + 4 * LATE) * wave(LATE) + rise, 4 * wave() + rise, np.nan * rise, noise=0.2)
    result = hdcp.mean_change(data, quantity="cycle")
    for cell, peaks in ((0, [(181.5, 4), (212, 8)]), (1, [(181.5, 4)])):
        record, year = result.hdcp.plot_series(data, cell=cell).axes
        assert np.abs(record.lines[0].get_ydata()).max() < peaks[-1][1] + 1
        drawn = [line.get_xydata()[line.get_ydata().argmax()] for line in year.lines]
        np.testing.assert_allclose(drawn, peaks, rtol=0.04)
    assert "Not tested" in result.hdcp.plot_series(data, cell=2).axes[0].get_title()


@pytest.mark.parametrize(
    ("steps", "options", "message"),
    [
        (100, {}, "needs 12 cycles"),
        (360, {"season": None}, "needs a seasonal cycle"),
        (360, {"method": "gumbel"}, "cannot test"),
    ],
)
def test_what_has_no_cycle_to_test_is_refused(steps, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.mean_change(monthly(wave())[:steps], quantity="cycle", **options)


@pytest.mark.parametrize("analysis", [hdcp.mean_change, hdcp.mean_segments])
def test_the_slope_is_fitted_beside_the_steps_that_were_found(analysis):
    years = np.arange(70)
    values = np.random.default_rng(0).standard_normal((70, 2)) + 0.1 * years[:, None] + np.outer(years >= 30, [12, 0])
    result = analysis(pd.DataFrame(values, 1950 + years), trend=True, per="year")
    beside = np.linalg.lstsq(np.column_stack([years, years >= 30, np.ones(70)]), values[:, 0])[0][0]
    assert list(result.changed.values) == [True, False]
    np.testing.assert_allclose(result.slope, [beside, np.polyfit(years, values[:, 1], 1)[0]], rtol=1e-4)
    assert "per year" in result.hdcp.summary()


@pytest.mark.parametrize("kind", ["rain", "snow", "rain with gaps", "ice"])
def test_a_desert_has_no_change_of_its_cycle(kind):
    rng, shape = np.random.default_rng(0), (360, 300)
    chances = rng.uniform(0.005, 0.15, shape[1]) * (1 if "rain" in kind else 3 * (wave()[:, None] > 0.6))
    values = (rng.random(shape) < chances) * rng.gamma(0.5, 10, shape)
    if "gaps" in kind:
        values[rng.random(shape) < 0.1] = np.nan
    data = monthly(*(np.maximum(100 - values, 0) if kind == "ice" else values).T, noise=0)
    result = hdcp.mean_change(data, quantity="cycle", n_resamples=99)
    assert result.global_pvalue > 0.01 and (result.pvalue < 0.05).mean() < 0.07
