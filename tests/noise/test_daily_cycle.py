"""A change in the hours of observation is no change of the climate."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp

FEW = {"n_resamples": 99}


def station(hours, days=1461, dropped=(), minutes=0, rise=0.0):
    """Readings at `hours`, give or take some `minutes`. Those at the `dropped` hours end half way."""
    rng = np.random.default_rng(0)
    day, hour = (each.ravel() for each in np.meshgrid(np.arange(days), hours, indexing="ij"))
    kept = ~np.isin(hour, dropped) | (day < days / 2)
    day, hour = day[kept], hour[kept] + rng.uniform(-minutes, minutes, kept.sum()) / 60
    summer = -np.cos(2 * np.pi * day / 365.25)
    values = 8 * summer + (4 + summer) * np.cos(2 * np.pi * (hour - 14) / 24) + rise * day / days
    times = pd.Timestamp("2001") + pd.to_timedelta(np.round(60 * (24 * day + hour)), "min")
    return xr.DataArray(values + 0.5 * rng.standard_normal(len(day)), {"time": times})


SCHEDULES = {
    "even": {"hours": [6, 12, 18], "dropped": [12]},
    "uneven": {"hours": [7, 14, 21], "dropped": [14]},
    "jittered": {"hours": [7, 14, 21], "dropped": [14], "minutes": 50},
    "down to one": {"hours": [7, 14, 21], "dropped": [14, 21]},
}


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_dropped_reading_leaves_the_trend_as_it_is(schedule):
    result = hdcp.mean_trend(station(**SCHEDULES[schedule], rise=1), **FEW)
    assert float(result.total_change) == pytest.approx(1, abs=0.12)


def test_hourly_reports_may_move_to_another_minute():
    data = station(np.arange(24), days=1100)
    moved = station(np.arange(24) + 1 / 3, days=1100)
    result = hdcp.mean_trend(xr.concat([data[:13_200], moved[13_200:]], "time"), **FEW)
    assert abs(result.total_change) < 0.05


def test_a_record_too_short_for_the_year_loses_its_daily_cycle():
    data = station([7, 14, 21], days=20, dropped=[14])
    with pytest.warns(hdcp.HdcpWarning, match="left in"):
        result = hdcp.mean_change(data, **FEW)
    assert result.attrs["season"].endswith("daily cycle removed")
    assert abs(float(result["shift"])) < 0.8 and float(result.shift_error) < 0.4


def test_hours_that_all_change_at_once_draw_a_warning():
    data = xr.concat([station([7, 14, 21])[:2190], station([5, 11, 17])[2190:]], "time")
    with pytest.warns(hdcp.HdcpWarning, match="hours of observation change"):
        hdcp.mean_trend(data, **FEW)


@pytest.mark.filterwarnings("ignore:Time steps are absent")
@pytest.mark.parametrize("schedule", ["even", "jittered"])
def test_a_monitor_alarms_for_a_step_and_not_for_a_dropped_reading(schedule, tmp_path):
    data = station(**SCHEDULES[schedule], days=1500)
    history, new = data[:2250], data[2250:2650]
    hdcp.MeanMonitor.fit(history, horizon=400, **FEW).save(tmp_path / "state")
    assert not hdcp.load_monitor(tmp_path / "state").update(new).changed
    assert hdcp.load_monitor(tmp_path / "state").update(new + 1).changed


@pytest.mark.filterwarnings("ignore:Time steps are absent")
def test_a_monitor_passes_over_an_hour_that_its_history_lacks():
    monitor = hdcp.MeanMonitor.fit(station([7, 21], days=750), horizon=300, **FEW)
    with pytest.warns(hdcp.HdcpWarning, match="100 steps count as gaps"):
        result = monitor.update(station([7, 14, 21], days=850)[-300:])
    assert not result.changed and result.values_seen == 200
