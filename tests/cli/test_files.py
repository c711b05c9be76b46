import json

import numpy as np
import pandas as pd
import pytest

from hdcp.cli.main import main


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Months from 1961, day first and with two-digit years. B steps up in January 1966."""
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(120, 2)).round(2)
    values[60:, 1] += 9
    values[5, 0] = np.nan
    frame = pd.DataFrame(values, pd.date_range("1961", periods=120, freq="MS", name="Datum"), ["=A", "B"])
    frame.to_csv("in.csv", sep=";", decimal=",", date_format="%d/%m/%y", na_rep="fehlt")
    return ["mean", "in.csv", "--n-resamples", "99", "--quiet", "--missing", "fehlt"]


def test_each_ambiguity_names_its_option(table, capsys):
    for given, wanted in (([], "--date-order dmy"), (["--date-order", "dmy"], "--century 1900")):
        assert main([*table, *given]) == 2
        [line] = capsys.readouterr().err.splitlines()
        assert wanted in line


def test_table_in_and_table_out(table, capsys):
    assert main([*table, "--date-order", "dmy", "--century", "1900", "--out", "out.csv", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["changed"] == 1
    for words in ("120 times by 2 series, 1 missing", "semicolons", "day first", "decimal commas"):
        assert words in printed.err
    written = pd.read_csv("out.csv", index_col="series")
    assert written.change_time.fillna("").to_dict() == {"'=A": "", "B": "1966-01-01"}


def test_one_column_is_plotted_as_a_series(table, tmp_path):
    assert main([*table, "--date-order", "dmy", "--century", "1900", "-v", "b", "--plot", "b.svg"]) == 0
    assert "A change in the mean of B from 1966-01" in (tmp_path / "b.svg").read_text()


def test_a_bad_output_is_refused_before_reading(table, capsys):
    assert main([*table, "--out", "out.xlsx"]) == 2
    assert ".csv" in capsys.readouterr().err
