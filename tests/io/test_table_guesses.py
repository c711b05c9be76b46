"""The guesser judges a description by the axis and the series that it gives, in any language."""

import numpy as np
import pandas as pd
import pytest

import hdcp

pytestmark = pytest.mark.filterwarnings("error::hdcp.HdcpWarning")

YEARS = np.arange(1961, 2009)
MONTHS = pd.date_range("2001", periods=48, freq="MS")
DAYS = pd.date_range("2001-01-20", periods=48)
HALF_DAYS = pd.date_range("2001-01-20", periods=48, freq="12h")
RNG = np.random.default_rng(0)
A, B, C = RNG.normal(50, 4, (3, 48)).round(1)
SOME_DAYS = RNG.integers(1, 29, 48)


@pytest.fixture
def read(tmp_path):
    def read(table, *variable, above="", has_header=True, sep=",", **options):
        text = pd.DataFrame(table).to_csv(index=False, header=has_header, sep=sep)
        (tmp_path / "table.txt").write_text(above + text, encoding="utf-8")
        return hdcp.open_panel(tmp_path / "table.txt", *variable, **options)

    return read


def assert_holds(panel, times, *series):
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_array_equal(panel, np.transpose(series))


def stacked(*tables):
    return pd.concat(map(pd.DataFrame, tables))


@pytest.mark.parametrize(
    ("times", "parts"),
    [
        (MONTHS, {"YIL": "year", "AY": "month"}),
        (DAYS, {"年": "year", "月": "month", "日": "day"}),
        (DAYS, {"Den": "day", "Měsíc": "month", "Rok": "year"}),
        (HALF_DAYS, {"Vuosi": "year", "Kk": "month", "Pv": "day", "Klo": "hour"}),
    ],
)
def test_parts_of_a_date_under_unknown_names(read, times, parts):
    columns = {name: getattr(times, part) for name, part in parts.items()}
    table = stacked({"asema": 7001, **columns, "x": A}, {"asema": 7002, **columns, "x": B})
    with pytest.warns(hdcp.HdcpWarning, match="read as a date by their values"):
        assert_holds(read(table), times, A, B)


@pytest.mark.parametrize("numbers", [("01021002", "01305001"), ("20041001", "20050101"), ("1001", "1002")])
@pytest.mark.parametrize("time", ["AAAAMM", "date"])
def test_station_numbers_are_no_dates(read, numbers, time):
    months = MONTHS.strftime("%Y%m")
    table = stacked(*({"NUM_POSTE": n, time: months, "RR": x} for n, x in zip(numbers, (A, B), strict=True)))
    assert_holds(read(table), MONTHS, A, B)


def test_the_day_on_which_a_station_opened_is_not_the_time(read):
    opened = {"1902-05-01": A, "1911-03-17": B, "1955-01-01": C}
    table = stacked(*({"date": day, "okres": MONTHS, "x": x} for day, x in opened.items()))
    assert_holds(read(table), MONTHS, A, B, C)


def test_scattered_dates_in_no_order_beat_a_count_of_the_rows(read):
    dates = DAYS[0] + pd.to_timedelta(SOME_DAYS.cumsum(), "D")
    table = pd.DataFrame({"pvm": dates, "x": A}).sample(frac=1, random_state=0)
    assert_holds(read({"": range(48), **table.to_dict("list")}), dates, A)


def test_the_day_of_an_extreme_is_not_the_date(read):
    station = {"Año": MONTHS.year, "Mes": MONTHS.month, "Máxima": A, "Día": SOME_DAYS}
    assert_holds(read(station, "Máxima"), MONTHS, A)
    with pytest.warns(hdcp.HdcpWarning, match="'Día' holds days"):
        assert_holds(read(stacked({"Lugar": "P", **station}, {"Lugar": "Q", **station})), MONTHS, A, A)
    assert_holds(read(station | {"Día": MONTHS + pd.to_timedelta(SOME_DAYS - 1, "D")}), MONTHS, A)
    assert_holds(read({"Fecha": DAYS, "Máxima": A, "Hora": [f"14:{n:02}" for n in SOME_DAYS]}), DAYS, A)


def test_the_day_of_a_sample_is_its_date(read):
    panel = read({"Year": MONTHS.year, "Month": MONTHS.month, "Day": SOME_DAYS, "NO3": A})
    assert_holds(panel, MONTHS + pd.to_timedelta(SOME_DAYS - 1, "D"), A)


@pytest.mark.parametrize(("name", "form"), [("Hora", "%H%M"), ("Ora", "%H%M UTC"), ("Saat", "%H:%M"), ("hour", "%H")])
def test_hours_are_no_stations(read, recwarn, name, form):
    assert_holds(read({"Data": HALF_DAYS.date, name: HALF_DAYS.strftime(form), "Temp": A}), HALF_DAYS, A)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.full(48, 312), "is constant"),
        (SOME_DAYS % 2, "holds only a few codes"),
        ([f"{n % 6:03}" for n in SOME_DAYS], "holds only a few codes"),
        (np.repeat([3, 5, 9, 10], 12), "holds only a few codes"),
        (np.arange(700, 748), "counts up"),
    ],
)
@pytest.mark.parametrize("has_header", [True, False])
def test_a_doubtful_column_is_set_aside(read, values, reason, has_header):
    table = {"vuosi": YEARS, "korkeus": A, "kirjain": "N", "muu": values}
    with pytest.warns(hdcp.HdcpWarning, match=f"Set aside.*{reason}"):
        assert_holds(read(table, has_header=has_header), YEARS, A)


def test_a_dull_station_among_its_like_is_a_series(read):
    rain = [np.where(x > 50, x, 0) for x in (A, B)]
    assert read({"date": DAYS, "dry": 0.0, "p": rain[0], "q": rain[1]}).shape == (48, 3)
    assert read({"date": DAYS, "a": A, "stuck": 5.0, "b": B, "c": C}).shape == (48, 4)
    assert read({"date": DAYS, "a": A, "snow": [0] * 43 + [2, 9, 6, 3, 1]}).shape == (48, 2)


def test_a_dull_series_is_preferred_to_a_constant(read):
    with pytest.warns(hdcp.HdcpWarning, match="'asema' is constant"):
        assert_holds(read({"asema": 7001, "pvm": DAYS, "halla": SOME_DAYS % 2}), DAYS, SOME_DAYS % 2)


def test_spaces_do_not_split_a_station(read):
    names = ["West\u00a0Quay", "West  Quay", *["West Quay"] * 46]
    table = stacked({"date": DAYS, "who": names, "x": A}, {"date": DAYS, "who": "Mill", "x": B})
    assert read(table).series.values.tolist() == ["West Quay", "Mill"]
    with pytest.warns(hdcp.HdcpWarning, match="'WEST QUAY', 'West Quay' were read as different series"):
        read(table.replace("West\u00a0Quay", "WEST QUAY"))


def test_stations_that_share_a_name(read):
    names = ["BOURG", *"ABCDEFGHIJKL", "BOURG"]
    stations = [{"NUM": 4500 + n, "NOM": name, "LAT": 44 + n / 10} for n, name in enumerate(names)]
    panel = read(stacked(*({**station, "DATE": MONTHS, "RR": A} for station in stations)))
    assert panel.series.values.tolist() == [str(4500 + n) for n in range(14)]


def test_codes_that_look_like_spoilt_numbers(read):
    station = {"Año": MONTHS.year, "Mes": MONTHS.month, "T.Max": A}
    assert_holds(read({"Indicativo": "2207E", **station}), MONTHS, A)
    panel = read(stacked({"Indicativo": "2207E", **station}, {"Indicativo": "3195", **station}))
    assert panel.series.values.tolist() == ["2207E", "3195"]


@pytest.mark.parametrize("mark", ["HDR", "//", "REM"])
def test_any_word_may_mark_comments(read, mark):
    notes = ["Mass of an ice cap", "", "1 TIME (year.decimal)", "2 Mass (Gt)", "Errors are from a model", "End---"]
    table = {"time": (2001.04 + np.arange(48) / 12).round(2), "a": A, "b": B}
    panel = read(table, above="".join(f"{mark} {note}\n" for note in notes), has_header=False, sep=" ")
    assert_holds(panel, MONTHS, A, B)
    assert panel.series.values.tolist() == ["column 2", "column 3"]


def test_a_header_whose_last_row_names_only_the_flags(read):
    above = "取得日時 2020/01/05\n\n,北町,北町,南町,南町\n年月日,気温,気温,気温,気温\n,,,,\n,,品質,,品質\n"
    with pytest.warns(hdcp.HdcpWarning, match="'北町 気温 品質' is constant"):
        panel = read(dict(enumerate([DAYS, A, [8] * 48, B, [8] * 48])), above=above, has_header=False)
    assert panel.series.values.tolist() == ["北町 気温", "南町 気温"]


def test_a_column_is_chosen_without_its_unit(read):
    above = "Year,Month,Cover,Depth (cm)\nYYYY,MM,10^6 sq km,10^6 sq km\n"
    table = dict(enumerate([MONTHS.year, MONTHS.month, A, B]))
    assert read(table, "Cover", above=above, has_header=False).units == "10^6 sq km"
    assert (
        read(dict(enumerate([YEARS, A, B])), "Sade", above="Vuosi,Sade,Lämpö\nv,mm,°C\n", has_header=False).units
        == "mm"
    )
    assert_holds(read(table, "depth", above=above, has_header=False), MONTHS, B)


def test_labels_and_years_in_the_first_row_of_their_block(tmp_path, read):
    assert_holds(read({"Year": np.where(MONTHS.month == 1, MONTHS.year, ""), "Month": MONTHS.month, "x": A}), MONTHS, A)
    index = pd.MultiIndex.from_product([["rain", "air"], MONTHS[:24]], names=["quantity", "date"])
    pd.DataFrame({"Aval": A, "Amont": B}, index).to_excel(tmp_path / "blocks.xlsx")
    assert_holds(hdcp.open_panel(tmp_path / "blocks.xlsx", "Aval"), MONTHS[:24], A[:24], A[24:])
    assert_holds(hdcp.open_panel(tmp_path / "blocks.xlsx", "air"), MONTHS[:24], A[24:], B[24:])


@pytest.mark.parametrize(
    ("heading", "units"),
    [("Time (ka)", "ka"), ("Age [yr BP]", "years BP"), ("age_calkaBP", "ka BP"), ("Age (yr b2k)", "years b2k")],
)
def test_ages_keep_their_numbers_and_get_their_unit(read, heading, units):
    ages = 1600 + 2.5 * np.arange(48)  # As years, these would become dates.
    with pytest.warns(hdcp.HdcpWarning, match="'depth' rises with the age"):
        panel = read({"depth": A.cumsum().round(1), heading: ages, "proxy": B})
    assert_holds(panel, ages, B)
    assert panel.time.units == units


@pytest.mark.parametrize("name", ["MA", "BP", "age_CE"])
def test_other_names_are_no_ages(read, name):
    assert not read({"vuosi": YEARS, name: A.cumsum().round(1), "x": B}).time.attrs


def test_values_without_times_are_refused_for_that(read):
    block = pd.DataFrame(RNG.integers(1000, 2000, (30, 12))).astype(object)
    block.iloc[1, :6] = "NA"
    with pytest.raises(hdcp.InputError, match="No time column"):
        read(block, has_header=False, sep=" ")


def test_months_and_days_as_rows_and_columns(read):
    table = pd.DataFrame({"Year": 2001, "Day": range(1, 32)})
    for month in MONTHS[:12]:
        table[f"{month:%b}"] = np.where(table.Day <= month.days_in_month, 100 * month.month + table.Day, -999)
    days = pd.date_range("2001", "2001-12-31")
    assert_holds(read(table), days, 100 * days.month + days.day)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "stations",
    [{"Kiel": A, "Ulm": B, "Hof": 5}, {"Hof": 0, "Aue": 1.5, "Kiel": A, "Ulm": B}],
)
def test_a_constant_station_at_the_edge_stays(read, stations):
    assert read({"year": YEARS, **stations}).series.values.tolist() == list(stations)


def test_a_constant_beside_a_lone_series_stays_with_a_warning(read):
    with pytest.warns(hdcp.HdcpWarning, match="constant 'Hof' stayed.*--values Kiel "):
        assert read({"year": YEARS, "Kiel": A, "Hof": 3.5}).shape == (48, 2)


def layered(name, time, layers, values):
    rows = pd.DataFrame(time).merge(pd.DataFrame({name: layers}), how="cross")
    return rows.assign(x=np.ravel(values).round(2))


@pytest.mark.parametrize(
    ("name", "time", "layers", "profile"),
    [
        ("member", {"year": YEARS}, range(1, 13), 5 * np.sin(np.arange(12) * np.pi / 6)),
        ("Glied", {"year": YEARS}, range(1, 13), 0),
        ("Schicht", {"year": YEARS}, range(1, 13), np.arange(12)),
        ("depth", {"date": DAYS}, [0, 12], [0, -4]),
        ("Tiefe", {"date": DAYS}, [0, 12], [0, -4]),
    ],
)
def test_members_and_depths_are_no_part_of_the_time(read, name, time, layers, profile):
    values = np.random.default_rng(0).normal(size=(48, len(layers))) + np.linspace(0, 9, 48)[:, None] + profile
    with pytest.warns(hdcp.HdcpWarning, match="read as labels"):
        np.testing.assert_allclose(read(layered(name, time, layers, values)), values.round(2))


@pytest.mark.parametrize("has_cycle", [True, False])
def test_values_that_run_on_may_be_months(read, has_cycle):
    noise = np.random.default_rng(0).normal(size=48 * 12 + 2)
    values = noise[2:] + (5 * np.sin(np.arange(48 * 12) * np.pi / 6) if has_cycle else noise[1:-1])
    with pytest.raises(hdcp.InputError, match=r"ambiguous.*month=Kk"):
        read(layered("Kk", {"year": YEARS}, range(1, 13), values))


@pytest.mark.parametrize(
    ("line", "is_header"),
    [
        ("Annual mean temperature at Kiel", False),
        ("Temperature at Kiel", False),
        ("Kiel temperature", False),
        ("Jahresmittel der Lufttemperatur Kiel", False),
        ("Time series of rain", False),
        ("Vuosi Sade Lumi", True),
        ("Rain at Kiel\nVuosi Sade Lumi", True),
        ("          Sade     Lumi", True),
    ],
)
def test_prose_above_aligned_text_names_no_columns(tmp_path, line, is_header):
    rows = [f"{year:6} {a:7.2f} {b:8.2f}" for year, a, b in zip(YEARS, A, B, strict=True)]
    (tmp_path / "table.txt").write_text("\n".join([line, *rows]))
    panel = hdcp.open_panel(tmp_path / "table.txt")
    assert panel.series.values.tolist() == (["Sade", "Lumi"] if is_header else ["column 2", "column 3"])
    assert panel.time.values.tolist() == list(YEARS)
