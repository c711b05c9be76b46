"""Jobs that are interrupted, or that get no workers."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

import hdcp
from hdcp.cli import waiting
from hdcp.cli.main import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs signals and bash")

STALLING = """
import sys, time
from hdcp.cli import computing, main

def stall_on_workers(result):
    naps = computing.active_client().map(time.sleep, [0.1] * 1000, pure=False)
    naps[0].result()
    print("stalled", flush=True)
    computing.active_client().gather(naps)

if __name__ == "__main__":
    computing.computed = stall_on_workers
    sys.exit(main.main(sys.argv[1:]))
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hdcp.simulate.panel(60, 6).to_netcdf("in.nc")
    return ["mean", "in.nc", "--method", "gumbel", "--quiet"]


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("out", ["result.nc", "result.zarr"])
def test_a_signal_during_a_save_leaves_no_draft(job, monkeypatch, out, number, code):
    def interrupted(path):
        assert path.exists()
        signal.raise_signal(number)

    monkeypatch.setattr("hdcp.storage.drafts.flush_all", interrupted)
    before = signal.signal(number, signal.default_int_handler)  # A test that runs in the background ignores Ctrl-C.
    try:
        assert main([*job, "--out", out]) == code
    finally:
        signal.signal(number, before)
    assert list(Path().iterdir()) == [Path("in.nc")]


def test_ctrl_c_with_workers_prints_one_line(job):
    Path("stalling.py").write_text(STALLING)
    with subprocess.Popen(
        [sys.executable, "stalling.py", *job, "--workers", "1"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == "stalled\n"
            os.killpg(process.pid, signal.SIGINT)  # A terminal sends it to the workers too.
            assert process.communicate(timeout=90)[1].strip() == "hdcp: error: interrupted"
            assert process.returncode == 130
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_an_adaptive_cluster_is_asked_for_workers(job, monkeypatch):
    monkeypatch.setattr(waiting, "_LONGEST_WAIT", 60)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=0, processes=False, threads_per_worker=1, **loopback) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=20)
        assert main([*job, "--scheduler", cluster.scheduler_address, "--workers", "2"]) == 0


@pytest.mark.parametrize(
    ("srun", "command", "code"),
    [("exit 1", "exec sleep 100", 1), ("exec sleep 100", "exit 2", 2), ("exec sleep 100", "", 0)],
)
def test_the_slurm_script_ends_with_whatever_ends_first(tmp_path, srun, command, code):
    for name, body in {"dask": 'echo {} >"$5"; exec sleep 100', "srun": srun, "hdcp": command}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {"SLURM_JOB_ID": "1", "SLURM_NTASKS": "2", "HDCP_CHECKPOINT": "s3://bucket/kept"}
    environment = job | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    script = Path(__file__).parents[2] / "cluster" / "slurm.sbatch"
    assert subprocess.run(["bash", script, "mean"], cwd=tmp_path, env=environment, timeout=60).returncode == code
    assert not list(tmp_path.glob("*.json"))
