"""What a command knows of a table: from a monitor's state, from the regressors' names, and from INPUT's options."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main
from hdcp.cli.regressors import read_drivers, with_drivers
from hdcp.cli.source import Source

YEARS = np.arange(1951, 2011)
A, B, C = np.random.default_rng(0).normal(size=(3, 60)).round(2)
DUMMY = (YEARS % 7 < 2).astype(int)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


def write(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


@pytest.mark.parametrize("steps", [1, 2, 14])
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"a": A, "b": np.where(YEARS > 1996, 0, B)}, ""),
        ({"flow": np.where(YEARS > 1996, YEARS, 1990 + 9 * A), "b": B}, ""),
        ({"a": A, "a code": 312}, ""),
        ({"y": A + DUMMY, "d": DUMMY}, "-v y --regressor d"),
    ],
)
def test_an_update_reads_the_columns_that_were_fitted(columns, options, steps):
    table = pd.DataFrame({"year": YEARS, **columns})
    table[:46].to_csv("old.csv", index=False)
    table[46 : 46 + steps].to_csv("new.csv", index=False)
    method = "asymptotic" if options else "gumbel"
    assert run(f"monitor init old.csv {options} --horizon 14 --method {method} -s state -q") == 0
    monitor, new = hdcp.load_monitor("state"), table[46 : 46 + steps].set_index("year")
    fitted = monitor.result.series.values.tolist()
    expected = monitor.update(new[fitted], **({"regressors": new[["d"]]} if options else {}))
    assert run("monitor update new.csv -s state -q") == 0
    xr.testing.assert_allclose(hdcp.load_monitor("state").result, expected)


def test_an_update_of_one_year_keeps_its_numbered_series():
    table = pd.DataFrame({"year": YEARS[:40].repeat(12), "k": [*range(1, 13)] * 40, "x": np.resize([*A, 0], 480)})
    table[:-12].to_csv("old.csv", index=False)
    table[-12:].to_csv("new.csv", index=False)
    assert run("monitor init old.csv --labels k --horizon 9 --method gumbel -s state -q") == 0
    assert run("monitor update new.csv -s state -q") == 0
    assert hdcp.load_monitor("state").result.steps_seen == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["d", "in.csv:d"])
def test_a_named_dummy_is_never_set_aside(text):
    write("in.csv", year=YEARS, a=A, b=B, d=DUMMY)
    source = with_drivers(Source("in.csv", None, {}), [text])
    data, drivers = read_drivers([text], source, source.open())
    assert data.series.values.tolist() == ["a", "b"]
    assert drivers["d"].values.tolist() == DUMMY.tolist()
    assert hdcp.open_panel("in.csv", ["a", "d"]).shape == (60, 2)


@pytest.mark.parametrize(
    "options", [{"header": "1", "rows": "5:40"}, {"time": "year=Vuosi", "values": "2"}, {"dim": "Vuosi"}]
)
def test_a_further_file_has_its_own_layout_and_shares_the_marks(options):
    write("in.csv", Vuosi=YEARS, a=A, b=B)
    write("other.csv", year=YEARS, u=[-7, *B[1:]], v=C)
    other = Source("in.csv", None, options | {"missing": ("-7",)}).beside("other.csv", None).open()
    np.testing.assert_array_equal(other.T, [[np.nan, *B[1:]], C])


def test_a_further_file_with_the_same_columns_is_read_alike_at_its_own_length():
    for name in ("in.csv", "other.csv"):
        write(name, year=YEARS, a=A, b=B, c=C)
    other = Source("in.csv", None, {"values": "a,c", "rows": "2:30"}).beside("other.csv", None).open()
    np.testing.assert_array_equal(other.T, [A, C])


def test_a_further_file_takes_the_options_that_it_needs():
    write("in.csv", a=A)
    write("other.csv", u=B, v=C)
    assert Source("in.csv", None, {"time": "none"}).beside("other.csv", None).open().shape == (60, 2)


def test_noise_and_regressors_may_have_another_layout_than_input(monkeypatch):
    def analysis(data, noise, **_):
        seen.append(noise.values.tolist())
        raise hdcp.InputError("Enough.")

    seen = []
    monkeypatch.setattr(hdcp, "mean_change", analysis)
    write("in.csv", Vuosi=YEARS, a=A)
    write("other.csv", year=YEARS, u=B)
    Path("other.csv").write_text("A control run\n" + Path("other.csv").read_text())
    described = "in.csv --header 1 --time year=Vuosi -q"
    assert run(f"mean {described} --noise other.csv") == 2
    assert seen == [B.tolist()]
    regressor = "--regressor u --regressors-from other.csv --method asymptotic"
    assert run(f"monitor init {described} {regressor} --horizon 9 -s state") == 0
