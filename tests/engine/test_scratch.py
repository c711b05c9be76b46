import pickle
import shutil
import subprocess
import sys

import dask
import pytest

from hdcp.engine.scratch import Scratch

HOLDS_A_FOLDER = "from hdcp.engine.scratch import Scratch; held = Scratch(0); print(held.path, flush=True); input()"


@pytest.fixture(autouse=True)
def _in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        yield


def test_a_folder_goes_with_its_last_reference(tmp_path):
    first, second = Scratch(0), Scratch(0)
    first.file("block").write_text("values")
    del first
    assert list(tmp_path.iterdir()) == [second.path]


def test_a_folder_that_was_sent_elsewhere_stays():
    copy = pickle.loads(pickle.dumps(Scratch(0)))
    assert copy.path.is_dir()
    shutil.rmtree(copy.path)


def test_the_next_job_removes_the_folder_of_a_killed_one_only(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLDS_A_FOLDER], **pipes) as job:
        try:
            held = job.stdout.readline().strip()
            Scratch(0).remove()
            assert list(map(str, tmp_path.iterdir())) == [held]
        finally:
            job.kill()
    Scratch(0).remove()
    assert not list(tmp_path.iterdir())
