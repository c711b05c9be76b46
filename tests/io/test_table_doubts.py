"""A table that could be misread is refused, or read with a warning."""

import gzip

import numpy as np
import pandas as pd
import pytest

import hdcp
from hdcp.io.tables import limits


@pytest.fixture
def read(tmp_path):
    def read(text, *variable, **options):
        (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return hdcp.open_panel(tmp_path / "table.csv", *variable, **options)

    return read


def days(panel):
    return [str(day)[:10] for day in panel.time.values]


def yearly(*values):
    return "year,x\n" + "".join(f"{year},{value}\n" for year, value in enumerate(values, 2001))


def test_day_or_month_first(read):
    text = "date,x\n01/02/2001,1\n01/03/2001,2\n"
    with pytest.raises(hdcp.InputError, match=r"'01/02/2001' on line 2 is ambiguous.*--date-order dmy"):
        read(text)
    assert days(read(text, date_order="dmy")) == ["2001-02-01", "2001-03-01"]
    assert days(read(text, date_order="mdy")) == ["2001-01-02", "2001-01-03"]


@pytest.mark.parametrize(
    "text", ["year,month,x\n99,12,1\n0,1,2\n", "date,x\nDec-99,1\nJan-00,2\n", "date,x\n991201,1\n000101,2\n"]
)
def test_two_digit_years_run_on_into_the_next_century(read, text):
    with pytest.raises(hdcp.InputError, match=r"two digits.*--century"):
        read(text)
    assert days(read(text, century=1900)) == ["1999-12-01", "2000-01-01"]


def test_decimal_or_thousands(read):
    text = "year;x\n2001;963\n2002;1.120\n"
    with pytest.raises(hdcp.InputError, match=r"'1.120' on line 3.*ambiguous.*--decimal"):
        read(text)
    assert read(text, decimal=",").values.tolist() == [[963], [1120]]
    assert read(text, decimal=".").values.tolist() == [[963], [1.12]]
    assert read(text + "2003;1.210,5\n").values.tolist() == [[963], [1120], [1210.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (yearly(1, "l.5", 3), r"'l.5' on line 3.*not a number.*--missing"),
        (yearly("1 mm", "2 mm"), "'1 mm' on line 2"),
        (yearly(1.5, '"2,5"', 3.5), "'2,5' on line 3.*decimal mark"),
        (yearly("1,5", "2,5"), "Line 2 has 3 cells"),
        (yearly(1, '"2', 3, 4, 5), "quotation mark on line 3"),
        (yearly(1, 2) + "2002,3\n", "2002 on line 4 is a duplicate"),
        (yearly(1, 2) + "2OO3,3\n", "Line 4 has '2OO3' where a time"),
        (yearly(1, 2) + ",3\n2004,4\n", "Line 4 has nothing where a time"),
        (yearly(1, 2) + "\nyear,y\n2003,3\n", "Line 5 has 'year'"),
        ("year,x,who\n2001,1,a\n2002,1,a\n2003,2,a\n2004,2,a\n2004,2,b\n", "2004 on line 6 is a duplicate"),
        ("year,x,y\n2001,1,5\n2002,2,6\n2001,3,7\n2002,4,8\n", "duplicate"),
        ("date,x\n13/01/2001,1\n14/01/2001,1\n01/15/2001,2\n", "'01/15/2001' on line 4.*day first"),
        ("date,x\n2001-02-28,1\n2001-02-29,2\n", "'2001-02-29' on line 3.*not a date"),
        ("date,x\n20010228,1\n20010229,2\n", "'20010229' on line 3.*not a date"),
        ("year,month,day,x\n2001,2,28,1\n2001,2,31,2\n", "Line 3 has a value on a date that does not exist"),
        ("year,month,x\n2001,12,1\n2001,13,2\n", "'13' on line 3.*no month"),
        ("year a b\n2001 1.5 22\n2002 33.25\n2003 4 5\n", "Line 3 has 2 cells"),
        ("a,b\n1.5,2\n0.3,4\n2.5,4\n", "No time column.*--dim"),
        ("year,station,a,b\n2001,P,1,2\n2001,Q,3,4\n", "'a', 'b' with --variable"),
        ("year,x\n", "no rows of data"),
        ("name,2001,2002,2003\n", "No row of numbers"),
        ("", "empty"),
        ("<html>404</html>", "HTML"),
        (b"\xd0\xcf\x11\xe0\x00", r"\.xlsx"),
        (bytes(range(256)), "not NetCDF"),
        ("year,é,ü,ö\n2001,1,2,3\n".encode() + b"\xe9", "byte 0xe9 on line 3"),
        (gzip.compress(yearly(*range(99)).encode())[:-30], "cut short"),
    ],
)
def test_refusal_names_the_cause(read, text, message):
    with pytest.raises(hdcp.InputError, match=f"table.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "y"}, "no column or series 'y'.*'x'"),
        ({"dim": "when"}, "no column of times named 'when'"),
        ({"date_order": "dym"}, "date_order must be"),
        ({"century": 19}, "such as 1900"),
        ({"encoding": "klingon"}, "unknown"),
    ],
)
def test_bad_option(read, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        read(yearly(1, 2), **options)


def test_dim_names_any_column(read):
    panel = read("x,depth\n5,0.5\n6,0.25\n", dim="depth")
    assert panel.time.values.tolist() == [0.25, 0.5]
    assert panel.values.tolist() == [[6], [5]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [(963, 999, 1120), (800, 900, 999), (-120, -99, -80), (97.5, 99.9, 98), (1e20, 3e21)]
)
def test_nines_among_their_like_are_numbers(read, values):
    assert tuple(read(yearly(*values)).values.ravel()) == values


def test_a_mark_among_its_like_is_kept_with_a_warning(read):
    text = yearly(-20000, -9999, 300)
    with pytest.warns(hdcp.HdcpWarning, match="-9999 was kept"):
        assert read(text).notnull().all()
    np.testing.assert_array_equal(read(text, missing=-9999)[:, 0], [-20000, np.nan, 300])


def test_missing_adds_marks_or_stops_the_guess(read):
    text = yearly(1, -9999, "gone", 0)
    np.testing.assert_array_equal(read(text, missing=["gone", 0])[:, 0], [1, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(read(text, missing=["gone", "none"])[:, 0], [1, -9999, np.nan, 0])


def test_a_series_of_marks_is_empty(read):
    for mark in (-9999, -99, 9999.9):
        assert read(f"year,a,b\n2001,1,{mark}\n2002,2,{mark}\n").isnull().values.tolist() == [[False, True]] * 2


def test_likely_readings_warn(read):
    with pytest.warns(hdcp.HdcpWarning, match="spreadsheet"):
        assert days(read("date,x\n36892,1\n36893,2\n")) == ["2001-01-01", "2001-01-02"]
    with pytest.warns(hdcp.HdcpWarning, match="line 4, have fewer"):
        read("year,a,b\n2001,1,2\n2002,1,2\n2003,1")
    with pytest.warns(hdcp.HdcpWarning, match="read as months"):
        panel = read(pd.DataFrame(np.arange(24.0).reshape(2, 12), [2001, 2002]).to_csv(header=False))
    assert panel.values.ravel().tolist() == list(range(24))


def test_size_limit_holds_for_what_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_TABLE", 1000)
    text = "year,x\n" + "2001,1\n" * 200
    for form in (text, gzip.compress(text.encode())):
        with pytest.raises(hdcp.InputError, match=r"too large.*NetCDF or Zarr"):
            read(form)


@pytest.mark.parametrize("date", ["2001-W53", "2001-W00", "2001-366"])
def test_a_week_or_day_beyond_its_year_is_refused(read, date):
    with pytest.raises(hdcp.InputError, match=f"'{date}' on line 2 in 'date' is not a date"):
        read(f"date,x\n{date},1\n")
