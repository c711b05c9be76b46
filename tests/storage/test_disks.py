"""Disks that are full, that follow the rules of Windows, or that hold what a killed job left."""

import errno
import os
from pathlib import Path

import pytest
import xarray as xr

import hdcp
from hdcp.storage import drafts
from hdcp.storage.locations import as_location

DATA = hdcp.simulate.panel(60, 6).compute()


@pytest.fixture
def result():
    return hdcp.mean_change(DATA, method="gumbel")


def test_a_full_disk_is_named_and_the_old_result_stays(result, tmp_path, monkeypatch):
    def fail_as_hdf5(*arguments, **options):
        raise RuntimeError("NetCDF: HDF error")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    result.hdcp.save(path := tmp_path / "result.nc")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail_as_hdf5)
    with pytest.raises(RuntimeError, match="HDF error"):
        result.hdcp.save(path, overwrite=True)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(hdcp.HdcpError, match=r"No space is left for .*result\.nc"):
        result.hdcp.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    xr.testing.assert_equal(xr.load_dataset(path), result)


def test_a_draft_goes_only_when_its_writer_is_dead(result, tmp_path):
    path, left = tmp_path / "result.zarr", tmp_path / ".result.zarr.hdcp-draft-0"
    left.mkdir()
    (left / "lock").touch()
    with drafts.workspace(as_location(path)) as living:
        result.hdcp.save(path)
        assert set(tmp_path.iterdir()) == {path, living}


def test_saving_keeps_to_the_rules_of_windows(result, tmp_path, monkeypatch):
    fcntl, fsync, rename = pytest.importorskip("fcntl"), os.fsync, os.rename

    def strict_fsync(descriptor):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        fsync(descriptor)

    def strict(is_taken):
        def move(source, target):
            if is_taken(Path(target)):
                raise PermissionError(errno.EACCES, "Access is denied")
            rename(source, target)

        return move

    monkeypatch.setattr(os, "fsync", strict_fsync)
    monkeypatch.setattr(os, "rename", strict(Path.exists))
    monkeypatch.setattr(os, "replace", strict(Path.is_dir))
    monitor = hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel")
    (tmp_path / "state").mkdir()
    for step in (40, 41):
        monitor.update(DATA[step])
        monitor.save(tmp_path / "state")
        result.hdcp.save(tmp_path / "result.zarr", overwrite=True)
    assert hdcp.load_monitor(tmp_path / "state").result.steps_seen == 2
