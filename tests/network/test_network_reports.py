import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main


@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_a_saved_result_reports_as_before(broken, tmp_path, name):
    broken[2].hdcp.save(tmp_path / name)
    again = xr.load_dataset(tmp_path / name)
    assert again.hdcp.summary() == broken[2].hdcp.summary()
    np.testing.assert_array_equal(again.neighbours, broken[2].neighbours)


def test_the_summary_counts_and_says_what_cannot_be_found(broken):
    summary = broken[2].hdcp.summary()
    assert [summary.to_dict()[name] for name in ("breaks", "changed", "outliers")] == [2, 2, 1]
    assert "all stations share cannot be found" in summary


def test_the_table_has_a_row_for_each_break_and_each_other_station(broken):
    table = broken[2].hdcp.to_table()
    assert table.station.tolist() == [f"s{number}" for number in range(6)]
    np.testing.assert_array_equal(table["shift"], broken[2]["shift"][0])
    assert table.number.count() == 2


def test_plots(broken):
    _, raw, result = broken
    assert [axes.get_title() for axes in result.hdcp.plot().axes] == ["Breaks in t", "Raw trend", "Adjusted trend"]
    assert len(result.hdcp.plot(kind="timeline").axes[0].collections[-1].get_offsets()) == 2
    axes = result.hdcp.plot(station="s4").axes[0]
    assert axes.get_title() == "s4: 1 break against its reference"
    (bias,) = (line.get_ydata() for line in axes.lines if line.get_label() == "bias")
    assert bias[[0, -1]] == pytest.approx([0.8, 0], abs=0.1)
    assert result.hdcp.plot_series(raw, station="s0").axes[0].get_title().startswith("s0: no break")


@pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")
def test_the_command_goes_from_a_table_to_adjusted_series(broken, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    broken[1].to_pandas().to_csv("stations.csv")
    (tmp_path / "history.csv").write_text("station;date\ns1;1962-07\n")
    command = ["homogenize", "stations.csv", "--known", "history.csv", "--out", "breaks.csv", "--json"]
    assert main([*command, "--adjusted", "adjusted.csv"]) == 0
    assert json.loads(capsys.readouterr().out)["breaks"] == 2
    assert pd.read_csv("breaks.csv").change_time[1] == "1962-07-01"
    adjusted = hdcp.open_panel("adjusted.csv", "adjusted")
    assert np.abs(adjusted.values - broken[0].values)[:100, 1].mean() < 0.1
    for taken in ("stations.csv", "history.csv", "breaks.csv"):
        assert main([*command, "--overwrite", "--adjusted", taken]) == 2
