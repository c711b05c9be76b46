"""The option `by`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main
from hdcp.panel.seasons import split_year


def record(start="2000-01", years=6, freq="MS", calendar="standard", cells=2):
    time = xr.date_range(start, str(int(start[:4]) + years).zfill(4), freq=freq, calendar=calendar, inclusive="left")
    values = np.random.default_rng(0).normal(size=(len(time), cells))
    return xr.DataArray(values, {"time": time, "cell": np.arange(cells)}, name="tas", attrs={"units": "K"})


def split(data, part="season"):
    return split_year(f"time.{part}", "time", data)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("freq", ["MS", "D", "12h"])
def test_a_winter_is_the_mean_from_the_december_before(calendar, freq):
    data = record(freq=freq, calendar=calendar)
    seasons, means = split(data), data.resample(time="QS-DEC").mean()
    assert seasons.dims == ("time", "season", "cell") and seasons.time.values.tolist() == list(range(2000, 2006))
    assert (seasons.name, seasons.attrs, list(seasons.season)) == ("tas", data.attrs, ["DJF", "MAM", "JJA", "SON"])
    assert seasons[0, 0].isnull().all()  # The first winter lacks its December.
    np.testing.assert_allclose(seasons.values.reshape(-1, 2)[1:], means[1:-1])
    np.testing.assert_allclose(split(data, "month").values.reshape(-1, 2), data.resample(time="MS").mean())


def test_a_season_that_lacks_a_month_is_a_gap_in_that_series():
    data = record()
    data.loc["2002-07-01", 0] = np.nan
    seasons = split(data.drop_sel(time="2004-04-01"))
    gaps = {tuple(place) for place in np.argwhere(seasons[1:].isnull().values).tolist()}
    assert gaps == {(1, 2, 0), (3, 1, 0), (3, 1, 1)}


def test_a_month_may_lack_a_third_of_its_days():
    data = record(freq="D")
    data.loc["2002-06-01":"2002-06-10", 0] = data.loc["2002-06-01":"2002-06-11", 1] = np.nan
    assert split(data, "month").sel(time=2002, month=6).isnull().values.tolist() == [False, True]


def test_a_month_that_is_mostly_missing_is_left_out_of_every_year():
    data = record()
    dark = data.where((data.time.dt.month != 11) | (data.time.dt.year == 2003))
    expected = data[data.time.dt.month.isin([9, 10])].groupby("time.year").mean()
    np.testing.assert_allclose(split(dark).sel(season="SON"), expected)


def test_a_record_of_summers_has_one_season_and_seasonal_means_stay():
    data = record(freq="D")
    assert split(data[data.time.dt.season == "JJA"]).season.values.tolist() == ["JJA"]
    means = record("1999-12", freq="QS-DEC")
    np.testing.assert_allclose(split(means).values.reshape(-1, 2)[: len(means)], means)


def test_irregular_scenes_count_once_for_each_month():
    days = np.sort(np.random.default_rng(0).choice(730 * 24, 150, replace=False))
    time = pd.Timestamp("2001") + pd.to_timedelta(days, "h")
    summers = split(pd.Series(time.month, time)).sel(season="JJA")
    np.testing.assert_allclose(summers, 7)


def test_lazy_data_stay_lazy_on_any_chunks(no_compute):
    data = record().astype(np.float32)
    with no_compute():
        lazy = split(data.chunk(time=5, cell=1))
    xr.testing.assert_identical(lazy.compute(), split(data))
    assert lazy.chunks and lazy.dtype == np.float32


@pytest.mark.parametrize(
    ("by", "data", "words"),
    [
        ("season", record(), r"must be 'time\.season' or 'time\.month', but is 'season'"),
        ("time.season", record(freq="YS"), "one date a year at most"),
        ("time.month", np.zeros(50), "labels such as 0"),
        ("time.month", record().rename(cell="month"), "dimension 'month' already"),
    ],
)
def test_what_cannot_be_split_is_refused(by, data, words):
    with pytest.raises(hdcp.InputError, match=words):
        split_year(by, "time", data)


@pytest.fixture(scope="module")
def summers():
    """Under a strong annual cycle, the summers of the first cell step up in 2020."""
    data = record(years=40, calendar="noleap")
    step = 6 * ((data.time.dt.season == "JJA") & (data.time.dt.year >= 2020)) * (data.cell == 0)
    return data.copy(data=data + 10 * np.cos(data.time.dt.month * np.pi / 6) + step)


def test_each_given_region_is_tested_in_each_season(summers):
    regions = {"first": summers.cell == 0, "second": summers.cell == 1}
    result = hdcp.region_change(summers, regions=regions, by="time.season", n_resamples=99)
    found = result.hdcp.to_table().query("changed")
    assert found[["region", "region_season", "change_time"]].values.tolist() == [["first JJA", "JJA", 2020]]
    assert result.sizes["region"] == 8 and result.attrs["by"] == "time.season"


def test_the_band_takes_a_season_beside_its_dimensions(summers, tmp_path, capsys):
    summers.to_netcdf(tmp_path / "in.nc")
    question = ["--threshold", "1", "--benchmark", "2000:2015", "--n-resamples", "99", "--by", "time.season,cell"]
    assert main(["gradual", str(tmp_path / "in.nc"), *question, "--out", str(tmp_path / "out.nc"), "-q"]) == 0
    found = xr.load_dataset(tmp_path / "out.nc").changed.to_series()
    assert found.index[found].tolist() == [("JJA", 0)]
    assert main(["gradual", str(tmp_path / "in.nc"), *question, "--curves"]) == 2
    assert "makes no curves" in capsys.readouterr().err
