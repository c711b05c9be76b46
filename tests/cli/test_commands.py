import json
import re
import shlex
import subprocess
import sys

import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import commands, main
from hdcp.engine import blocks


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = hdcp.simulate.panel(60, (6, 7), changes=[hdcp.simulate.Step(at=20, size=5, share=0.5)])
    data.to_netcdf("grid.nc")
    return data.compute()


def test_the_demo_writes_a_result_and_a_map_and_runs_again(tmp_path, capsys):
    assert main(["demo"]) == main(["demo"]) == 0
    assert "a drift in 1,7" in capsys.readouterr().out
    assert xr.load_dataset("hdcp-demo/result.nc").changed.any()
    assert (tmp_path / "hdcp-demo/map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", commands.commands)
def test_the_example_in_the_help_works(name, capsys):
    assert main(["demo"]) == 0
    capsys.readouterr()
    assert main([name, "--help"]) == 0
    examples = re.findall(r"^ +hdcp (.*)$", capsys.readouterr().out, re.MULTILINE)
    assert examples and all(main(shlex.split(example)) == 0 for example in examples)


def test_the_example_of_each_monitor_command_works(capsys):
    assert main(["demo"]) == 0
    for name in ("init", "update", "relearn", "status"):
        capsys.readouterr()
        assert main(["monitor", name, "--help"]) == 0
        [example] = re.findall(r"^ +hdcp (.*)$", capsys.readouterr().out, re.MULTILINE)
        assert main(shlex.split(example)) == 0


@pytest.mark.parametrize(("command", "function"), [("mean", hdcp.mean_change), ("segments", hdcp.mean_segments)])
@pytest.mark.parametrize("out", ["result.nc", "result.zarr"])
def test_a_command_equals_its_function(data, command, function, out, capsys):
    assert main([command, "grid.nc", "--out", out, "--json", "--seed", "3", "--control", "fdr"]) == 0
    printed = capsys.readouterr()
    expected = function(data, seed=3, control="fdr")
    xr.testing.assert_equal(xr.load_dataset(out), expected)
    assert json.loads(printed.out)["changed"] == expected.changed.sum()
    assert "100% done" in printed.err and "\x1b" not in printed.err


def test_a_large_result_goes_through_the_disk(data, monkeypatch):
    monkeypatch.setattr("hdcp.io.spooling.LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(blocks, "PARKED_COMPONENTS", 1)
    assert main(["mean", "grid.nc", "--out", "result.nc", "--plot", "map.png"]) == 0
    xr.testing.assert_equal(xr.load_dataset("result.nc"), hdcp.mean_change(data))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.nc", "absent.nc"),
        ("grid.nc --variable rain", "simulated"),
        ("grid.nc --alpha 5", "alpha"),
        ("grid.nc --method pettitt", "sieve"),
        ("grid.nc --colour", "--colour"),
        ("grid.nc --out grid.nc", "input is never written"),
        ("grid.nc --out result.doc", ".zarr"),
        ("grid.nc --n-resamples 1000000000", "limit"),
        ("grid.nc --memory-limit 1MB", "too little memory"),
        ("grid.nc --memory-limit lots", "2GB"),
        ("grid.nc --scheduler-file absent.json", "absent.json"),
        ("grid.nc --workers 2 --patience 5", "scheduler"),
        ("grid.nc --checkpoint grid.nc", "checkpoints"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(arguments, words, capsys):
    assert main(["mean", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and words in printed.err


@pytest.mark.parametrize(
    "command", ["mean", "covariance", "gradual --benchmark 0:19", "monitor init -s s.zarr --horizon 9"]
)
def test_a_dry_run_reports_and_writes_nothing(command, tmp_path, capsys):
    assert main([*command.split(), "grid.nc", "--dry-run", "--json", "--out", "result.nc", "--checkpoint", "kept"]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert (
        plan["blocks"] == 1 and plan["tasks"] >= 1 and plan["estimated_seconds"] > 0 and plan["memory_per_worker"] > 0
    )
    assert [path.name for path in tmp_path.iterdir()] == ["grid.nc"]


def test_the_command_starts_without_the_heavy_imports():
    code = "import sys, hdcp.cli.main; print(list({'numba', 'scipy', 'matplotlib', 'distributed'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
