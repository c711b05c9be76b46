"""`region_change` finds what the cells share, reports the smallest regions, and keeps the rules of all analyses."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hdcp
from benchmarks.scenarios import red
from hdcp.panel.places import eastwards
from hdcp.space.regions.axes import Neighbourhoods, Runs

FEW = {"n_resamples": 99}


def test_a_faint_patch_is_found_where_no_cell_shows_it(field):
    data = field(16, 16)
    data[25:, :8, 8:] += 0.7
    result = hdcp.region_change(data, **FEW)
    assert hdcp.mean_change(data, **FEW).changed.sum() <= 1
    assert result.changed[:8, 8:].mean() >= 0.75 and result.changed.sum() <= 2 * 64
    assert result.change_time.median() == 25 and result.region_shift.median() == pytest.approx(0.7, abs=0.2)
    assert (result.changed == (result.pvalue_adjusted <= 0.05)).all()


def test_one_strong_cell_neither_marks_nor_hides_its_surroundings(field):
    data = field(12, 12)
    data[10:, 5, 5] += 100
    assert np.argwhere(hdcp.region_change(data, **FEW).changed.values).tolist() == [[5, 5]]
    data[25:] += 0.6
    result = hdcp.region_change(data, **FEW)
    assert result.changed.mean() > 0.6 and result.region_cells[5, 5] == 1 and result.change_time[5, 5] == 10


def test_a_cell_keeps_its_own_figures_with_latitudes_from_north_to_south(field):
    data = field(6, 4, lat=np.linspace(60, -60, 6), lon=np.arange(4.0))
    data[20:, 0, 3] += 8
    result = hdcp.region_change(data, **FEW)
    assert result.changed.sum() == (result.pvalue_adjusted <= 0.05).sum() == result.change_time.count() == 1
    xr.testing.assert_allclose(result.sortby("lat"), hdcp.region_change(data.sortby("lat"), **FEW), rtol=1e-4)


def test_the_level_holds_with_a_faint_swing_that_all_cells_share(field):
    swings = red(np.random.default_rng(1), (40, 20), 0.9)
    data = (field(6, 6, seed=seed) + 0.2 * swings[:, seed, None, None] for seed in range(20))
    alarms = sum(bool(hdcp.region_change(each, **FEW).changed.any()) for each in data)
    assert stats.binomtest(alarms, 20, 0.05, alternative="greater").pvalue > 0.01


def test_a_single_series_gets_the_answer_of_mean_change(field):
    data = field() + 2.5 * (np.arange(40) >= 15)
    ours, theirs = hdcp.region_change(data, **FEW), hdcp.mean_change(data, **FEW)
    for name in ("changed", "pvalue", "pattern", "change_time", "change_time_low", "change_time_high", "shift"):
        assert float(ours[name]) == pytest.approx(float(theirs[name]), rel=1e-3)
    assert float(ours.region_shift_error) == pytest.approx(float(theirs.shift_error), rel=1e-3)


def test_given_regions_have_the_shift_of_their_area_weighted_mean(field):
    data = field(6, 8, lat=np.linspace(0, 75, 6), lon=np.arange(8.0))
    data[20:, :, :4] += xr.DataArray(np.arange(1, 7), dims="lat")
    masks = {
        "west": data.lon < 4,
        "east": data.lon >= 5,
        "shares": (data.lon < 2) * data.lat / 75,
        "none": data.lon < 0,
    }
    result = hdcp.region_change(data, regions=masks, **FEW)
    assert result.region_changed.values.tolist() == [True, False, True, False]
    for name in ("west", "shares"):
        mean = data.weighted(np.cos(np.radians(data.lat)) * masks[name]).mean(["lat", "lon"])
        assert float(result.region_shift.sel(region=name)) == pytest.approx(float(mean[20:].mean() - mean[:20].mean()))
    assert np.isnan(result.pvalue.sel(region="none")) and result.region_cells.values.tolist() == [24, 18, 6, 0]
    assert (result.status.sel(lon=4) == hdcp.Status.LEFT_OUT).all() and (result.changed == (data.lon < 4)).all()
    np.testing.assert_allclose(result["shift"][:, :4], (data[20:].mean("time") - data[:20].mean("time"))[:, :4], 1e-5)


def test_labels_masks_and_a_coordinate_name_the_same_regions(field):
    data = field(4, 6, lat=np.arange(4.0), lon=np.arange(6.0))
    labels = xr.DataArray([3, 3, np.nan, 7, 7, 7], {"lon": data.lon})
    masks = xr.concat([labels == 3, labels == 7], xr.Variable("region", [3, 7])).assign_coords(
        names=("region", [*"ab"])
    )
    first = hdcp.region_change(data, regions=labels, **FEW)
    second = hdcp.region_change(data, regions=masks.isel(lon=slice(None, None, -1)), **FEW)
    third = hdcp.region_change(data.assign_coords(basin=("lon", ["a", "a", "", "b", "b", "b"])), regions="basin", **FEW)
    xr.testing.assert_allclose(first, second.drop_vars("names"))
    np.testing.assert_allclose(first.pvalue, third.pvalue)
    assert second.names.values.tolist() == third.region.values.tolist() == ["a", "b"]


def test_boxes_wrap_in_longitude_and_ignore_the_order_of_the_labels(field):
    data = field(4, 24, lat=np.arange(4.0), lon=np.arange(0, 360, 15.0))
    data[20:, :, [-2, -1, 0, 1]] += 1.2
    result = hdcp.region_change(data, **FEW)
    assert [330, 15] in result.hdcp.to_table()[["lon_from", "lon_to"]].values.tolist()
    flipped = hdcp.region_change(data[:, ::-1, ::-1], **FEW)
    xr.testing.assert_equal(flipped.changed[::-1, ::-1], result.changed)


@pytest.mark.parametrize(("labels", "wraps"), [(np.arange(0, 360, 10), True), (np.r_[-180:-140:10, 150:180:10], False)])
def test_the_extent_of_a_run_names_its_cells(labels, wraps):
    ranks = eastwards(labels).argsort().argsort()
    covers = Runs("lon", len(labels), labels.astype(float)).covers(ranks, labels)
    for cover in covers:
        first, last = cover.extents.values()
        is_inside = (labels[:, None] - first) % 360 <= (last - first) % 360
        np.testing.assert_array_equal(cover.shares.toarray()[ranks], is_inside)
        assert is_inside.any(axis=1).all()
    assert (covers[0].count, covers[-1].count) == (len(labels), 1)
    assert (covers[2].shares.sum(axis=1) == 2).all() == wraps


def test_a_neighbourhood_holds_the_stations_within_its_radius():
    rng = np.random.default_rng(0)
    north, east = rng.uniform(40, 89, 200), rng.uniform(-180, 180, 200)
    for cover in Neighbourhoods(("lat", "lon"), True, 200).covers(np.arange(200), north, east)[1:-1]:
        a, b, turn = (np.radians(each) for each in (north[:, None], cover.extents["region_lat"], east[:, None]))
        cosines = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(turn - np.radians(cover.extents["region_lon"]))
        np.testing.assert_array_equal(
            cover.shares.toarray(), 6371 * np.arccos(cosines) <= cover.extents["region_radius"]
        )


def stations(data):
    north, east = np.random.default_rng(1).uniform(0, 20, (2, data.sizes["y"]))
    north[0] = np.nan
    return data.assign_coords(lat=("y", north), lon=("y", east))


def test_stations_are_joined_by_distance_and_not_by_their_order(field):
    data = stations(field(150))
    is_near = np.hypot(data.lat - 5, data.lon - 5) < 6
    result = hdcp.region_change(data + 0.9 * is_near * (data.time >= 20), **FEW)
    assert result.changed[is_near].mean() > 0.7 > 0.3 > result.changed[~is_near].mean()
    assert (result.attrs["regions"], result.attrs["weights"]) == ("neighbourhoods", "equal")


def test_cells_that_come_and_go_are_no_change(field):
    data = field(6, 6) + 30 * field(6, 6, seed=1)[0]
    data[:15, :3], data[:, 0, 0], data[:, 5, 5], data[3, 4, 4] = np.nan, np.nan, 2.0, np.inf
    result = hdcp.region_change(data, **FEW)
    assert not result.changed.any() and (result.pvalue.notnull() == (result.status == 0)).all()
    assert result.status.values.diagonal().tolist() == [1, 0, 0, 0, 4, 2]


@pytest.mark.parametrize("kind", ["boxes", "stations", "given", "layers"])
def test_chunks_and_units_do_not_matter(kind, field, small_blocks, no_compute):
    data, options = field(9, 11), FEW | {"trend": False}
    data[22:, 2:7, 3:9] += 1.2
    data[:14, 0], data[:, 8, :3] = np.nan, np.nan
    data[30:, 7, 1] += 9
    if kind == "stations":
        data = stations(data.stack(cell=["y", "x"], create_index=False).rename(cell="y"))
    if kind == "layers":
        data = data.assign_coords(y=[*"abcdefghi"])
    if kind == "given":
        options["regions"] = {"a": data.x < 6, "b": data.y > 1, "c": (data.x == 1) & (data.y == 7)}
    expected = hdcp.region_change(data, **options)
    with no_compute():
        lazy = hdcp.region_change((1e-20 * data + 3e-18).chunk(time=17, y=4 if "x" in data.dims else 13), **options)
    sizes = [name for name in ("shift", "region_shift", "region_shift_error", "region_mean") if name in lazy]
    result = lazy.compute()
    assert expected.changed.any()
    xr.testing.assert_allclose(result.assign(result[sizes] * 1e20), expected, rtol=2e-3, atol=1e-5)


def test_a_long_seasonal_record_is_dated_to_the_step():
    time = pd.date_range("1990", periods=480, freq="MS")
    data = xr.DataArray(np.random.default_rng(0).standard_normal((480, 4, 4)), {"time": time}, ("time", "y", "x"))
    data += 10 * np.sin(time.month.values / 2)[:, None, None] + np.linspace(0, 9, 480)[:, None, None]
    data[301:] += 2
    result = hdcp.region_change(data, regions=np.ones((4, 4)), trend=True, **FEW)
    assert result.change_index.item() == 301 and result.region_shift.item() == pytest.approx(2, abs=0.15)
    assert result["shift"].mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regions": np.ones((3, 3))}, "another grid"),
        ({"regions": "basin"}, "coordinate 'basin'"),
        ({"regions": np.full((3, 4), 0.5)}, "whole numbers or text"),
        ({"regions": np.full((3, 4), np.nan)}, "No cell lies"),
        ({"regions": {"a": np.full((3, 4), 2)}}, "shares from 0 to 1"),
        ({"regions": xr.DataArray(np.ones((40, 4)), dims=("time", "x"))}, "time dimension"),
        ({"weights": -np.ones((3, 4))}, "not negative"),
        ({"weights": "area"}, "need a latitude"),
        ({"method": "gumbel"}, "method"),
        ({"n_resamples": 9}, "never reject"),
    ],
)
def test_bad_input(field, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.region_change(field(3, 4), **options)


def test_observed_warming_is_found_over_most_of_the_globe(real_data):
    data = hdcp.open_panel(real_data / "grids/gistemp_annual_1951-2018.nc").load()[:, 1::3, 1::3]
    result = hdcp.region_change(data, **FEW)
    assert result.global_pvalue <= 0.01 and result.changed.mean() > 0.5
    assert (result.region_shift.values[result.changed.values] > 0).all()
