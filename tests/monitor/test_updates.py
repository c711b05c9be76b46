"""What an update reports, and what must not matter to it."""

import copy
import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import hdcp
from hdcp.monitor import results, state

pytestmark = pytest.mark.filterwarnings("error::hdcp.HdcpWarning")

DECISIONS = ["changed", "alarm_time", "change_time", "direction", "status"]


def assert_alike(first, second):
    xr.testing.assert_equal(first[DECISIONS], second[DECISIONS])
    for name in ("statistic", "critical_value"):
        np.testing.assert_allclose(first[name], second[name], rtol=2e-3)


def test_the_change_is_found_dated_and_sized(field):
    monitor = hdcp.MeanMonitor.fit(field[:96], horizon=48, n_resamples=199)
    assert not monitor.result.changed.any()
    early = monitor.update(field[96:130])
    result = monitor.update(field[130:])
    found = result.isel(lat=0)
    assert found.changed.all() and result.changed.sum() == 5 and (found.direction == -1).all()
    assert found.change_index.median() == 110 and (found.alarm_time > found.change_time).all()
    assert ((found.change_time_low <= field.time[110]) & (field.time[110] <= found.change_time_high)).sum() >= 4
    np.testing.assert_allclose(found["shift"], -4, atol=0.8)
    xr.testing.assert_equal(early.alarm_time[0], result.alarm_time[0])
    assert (early.steps_seen, result.steps_seen, result["shift"].units) == (34, 48, "K")
    land = result.isel(lat=3, lon=4)
    assert (land.status, land.change_index) == (hdcp.Status.EMPTY, -1) and land.pvalue.isnull()


def test_batching_and_saving_do_not_matter(case, field, tmp_path, monkeypatch):
    fit, given = case
    monitor = fit(field)
    whole, slabs = copy.copy(monitor).update(field[96:], **given), pickle.loads(pickle.dumps(monitor))
    assert whole.changed[0].any()
    xr.testing.assert_equal(whole.changed, (whole.pvalue_adjusted <= 0.05).rename("changed"))
    xr.testing.assert_equal(whole.changed, (whole.statistic > whole.critical_value).rename("changed"))
    for step in range(96, 144):
        monitor.update(field[step], **given)
        if step in (96, 120, 143):
            monitor.save(tmp_path / "state.zarr")
            monitor = hdcp.load_monitor(tmp_path / "state.zarr")
    xr.testing.assert_identical(monitor.result, whole)
    monkeypatch.setattr(state, "_SLAB_BYTES", 10_000 if given else 1000)
    xr.testing.assert_identical(slabs.update(field[96:].chunk(time=7), **given), whole)


def test_chunks_and_units_do_not_matter(case, field):
    fit, given = case
    expected = fit(field).update(field[96:], **given)
    for data in (field.chunk(time=10, lat=1, lon=2), field * 1.8 - 459.67, field.astype(np.float32)):
        assert_alike(fit(data).update(data[96:], **given), expected)


def test_a_cluster_and_many_blocks_give_the_same(cluster, monkeypatch):
    data = hdcp.simulate.panel(60, 200, changes=[hdcp.simulate.Step(at=45, size=9, share=0.1)])

    def run(panel):
        return hdcp.RegressionMonitor.fit(panel[:40], horizon=20, n_resamples=39).update(panel[40:])

    expected = run(data.compute())
    monkeypatch.setattr("hdcp.engine.layout.SMALLEST_BLOCK", 1)
    with Client(cluster):
        assert_alike(run(data.chunk({data.dims[1]: 70})), expected)


def test_cells_and_regressors_in_another_order_are_aligned(case, field):
    fit, given = case
    monitor = fit(field)
    expected = copy.copy(monitor).update(field[96:], **given)
    new = field[:95:-1].isel(lat=[2, 0, 3, 1]).transpose("lon", "time", "lat")
    new = new.assign_coords(lat=new.lat.astype(np.float32))
    xr.testing.assert_identical(
        monitor.update(new, **{k: v.isel(regressor=[1, 0]) for k, v in given.items()}), expected
    )


def test_absent_steps_are_gaps(field):
    monitor = hdcp.RegressionMonitor.fit(field[:96], horizon=48, lags=1, trend=True, method="asymptotic")
    expected = copy.copy(monitor).update(field[96:].where(field.time[96:] != field.time[100]))
    with pytest.warns(hdcp.HdcpWarning, match="absent: 1 in all, the first before 2008-06"):
        result = monitor.update(field[96:].drop_isel(time=4))
    assert_alike(result, expected)


def test_trading_days_fill_the_horizon_without_a_warning():
    series = pd.Series(np.random.default_rng(0).standard_normal(150), pd.bdate_range("2020-01-01", periods=150))
    monitor = hdcp.RegressionMonitor.fit(series[:100], horizon=50, lags=1, season=None, method="asymptotic")
    assert monitor.update(series[100:]).values_seen == 50


def test_deferred_results_equal_eager_ones_and_stay_as_they_were(field, monkeypatch, tmp_path):
    field = field.convert_calendar("360_day", align_on="date")
    monitor = hdcp.MeanMonitor.fit(field[:96], horizon=48, method="gumbel")
    eager = monitor.update(field[96:125])
    monkeypatch.setattr(results, "MOST_EAGER", 0)
    deferred, saved, pickled = monitor.result, monitor.result, pickle.dumps(monitor.result)
    for step in range(125, 130):
        monitor.update(field[step])
    saved.hdcp.save(tmp_path / "result.nc")
    xr.testing.assert_identical(deferred.isel(lat=[0, 1]), eager.isel(lat=[0, 1]))
    xr.testing.assert_identical(pickle.loads(pickled).statistic, eager.statistic)
    with xr.open_dataset(tmp_path / "result.nc") as reopened:
        assert reopened.hdcp.summary() == eager.hdcp.summary()


def test_pandas_and_numpy_forms():
    values = np.random.default_rng(1).standard_normal((44, 3))
    table = pd.DataFrame(values, pd.period_range("1950", periods=44, freq="Y"), ["a", "b", "c"])
    by_table, by_array, alone = (
        hdcp.MeanMonitor.fit(x[:40], horizon=4, method="gumbel") for x in (table, values, values[:, 0])
    )
    for new in (table.iloc[40], table[41:43][["c", "a", "b"]], table[:0], table[43:]):
        by_table.update(new)
    for new in (values[40], values[41:43].tolist(), xr.DataArray(values[43], dims="component")):
        by_array.update(new)
    for value in values[40:, 0]:
        alone.update(float(value))
    np.testing.assert_array_equal(by_table.result.statistic, by_array.result.statistic)
    np.testing.assert_allclose(alone.result.statistic, by_array.result.statistic[0], rtol=1e-6)
    np.testing.assert_array_equal(alone.result.observed, values[:, 0])


def test_a_season_that_the_history_lacks_is_not_judged(field):
    field[:96][field.time.dt.month[:96] <= 3, 1] = np.nan
    result = hdcp.MeanMonitor.fit(field[:96], horizon=48, n_resamples=99).update(field[96:])
    assert (result.values_seen[1] == 36).all() and result.changed[0].all() and not result.changed[1].any()


def test_infinite_values_are_gaps_and_fill_values_alarm(field):
    field[100, 1, 1], field[100, 1, 2] = np.inf, 9.97e36
    monitor = hdcp.MeanMonitor.fit(field[:96], horizon=48, method="gumbel")
    with pytest.warns(hdcp.HdcpWarning, match="1 new values are infinite"):
        result = monitor.update(field[96:])
    assert result.values_seen[1, 1] == 47 and result.changed[1].values.tolist() == [False, False, True, False, False]


@pytest.mark.parametrize("method", ["scan", "sieve"])
@pytest.mark.parametrize("fault", [3.0 * (np.arange(100) > 40), np.linspace(0, 4, 100)])
def test_an_unstable_history_is_reported(method, fault):
    values = np.random.default_rng(2).standard_normal((100, 30))
    values[:, :5] += fault[:, None]
    with pytest.warns(hdcp.HdcpWarning, match="history is not stable"):
        result = hdcp.MeanMonitor.fit(values, horizon=10, method=method, n_resamples=19).result
    assert np.flatnonzero(result.misfit).tolist() == [0, 1, 2, 3, 4]


def test_an_update_on_several_threads_equals_one_on_a_single_thread(monkeypatch):
    data = hdcp.simulate.panel(80, 700, changes=[hdcp.simulate.Step(at=65, size=6, share=0.1)]).compute()
    monitor = hdcp.RegressionMonitor.fit(data[:60], horizon=20, trend=True, n_resamples=19)
    alone = copy.copy(monitor).update(data[60:])
    monkeypatch.setattr("hdcp.monitor.detection.watch._WORK_PER_THREAD", 1)
    with dask.config.set(num_workers=3):
        shared = monitor.update(data[60:])
    assert alone.changed.any()
    xr.testing.assert_identical(shared, alone)
