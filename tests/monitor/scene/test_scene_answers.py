"""What the scene monitor finds, and what it refuses."""

import copy

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hdcp
from benchmarks import scene_level
from hdcp.kernels.monitor import scene as kernel
from hdcp.monitor.scene import law
from hdcp.monitor.scene.charts import KNOTS


def test_an_alarm_has_a_date_a_depth_and_a_recovery(result, images):
    cut, dip = result.isel(y=slice(4, 9), x=slice(6, 12)), result.isel(y=slice(30, 33), x=slice(30, 34))
    assert cut.changed.all() and dip.changed.all() and result.changed.sum() == 42
    for part in (cut, dip):
        assert part.change_index.median() == 24 and part.alarm_index.max() <= 26 and (part.direction == -1).all()
        assert part["shift"].median() == pytest.approx(-0.3, abs=0.02)
    assert not cut.recovered.any() and cut.recovery_time.isnull().all()
    assert (dip.recovery_time == images.time[28]).all()
    assert result.status[39, 47] == hdcp.Status.EMPTY and not result.scene_changed
    assert 0.8 < (result["shift"] / result.shift_error).where(~result.changed).std() < 1.25


def test_adjusted_pvalues_are_benjamini_and_hochbergs(result):
    tested = result.status.values == 0
    expected = stats.false_discovery_control(result.pvalue.values[tested])
    np.testing.assert_allclose(result.pvalue_adjusted.values[tested], expected, atol=1e-15)
    np.testing.assert_array_equal(result.changed, result.pvalue_adjusted <= 0.001)


def test_neither_chunks_nor_order_nor_units_nor_batches_matter(fit, images, result):
    other = (1000 * images + 273).isel(y=slice(None, None, -1)).transpose("x", "time", "y").chunk(time=7, x=13)
    monitor = fit(other, control="fdr", alpha=0.001)
    for steps in (20, slice(21, 26), slice(26, None)):
        found = monitor.update(other.isel(time=steps)).transpose("y", "x", ...).sel(y=result.y)
    xr.testing.assert_equal(*(each[["alarm_index", "recovery_index", "stratum"]] for each in (found, result)))
    np.testing.assert_allclose(found.statistic, result.statistic, atol=0.1, rtol=0.01)


def test_a_larger_fall_is_never_weaker_evidence(fitted, images):
    evidence = []
    for size in (0, 0.02, 0.05, 0.2, 1e4):
        new = images[20:].copy()
        new[8:, 15, ::4] -= size
        evidence.append(copy.copy(fitted).update(new).statistic.values[15, ::4])
    assert np.all(np.diff(evidence, axis=0) > -0.2) and np.all(evidence[-1] > 20)


def test_one_cloud_and_a_rise_raise_no_alarm(fitted, images):
    new = images[20:].copy()
    new[5, 15:18] -= 1e6
    new[5:, 20] += 0.5
    assert copy.copy(fitted).update(new).changed.sum() == 42


def test_a_fall_of_most_of_the_scene_is_reported(fitted, images):
    new = images[20:].copy()
    new[4:, :20, :17] -= 2
    found = copy.copy(fitted).update(new)
    assert found.scene_changed and found.scene_change_time == images.time[24]
    assert found.reference_changed[:20, :24].all() and found.reference_changed.sum() == 480
    assert found.hdcp.summary().rows["Verdict"].startswith("The scene itself has fallen")


def test_a_clearing_that_fills_a_cell_is_no_haze():
    rng = np.random.default_rng(1)
    values = scene_level.haze(rng, (28, 128, 128))
    values[20:, :40, :40] -= 20
    monitor = hdcp.MeanMonitor.fit(values[:20], horizon=8, method="scene", alternative="less", control="fdr")
    changed = monitor.update(values[20:]).changed
    assert changed[:40, :40].mean() > 0.95 and changed[48:].mean() < 0.02


def test_shallow_clearings_over_a_third_of_the_image_are_found():
    rng = np.random.default_rng(6)
    values, is_cut = scene_level.smooth(rng, (40, 100, 100), 1), scene_level.smooth(rng, (1, 100, 100), 10)[0] > 0.43
    values[20:, is_cut] -= 3
    options = {"method": "scene", "alternative": "less", "control": "none", "alpha": 0.01}
    changed = hdcp.MeanMonitor.fit(values[:16], horizon=24, **options).update(values[16:]).changed.values
    assert changed[is_cut].mean() > 0.95 and changed[~is_cut].mean() < 0.02


@pytest.mark.parametrize(("name", "strata"), [("three land covers", 3), ("slow under fast", 1)])
def test_strata_follow_land_cover_and_not_noise(name, strata):
    values = scene_level.CASES[name].make(np.random.default_rng(2), (58, 80, 80))
    result = hdcp.MeanMonitor.fit(values[:50], horizon=8, method="scene", control="none").update(values[50:])
    assert result.attrs["strata"] == strata and 0.02 < result.changed.mean() < 0.07


def test_classes_keep_pixels_apart_and_a_smallest_shift_holds(fit, images):
    classes = xr.DataArray(np.where(np.arange(48) < 4, np.nan, np.arange(48) < 28), {"x": images.x})
    data = images.copy()
    data[22:, :, 28:] -= 0.5  # All of one class.
    data[22:, 20, 10:20] -= 0.1
    result = fit(data, 64, classes=classes, min_shift=0.2).update(data[20:])
    assert (result.status[:, :4] == hdcp.Status.LEFT_OUT).all() and result.changed.sum() == 42
    assert (result.reference_changed[:39] == (classes == 0)).all()


def test_bands_give_one_verdict(fit, images):
    rng = np.random.default_rng(3)
    bands = xr.Dataset({"ndvi": images, "red": images.copy(data=rng.normal(500, 10, images.shape))})
    bands["red"][24:, 20, :5] += 200
    bands["red"][24:, 22, :5] -= 200
    monitor = fit(bands, alternative={"red": "greater", "ndvi": "less"})
    result = copy.copy(monitor).update(bands[["red", "ndvi"]].isel(time=slice(20, None)))
    assert (
        result.changed.sum() == 47
        and (result.leading_band[20, :5] == 1).all()
        and (result.direction[20, :5] == 1).all()
    )
    np.testing.assert_allclose(result["shift"].sel(band="red")[20, :5], 200, atol=15)
    with pytest.raises(hdcp.InputError, match=r"watches the bands \['ndvi', 'red'\], but the new data have \['ndvi'\]"):
        monitor.update(bands[["ndvi"]].isel(time=20))
    xr.testing.assert_identical(monitor.update(bands.to_dataarray("band")[::-1, 20:]), result)
    assert " in ndvi" in result.hdcp.summary().rows["Shift"] and "shift_red" in result.hdcp.to_table()


def test_a_bad_scene_leaves_the_pixels_as_they_were(fitted, images):
    monitor = copy.copy(fitted)
    before = monitor.update(images[20:26])
    with pytest.raises(hdcp.InputError, match="another grid"):
        monitor.update(images[26].assign_coords(x=images.x + 20))
    xr.testing.assert_identical(monitor.result, before)
    with pytest.warns(hdcp.HdcpWarning, match="No pixel could be compared"):
        after = monitor.update(images[26].where(images.y == images.y[5]) - 5)
    assert after.pixels_compared[-1] == 0 and after.hdcp.summary().figures["unusable_steps"] == 1
    maps = [name for name in before.data_vars if "x" in before[name].dims]
    xr.testing.assert_equal(after[maps], before[maps])


def test_an_image_without_a_usable_pixel_warns(fit, images):
    with pytest.warns(hdcp.HdcpWarning, match="No component could be tested"):
        monitor = fit(images.where(images.y == images.y[5]))
    result = monitor.update(images[20:])
    assert set(np.unique(result.status)) == {hdcp.Status.EMPTY, hdcp.Status.TOO_FEW_VALUES}
    assert result.pvalue.isnull().all() and "Nothing could be tested" in result.hdcp.summary()


@pytest.mark.parametrize(
    ("select", "options", "message"),
    [
        (lambda x: x[:, 0, 0], {}, "a single series"),
        (lambda x: x[:, :4, :4], {}, "at least 30 pixels"),
        (lambda x: x.expand_dims(polarisation=2), {}, "bands="),
        (lambda x: x, {"alternative": {"red": "less"}}, "there is only one"),
        (lambda x: x, {"min_shift": -0.1}, "without a sign"),
        (lambda x: x, {"classes": np.arange(1920).reshape(40, 48)}, "1,920 different values"),
        (lambda x: x, {"classes": "forest", "method": "scan"}, "belong to method='scene'"),
        (lambda x: x, {"method": "sieve"}, "takes no `alternative`"),
    ],
)
def test_bad_options_are_refused(fit, images, select, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        fit(select(images), **options)


@pytest.mark.parametrize("side", [-1, 0])
def test_the_kernels_equal_their_transcription(side):
    scores = np.random.default_rng(4).standard_t(3, (30, 50)).astype(np.float32)
    chart, expected = kernel.Chart(0.5, 4.0, float(side), 2), np.zeros(50)
    for pixel, series in enumerate(scores.T):
        level = count = 0
        for score in series:
            signs = [side] if side else [1, -1]
            height, sign = max((kernel.LEAK * max(s * level, 0) + np.clip(s * score, -4, 4) - 0.5, s) for s in signs)
            count, level = count + 1 if sign * level > 0 else 1, sign * max(height, 0)
            expected[pixel] = max(expected[pixel], abs(level) * (count >= 2 and sign * score > 0.5))
    simulated, (standing, found) = np.zeros(50), np.zeros((2, 50), np.float32)
    kernel.highest_levels(scores, chart, simulated)
    rows, laws, ones = np.zeros((kernel.CHART_ROWS, 50), np.float32), KNOTS[None].astype(np.float32), np.ones(50, "f4")
    for step, own in enumerate(scores):
        kernel.extend(rows, own, ones, chart, 0.0, step + 1, laws, np.zeros(50, np.int8), standing, found)
    np.testing.assert_allclose([simulated, found], [expected, expected], rtol=1e-4)


def test_subset_simulation_finds_a_gaussian_tail():
    curve, heights = law._tail(lambda draws: draws.sum(axis=1) / 4, 16, np.random.default_rng(5)), np.array([2, 4, 6])
    np.testing.assert_allclose(curve(heights), -stats.norm.logsf(heights), rtol=0.06)


def test_the_logged_forest(real_data):
    ndvi = xr.load_dataset(real_data / "grids/sentinel2_forest_ndvi.nc").ndvi
    own = (ndvi - ndvi.median(["y", "x"])).sel(time=ndvi.time.dt.month.isin([6, 7, 8]))
    before = own.sel(time=slice(None, "2018")).median("time")
    fall = np.fmax(*(before - own.sel(time=year).median("time") for year in ("2019", "2020")))
    history, new = ndvi.sel(time=slice(None, "2018")), ndvi.sel(time=slice("2019", None))
    result = hdcp.MeanMonitor.fit(history, horizon=len(new), method="scene", alternative="less", control="fdr").update(
        new
    )
    assert result.changed.where(fall > 0.1).mean() > 0.8 and result.changed.where(fall < 0.04).mean() < 0.01
