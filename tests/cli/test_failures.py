"""Real schedulers and worker processes, on loopback, that lose a worker or the whole job."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import hdcp
from hdcp.cli.main import main
from hdcp.engine import blocks, layout, rereading
from hdcp.engine.scratch import sharing_a_disk

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
RESAMPLES = 2999

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A store with one map per chunk, and its result."""
    store = tmp_path_factory.mktemp("job") / "maps.zarr"
    changes = [hdcp.simulate.Step(at=50, size=2, share=0.1)]
    data = hdcp.simulate.panel(pd.date_range("2000", periods=120, freq="MS"), (150, 200), changes=changes).compute()
    data.chunk(time=1).to_zarr(store)
    return store, hdcp.mean_change(data, n_resamples=RESAMPLES)


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("stage-1/*.npz")}


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("rechunk", [contextlib.nullcontext, sharing_a_disk], ids=["shuffled", "staged"])
def test_a_killed_worker_changes_nothing(job, tmp_path, monkeypatch, rechunk):
    store, expected = job
    monkeypatch.setattr(layout, "LARGEST_COLUMN", 1000)  # The rechunk must survive too, between its two passes.
    monkeypatch.setattr(layout, "LARGEST_BLOCK", 2**21)
    monkeypatch.setattr(rereading, "KEEP_BYTES", 1000)
    with (
        LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        Client(cluster) as client,
        hdcp.checkpoint(tmp_path),
        rechunk(),
    ):
        victim = next(iter(client.run(os.getpid).values()))
        future = client.compute(hdcp.mean_change(hdcp.open_panel(store), n_resamples=RESAMPLES))
        wait_until(lambda: finished(tmp_path))
        assert not future.done()
        os.kill(victim, signal.SIGKILL)
        xr.testing.assert_equal(future.result(), expected)


def test_the_commands_workers_stage_maps_and_leave_nothing(job, tmp_path, monkeypatch):
    (store, expected), out = job, tmp_path / "result.zarr"
    monkeypatch.setattr(layout, "LARGEST_COLUMN", 1000)
    monkeypatch.setattr(blocks, "shuffled", None)
    with dask.config.set({"temporary-directory": str(tmp_path / "scratch")}):
        assert main(["mean", str(store), "--n-resamples", str(RESAMPLES), "--out", str(out), "--workers", "2"]) == 0
    xr.testing.assert_equal(xr.load_dataset(out), expected)
    assert (tmp_path / "scratch").is_dir() and not list(tmp_path.glob("scratch/hdcp-*"))


def test_a_killed_job_resumes_on_another_cluster(job, tmp_path, cluster):
    (store, expected), kept, out = job, tmp_path / "kept", tmp_path / "result.zarr"
    arguments = ["mean", str(store), "--n-resamples", str(RESAMPLES), "--checkpoint", str(kept), "--out", str(out)]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    command = [sys.executable, "-m", "hdcp", *arguments, "--workers", "2"]
    with subprocess.Popen(command, start_new_session=True, env=environment) as first:
        try:
            wait_until(lambda: len(finished(kept)) >= 3 or first.poll() is not None)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    before = finished(kept)
    assert not out.exists()
    assert main([*arguments, "--scheduler", cluster.scheduler_address]) == 0
    assert 3 <= len(before) < len(finished(kept)) and before.items() <= finished(kept).items()
    xr.testing.assert_equal(xr.load_dataset(out), expected)


@pytest.mark.parametrize("patience", ["0", "1"])
def test_a_job_starts_without_the_workers_that_never_come(job, cluster, patience, capsys):
    waiting = ["--scheduler", cluster.scheduler_address, "--workers", "3", "--patience", patience]
    assert main(["mean", str(job[0]), "--n-resamples", "19", *waiting]) == 0
    assert "Change in the mean" in capsys.readouterr().out


def test_workers_that_start_together_on_an_empty_cache_all_succeed(tmp_path):
    def analyse():
        from hdcp.kernels.preparing.binning import count_untied  # A pickled kernel would lose its cache.

        # Two signatures of one kernel, which the workers must not file under one name.
        return [np.array(count_untied(np.eye(5, dtype=kind), np.arange(5))).tolist() for kind in ("f4", "f8")]

    with (
        LocalCluster(n_workers=2, env={"NUMBA_CACHE_DIR": str(tmp_path)}, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        assert list(client.run(analyse).values()) == [analyse()] * 2
        written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
        client.restart()
        assert list(client.run(analyse).values()) == [analyse()] * 2
    assert written and written == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}


def test_a_block_that_no_worker_can_hold_is_refused_at_once():
    with pytest.raises(hdcp.InputError, match=r"One block needs.*smaller chunks"):
        hdcp.mean_change(da.zeros((1000, 10**10), chunks=-1))
