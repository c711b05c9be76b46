import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.panel.inputs import as_panel

NOISE = np.random.default_rng(0).standard_normal((40, 3))


def panel(time=None, values=NOISE):
    return xr.DataArray(values, {"time": np.arange(len(values)) if time is None else time}, ("time", "cell"))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (panel(values=NOISE[:5]), {}, "too short.* 5 steps.* 12"),
        (panel().rename(time="year"), {}, "no time dimension 'time'.*'year', 'cell'.*dim="),
        (panel([*range(39), 7]), {}, "time 7 is a duplicate"),
        (panel([*range(39), np.nan]), {}, "step 39.*missing"),
        (panel([f"day {i}" for i in range(40)]), {}, "'day 0', are not times"),
        (panel(values=NOISE.astype(str)), {}, "not numeric.*text"),
        (panel(values=NOISE * 1j), {}, "complex"),
        (pd.DataFrame({"a": NOISE[:, 0], "b": "x"}), {}, "column 'b'.*text"),
        (panel()[:, :0], {}, "'cell' has length 0"),
        (xr.Dataset({"a": panel(), "b": panel()}), {}, r"\['a', 'b'\]"),
        ("sst.nc", {}, "open_panel"),
        (panel().rename(cell="status"), {}, "'status'.*Rename"),
        *((panel(), {"alpha": alpha}, r"alpha must be a number in \(0, 1\)") for alpha in (0, 5, np.nan, "0.05", True)),
        (panel(), {"alpha": 0.001, "n_resamples": 99}, "at least 999"),
        (panel(), {"n_resamples": 10**9}, "limit"),
        (panel(), {"seed": -1}, "seed"),
        (panel(), {"method": "pettitt"}, "'sieve'.*'pettitt'"),
        (panel(), {"control": "bonferroni"}, "'fwer'.*'bonferroni'"),
        (panel(), {"season": "monthly"}, "season must be"),
        (panel(), {"season": 24}, "1.7 cycles.*needs 3"),
        (panel(), {"trend": True, "method": "gumbel"}, "default method"),
        (panel(), {"method": hdcp.methods.BlockNaive(block_length=20)}, "four blocks"),
    ],
)
def test_bad_input_names_its_cause(data, options, words):
    with pytest.raises(ValueError, match=words) as caught:
        hdcp.mean_change(data, **options)
    assert isinstance(caught.value, hdcp.HdcpError)


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: x.astype(">f4"),
        lambda x: x.astype(np.int16),
        np.asfortranarray,
        np.ma.masked_invalid,
        lambda x: pd.DataFrame(x, pd.period_range("1950", periods=40, freq="Y"), list("abc")).astype("Int64"),
        lambda x: pd.DataFrame(x, pd.date_range("1950", periods=40, freq="YS", tz="Europe/Berlin")),
        lambda x: pd.DataFrame(x, [str(year) for year in range(1950, 1990)]),
        lambda x: panel(values=x).T,
        lambda x: panel(values=x)[::-1],
        lambda x: panel(values=x)[np.random.default_rng(0).permutation(40)].chunk(time=7),
        lambda x: panel(pd.to_timedelta(range(40), "D"), x),
    ],
)
def test_every_form_of_input_gives_the_same_result(form):
    values = np.round(100 * NOISE)
    found, expected = (hdcp.mean_change(data, n_resamples=39) for data in (form(values), panel(values=values)))
    np.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-5)
    np.testing.assert_array_equal(found.change_index, expected.change_index)


def dates(freq, calendar="standard"):
    return xr.date_range("2000", periods=40, freq=freq, calendar=calendar, use_cftime=calendar != "standard")


@pytest.mark.parametrize(
    "labels",
    [np.arange(40) / 12 + 1950, dates("MS"), dates("YE"), dates("6h"), dates("MS", "noleap"), dates("D", "360_day")],
)
def test_absent_steps_are_gaps(labels):
    kept = np.delete(np.arange(40), [3, 20, 21, 22])
    time = as_panel(panel(labels)[kept], "time").time
    np.testing.assert_array_equal(time.positions, kept)
    assert time.describe() == {"time_axis": "regular", "absent_steps": 4}


def test_an_irregular_axis_is_taken_in_order_and_the_result_says_so():
    result = hdcp.mean_change(panel(np.random.default_rng(0).random(40).cumsum()))
    assert "irregular" in result.attrs["time_axis"] and "irregular" in result.hdcp.summary()


@pytest.mark.parametrize(("offset", "is_same_grid"), [(0.0, True), (2e-5, True), (0.004, False), (0.01, False)])
def test_labels_match_in_any_order_up_to_rounding_but_not_across_a_cell(offset, is_same_grid):
    lon = 170 + 0.01 * np.arange(4)
    panel = as_panel(xr.DataArray(np.zeros((20, 4)), {"lon": lon}, ("time", "lon")), "time")
    given = xr.DataArray([2, 0, 3, 1], {"lon": (lon + offset).astype(np.float32)[[2, 0, 3, 1]]})
    if is_same_grid:
        assert panel.on_grid(given, "weights").values.tolist() == [0, 1, 2, 3]
    else:
        with pytest.raises(hdcp.InputError, match="another grid"):
            panel.on_grid(given, "weights")


def test_pint_quantities_keep_their_units():
    pytest.importorskip("pint_xarray")
    checked = as_panel(panel().assign_attrs(units="K").pint.quantify(), "time")
    assert (type(checked.values), checked.units) == (np.ndarray, "kelvin")


def test_a_polars_frame_is_told_the_way():
    polars = pytest.importorskip("polars")
    with pytest.raises(hdcp.InputError, match=r"polars.*to_pandas"):
        as_panel(polars.DataFrame(NOISE), "time")


def test_an_index_of_years_and_months():
    index = pd.MultiIndex.from_product([range(1981, 1991), [1, 4, 7, 10]], names=["Year", "Month"])
    labels = as_panel(pd.DataFrame(NOISE, index), "time").time.labels
    np.testing.assert_array_equal(labels, pd.date_range("1981", periods=40, freq="QS"))
    with pytest.raises(hdcp.InputError, match=r"'year', 'station'.*unstack"):
        as_panel(pd.DataFrame(NOISE, index.set_names(["year", "station"])), "time")


def test_scenes_that_overlap_by_seconds_are_irregular_but_long_gaps_are_not():
    passes = pd.date_range("2013-04-12", periods=30, freq="16D")
    assert not as_panel(panel(passes.union(passes[::3] + pd.Timedelta("23s"))), "time").time.is_regular
    campaigns = [pd.date_range(year, periods=10) for year in ("2001", "2002", "2003", "2004")]
    assert as_panel(panel(np.concatenate(campaigns)), "time").time.is_regular
