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


@pytest.mark.parametrize("analysis", [hdcp.mean_change, hdcp.mean_segments, hdcp.mean_trend, hdcp.trend_change])
def test_an_analysis_by_season_is_that_of_the_seasonal_means(summers, analysis):
    means = split(summers).assign_coords(time=np.arange(2000, 2040))
    result, expected = analysis(summers, by="time.season", n_resamples=99), analysis(means, n_resamples=99)
    xr.testing.assert_allclose(result.pvalue_adjusted, expected.pvalue_adjusted)
    assert {"DJF", "SON"} <= set(result.hdcp.summary().rows) and len(result.hdcp.to_table()) == 8


def test_the_command_finds_the_summers_and_draws_their_series(summers, tmp_path, capsys):
    data, saved = str(tmp_path / "in.nc"), str(tmp_path / "out.nc")
    summers.to_netcdf(data)
    assert main(["mean", data, "--by", "time.season", "--n-resamples", "99", "--out", saved, "-q"]) == 0
    assert "JJA         significant in 1 of 2" in capsys.readouterr().out
    axes = xr.load_dataset(saved).hdcp.plot_series(summers).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), split(summers).sel(season="JJA", cell=0))
    assert "season JJA" in axes.get_title() and "from 2020" in axes.get_title()


def test_noise_and_regressors_are_split_like_the_data(summers):
    noise = record("0001-01", years=90, calendar="360_day")
    index = summers.isel(cell=0, drop=True).copy(data=np.random.default_rng(1).normal(size=480))
    forcing = pd.Series(np.random.default_rng(2).normal(size=40), np.arange(2000, 2040))
    data = (summers + 20 * index * (index.time.dt.season == "DJF")).isel(time=index.time.dt.season != "SON")
    drivers = {"index": index, "forcing": forcing}
    result = hdcp.mean_trend(data, by="time.season", noise=noise, regressors=drivers, n_resamples=99)
    np.testing.assert_allclose(result.coefficient.sel(regressor="index", cell=1), [20, 0, 0], atol=0.6)
    assert result.attrs["noise"] == "unforced data: 90 steps"
    with pytest.raises(hdcp.InputError, match="noise data lack the season DJF"):
        hdcp.mean_trend(data, by="time.season", noise=noise[noise.time.dt.season == "JJA"])


def test_a_period_in_steps_is_refused_beside_by(summers):
    with pytest.raises(hdcp.InputError, match="a cycle of years"):
        hdcp.mean_change(summers, by="time.month", season=4)
