import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp import Status
from hdcp.monitor import state

FAULTS = {
    "already seen": lambda x: x[99:102],
    "earlier than": lambda x: x[100].assign_coords(time=pd.Timestamp("2003-01-15")),
    "duplicate": lambda x: x[[100, 100]],
    "past the horizon of 20": lambda x: x[100:117],
    "past the horizon": lambda x: x[130],
    "another grid.*cells along": lambda x: x[100:102, :2],
    "another grid.*lon=0": lambda x: x[100].assign_coords(lon=x.lon + 0.5),
    "another grid.*coordinate lon=": lambda x: x[100].assign_coords(lon=x.lon + 5e-7 * x.lon.max()),
    "another grid.*dimensions": lambda x: x[100:102].rename(lon="x"),
    "another grid.*'area'": lambda x: x[100].assign_coords(area=x.area * 2),
    "units 'degC'.*'K'": lambda x: x[100].assign_attrs(units="degC"),
    "calendar": lambda x: x[100:102].convert_calendar("noleap"),
    "no time labels": lambda x: x[100].values,
    "time step. Resample": lambda x: x[100:102].assign_coords(time=pd.date_range("2008-05-01", periods=2)),
    "not numeric": lambda x: x[100:102].astype(str),
    "array of numbers": lambda x: "new.nc",
}


@pytest.fixture
def field(field):
    return field.assign_coords(area=field.lat * (1 + field.lon))


@pytest.fixture
def monitor(field, drivers):
    fitted = hdcp.RegressionMonitor.fit(field[:96], horizon=20, regressors=drivers, lags=1, method="asymptotic")
    fitted.update(field[96:100], regressors=drivers)
    return fitted


def test_a_bad_update_names_its_cause_and_changes_nothing(monitor, field, drivers):
    before = monitor.result
    for message, fault in FAULTS.items():
        with pytest.raises(hdcp.InputError, match=message):
            monitor.update(fault(field), regressors=drivers)
    regressors = {
        "none were given": None,
        "absent at the time 2008-06": drivers[:101],
        "needs the regressors": drivers[:, :1],
        "all components share": drivers * field.lat,
        "3 steps without time labels": drivers.values[:3],
        "rename it to 'regressor'": drivers.rename(regressor="index"),
    }
    for message, given in regressors.items():
        with pytest.raises(hdcp.InputError, match=message):
            monitor.update(field[100:102], regressors=given)
    xr.testing.assert_identical(monitor.result, before)
    assert monitor.update(field[100:102], regressors=drivers.to_pandas()).steps_seen == 6


def test_a_failed_read_changes_nothing(monitor, field, drivers, monkeypatch):
    def unreadable(block):
        raise OSError("the disk is gone")

    monkeypatch.setattr(state, "_SLAB_BYTES", 1)
    lost = dask.array.zeros((2, 4, 5)).map_blocks(unreadable, meta=np.empty((0, 0, 0)))
    with pytest.raises(OSError, match="disk"):
        monitor.update(field[100:104].copy(data=np.concatenate([field.values[100:102], lost])), regressors=drivers)
    assert monitor.update(field[100:104], regressors=drivers).values_seen[0, 0] == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": None, "method": "sieve"}, "needs a horizon"),
        ({"alpha_per": "year"}, "needs horizon=None"),
        ({"horizon": None, "alpha_per": "month"}, "alpha_per"),
        ({"horizon": None, "alpha_per": 0}, "alpha_per"),
        ({"method": "scan", "eta": 0.3}, "has no eta"),
        ({"eta": 1.5}, "eta"),
        ({"eta": ()}, "eta is empty"),
        ({"eta": 0.9, "trimming": 30}, "no alarm comes before step 30"),
        ({"trimming": "sqrt"}, "trimming"),
        ({"lags": -1}, "lags"),
        ({"lags": (1, 90)}, "lags"),
        ({"method": "gumbel"}, "'sieve', 'asymptotic'"),
        ({"season": 60}, "1.6 cycles"),
        ({"season": "monthly"}, "season"),
        ({"harmonics": 7}, "harmonics"),
        ({"season": None, "harmonics": 2}, "needs a cycle"),
        ({"n_resamples": 5}, "never reject"),
    ],
)
def test_bad_options(field, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.RegressionMonitor.fit(field[:96], **{"horizon": 20} | options)


@pytest.mark.parametrize("method", ["scan", "sieve", "asymptotic"])
def test_bad_cells_get_a_status_and_spoil_no_neighbour(method):
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal((80, 9)), rng.standard_normal((80, 2, 9))
    y[:, 1], y[:, 2], y[10:60, 3], y[5, 4] = np.nan, 7.0, np.nan, np.inf
    x[:, 1, 5], x[:, 0, 6], y[:, 7], x[:55, 0, 8] = 3 * x[:, 0, 5] + 1, 0.1, 2 * x[:, 0, 7], np.nan

    def run(cells):
        monitor = hdcp.RegressionMonitor.fit(y[:60, cells], horizon=20, regressors=x[:60, :, cells], method=method)
        return monitor.update(y[60:, cells], regressors=x[60:, :, cells])

    result, alone = run(slice(None)), run(slice(1))
    names = f"TESTED EMPTY CONSTANT TOO_FEW_VALUES NOT_FINITE {'COLLINEAR_REGRESSORS ' * 2} CONSTANT TOO_FEW_VALUES"
    assert [Status(code).name for code in result.status.values] == names.split()
    assert result.pvalue[1:].isnull().all() and not result.changed[1:].any()
    np.testing.assert_allclose(result.pvalue_adjusted[0], alone.pvalue_adjusted[0], rtol=1e-4)


@pytest.mark.parametrize("method", ["scan", "sieve", "gumbel", "gaussian"])
@pytest.mark.parametrize("control", ["fwer", "fdr"])
def test_nothing_testable_warns(method, control):
    with pytest.warns(hdcp.HdcpWarning, match="No component could be tested"):
        monitor = hdcp.MeanMonitor.fit(np.ones((30, 3)), horizon=5, method=method, control=control)
    result = monitor.update(np.ones(3))
    assert result.global_pvalue.isnull() and "Nothing could be tested" in result.hdcp.summary()


def test_a_seasonal_regressor_is_not_collinear_but_a_constant_one_is(field):
    wave = np.cos(np.pi * field.time.dt.month / 6)
    assert hdcp.RegressionMonitor.fit(field[:96], horizon=5, regressors=wave).result.status[0, 0] == Status.TESTED
    with pytest.warns(hdcp.HdcpWarning, match="a constant of its own"):
        hdcp.RegressionMonitor.fit(field[:96], horizon=5, regressors=wave * 0 + 1)
