import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import hdcp
from hdcp.cli.main import commands

SIDES = hdcp.projections.groups("side")


@pytest.mark.parametrize(
    ("suffix", "calendar", "changes"), [("nc", "360_day", 2), ("zarr", "standard", 1), ("zarr", "noleap", 2)]
)
def test_a_saved_result_reports_the_same(grid, tmp_path, suffix, calendar, changes):
    data = grid.assign_coords(time=xr.date_range("1990", periods=240, freq="MS", calendar=calendar))
    result = hdcp.covariance_change(data.chunk(lon=3), projections=SIDES, max_changes=changes)
    result.hdcp.save(tmp_path / f"result.{suffix}")
    with xr.open_dataset(tmp_path / f"result.{suffix}") as reopened:
        summary = reopened.hdcp.summary()
        assert len(reopened.hdcp.plot().axes) == 3
    assert summary == result.hdcp.summary()
    (change,) = json.loads(json.dumps(summary.to_dict()))["changes"]
    assert (change["pair"], change["change_time"][:4]) == ("west ~ west", "2003")
    assert result["shift"].units == "K^2"


def test_each_kind_of_plot_shows_the_result(grid):
    result = hdcp.covariance_change(grid, projections=SIDES)
    shifts = result.hdcp.plot(kind="matrix").axes[0].images[1].get_array()
    assert shifts.mask.tolist() == [[True, True], [True, False]]
    (axes,) = result.hdcp.plot(plt.subplots()[1], pair=("west", "east")).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.cusum.sel(pair="east ~ west")[1:])
    assert axes.collections[0].get_segments()[1][0, 1] == result.critical_value.sel(pair="east ~ west")
    assert [axes.get_title() for axes in result.hdcp.plot(kind="projections").axes] == [
        "Projection east",
        "Projection west",
    ]
    with pytest.raises(hdcp.InputError, match="no pair"):
        result.hdcp.plot(pair="north")


def test_one_selected_pair_can_be_reported(grid):
    pair = hdcp.covariance_change(grid, projections=SIDES).sel(pair="west ~ west")
    assert "A change was found" in pair.hdcp.summary()
    assert pair.hdcp.plot().axes


def test_the_command(grid, tmp_path):
    source, out = str(tmp_path / "grid.nc"), str(tmp_path / "modes.nc")
    grid.to_netcdf(source)

    def invoke(*arguments):
        return CliRunner().invoke(commands, ["covariance", source, "--json", "--quiet", *arguments])

    learning = "--learning", "1990:1995"
    first = invoke("--count", "2", "--area", *learning, "--out", out, "--plot", str(tmp_path / "modes.png"))
    again = invoke("--projections", out, *learning)
    assert json.loads(first.stdout)["changes"][0]["pair"] == "PC1 ~ PC1"
    assert json.loads(again.stdout)["changes"][0] == pytest.approx(json.loads(first.stdout)["changes"][0])
    assert json.loads(invoke("--groups", "side").stdout)["changes"][0]["pair"] == "west ~ west"
    assert "neither" in str(invoke("--projections", "eof").exception)
    assert "--count goes with" in str(invoke("--groups", "side", "--count", "2").exception)
