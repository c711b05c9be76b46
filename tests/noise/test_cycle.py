import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.noise.cycle import find_season
from hdcp.panel.screening import screen
from hdcp.panel.time_axis import TimeAxis
from tests import twins

COMPOSITES = pd.DatetimeIndex(
    [day for year in range(2000, 2012) for day in pd.date_range(str(year), periods=23, freq="16D")]
)
AXES = {
    "monthly": (pd.date_range("1990", periods=240, freq="ME"), "by month"),
    "quarterly": (pd.date_range("1950", periods=160, freq="QS"), "by month"),
    "daily": (pd.date_range("1999-07-01", "2009"), "by day"),
    "six-hourly": (pd.date_range("2000", "2004", freq="6h"), "time of day"),
    "weekly": (pd.date_range("2000", periods=600, freq="W"), "interpolated"),
    "composites": (COMPOSITES, "23 phases"),
    "irregular": (pd.date_range("1990", "2010")[np.random.default_rng(0).random(7306) < 0.05], "interpolated"),
    "360-day": (xr.date_range("1990", periods=2000, calendar="360_day", use_cftime=True), "by day"),
    "no-leap": (xr.date_range("0001", periods=240, freq="MS", calendar="noleap", use_cftime=True), "by month"),
}


@pytest.mark.parametrize("axis", AXES)
def test_a_step_under_a_strong_cycle_is_found_on_any_axis(axis):
    labels, words = AXES[axis]
    data = xr.DataArray(twins.red_noise(0, len(labels), 20, phi=0), {"time": labels}, ("time", "cell"))
    data += 15 * np.sin(2 * np.pi * data.time.dt.decimal_year + xr.DataArray(np.arange(20), dims="cell"))
    data[len(labels) // 2 :, :10] += 2.5
    result = hdcp.mean_change(data, n_resamples=99)
    assert words in result.attrs["season"]
    assert list(result.changed) == [True] * 10 + [False] * 10
    assert float(result["shift"][:10].mean()) == pytest.approx(2.5, abs=0.15)
    assert float(result.change_index[:10].median()) == pytest.approx(len(labels) // 2, abs=2)


@pytest.mark.parametrize("trend", [False, True])
def test_the_cycle_is_that_of_a_joint_regression(trend):
    steps = np.arange(125.0)
    block = (
        twins.red_noise(0, 125, 3, gaps=0.1)
        + (5 * np.cos(steps % 12) + 20 * (steps >= 53) + trend * steps / 9)[:, None]
    )
    screening = screen(block)
    anomalies = find_season(TimeAxis(pd.Index(steps)), 12)[0].remove(block, screening, steps, trend)
    for column, known in enumerate(~np.isnan(block.T)):
        phases = np.eye(12)[steps.astype(int) % 12]
        design = np.column_stack([phases, steps >= 53, steps * trend])[known]
        expected = block[known, column] - phases[known] @ np.linalg.lstsq(design, block[known, column])[0][:12]
        found = anomalies.plain[known, column] * screening.range[column]
        np.testing.assert_allclose(found - found.mean(), expected - expected.mean(), atol=1e-3)


def test_scaling_evens_out_the_seasons():
    steps = np.arange(2400.0)
    block = twins.red_noise(0, 2400, 1) * (1 + 3 * (steps % 12 < 6))[:, None]
    scaled = find_season(TimeAxis(pd.Index(steps)), 12)[0].remove(block, screen(block), steps, False).scaled
    assert scaled[steps % 12 < 6].std() / scaled[steps % 12 >= 6].std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("labels", [pd.date_range("1900", periods=50, freq="YS"), pd.Index(np.arange(50) / 12)])
def test_yearly_and_numeric_axes_are_left_alone(labels):
    assert find_season(TimeAxis(labels), "auto")[0] is None


def test_too_few_cycles_warn_and_are_recorded():
    data = hdcp.simulate.panel(pd.date_range("2000", periods=24, freq="MS"), 2)
    with pytest.warns(hdcp.HdcpWarning, match="2.0 cycles"):
        assert hdcp.mean_change(data).attrs["season"] == "not removed: only 2.0 cycles"


def test_a_pure_cycle_is_constant_and_one_year_is_too_few():
    data = hdcp.simulate.panel(pd.date_range("2000", periods=60, freq="MS"), 3).compute()
    data[:, 0], data[14:, 1] = 280 + np.sin(data.time.dt.month), np.nan
    assert list(hdcp.mean_change(data).status) == [hdcp.Status.CONSTANT, hdcp.Status.TOO_FEW_VALUES, 0]
