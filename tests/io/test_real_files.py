"""Real files, against a reading of each that is written for that file alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.noise.cycle import find_season
from hdcp.panel.inputs import as_panel


def assert_holds(panel, times, values):
    assert panel.dims == ("time", "series")
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_allclose(panel, np.asarray(values, float).reshape(len(times), -1), rtol=1e-13)


def test_grids(real_data):
    files = sorted((real_data / "grids").glob("*.nc"))
    assert files
    for file in files:
        panel = hdcp.open_panel(file)
        if "time_stamp" in panel.coords:  # CESM labels each month by its end.
            assert (panel.time.dt.month % 12 + 1 == panel.time_stamp.dt.month).all()
            panel = panel.assign_coords(time=panel.time_stamp.variable).drop_vars("time_stamp")
        with xr.open_dataset(file, decode_coords="all") as expected:
            xr.testing.assert_equal(panel, expected[panel.name])


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("stations/elbe_dresden_daily.csv", slice(1)),
        ("panels/ozone2_midwest_1987.csv", slice(None)),
        ("series/nile.csv", slice(None)),
        ("series/uk_driver_deaths.csv", slice(None)),
    ],
)
def test_time_in_the_first_column(real_data, name, columns):
    table = pd.read_csv(real_data / name, index_col=0).iloc[:, columns]
    times = table.index if table.index.dtype.kind == "i" else pd.to_datetime(table.index)
    assert_holds(hdcp.open_panel(real_data / name), times, table)


@pytest.mark.parametrize("station", ["Boulia", "Melbourne", "Sydney"])
def test_bureau_of_meteorology(real_data, station):
    file, name = real_data / f"stations/bom_tmin_{station}.csv", "Minimum.temperature..Degree.C."
    table = pd.read_csv(file)
    assert_holds(hdcp.open_panel(file, name), pd.to_datetime(table[["Year", "Month", "Day"]]), table[name])


def test_irish_wind(real_data):
    file = real_data / "panels/irish_wind.csv"
    assert_holds(
        hdcp.open_panel(file, century=1900), pd.date_range("1961", "1978-12-31"), pd.read_csv(file).iloc[:, 3:]
    )


def test_quarters(real_data):
    file = real_data / "series/RealInt.csv"
    assert_holds(hdcp.open_panel(file), pd.date_range("1961", periods=103, freq="QS"), pd.read_csv(file).rate)


def test_decimal_years_keep_their_season(real_data):
    panel, table = hdcp.open_panel(real_data / "series/bfast_som.csv"), pd.read_csv(real_data / "series/bfast_som.csv")
    np.testing.assert_allclose(panel, table.iloc[:, 1:])
    np.testing.assert_allclose(panel.time.dt.decimal_year, table.Time, atol=2 / 365)
    season, _ = find_season(as_panel(panel, "time").time, "auto")
    np.testing.assert_array_equal(season.phases, np.round(table.Time * 23) % 23)


def test_months_as_columns(real_data):
    file = real_data / "text/GLB.Ts+dSST.csv"
    values = pd.read_csv(file, skiprows=1, na_values="***").iloc[:, 1:13]
    assert_holds(hdcp.open_panel(file), pd.date_range("1880", "2023-12", freq="MS"), values)
    file = real_data / "text/nina34.data"
    values = np.loadtxt(file, skiprows=1, max_rows=72)[:, 1:]
    assert_holds(
        hdcp.open_panel(file), pd.date_range("1948", "2019-12", freq="MS"), np.where(values < -99, np.nan, values)
    )


def test_german_regions(real_data):
    file = real_data / "text/regional_averages_tm_year.txt"
    assert_holds(hdcp.open_panel(file), np.arange(1881, 2020), pd.read_csv(file, sep=";", skiprows=1).iloc[:, 2:19])


def test_world_bank(real_data):
    file = real_data / "text/API_NY.GDP.MKTP.CD_DS2_en_csv_v2.csv"
    panel, table = hdcp.open_panel(file), pd.read_csv(file, skiprows=4, index_col=0).loc[:, "1960":"2017"]
    assert_holds(panel, np.arange(1960, 2018), table.T)
    assert list(panel.series.values) == list(table.index)


@pytest.mark.parametrize("name", ["irish_wind_stations.csv", "ozone2_stations.csv"])
def test_lists_of_stations_are_no_panels(real_data, name):
    with pytest.raises(hdcp.InputError, match="No time column"):
        hdcp.open_panel(real_data / "panels" / name)
