"""A description is followed as it is given, and each way out that a message names works."""

import ast
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main

MONTHS = pd.date_range("2001", periods=24, freq="MS")
DAYS = pd.date_range("2001-01-01", periods=24)
A, B = np.random.default_rng(0).normal(50, 4, (2, 24)).round(1)
SEASON = (10 - 9 * np.cos(np.arange(12) * np.pi / 6)).round(1)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, *variable, **options):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return hdcp.open_panel("table.txt", *variable, **options)

    return read


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def assert_holds(panel, times, *series):
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_array_equal(panel, np.transpose(series))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("time", [{"year": "a", "month": 3}, "year=a,month=c", ["a", "c"], "1,3"])
def test_time_in_columns_that_nothing_shows(read, time):
    text = csv(a=MONTHS.year % 100, b=A, c=MONTHS.month)
    assert_holds(read(text, time=time, century=2000), MONTHS, A)


def test_a_description_is_followed_against_the_names(read):
    text = csv(date=MONTHS, station=A, year=range(24), qc=1)
    assert_holds(read(text, time={"step": "year"}, labels="none", values=["qc", 2]), range(24), [1] * 24, A)


def test_lines_and_separator(read):
    text = "1~2~3\nwhen~Kiel~Ulm\n~mm~mm\n2001~1~2\n2002~3~4\n\nwhen~Zug~Rom\n2001~5~6\n2002~7~8\n1~1~1\n"
    assert read(text, separator="~", header=2, rows="4:5").units == "mm"
    assert read(text, separator="~", header=[2, 3], rows="4:5").series.values.tolist() == ["Kiel mm", "Ulm mm"]
    assert_holds(read(text, separator="~", header=7, rows="8:-1"), [2001, 2002], [5, 7], [6, 8])
    assert read(text, separator="~", header="none", rows=5).series.values.tolist() == ["column 2", "column 3"]


def test_labels_with_several_columns_of_values_and_places(read):
    text = csv(t=[2001, 2001], wo=[7, 8], Breite=[54.3, 48.4], Länge=[10.1, 9.9], a=[1, 2], b=[3, 4])
    panel = read(text, dim="t", labels="wo", values="a:", coords="Breite,Länge")
    assert panel[0].to_series().to_dict() == {"7 / a": 1, "7 / b": 3, "8 / a": 2, "8 / b": 4}
    assert panel.lat.values.tolist() == [54.3, 54.3, 48.4, 48.4]


def test_parts_of_the_time_across(read):
    hours = pd.DataFrame([A, B], DAYS[:2], [f"H{hour:02}" for hour in range(24)]).to_csv()
    assert_holds(read(hours, across="hour"), pd.date_range("2001", periods=48, freq="h"), [*A, *B])
    days = pd.DataFrame([range(31), [*range(28), *"---"]], ["2001-01", "2001-02"]).add_prefix("x").to_csv()
    text = re.sub(r"x(\d+)", lambda name: f"Chuva{int(name[1]) + 1}", days)
    assert_holds(read(text, across="day"), pd.date_range("2001", periods=59), [*range(31), *range(28)])
    years = pd.DataFrame(np.arange(36).reshape(3, 12).T, pd.RangeIndex(1, 13, name="kk"), [2001, 2002, 2003])
    assert_holds(read(years.to_csv(), time="month=kk"), pd.date_range("2001", periods=36, freq="MS"), range(36))
    ages = read("core,0.5,1.5,3\nP,1,2,3\nQ,4,5,6\n", across="ka")
    assert_holds(ages, [0.5, 1.5, 3], [1, 2, 3], [4, 5, 6])
    assert ages.time.units == "ka"


def test_marks_stand_for_values(read):
    text = csv(date=DAYS[:6], rain=["T", "t", "<0.1", "-1.0", "-", "2.5"])
    assert_holds(read(text, marks={"T": 0, "<0.1": 0.05, -1: 0.025}), DAYS[:6], [0, 0, 0.05, 0.025, np.nan, 2.5])
    assert_holds(read(text, marks=["T=0", "-=0"], missing="<0.1"), DAYS[:6], [0, 0, np.nan, -1, 0, 2.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header": 0}, "counted from 1"),
        ({"rows": "90:"}, "last line is 25"),
        ({"values": "y"}, "no column 'y'.*'date', 'x'"),
        ({"time": "moon=date"}, "PART=COLUMN.*'moon'"),
        ({"time": "month=date"}, "make no time"),
        ({"time": "date", "dim": "date"}, "not both"),
        ({"across": "moon"}, "across must be"),
        ({"across": "month"}, "make no time"),
        ({"coords": "x"}, "one of longitudes"),
        ({"marks": "T"}, "as in T=0"),
        ({"separator": "::"}, "one ASCII character"),
    ],
)
def test_a_bad_description(read, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        read(csv(date=DAYS, x=A), **options)


def test_a_grid_takes_no_description(tmp_path):
    xr.DataArray(A, {"time": DAYS}, name="x").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(hdcp.InputError, match=r"--header.*is for tables"):
        hdcp.open_panel(tmp_path / "a.nc", header=1)


def years_of(columns):
    return pd.DataFrame([SEASON, SEASON + 1], pd.Index([2001, 2002], name="rok"), columns).to_csv()


# Each table, and the shape that each way out must give, in the order of the message.
WAYS_OUT = {
    "months or members": (csv(year=MONTHS.year, k=MONTHS.month, x=abs(MONTHS.month - 7)), [(24, 1), (2, 12)]),
    "members or months": (csv(year=MONTHS.year, k=MONTHS.month, x=A), [(2, 12), (24, 1)]),
    "quarters or plots": (
        pd.DataFrame([np.arange(24) // 4 + 2001, np.arange(24) % 4 + 1, A]).T.to_csv(
            header=False, index=False, float_format="%g"
        ),
        [(24, 1), (6, 4)],
    ),
    "months or series": (years_of(list("abcdefghijkl")), [(24, 1), (2, 12)]),
    "two dates": (csv(p=DAYS[:4].repeat(6), q=[*MONTHS[:6]] * 4, x=A), [(4, 6), (6, 4)]),
    "day or month first": ("date,x\n01/02/2001,1\n01/03/2001,2\n", [(2, 1), (2, 1)]),
    "two digits": ("year,month,x\n99,12,1\n0,1,2\n", [(2, 1)]),
    "decimal mark": ("year;x\n2001;963\n2002;1.120\n", [(2, 1), (2, 1)]),
    "a trace": (csv(date=DAYS, rain=["T", *A[1:]]), [(24, 1), (24, 1)]),
    "no times": (csv(a=A, b=B), [(24, 2)]),
    "a spoilt time": ("year,x\n2001,1\n2OO2,2\n2003,3\n", [(2, 1)]),
    "a spoilt month": ("year,month,x\n2001,11,1\n2001,12,1\n2001,13,2\n", [(2, 1)]),
    "a false date": ("year,month,day,x\n2001,2,27,1\n2001,2,28,1\n2001,2,31,2\n", [(2, 1)]),
    "a duplicate": ("year,x\n2001,1\n2002,2\n2002,3\n2003,4\n", [(3, 1)]),
    "a counter": (csv(date=DAYS, x=A, **{"n, or so": range(5, 29)}), [(24, 1), (24, 2)]),
    "small labels": (csv(year=np.arange(24) // 3 + 2001, k=np.arange(24) % 3 + 1, x=A), [(8, 3), (24, 1)]),
    "one station after another": (csv(asema=["P"] * 12 + ["Q"] * 12, date=DAYS, x=A), [(24, 1), (24, 2)]),
    "unnamed months": (csv(vuosi=MONTHS.year, kk=MONTHS.month, x=A), [(24, 1)]),
    "numbered months": (years_of(range(1, 13)), [(2, 12)]),
    "day numbers": (csv(date=range(36892, 36916), x=A), [(24, 1)]),
    "a bare age": (csv(age=range(0, 240, 10), x=A), [(24, 1)] * 4),
    "a mark among its like": ("year,x\n2001,-20000\n2002,-9999\n2003,300\n", [(3, 1)]),
}


@pytest.mark.parametrize("kind", WAYS_OUT)
def test_each_way_out_works(read, capsys, kind):
    text, shapes = WAYS_OUT[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("error", hdcp.HdcpWarning)
        with pytest.raises((hdcp.InputError, hdcp.HdcpWarning)) as raised:
            read(text)
        ways = re.findall(r"(--[\w-]+ [^()]+) \((\w+=[^()]+)\)", str(raised.value))
        for (flags, keywords), shape in zip(ways, shapes, strict=True):
            call = ast.parse(f"f({keywords})", mode="eval").body
            assert read(text, **{each.arg: ast.literal_eval(each.value) for each in call.keywords}).shape == shape
            assert main(["inspect", "table.txt", *shlex.split(flags)]) == 0
            assert f"{shape[0]} times by {shape[1]} series" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("tables", "variable"),
    [
        ([csv(date=DAYS[:12].repeat(2), who=["P", "Q"] * 12, a=A, **{"b" * 90: B})], None),
        ([csv(date=DAYS[:12].repeat(2), who=["P", "Q"] * 12, a=A)], "absent"),
        ([csv(date=DAYS, RR=A, TX=B), csv(date=DAYS, RR=B, TX=A)], None),
    ],
    ids=["variables", "labels", "a file for each station"],
)
def test_each_choice_of_variable_works(tmp_path, tables, variable):
    for number, text in enumerate(tables):
        (tmp_path / f"site{number}.csv").write_text(text)
    with pytest.raises(hdcp.InputError, match="with --variable") as raised:
        hdcp.open_panel(tmp_path / "*.csv", variable)
    choices = re.findall("'(.+?)'", str(raised.value).lower().rpartition("choose")[2])
    assert len(choices) > 1
    for choice in choices:
        assert hdcp.open_panel(tmp_path / "*.csv", choice).notnull().all()


def test_layers_are_offered_by_the_words_that_tell_them_apart(read):
    names = [f"{index}_{day:%Y_%m_%d}_layer_{n}" for index in ("EVI", "NDVI") for n, day in enumerate(DAYS[:12])]
    text = pd.DataFrame([A], ["P"], names).to_csv()
    with pytest.raises(hdcp.InputError, match="one of 'EVI', 'NDVI' with"):
        read(text)
    assert_holds(read(text, "NDVI"), DAYS[:12], A[12:])
