import json
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main

MONTHS = pd.date_range("2001", periods=24, freq="MS", name="date")
WIDE = pd.DataFrame(np.random.default_rng(0).normal(9, 2, (24, 2)).round(1), MONTHS, ["Kiel, Nord", "Ulm"])
LONG = WIDE.reset_index().melt("date", var_name="where").assign(lat=np.repeat([54.3, 48.4], 24), lon=10, qc=1)
TABLES = {
    "title and footer": f"Rain\n{WIDE.to_csv(sep=';', decimal=',', date_format='%d.%m.%Y')}Source: us\n",
    "long": LONG.to_csv(sep="\t"),
    "times across": WIDE.T.to_csv(),
    "months across": pd.DataFrame(WIDE.Ulm.to_numpy().reshape(2, 12), [2001, 2002]).to_csv(header=False),
    "no header": "".join(f"{t.year} {t.month:2} {x:7} 1\n" for t, x in WIDE.Ulm.mask(WIDE.Ulm > 10, -9999).items()),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def inspected(capsys, *arguments):
    assert main(["inspect", *arguments]) == 0
    return capsys.readouterr()


@pytest.mark.filterwarnings("always::hdcp.HdcpWarning")
@pytest.mark.parametrize("kind", TABLES)
def test_the_printed_options_give_the_same_panel_without_a_doubt(tmp_path, capsys, recwarn, kind):
    (tmp_path / "my table").write_text(TABLES[kind])
    guessed = hdcp.open_panel("my table")
    first = inspected(capsys, "my table", *["--dim", "date"] * (kind == "long")).out
    command, call = first.splitlines()[-2:]
    assert inspected(capsys, *shlex.split(command)[2:]).out.splitlines()[-2:] == [command, call]
    recwarn.clear()
    xr.testing.assert_equal(eval(call), guessed)
    assert not recwarn


def test_what_a_table_shows(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(TABLES["long"])
    report = json.loads(inspected(capsys, "a.csv", "--json").out)
    assert [each["role"] for each in report["columns"]] == [
        *("left out: numbers the rows", "time: date", "label", "values", "lat", "lon", "left out: a flag")
    ]
    assert [report["dimensions"][0][end] for end in ("first", "last")] == ["2001-01-01", "2002-12-01"]
    assert report["sample"]["series"]["Ulm"] == WIDE.Ulm.iloc[[0, 1, 2, -3, -2, -1]].tolist()


def test_a_refused_table_shows_its_lines(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("a,b\n\n1.5,2\n0.3,4\n2.5,4\n")
    assert main(["inspect", "a.csv"]) == 2
    printed = capsys.readouterr()
    assert "3     1.5 | 2" in printed.out
    assert "No time column" in printed.err


def test_what_a_grid_shows(capsys):
    times = xr.date_range("2001-02-01", periods=30, calendar="360_day", use_cftime=True)
    values = np.arange(60.0).reshape(2, 30)
    grid = xr.DataArray(values, {"lat": [10.5, 20.5], "t": times}, name="tas", attrs={"units": "K"})
    grid.to_dataset().assign(qc=grid.astype(int) % 2).to_netcdf("a.nc")
    lines = [" ".join(line.split()) for line in inspected(capsys, "a.nc").out.splitlines()]
    for line in ("Variable: tas, in K", "time 30 2001-02-01 2001-02-30 360_day", "lat 2 10.5 20.5", "2001-02-30 29 59"):
        assert line in lines
    assert lines[-1] == "hdcp.open_panel('a.nc', variable='tas')"
