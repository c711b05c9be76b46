"""The stored state."""

import json
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.monitor.saving import store

FIXTURES = Path(__file__).parents[1] / "states"


@pytest.fixture
def saved(field, tmp_path):
    hdcp.MeanMonitor.fit(field[:96], horizon=48, method="gumbel").save(tmp_path / "state.zarr")
    return tmp_path / "state.zarr"


def size_of(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file() and file.name != "zarr.json")


def test_the_size_does_not_grow(saved, field):
    before, monitor = size_of(saved), hdcp.load_monitor(saved)
    monitor.update(field[96:])
    monitor.save(saved)
    assert size_of(saved) == before


def test_a_second_writer_is_refused(saved, field):
    first, second = hdcp.load_monitor(saved), hdcp.load_monitor(saved)
    first.update(field[96:98])
    second.update(field[96])
    with store._locked(saved.resolve()), pytest.raises(hdcp.InputError, match="Another writer is saving"):
        first.save(saved)
    first.save(saved)
    with pytest.raises(hdcp.InputError, match="changed by another writer"):
        second.save(saved)
    assert hdcp.load_monitor(saved).result.steps_seen == 2
    second.save(saved, overwrite=True)
    assert hdcp.load_monitor(saved).result.steps_seen == 1


def test_other_data_are_never_replaced(saved, field, tmp_path):
    field.to_zarr(tmp_path / "data.zarr", consolidated=False)
    with pytest.raises(hdcp.InputError, match="not a monitor's state"):
        hdcp.load_monitor(saved).save(tmp_path / "data.zarr", overwrite=True)
    for name, message in (("data.zarr", "not a monitor's state"), ("absent.zarr", "no monitor state")):
        with pytest.raises(hdcp.InputError, match=message):
            hdcp.load_monitor(tmp_path / name)


@pytest.mark.parametrize("pattern", ["zarr.json", "*/zarr.json", "*/hdcp_running/c/0/0", "*/lat/c/0"])
def test_damage_is_refused(saved, pattern):
    (file,) = saved.glob(pattern)
    content = file.read_bytes()
    for damage in (lambda: file.write_bytes(content[:-1] + bytes([content[-1] ^ 1])), file.unlink):
        damage()
        with pytest.raises(hdcp.InputError, match="damaged"):
            hdcp.load_monitor(saved)


def test_a_newer_format_is_refused(saved):
    root = json.loads((saved / "zarr.json").read_text())
    root["attributes"]["format_version"] += 1
    (saved / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(hdcp.InputError, match="newer hdcp"):
        hdcp.load_monitor(saved)


@pytest.mark.parametrize(
    ("step", "seen"), [("pathlib.Path.replace", 0), ("hdcp.monitor.saving.store.flush_all", 0), ("shutil.rmtree", 1)]
)
def test_a_save_that_is_cut_short_leaves_a_whole_state(saved, field, monkeypatch, step, seen):
    original = pkgutil.resolve_name(step)

    def die(path, *arguments, **options):
        if Path(path).name == "root" or Path(path).name.startswith("state-"):
            raise KeyboardInterrupt
        return original(path, *arguments, **options)

    monitor = hdcp.load_monitor(saved)
    monitor.update(field[96])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(step, die)
        monitor.save(saved)
    monitor = hdcp.load_monitor(saved)
    assert monitor.result.steps_seen == seen
    monitor.save(saved)
    assert len(list(saved.iterdir())) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_kills_leave_the_old_state_or_the_new():
    command = [sys.executable, "-m", "benchmarks.monitor_kill", "--kills", "5"]
    outcomes = json.loads(
        subprocess.run(command, check=True, capture_output=True, cwd=Path(__file__).parents[3]).stdout
    )
    assert outcomes.get("old", 0) + outcomes.get("new", 0) == 5


@pytest.mark.parametrize(
    "time",
    [
        xr.date_range("0001-01-01", periods=40, freq="YS", calendar="360_day", use_cftime=True),
        pd.date_range("2000-01-01", periods=40, freq="6h", unit="ns", tz="Europe/Paris"),
        pd.to_timedelta(np.arange(40), "D"),
        1990.5 + np.arange(40) / 4,
        np.cumsum(np.random.default_rng(0).uniform(1, 3, 40)),
    ],
)
def test_every_kind_of_label_survives(time, tmp_path):
    values = np.random.default_rng(1).standard_normal((40, 2, 3)) + 30 * (np.arange(40) > 32)[:, None, None]
    coords = {"date": time, "site": ["Oslo", "Århus"], "depth": [1, 5, 9], "height": ((), 2.0, {"units": "m"})}
    data = xr.DataArray(values, coords, ("date", "site", "depth"))
    for number, panel in enumerate((data, data.stack(cell=("site", "depth")))):
        monitor = hdcp.MeanMonitor.fit(panel[:30], horizon=10, dim="date", season=None, method="gumbel")
        monitor.update(panel[30])
        monitor.save(tmp_path / f"{number}")
        result = hdcp.load_monitor(tmp_path / f"{number}").update(panel[31:])
        xr.testing.assert_identical(result, monitor.update(panel[31:]))
        assert result.alarm_time.notnull().all()
        result.hdcp.save(tmp_path / f"{number}.nc")


@pytest.mark.parametrize("kind", ["mean-1", "regression-1", "alarmed-1", "scan-2"])
def test_stored_states_go_on_with_the_same_alarms(kind, tmp_path):
    """Never make these again: they stand for the states that users hold."""
    shutil.unpack_archive(FIXTURES / f"{kind}.zip", tmp_path / "state.zarr")
    monitor, known = hdcp.load_monitor(tmp_path / "state.zarr"), json.loads((FIXTURES / f"{kind}.json").read_text())
    time = pd.to_datetime(known["time"])
    if "low" in known:  # The interval of an alarm from before the save.
        assert monitor.result.change_time_low.values.astype(str).tolist() == known["low"]
    monitor.save(tmp_path / "state.zarr")
    monitor = hdcp.load_monitor(tmp_path / "state.zarr")
    given = {"regressors": pd.DataFrame(known["regressors"], time)} if "regressors" in known else {}
    result = monitor.update(pd.DataFrame(known["values"], time), **given)
    for name, expected in known["result"].items():
        np.testing.assert_allclose(result[name], expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["regression-1", "scan-2"])
def test_a_state_that_was_fitted_without_unpacking_goes_on_without(kind, tmp_path):
    shutil.unpack_archive(FIXTURES / f"{kind}.zip", path := tmp_path / "state.zarr")
    hdcp.load_monitor(path).save(path)
    known = json.loads((FIXTURES / f"{kind}.json").read_text())
    time = {"time": pd.to_datetime(known["time"])}
    values = xr.DataArray(np.nan_to_num(np.array(known["values"], float)).astype("int16"), time, ("time", "series"))
    given = {"regressors": pd.DataFrame(known["regressors"], time["time"])} if "regressors" in known else {}
    expected = hdcp.load_monitor(path).update(values, **given)
    packed = values.assign_attrs(scale_factor=0.01, add_offset=50, nodata=values[0, 0].item())
    for new in (packed, packed.to_dataset(name="x")):
        with pytest.warns(hdcp.HdcpWarning, match="'nodata', 'scale_factor'. are ignored"):
            xr.testing.assert_equal(hdcp.load_monitor(path).update(new, **given), expected)
    assert "scale_factor" in packed.attrs


def test_a_state_that_was_fitted_with_unpacking_goes_on_with_it(saved, field):
    whole = (100 * field[96:]).round().fillna(0).astype("int32")
    expected = hdcp.load_monitor(saved).update(whole * 0.01)
    xr.testing.assert_allclose(hdcp.load_monitor(saved).update(whole.assign_attrs(scale_factor=0.01)), expected)
