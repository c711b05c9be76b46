"""What a monitor needs when it runs for years: further scenes, no horizon, second changes and constant cells."""

import copy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp

pytestmark = pytest.mark.filterwarnings("error::hdcp.HdcpWarning")


def noise(time, cells=20, seed=0):
    return xr.DataArray(
        np.random.default_rng(seed).standard_normal((len(time), cells)), {"time": time}, ("time", "cell")
    )


@pytest.mark.parametrize("options", [{}, {"season": 365.25 / 16, "lags": 1}])
def test_a_second_satellite_keeps_the_cycle_in_step(options, tmp_path):
    days = np.append(16 * np.arange(115), 16 * 114 + np.cumsum(np.tile([7, 9], 30)))
    data = noise(pd.Timestamp("2013-04-12") + pd.to_timedelta(days, "D"))
    data += (0 if options else 9) * np.sin(2 * np.pi * days / 365.25)[:, None]
    data[150:, :2] -= 10
    monitor = hdcp.RegressionMonitor.fit(data[:115], horizon=60, **options)
    whole = copy.copy(monitor).update(data[115:])
    monitor.update(data[115:140])
    monitor.save(tmp_path / "state.zarr")
    monitor = hdcp.load_monitor(tmp_path / "state.zarr")
    xr.testing.assert_identical(monitor.update(data[140:]), whole)
    assert np.flatnonzero(whole.changed).tolist() == [0, 1] and (whole.values_seen == 60).all()
    clock = monitor._state.clock
    np.testing.assert_allclose(clock.times(clock.recall(clock.labels)), days / 16)


def test_labels_in_the_middle_of_a_month_skip_none(field):
    monitor = hdcp.RegressionMonitor.fit(field[:96], horizon=48, lags=1)
    expected = copy.copy(monitor).update(field[96:])
    result = monitor.update(field[96:].assign_coords(time=field.time[96:] + np.timedelta64(15, "D")))
    xr.testing.assert_equal(result.statistic, expected.statistic)


def test_without_a_horizon_the_level_is_that_of_a_year(field, tmp_path):
    monitor = hdcp.MeanMonitor.fit(field[:96], horizon=None)
    assert len(monitor.result.hdcp.plot().axes) == 3
    monitor.update(field[96:100])
    monitor.save(tmp_path / "state.zarr")
    result = hdcp.load_monitor(tmp_path / "state.zarr").update(field[100:])
    result.hdcp.save(tmp_path / "result.nc")
    assert result.changed[0].all() and "for each year of 12 steps" in " ".join(str(result.hdcp.summary()).split())
    limits = [  # From twice the history on, a horizon has the same windows as an endless monitor.
        hdcp.MeanMonitor.fit(field[:96], **options).result.critical_value
        for options in ({"horizon": None, "alpha_per": 192}, {"horizon": 192})
    ]
    xr.testing.assert_equal(*limits)
    assert limits[0].mean() > result.critical_value.mean()
    with pytest.raises(hdcp.InputError, match="needs dates"):
        hdcp.MeanMonitor.fit(field[:96].values, horizon=None, alpha_per="year")


@pytest.mark.parametrize("chunks", [None, {"time": 50, "cell": 7}])
def test_a_second_change_is_seen_after_relearning(chunks, tmp_path):
    data = noise(pd.date_range("2000", periods=240, freq="MS")) + 5 * np.cos(np.pi * np.arange(240) / 6)[:, None]
    driver = noise(data.time, 1, seed=1)[:, 0]
    data += driver
    data[110:, :2] -= 12
    data[190:, 2] -= 12  # Too late for two cycles.
    data[:120, 3] = 0
    data[220:, [0, 3]] += 15
    monitor = hdcp.RegressionMonitor.fit(data[:96], horizon=None, regressors=driver)
    with pytest.warns(hdcp.HdcpWarning, match="1 components that were constant have moved"):
        before = monitor.update(data[96:200], regressors=driver)
    untouched = copy.copy(monitor)
    relearnt = monitor.relearn(data[:200].chunk(chunks) if chunks else data[:200], regressors=driver)
    assert np.flatnonzero(relearnt).tolist() == [0, 1, 3] and np.flatnonzero(before.changed).tolist() == [0, 1, 2]
    monitor.save(tmp_path / "state.zarr")
    result = hdcp.load_monitor(tmp_path / "state.zarr").update(data[200:], regressors=driver)
    assert result.change_index[result.changed].values.tolist() == [220, 190, 220]
    assert result.earlier_alarms[:4].values.tolist() == [1, 1, 0, 0] and not result.moved.any()
    xr.testing.assert_equal(result.statistic[4:], untouched.update(data[200:], regressors=driver).statistic[4:])


def test_relearning_refuses_what_it_cannot_use(field):
    monitor = hdcp.MeanMonitor.fit(field[:96], horizon=48)
    assert not monitor.relearn(field[:96]).any()
    for data, message in ((field, "has not seen the time 2008-01"), (field[:0], "no time step")):
        with pytest.raises(hdcp.InputError, match=message):
            monitor.relearn(data)
    with pytest.raises(hdcp.InputError, match="cannot relearn"):
        hdcp.MeanMonitor.fit(field[:96], horizon=48, method="gumbel").relearn(field[:96])


@pytest.mark.parametrize("method", ["scan", "gumbel"])
def test_a_constant_cell_that_moves_is_reported(method):
    data = noise(np.arange(60), 4)
    data[:, :2], data[50:, 0], data[45, 1] = 271.35, 274, np.nan
    monitor = hdcp.MeanMonitor.fit(data[:40], horizon=20, method=method)
    assert not monitor.update(data[40:50].astype(np.float32)).moved.any()
    with pytest.warns(hdcp.HdcpWarning, match="have moved"):
        result = monitor.update(data[50:])
    assert np.flatnonzero(result.moved).tolist() == [0] and result.status[0] == hdcp.Status.CONSTANT
    assert "has since moved" in " ".join(str(result.hdcp.summary()).split())


@pytest.mark.parametrize("method", ["scan", "gumbel"])
def test_the_interval_of_an_alarm_is_final(method):
    data = noise(np.arange(300), 1)[:, 0]
    data[110:120] += 8
    monitor = hdcp.MeanMonitor.fit(data[:100], horizon=200, method=method)
    first, last = (monitor.update(new)[["change_time_low", "change_time_high"]] for new in (data[100:120], data[120:]))
    xr.testing.assert_equal(first, last)
    assert first.change_time_low <= 110 <= first.change_time_high


def test_a_table_with_two_levels_of_columns():
    columns = pd.MultiIndex.from_product([["Kiel", "Ulm"], ["tmin", "tmax"]], names=["station", "element"])
    table = pd.DataFrame(noise(np.arange(42), 4).values, columns=columns)
    monitor = hdcp.MeanMonitor.fit(table[:40], horizon=2)
    monitor.update(table[40:41])
    assert (monitor.update(table.iloc[41]).values_seen == 2).all()
