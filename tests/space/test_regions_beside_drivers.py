import numpy as np
import pytest
import xarray as xr

import hdcp

FEW = {"n_resamples": 99}
HALVES = xr.DataArray(np.arange(6) // 3, {"x": np.arange(6)})


def field(step=0.0, drift=0.0, seed=0):
    """The driver leans on the step, which lies in x < 3, so that a fit of the driver alone would shrink the step."""
    rng, coords = np.random.default_rng(seed), {"time": np.arange(1940, 2020), "y": np.arange(4), "x": np.arange(6)}
    noise = xr.DataArray(rng.standard_normal((80, 4, 6)), coords, tuple(coords))
    after = noise.time >= 1990
    driver = after * 1.5 + rng.standard_normal(80)
    return noise + driver * (2 + noise.y) + step * after * (noise.x < 3) + drift * noise.time, driver


def least_squares(series, *columns):
    known = series.notnull().values
    return np.linalg.lstsq(np.column_stack([*columns, np.ones(len(known))])[known], series.values[known], None)[0]


def test_a_driver_that_hides_a_step_is_allowed_for():
    data, driver = field(step=1.0)
    result = hdcp.region_change(data, regressors={"z": driver}, **FEW)
    assert result.changed.sel(x=[0, 1, 2]).mean() > 0.8 and not result.changed.sel(x=[4, 5]).any()
    assert result.change_time_low.max() <= 1990 <= result.change_time_high.min()
    assert ((result.coefficient_low < 2 + data.y) & (2 + data.y < result.coefficient_high)).mean() > 0.85


@pytest.mark.parametrize("trend", [False, True])
def test_shifts_and_coefficients_are_those_of_one_least_squares_fit(trend):
    data, driver = field(step=2.0, drift=0.05 * trend)
    data[:7, 0, 5], driver[20] = np.nan, np.nan
    result = hdcp.region_change(data, regions=HALVES, regressors={"z": driver}, trend=trend, **FEW)
    data, line = data.where(driver.notnull()), [data.time] * trend
    assert result.region_changed.values.tolist() == [True, False] and result.change_time[0] == 1990
    for cell in ({"y": 1, "x": 1}, {"y": 0, "x": 5}):
        expected = least_squares(data[cell], driver, data.time >= 1990, *line)
        np.testing.assert_allclose([result.coefficient[cell].item(), result["shift"][cell]], expected[:2], atol=2e-3)
    mean = data[:, :, :3].mean(["y", "x"])
    coefficient, shift = least_squares(mean, driver, data.time >= 1990, *line)[:2]
    assert result.region_shift[0] == pytest.approx(shift, abs=2e-3)
    if not trend:
        rest = mean - coefficient * driver
        np.testing.assert_allclose(result.region_mean[:, 0], rest - rest.mean(), atol=2e-3)


def test_the_test_is_blind_to_any_multiple_of_a_driver_and_to_chunks():
    data, driver = field(step=1.0)
    expected = hdcp.region_change(data, regressors={"z": driver}, **FEW)
    other = (data + 5 * data.x * driver).chunk(time=30, x=2)
    found = hdcp.region_change(other, regressors={"z": driver.broadcast_like(data).chunk(y=1)}, **FEW).compute()
    names = ["changed", "statistic", "shift", "region_shift", "change_index"]
    xr.testing.assert_allclose(found[names], expected[names], atol=0.02, rtol=0.01)


def test_one_region_is_tested_as_its_mean_is():
    data, driver = field(step=1.0)
    whole = hdcp.region_change(data, regions={"all": xr.ones_like(data[0], bool)}, regressors={"z": driver}, **FEW)
    alone = hdcp.mean_change(data.mean(["y", "x"]), regressors={"z": driver}, **FEW)
    assert whole.statistic.item() == pytest.approx(alone.statistic.item(), rel=0.02)
    assert whole.region_shift_error.item() == pytest.approx(alone.shift_error.item(), rel=0.02)


def test_own_drivers_may_cancel_in_a_region_or_fail_in_a_cell():
    data, driver = field(step=2.0)
    own = (driver * (-1) ** data.y).broadcast_like(data).copy()
    own[:, :, 5] = 1
    result = hdcp.region_change(data, regions=HALVES, regressors={"z": own}, **FEW)
    assert (result.status[:, 5] == hdcp.Status.COLLINEAR_REGRESSORS).all() and not result.status[:, :5].any()
    assert result.region_changed.values.tolist() == [True, False]
    assert result.region_shift[0] == pytest.approx(2, abs=0.3)
