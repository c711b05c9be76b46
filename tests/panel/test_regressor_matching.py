import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hdcp import HdcpError
from hdcp.panel.inputs import as_panel
from hdcp.panel.regressors import read_regressors

MONTHS, YEARS, DAYS = pd.date_range("2000", periods=60, freq="MS"), np.arange(1980, 2020), pd.date_range("2000", "2002")
SCENES = DAYS[np.sort(np.random.default_rng(0).choice(700, 70, replace=False))] + pd.Timedelta("10h")
HOURS = pd.date_range("2000", periods=30, freq="h")


def counting(labels, dim="time", **attrs):
    """Each value is its place."""
    return xr.DataArray(np.arange(len(labels), dtype=float), {dim: (dim, labels, attrs)}, dim)


def matched(data, given):
    return {each.name: each.shared for each in read_regressors(given, as_panel(data, "time"))[0]}


def model_dates(calendar, freq, periods):
    return xr.date_range("2000", periods=periods, freq=freq, calendar=calendar, use_cftime=True)


@pytest.mark.parametrize(
    ("labels", "driver", "places"),
    [
        (MONTHS, counting(pd.date_range("1999", periods=99, freq="ME")), range(12, 72)),
        (MONTHS, counting(model_dates("360_day", "MS", 60))[::-1], range(60)),
        (MONTHS, counting(MONTHS.to_period()).to_pandas(), range(60)),
        (MONTHS, counting(np.round(2000 + np.arange(60) / 12, 2)), range(60)),
        (2000 + (np.arange(60) + 0.5) / 12, counting(MONTHS), range(60)),
        (MONTHS, counting(MONTHS)[2:].drop_isel(time=0), [np.nan] * 3 + [*range(3, 60)]),
        (YEARS, counting(pd.date_range("1970", periods=60, freq="YE")), range(10, 50)),
        (pd.date_range("1980", periods=40, freq="YS"), counting(YEARS + 0.5, "year"), range(40)),
        (DAYS[:61], counting(model_dates("noleap", "D", 99)), [*range(59), np.nan, 59]),
        (HOURS, counting(HOURS + pd.Timedelta("30min")), range(30)),
        (SCENES, counting(DAYS), (SCENES - DAYS[0]).days),
        (SCENES, counting(MONTHS), 12 * (SCENES.year - 2000) + SCENES.month - 1),
        (DAYS[:360:16], counting(MONTHS), DAYS[:360:16].month - 1),
        (SCENES, counting(SCENES)[::2], np.where(np.arange(70) % 2, np.nan, np.arange(70))),
        (np.arange(40) * 0.1, counting(np.linspace(0, 5.9, 60, dtype=np.float32)), range(40)),
    ],
)
def test_times_are_matched_by_what_they_stand_for(labels, driver, places):
    np.testing.assert_array_equal(matched(counting(labels), {"z": driver})["z"], places)


def test_ages_are_matched_in_any_unit():
    data, driver = counting(np.arange(40) / 10, units="ka BP"), counting(np.arange(60) * 100, units="years BP")
    np.testing.assert_array_equal(matched(data, {"z": driver})["z"], range(39, -1, -1))


@pytest.mark.parametrize("form", [np.asarray, list, pd.Series])
def test_values_without_labels_follow_the_data_as_they_are_stored(form):
    data = counting(np.random.default_rng(0).permutation(YEARS))
    np.testing.assert_array_equal(matched(data, {"z": form(data.time.values)})["z"], YEARS)


def test_a_regressor_may_cover_more_cells_than_the_data():
    driver = counting(YEARS) * counting([0, 5, 10], "lat")
    [own] = read_regressors(driver, as_panel(driver[:, [2, 1]], "time"))[1]
    np.testing.assert_array_equal(own, driver[:, [2, 1]])


def test_every_form_gives_the_same_regressors():
    both = xr.Dataset({"a": counting(MONTHS), "b": counting(MONTHS) ** 2})
    table, expected = both.to_pandas(), {name: each.values for name, each in both.items()}
    by_month = table.reset_index(drop=True).assign(Year=MONTHS.year, Month=MONTHS.month)[::-1].reset_index(drop=True)
    as_filed = both.assign(time_bnds=(("time", "nv"), np.zeros((60, 2))), crs=0)
    for form in (both, as_filed, dict(both), table, table.reset_index(), by_month, both.to_dataarray("regressor").T):
        np.testing.assert_equal(matched(both.a, form), expected)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (counting(YEARS + 32), "only 8 times in common"),
        (counting(MONTHS), "12 time steps a year"),
        (counting(np.append(YEARS, 1990)), "duplicate"),
        (counting(YEARS).expand_dims(mode=2), "rename it to 'regressor'"),
        (np.ones(39), "39 steps without time labels"),
        (counting(YEARS).where(YEARS != 1990, np.inf), "infinite at 1990"),
        ({"a": counting(YEARS)[:25], "b": counting(YEARS)[20:]}, "only 5 common times"),
        ("enso", "mapping of names"),
    ],
)
def test_what_cannot_be_matched_is_refused(given, words):
    with pytest.raises(HdcpError, match=words):
        matched(counting(YEARS), given)
