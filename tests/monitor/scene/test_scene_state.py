"""The scene monitor's tiles: on disk, in a saved state, and on a cluster."""

import copy
import json
import os
import shutil
import signal
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import hdcp
from hdcp.monitor.scene import results, tiles

FIXTURES = Path(__file__).parents[1] / "states"


@pytest.fixture
def scratch(monkeypatch, tmp_path):
    """The folder in which even small tiles are kept."""
    monkeypatch.setattr(tiles, "MOST_IN_MEMORY", 0)
    with dask.config.set({"temporary-directory": str(tmp_path / "scratch")}):
        yield tmp_path / "scratch"


def test_tiles_on_disk_give_the_same_and_outlast_the_saved_state(fitted, images, result, scratch, tmp_path):
    fitted.save(tmp_path / "state.zarr", overwrite=True)
    monitor = hdcp.load_monitor(tmp_path / "state.zarr")
    monitor.update(images[20:27])
    monitor.save(tmp_path / "state.zarr")
    monitor = hdcp.load_monitor(tmp_path / "state.zarr")
    (running,) = (tmp_path / "state.zarr").glob("*/hdcp_tiles/running")
    np.testing.assert_array_equal(zarr.open_array(running)[0][::-1], monitor.result.values_seen)
    shutil.rmtree(tmp_path / "state.zarr")
    xr.testing.assert_identical(monitor.update(images[27:]), result)
    assert len(list(scratch.iterdir())) == 2
    del monitor
    assert not list(scratch.iterdir())


def test_a_window_of_a_large_result_reads_only_its_tiles(fitted, images, result, monkeypatch):
    monkeypatch.setattr(results, "MOST_EAGER", 0)
    lazy, touched, read = copy.copy(fitted).update(images[20:]), set(), tiles.read
    monkeypatch.setattr(tiles, "read", lambda tile, rows: touched.add(id(tile)) or read(tile, rows))
    window = {"y": slice(9, 2, -2), "x": 7}
    xr.testing.assert_identical(lazy.isel(window), result.isel(window))
    assert len(touched) == 2  # The fixed and the running figures of one tile.
    xr.testing.assert_identical(lazy, result)


def test_a_save_that_is_cut_short_and_a_damaged_tile(fitted, images, scratch, tmp_path, monkeypatch):
    monitor, path = copy.copy(fitted), tmp_path / "state.zarr"
    before = monitor.update(images[20:22])
    monitor.save(path)
    monitor.update(images[22:])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(tiles, "link_or_copy", lambda *_: 1 / 0)
        monitor.save(path)
    xr.testing.assert_identical(hdcp.load_monitor(path).result, before)
    (tile,) = path.glob("*/hdcp_tiles/running/c.0.1.0")
    tile.write_bytes(tile.read_bytes()[::-1])
    with pytest.raises(hdcp.InputError, match="damaged"):
        hdcp.load_monitor(path)


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGKILL")
def test_a_worker_that_is_killed_during_an_update_loses_nothing(fitted, images, result, scratch, tmp_path):
    from distributed import Client

    def die_once(block, block_id=None):
        """As the last tile is read in the pass that writes, once another tile has been written."""
        has_written = any(len(file.name) == 32 for file in scratch.glob("*/*"))
        if has_written and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    new = images[20:].chunk(y=20, x=24)
    new = new.copy(data=new.data.map_blocks(die_once, meta=new.data))
    with (
        dask.config.set({"distributed.scheduler.worker-saturation": 1.0}),
        Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None),
    ):
        found = copy.copy(fitted).update(new)
    assert (tmp_path / "died").exists()
    xr.testing.assert_identical(found, result)


def test_the_stored_state_goes_on_with_the_same_alarms(tmp_path):
    """Never make it again: it stands for the states that users hold."""
    shutil.unpack_archive(FIXTURES / "scene-3.zip", tmp_path / "state.zarr")
    known = json.loads((FIXTURES / "scene-3.json").read_text())
    new = xr.DataArray(known["new"], {"time": pd.to_datetime(known["time"])}, ("time", "band", "y", "x"))
    result = hdcp.load_monitor(tmp_path / "state.zarr").update(new)
    for name, expected in known["result"].items():
        np.testing.assert_allclose(result[name], np.array(expected, float), rtol=1e-3, atol=0.02)
