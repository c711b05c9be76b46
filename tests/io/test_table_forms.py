"""Resaved forms of one table give the clean file's panel."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdcp

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
NAMES = ["München", "New York", "Orléans"]


def clean(times):
    values = np.random.default_rng(0).normal(5, 8, (len(times), 3)).round(2)
    values[3, 1] = values[-1, 2] = values[0, 0] = np.nan
    return pd.DataFrame(values, pd.Index(times, name="date"), NAMES)


DAILY = clean(pd.date_range("1999-12-05", periods=40))
MONTHLY = clean(pd.date_range("1998-01-01", periods=36, freq="MS"))
YEARLY = clean(np.arange(1961, 1991)).rename_axis("year")
HOURLY = clean(pd.date_range("2001-03-12", periods=30, freq="7h"))


@pytest.fixture
def read(tmp_path):
    def read(content, *variable, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return hdcp.open_panel(path, *variable, **options)

    return read


def assert_same(panel, table):
    assert panel.dims == ("time", "series")
    assert list(panel.series.values) == list(table.columns)
    np.testing.assert_array_equal(panel.time, table.index)
    np.testing.assert_array_equal(panel, table)


def long(table):
    return table.reset_index().melt(table.index.name, var_name="station", value_name="temp")


def with_parts(table, **parts):
    return table.reset_index(drop=True).assign(**{name: getattr(table.index, part) for name, part in parts.items()})


def under_header(text, row):
    return text.replace("\n", f"\n{row}\n", 1)


FORMS = {
    "title and footer": lambda t: (
        f"Temperatures, 2020\n\nDate,2020-01-31\nStation,4711\n\n{t.to_csv()}\nSource: us, 2020\n"
    ),
    "comments": lambda t: f"# made 2020-01-01, by hand\n# 1, 2, 3\n{t.to_csv()}# end, 1\n",
    "total": lambda t: t.to_csv() + "Total,1,2,3\n",
    "units": lambda t: under_header(t.to_csv(), ",K,K,K"),
    "groups above": lambda t: ",Europe,America,\n" + t.to_csv(),
    "repeated header": lambda t: t[:9].to_csv() + "\n,,,\n" + t[9:].to_csv(),
    "newest first": lambda t: t[::-1].to_csv(),
    "time last": lambda t: t.assign(**{t.index.name: t.index}).to_csv(index=False),
    "unnamed time": lambda t: t.rename_axis(None).to_csv(),
    "oddly named time": lambda t: t.rename_axis("when").to_csv(),
    "pandas' row numbers": lambda t: t.reset_index().to_csv(),
    "R's row numbers": lambda t: (
        t.reset_index().rename(lambda n: n + 1).to_csv(sep=" ", na_rep="NA", index_label=False)
    ),
    "R's row names": lambda t: t.to_csv(sep="\t", index_label=False),
    "flags": lambda t: t.assign(ok=True, quality=1, notes="").to_csv(),
    "German": lambda t: t.to_csv(sep=";", decimal=",", lineterminator="\r\n").encode("cp1252"),
    "quoted decimal commas": lambda t: t.to_csv(decimal=","),
    "tabs and decimal commas": lambda t: t.to_csv(sep="\t", decimal=",").encode("utf-16"),
    "spaces and decimal commas": lambda t: t.to_csv(sep=" ", decimal=",", na_rep="NA"),
    "UTF-16 without a mark": lambda t: t.to_csv().encode("utf-16-be"),
    "aligned": lambda t: t.reset_index().to_string(index=False, col_space=12),
    "aligned with blanks": lambda t: "A title\n" + t.reset_index().to_string(index=False, na_rep=""),
    "aligned under a comment": lambda t: "# by hand\n#" + t.reset_index().to_string(index=False, col_space=12)[1:],
    "aligned by pandas": lambda t: t.to_string(col_space=10),
    "Markdown": lambda t: under_header("|" + t.to_csv(sep="|").replace("\n", "|\n|")[:-1], "|---|--:|--:|--:|"),
    "long": lambda t: long(t).to_csv(index=False),
    "long by time": lambda t: (
        long(t).sort_values(t.index.name, kind="stable").rename(columns={"station": "who"}).to_csv()
    ),
    "long with a unit and a flag": lambda t: long(t).assign(unit="K", flag=lambda d: d.index % 2).to_csv(index=False),
    "times as columns": lambda t: t.T.rename_axis("Name").assign(Code=["a", "b", "c"]).to_csv() + "\nSource: us\n",
    "gzip": lambda t: gzip.compress(t.to_csv().encode()),
    **{
        mark: lambda t, m=mark: t.to_csv(na_rep=m)
        for mark in ("NA", "***", "-99.99", "-9999", "-999", "9999.9", "-", "1e20")
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", [DAILY, YEARLY], ids=["daily", "yearly"])
@pytest.mark.parametrize("form", FORMS)
def test_form(read, form, table):
    assert_same(read(FORMS[form](table)), table)


@given(
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    mark=st.sampled_from(["", "NA", "n/a", "-9999"]),
    layout=st.sampled_from([lambda t: t.reset_index(), long, lambda t: t.T.reset_index()]),
    table=st.sampled_from([DAILY, MONTHLY, YEARLY, HOURLY]),
    title=st.sampled_from(["", "Report 7", "Means; 1961, on"]),
)
def test_forms_combine(tmp_path_factory, separator, decimal, encoding, ending, mark, layout, table, title):
    text = layout(table).to_csv(index=False, sep=separator, decimal=decimal, na_rep=mark, lineterminator=ending)
    path = tmp_path_factory.mktemp("forms") / "table.txt"
    path.write_bytes(f"{title}{ending}{text}".encode(encoding))
    assert_same(hdcp.open_panel(path), table)


@pytest.mark.parametrize(
    ("table", "spelling"),
    [
        *((DAILY, each) for each in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%Y%j")),
        *((DAILY, each) for each in ("%B %d, %Y", "%a %d %B %Y", "%Y-%j", "%Y-%m-%dT00:00:00+02:00", "%Y年%m月%d日")),
        *((MONTHLY, each) for each in ("%Y-%m", "%Y%m", "%m/%Y", "%b %Y", "%YM%m", "%Y.%m", "%Y %B", "%d.%m.%Y")),
        *((HOURLY, each) for each in ("%Y-%m-%d %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H", "%Y-%m-%dT%H:%M:%S.000Z")),
    ],
)
def test_date_spelling(read, table, spelling):
    assert_same(read(table.to_csv(date_format=spelling)), table)


@pytest.mark.parametrize(
    ("table", "parts"),
    [
        (DAILY, {"YEAR": "year", "MO": "month", "DY": "day"}),
        (DAILY, {"Tag": "day", "Monat": "month", "Jahr": "year"}),
        (DAILY, {"year": "year", "doy": "day_of_year"}),
        (DAILY, {"year": "year", "month": "month", "date": "date"}),
        (MONTHLY, {"year": "year", "month": "month"}),
        (MONTHLY, {"year": "year", "period": "month"}),
        (MONTHLY[::3], {"Year": "year", "Quarter": "quarter"}),
        (HOURLY, {"year": "year", "month": "month", "day": "day", "hour": "hour"}),
        (HOURLY, {"Date": "date", "Time": "time"}),
        (HOURLY, {"Time": "time", "Date": "date"}),
    ],
)
def test_time_in_several_columns(read, table, parts):
    assert_same(read(with_parts(table, **parts).to_csv(index=False)), table)


def test_names_of_months_and_quarters(read):
    named = with_parts(MONTHLY, year="year").assign(month=MONTHLY.index.month_name())
    assert_same(read(named.to_csv(index=False)), MONTHLY)
    assert_same(read(MONTHLY[::3].to_period("Q").to_csv()), MONTHLY[::3])


@pytest.mark.parametrize(("offset", "places"), [(0, 8), (0, 2), (0.5, 3)])
def test_decimal_years_of_months_start_their_month(read, offset, places):
    years = np.round(1998 + (np.arange(36) + offset) / 12, places)
    assert_same(read(MONTHLY.set_axis(pd.Index(years, name="time")).to_csv()), MONTHLY)


def test_aligned_dates_with_hours(read):
    assert_same(read(HOURLY.reset_index().to_string(index=False, col_space=12)), HOURLY)


def test_offsets_become_utc(read):
    assert_same(read(HOURLY.tz_localize("UTC").tz_convert("America/New_York").to_csv()), HOURLY)


def test_months_as_columns(read):
    tables = [pd.DataFrame(MONTHLY[name].to_numpy().reshape(3, 12), [1998, 1999, 2000], MONTHS) for name in NAMES]
    text = pd.concat(tables, keys=NAMES, names=["Station", "Year"]).assign(Annual=[*range(9)]).to_csv()
    assert_same(read(text), MONTHLY)
    np.testing.assert_array_equal(read(text, "annual"), np.arange(9).reshape(3, 3).T)
    running_year = tables[2].rename_axis("Year").reset_index().to_string(index=False, na_rep="")
    np.testing.assert_array_equal(read(running_year)[:, 0], MONTHLY[NAMES[2]])


def test_days_that_no_month_has_are_dropped(read):
    days = ",".join(map(str, range(1, 32)))
    panel = read(f"year,month,{days}\n2001,1,{days}\n2001,2,{days[:-9]},-9999,NA,\n")
    np.testing.assert_array_equal(panel.time, pd.date_range("2001-01-01", "2001-02-28"))
    np.testing.assert_array_equal(panel[:, 0], panel.time.dt.day)


def test_model_calendar(read):
    panel = read("date,x\n" + "".join(f"2001-02-{day},{day}\n" for day in range(25, 31)))
    assert panel.time.dt.calendar == "360_day"
    np.testing.assert_array_equal(panel.time.dt.day, panel[:, 0])


def test_long_table_with_places_and_numbered_stations(read):
    rows = long(YEARLY).assign(station=np.repeat([7, 8, 9], 30), lat=np.repeat([48, 41, 47.9], 30), lon=3, elev=5)
    panel = read(rows.dropna().to_csv(index=False)).sortby("series")
    assert_same(panel, YEARLY.set_axis(["7", "8", "9"], axis=1))
    assert list(panel.lat.values) == [48, 41, 47.9]


def test_choosing_columns_and_series(read):
    assert_same(read(DAILY.to_csv(), ["orléans", "München"]), DAILY[["Orléans", "München"]])
    assert_same(read(DAILY.to_csv(), "München,New York"), DAILY[NAMES[:2]])
    assert_same(read(long(DAILY).to_csv(), "New York"), DAILY[["New York"]])
    assert_same(read(YEARLY.T.to_csv(), "New York"), YEARLY[["New York"]])
    elements = pd.concat([long(DAILY).assign(element="TMIN"), long(DAILY + 1).assign(element="TMAX")])
    assert_same(read(elements.to_csv(index=False), "TMIN"), DAILY)


def test_stations_that_are_numbered_like_years(read):
    table = DAILY.set_axis(["1001", "1002", "1003"], axis=1)
    assert_same(read(table.to_csv()), table)


def test_no_header(read):
    assert_same(read(YEARLY.to_csv(header=False)), YEARLY.set_axis(["column 2", "column 3", "column 4"], axis=1))


def test_a_single_new_row(read):
    for table in (DAILY, YEARLY):
        assert_same(read(table[5:6].to_csv()), table[5:6])
        assert_same(read(long(table[5:6]).to_csv(index=False)), table[5:6])


def test_units(read):
    assert read(under_header(DAILY.to_csv(), ",(K),(K),(K)")).units == "K"
    assert "units" not in read(under_header(DAILY.to_csv(), ",K,K,mm")).attrs


@pytest.mark.parametrize(("encoding", "names"), [("cp1251", ["Москва", "Казань", "Самара"]), ("cp1252", NAMES)])
@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
def test_code_page(read, encoding, names):
    table = DAILY.set_axis(names, axis=1)
    panel = read(table.to_csv().encode(encoding))
    assert_same(panel, table)
    assert f"{encoding} text by a guess" in panel.read_as


def test_workbook(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made in 2020"]}).to_excel(book, sheet_name="Notes", index=False)
        DAILY.to_excel(book, sheet_name="Days", startrow=2, startcol=1)
    assert_same(hdcp.open_panel(path), DAILY)
    with pd.ExcelWriter(path, mode="a") as book:
        YEARLY.T.to_excel(book, sheet_name="Years")
    with pytest.raises(hdcp.InputError, match=r"'Days', 'Years'.*--sheet"):
        hdcp.open_panel(path)
    assert_same(hdcp.open_panel(path, sheet="years"), YEARLY)


def test_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("table.csv", DAILY.to_csv())
    assert_same(hdcp.open_panel(tmp_path / "table.zip"), DAILY)


def test_several_files(tmp_path):
    DAILY[20:].to_csv(tmp_path / "part_a.csv")
    DAILY[:20].to_csv(tmp_path / "part_b.csv")
    assert_same(hdcp.open_panel(tmp_path / "part_*.csv"), DAILY)
    for name in NAMES:
        DAILY[name].dropna().rename("temp").to_csv(tmp_path / f"{name}.txt")
    assert_same(hdcp.open_panel(tmp_path / "*.txt"), DAILY)


PUBLISHED = {
    "a preamble longer than the table": (
        "-BEGIN-\nDates: 01/01/2020 through 01/02/2020\nLatitude  10.0   Longitude 20.0\nMissing: -999\n-END-\n"
        "YEAR,MO,DY,T2M\n2020,1,1,20.1\n2020,1,2,-999\n",
        (["2020-01-01", "2020-01-02"], [[20.1], [np.nan]]),
    ),
    "footnotes and remarks": (
        "Oxford\nyyyy  mm  tmax   sun\n          degC hours\n1853   1   8.4   ---\n1853   2   3.2*  1.5  Provisional\n",
        (["1853-01", "1853-02"], [[8.4, np.nan], [3.2, 1.5]]),
    ),
    "a row of formats": (
        "agency\tsite_no\tdatetime\t1_00060_00003\n5s\t15s\t20d\t14n\nUS\t0164\t2020-01-01\t80\nUS\t0164\t2020-01-02\t81\n",
        (["2020-01-01", "2020-01-02"], [[80], [81]]),
    ),
    "seasons": (
        "SEAS YR ANOM\nDJF 1950 1.5\nJFM 1950 1.3\nFMA 1950 1.2\n",
        (["1950-01", "1950-02", "1950-03"], [[1.5], [1.3], [1.2]]),
    ),
    "months down and years across": (
        "Month,2001,2002,2003\nJan,1,3,5\nJul,2,4,6\n",
        (pd.date_range("2001", periods=6, freq="6MS"), [[1], [2], [3], [4], [5], [6]]),
    ),
    "hours without a colon": (
        "date,time,x\n2020-01-01,0630,1\n2020-01-01,1200,2\n",
        (["2020-01-01 06:30", "2020-01-01 12:00"], [[1], [2]]),
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", PUBLISHED)
def test_as_agencies_publish(read, kind):
    text, (times, values) = PUBLISHED[kind]
    np.testing.assert_array_equal(read(text).time, pd.to_datetime(times))
    np.testing.assert_array_equal(read(text), values)


@pytest.mark.parametrize("names", [["MO", "MN", "ID"], ["doy", "freeze date", "elevation"], ["NO", "mm", "city"]])
def test_series_whose_names_mean_something_else(read, names):
    table = pd.DataFrame([[5, 3, 1], [7, 4, 8], [2, 9, 3]], pd.Index([2001, 2002, 2003], name="year"), names)
    assert_same(read(table.to_csv()), table)


def test_header_of_several_rows(read):
    panel = read("var,t,,p,\nsite,A,B,A,B\ntime,,,,\n2001,1,2,3,4\n2002,1,2,3,4\n\n2020 is not in\n1,Estimated\n")
    assert panel.sel(time=2002).to_series().to_dict() == {"t A": 1, "t B": 2, "p A": 3, "p B": 4}


def test_years_with_a_thousands_mark(read):
    assert read("year;x\n1,961;0.5\n1,962;0.25\n").time.values.tolist() == [1961, 1962]
