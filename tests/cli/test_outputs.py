"""hdcp replaces only what it wrote, and never an input."""

import json
import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import hdcp
from hdcp.cli import outputs
from hdcp.cli.main import main

DATA = hdcp.simulate.panel(60, 6, changes=[hdcp.simulate.Step(at=45, size=20, share=0.5)]).compute().rename("tas")

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.fixture
def refused(tmp_path, monkeypatch, capsys):
    """Runs a command that must change no file, and returns its message."""
    monkeypatch.chdir(tmp_path)
    DATA.to_netcdf("in.nc")

    def run(line):
        before = contents()
        assert main(line.split()) == 2
        assert contents() == before
        return capsys.readouterr().err.splitlines()[-1]

    return run


@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_the_input_is_not_replaced_however_it_is_spelled(refused, tmp_path, flag):
    Path("soft.nc").symlink_to("in.nc")
    Path("here").symlink_to(".")
    os.link("in.nc", "hard.nc")
    for out in ("in.nc", "./in.nc", "here/in.nc", "soft.nc", "hard.nc", f"file://{tmp_path}/in.nc"):
        for source in ("in.nc", "i*.nc"):
            message = refused(f"mean {source} --out {out} {flag}")
            assert "input is never written" in message and "--overwrite" not in message


def test_a_result_is_not_replaced_while_it_is_an_input(refused):
    hdcp.mean_change(DATA[:, 0], method="gumbel").hdcp.save("result.nc")
    assert "input is never" in refused("mean result.nc -v observed --out result.nc --overwrite")
    assert "input is never" in refused("covariance in.nc --projections result.nc --out result.nc --overwrite")
    again = hdcp.mean_change(xr.load_dataset("result.nc").observed, method="gumbel")
    with pytest.raises(hdcp.InputError, match="input is never"):
        again.hdcp.save("result.nc", overwrite=True)


def test_nothing_is_written_into_an_input_store(refused):
    DATA.to_zarr("in.zarr")
    assert "lies within" in refused("mean in.zarr --out in.zarr/result.nc")
    assert "lies within" in refused("monitor init in.zarr --horizon 5 --state in.zarr/state")


def test_foreign_files_are_not_replaced(refused):
    DATA.to_netcdf("other.nc")
    DATA.to_zarr("other.zarr")
    DATA.to_pandas().to_csv("other.csv")
    plt.figure(figsize=(1, 1)).savefig("other.png", dpi=200)
    for option in ("--out other.nc", "--out other.zarr", "--out other.csv", "--plot other.png"):
        assert "not an output of hdcp" in refused(f"mean in.nc {option} --overwrite")


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv", ".png", ".jpg", ".pdf", ".svg"])
def test_own_outputs_are_replaced(refused, suffix):
    result, name = hdcp.mean_change(DATA, method="gumbel"), f"own{suffix}"
    for overwrite in (False, True):
        if suffix in outputs.PLOT_SUFFIXES:
            outputs.save_plot(plt.figure(figsize=(1, 1)), name, overwrite)
        else:
            result.hdcp.save(name, overwrite=overwrite)
    assert "--overwrite" in refused(f"mean in.nc {'--plot' if suffix in outputs.PLOT_SUFFIXES else '--out'} {name}")


def test_a_monitors_state_is_no_output(refused):
    assert "input is never" in refused("monitor init in.nc --horizon 5 --state s.zarr --out s.zarr --overwrite")
    hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel").save("s.zarr")
    for line in ("monitor update in.nc --state s.zarr", "monitor status --state s.zarr", "mean in.nc"):
        refused(f"{line} --out s.zarr --overwrite")


def test_alarms_outlive_an_output_that_fails(refused, monkeypatch, capsys):
    def fail(*arguments, **options):
        raise OSError("the disk is gone")

    hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel").save("s.zarr")
    update = ["monitor", "update", "in.nc", "--state", "s.zarr", "--out", "alarms.nc", "--json"]
    with monkeypatch.context() as patch:
        patch.setattr(xr.Dataset, "to_netcdf", fail)
        assert main(update) == 1
    assert json.loads(capsys.readouterr().out)["new_alarms"] == 3
    assert main(update) == 0
    assert json.loads(capsys.readouterr().out)["new_alarms"] == 3
    assert hdcp.load_monitor("s.zarr").result.steps_seen == 20
