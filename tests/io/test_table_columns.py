"""What a column is, by its name and its values together, and the layouts of common archives."""

import numpy as np
import pandas as pd
import pytest

import hdcp

DAYS = pd.date_range("2001-01-01", periods=40)
MONTHS = pd.date_range("2001-01-01", periods=40, freq="MS")
A, B = np.random.default_rng(0).normal(50, 4, (2, 40)).round(2)
FLAGS = np.random.default_rng(1).integers(0, 3, 40)


@pytest.fixture
def read(tmp_path):
    def read(table, *variable, **options):
        (tmp_path / "table.txt").write_text(
            table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
        )
        return hdcp.open_panel(tmp_path / "table.txt", *variable, **options)

    return read


def assert_holds(panel, times, *series):
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_array_equal(panel, np.transpose(series))


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("name", ["ROK", "Day", "Period", "Hour", "Week", "Time", "Notes", "Air quality"])
@pytest.mark.parametrize("values", [B, B.round() + 20], ids=["fractions", "whole"])
@pytest.mark.parametrize("date", ["Date", ""])
def test_a_series_that_is_named_like_something_else_stays(read, name, values, date):
    assert_holds(read({date: DAYS, "a": A, name: values}), DAYS, A, values)


def test_a_series_that_is_named_like_a_time_stays_beside_years_and_months(read):
    assert_holds(read({"year": MONTHS.year, "month": MONTHS.month, "day": A, "time": B}), MONTHS, A, B)
    assert_holds(read({"": np.arange(1961, 2001), "day": A, "night": B}), np.arange(1961, 2001), A, B)


def test_prices_that_look_like_years(read):
    assert_holds(read({"": DAYS, "ROK": (30 * A).round().astype(int)}), DAYS, (30 * A).round())


def test_a_name_alone_makes_no_time(read):
    with pytest.raises(hdcp.InputError, match=r"'year' is named like a time.*--dim"):
        read({"year": A, "b": B})


@pytest.mark.parametrize("date", ["date", ""])
def test_columns_that_repeat_the_time_are_left_out(read, date):
    parts = {"year": DAYS.year, "month": DAYS.month, "week": DAYS.isocalendar().week.values, "doy": DAYS.day_of_year}
    table = pd.DataFrame({date: DAYS, **parts, "day": DAYS.day, "a": A}).sample(frac=1, random_state=0)
    assert_holds(read(table), DAYS, A)


def test_a_variable_that_is_named_like_a_label_is_offered(read):
    table = {"date": DAYS[:20].repeat(2), "station": ["P", "Q"] * 20, "NO": A, "NO2": B}
    with pytest.raises(hdcp.InputError, match="'NO', 'NO2' with --variable"):
        read(table)


@pytest.mark.parametrize("name", ["Q_TG", "TG_flag", "n_obs", "count"])
def test_flags_and_counts_are_no_variables(read, name):
    table = {"STAID": 1, "SOUID": [2] * 20 + [3] * 20, "DATE": DAYS.strftime("%Y%m%d"), "TG": A, name: FLAGS}
    assert_holds(read(table), DAYS, A)
    assert_holds(read(table, name), DAYS, FLAGS)
    with pytest.raises(hdcp.InputError, match="several variables"):
        read(table | {name: B})


def test_unnamed_years_and_months_beside_decimal_years(read):
    body = lines(" {} {:3} {:10.4f} {:9.2f}", MONTHS.year, MONTHS.month, MONTHS.year + (MONTHS.month - 0.5) / 12, A)
    assert_holds(read("#           decimal    monthly\n#            date      average\n" + body), MONTHS, A)
    with pytest.warns(hdcp.HdcpWarning, match="no names"):
        assert_holds(read(body), MONTHS, A)


def test_a_header_in_two_lines_of_comments(read):
    years = MONTHS.year + (MONTHS.month - 0.5) / 12
    head = "#         decimal    mean   trend   error\n#           date           (corr)\n"
    panel = read(head + lines("{} {:3} {:8.3f} {:7.2f} {:7.2f} {:7.2f}", MONTHS.year, MONTHS.month, years, A, B, A))
    assert panel.series.values.tolist() == ["mean", "trend (corr)", "error"]


def test_hours_with_decimals(read):
    times = pd.date_range("2001-01-01 00:30", periods=40, freq="h")
    assert_holds(read({"year": 2001, "doy": times.day_of_year, "hour": times.hour + 0.5, "x": A}), times, A)


@pytest.mark.parametrize("name", ["time", "system:time_start"])
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_times_since_1970(read, name, unit):
    assert_holds(read({"longitude": 7.1, name: MONTHS.as_unit(unit).asi8, "NDVI": A}), MONTHS, A)


def test_a_row_of_formats_below_many_comments(read):
    clocks = ["06:30", ""] * 20
    body = lines("XX\t0100\t{:%Y-%m-%d}\t{}\t{}", MONTHS, clocks, A)
    panel = read("# a note\n" * 90 + "agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\n5s\t15s\t10d\t6s\t8s\n" + body)
    assert_holds(panel, MONTHS, A)
    assert panel.name == "peak_va"


@pytest.mark.parametrize("form", ["{0.month} {0.day} {0.year} {1}", "{0.day},{0.month},{0.year},{1}"])
def test_dates_in_three_unnamed_columns(read, form):
    with pytest.warns(hdcp.HdcpWarning, match="read as a date"):
        assert_holds(read(lines(form, DAYS, A)), DAYS, A)
        with pytest.raises(hdcp.InputError, match="--date-order"):
            read(lines(form, DAYS[:9], A[:9]))


@pytest.mark.parametrize("mark", "%#")
def test_a_comment_is_no_table(read, mark):
    head = f"{mark} Made up time series\n{mark}  1.1 2.2 3.3 4.4\n{mark} 1951 1952 1953\n{mark} Year, Month, A, B\n"
    assert_holds(read(head + lines("  {0.year} {0.month:3} {1:6} {2:6}", MONTHS, A, B)), MONTHS, A, B)


def test_a_label_that_starts_with_per_cent_is_no_comment(read):
    assert read("unit,year,x\n% of GDP,2001,1\nEUR,2001,2\n% of GDP,2002,3\nEUR,2002,4\n").shape == (2, 2)


def test_flag_letters_after_numbers(read):
    text = "unit,geo\\time\t2001 \t2002 \t2003 \nNR,AA\t51 b\t: c\t5.5 ep\nNR,BB\t1 \t: \t3 \n"
    assert_holds(read(text), [2001, 2002, 2003], [51, np.nan, 5.5], [1, np.nan, 3])
    for factor in ("k", "bn"):
        with pytest.raises(hdcp.InputError, match="not a number"):
            read(text.replace("51 b", f"51 {factor}"))


def test_an_empty_clock_and_three_decimals(read):
    text = "YYYY-MM-DD;hh:mm; Value\n" + lines("{:%Y-%m-%d};--:--;{:10.3f}", DAYS, A)
    with pytest.warns(hdcp.HdcpWarning, match="decimal point.*--decimal"):
        assert_holds(read(text), DAYS, A)


def test_a_last_row_of_totals_that_sums_the_times_too(read):
    text = "station,date,x\n" + lines("P,{:%Y%m%d},{}", DAYS, A)
    assert_holds(read(text + "Total,800405000,2000\n"), DAYS, A)
    assert read(text + lines("Total,{:%Y%m%d},{}", DAYS, B)).notnull().all()


def record(head, values, quality=" "):
    return head + "".join(f"{value:5} {quality} " for value in values).rstrip() + "\n"


def test_ghcn_daily(read):
    january, february = np.arange(31) - 1000, [*range(28), *[-9999] * 3]
    text = record("XXC00000001200101TMAX", january) + record("XXC00000001200102TMAX", february)
    days = pd.date_range("2001", periods=59)
    assert_holds(read(text), days, [*january, *february[:28]])
    text += record("XXC00000001200101PRCP", range(31)) + record("XXC00000001200102PRCP", february, quality="X")
    assert_holds(read(text, "prcp"), days, [*range(31), *[np.nan] * 28])
    with pytest.raises(hdcp.InputError, match="'TMAX', 'PRCP' with --variable"):
        read(text)
    with pytest.raises(hdcp.InputError, match="Line 4 is no whole record"):
        read(text[:-50])


def test_ghcn_monthly(read):
    text = record("XXC000000012001TAVG", range(12)) + record("XXC000000022001TAVG", range(1, 13))
    assert_holds(read(text), MONTHS[:12], range(12), range(1, 13))


@pytest.mark.parametrize("form", ["{:%Y_%m_%d}_{}", "{1}_{0:%Y%m%d}", "MOD13.A{:%Y%j}.{}"])
def test_dates_within_the_names_of_columns(read, form):
    def layers(name, values):
        return {form.format(month, name): [value, value + 1] for month, value in zip(MONTHS, values, strict=True)}

    table = {"system:index": [0, 1]} | layers("NDVI", A) | layers("QA", FLAGS) | {".geo": ['{"a":1}', '{"a":2}']}
    assert_holds(read(table), MONTHS, A, A + 1)
    assert_holds(read(table | layers("EVI", B), "EVI"), MONTHS, B, B + 1)
    with pytest.raises(hdcp.InputError, match="'NDVI', 'EVI' with --variable"):
        read(table | layers("EVI", B))


@pytest.mark.parametrize("time", [{"date": DAYS}, {"t": np.arange(40)}, {"": np.arange(1961, 2001)}])
def test_dates_within_names_yield_to_a_column_of_times(read, time):
    assert_holds(read(time | {"run_2001": A, "run_2002": B, "run_2003": A}), *time.values(), A, B, A)
