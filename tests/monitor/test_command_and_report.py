import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main


@pytest.fixture
def run(field, drivers, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    dataset = field.to_dataset().assign(drivers.to_dataset("regressor"))
    dataset.to_netcdf("all.nc")
    dataset[["tas"]].isel(time=slice(90, 105)).to_netcdf("some.nc")

    def command(line, code=0):
        assert main(["monitor", *line.split(), "--state", "state.zarr"]) == code
        output = capsys.readouterr()
        return output.err if code else json.loads(output.out) if "--json" in line else output.out

    return command


def test_a_cron_job(run, field):
    assert "no monitor state" in run("update some.nc", 2)
    assert "Ready to monitor" in run("init all.nc -v tas --until 2007 --horizon 48 --n-resamples 99")
    assert "already exists" in run("init some.nc --horizon 48", 2)
    assert "took 9 steps, 2008-01 to 2008-09; skipped 6 that overlap" in run("update some.nc")
    assert "no new step; skipped 15" in run("update some.nc")
    report = run("update all.nc --json --out result.nc --plot alarms.png")
    assert [report[name] for name in ("steps_taken", "steps_skipped", "new_alarms", "steps_left")] == [39, 105, 5, 0]
    assert report["new_alarm_cells"][0]["cell"] == {"lat": 10.1, "lon": 0.0}
    assert run("status --json")["new_alarm_cells"] == report["new_alarm_cells"]
    assert run("update all.nc --json")["new_alarms"] == 0
    expected = hdcp.MeanMonitor.fit(field[:96], horizon=48, n_resamples=99).update(field[96:])
    with xr.open_dataset("result.nc") as result:
        xr.testing.assert_equal(result.alarm_time, expected.alarm_time)


def test_a_regression_from_the_command_line(run):
    fit = "init all.nc -v tas --until 2007 --horizon 20 --regressor enso --regressor sun --lags 1,12 --eta 0.25"
    assert "need --kind regression" in run(f"{fit} --kind mean", 2)
    assert run(f"{fit} --method asymptotic --json")["settings"]["lags"] == "1, 12"
    assert "regressors ['enso', 'sun'] are needed" in run("update some.nc", 2)
    assert "past the horizon" in run("update all.nc", 2)
    assert run("update some.nc --regressors-from all.nc --json")["steps_seen"] == 9


@pytest.mark.parametrize(("cells", "parts"), [({}, 3), ({"lon": 4}, 2), ({"lat": 0, "lon": 0}, 2)])
def test_plots_show_the_detector_against_the_boundary(field, cells, parts):
    data = field.isel(cells).convert_calendar("noleap")
    monitor = hdcp.RegressionMonitor.fit(data[:96], horizon=48, method="asymptotic")
    assert len(monitor.result.hdcp.plot().axes) == parts
    result = monitor.update(data[96:])
    detector, boundary = result.hdcp.plot().axes[-1].lines
    assert (
        96 + np.argmax(detector.get_ydata() > boundary.get_ydata()[0]) == result.alarm_index.where(result.changed).min()
    )
    assert len(result.hdcp.plot(ax=plt.subplots()[1]).axes) == 1
    assert "Began" in result.hdcp.summary()


def test_an_endless_monitor_from_the_command_line(run):
    fit = "init all.nc -v tas --until 2007 --horizon"
    assert "neither a whole number" in run(f"{fit} ever", 2)
    assert "--confirm belongs to" in run(f"{fit} 9 --confirm 3 --method sieve", 2)
    settings = run(f"{fit} none --alpha-per 24 --confirm 3 --json")["settings"]
    assert (settings["alpha_per"], settings["method_confirm"]) == ("24 steps", 3)
    assert run("relearn all.nc --json")["relearnt"] == 0
    assert run("update all.nc --json")["steps_left"] is None
    relearnt = run("relearn all.nc --json")["relearnt"]
    assert relearnt >= 3 and run("status --json")["earlier_alarms"] == relearnt


@pytest.mark.parametrize("fitted_on", ["starts", "stamps"])
def test_a_file_whose_times_have_bounds(run, field, drivers, fitted_on):
    """As in CESM's output, each month is stamped with its end. A monitor goes on with the labels it was fitted on."""
    edges = pd.date_range("2000-01-01", periods=len(field) + 1, freq="MS")
    stamped = xr.Dataset({"tas": field, "enso": drivers.sel(regressor="enso", drop=True)})
    stamped = stamped.assign_coords(time=("time", edges[1:], {"bounds": "time_bounds"}))
    stamped["time_bounds"] = ("time", "side"), np.column_stack([edges[:-1], edges[1:]])
    stamped.to_netcdf("bounds.nc", encoding={"time": {"units": "days since 2000-01-01"}})
    data = stamped if fitted_on == "stamps" else stamped.assign_coords(time=edges[:-1])
    given = {"regressors": data[["enso"]].to_dataarray("regressor")}
    monitor = hdcp.RegressionMonitor.fit(data.tas[:96], horizon=48, n_resamples=99, **given)
    if fitted_on == "stamps":
        monitor.save("state.zarr")
    else:
        run("init bounds.nc -v tas --regressor enso --until 2007 --horizon 48 --n-resamples 99")

    report = run("update bounds.nc --json --out result.nc")
    assert [report[name] for name in ("steps_skipped", "steps_taken", "new_alarms")] == [96, 48, 5]
    assert report["last_time"] == {"starts": "2011-12", "stamps": "2012-01"}[fitted_on]
    expected = monitor.update(data.tas[96:], **given)
    with xr.open_dataset("result.nc") as result:
        for name in ("time", "alarm_time", "change_time"):
            np.testing.assert_array_equal(result[name], expected[name])
        np.testing.assert_allclose(result.statistic, expected.statistic, rtol=1e-4)
    assert run("update bounds.nc --json")["steps_skipped"] == 144
