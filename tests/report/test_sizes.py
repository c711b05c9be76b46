"""Words, tables and plots for intervals, for what could have been seen, and for regressors."""

import numpy as np
import pytest
import xarray as xr

import hdcp


@pytest.fixture(scope="module")
def rain():
    values = 100 * np.random.default_rng(0).normal(size=(60, 2, 3))
    labels = {"time": np.arange(1950, 2010), "lat": [10.0, 15], "lon": [0.0, 5, 10]}
    return xr.DataArray(values, labels, name="rain", attrs={"units": "mm"})


def with_values(result, **values):
    """The sentences are tested on figures that are set here."""
    like = result["shift" if "shift" in result else "statistic"]
    return result.assign({name: xr.full_like(result.get(name, like), value) for name, value in values.items()})


def test_a_no_gives_the_best_fit_the_doubt_and_what_would_have_been_found(rain):
    result = hdcp.mean_change(rain[:, 0, 0], n_resamples=99)
    result = with_values(result, shift=-104.2, shift_low=-230, shift_high=21.5, detectable=1250.4, change_index=18)
    rows = result.hdcp.summary().rows
    assert rows["Best fit"] == "a fall of 104 mm (95% interval -230 to +21.5), from 1968"
    assert rows["Doubt"].startswith("Chance, or a slow natural swing, could make")
    assert rows["Detectable"].startswith("A step of 1250 mm in the middle of the record would have been beyond doubt")
    stored = result.drop_vars(["shift_low", "shift_high", "detectable"]).hdcp.summary().rows
    assert stored["Best fit"] == "a fall of 104 mm, from 1968" and "Detectable" not in stored


def test_a_cell_that_fails_only_as_one_of_many_is_not_put_down_to_chance(rain):
    cell = with_values(hdcp.mean_trend(rain, n_resamples=99), pvalue=0.02).isel(lat=0, lon=0)
    assert cell.hdcp.summary().rows["Doubt"].startswith("Taken alone it is significant (p-value 0.02)")


def test_a_field_gives_what_a_typical_cell_could_show(rain):
    result = with_values(hdcp.mean_trend(rain, n_resamples=99), detectable=30)
    assert "A trend of 30 mm per decade would have been beyond" in result.hdcp.summary().rows["Detectable"]
    assert "of any size" in with_values(result, detectable=np.inf).hdcp.summary().rows["Detectable"]


def test_both_sides_of_a_bend_have_intervals(rain):
    result = hdcp.trend_change(rain[:, 0, 0], n_resamples=99)
    result = with_values(result, slope_after=2, slope_after_low=-1, slope_after_high=5)
    assert result.hdcp.summary().rows["After"] == "+2 mm per decade (95% interval -1 to +5)"


@pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")
def test_slopes_that_are_too_short_to_test_are_shown_as_such(rain):
    result, slope = hdcp.mean_trend(rain[:10]), 10 * np.polyfit(range(10), rain[:10, 0, 0], 1)[0]
    cell = result.isel(lat=0, lon=0)
    assert cell.hdcp.summary().rows["Slope"] == f"{slope:+.3g} mm per decade, from too few values to test it"
    assert np.diff(cell.hdcp.plot(data=rain).axes[0].lines[1].get_ydata()) == pytest.approx(slope / 10, rel=1e-4)
    (axes,) = result.hdcp.plot().axes
    assert axes.get_title().endswith("(not tested)") and axes.collections[1].get_array().count() == 6
    mixed = hdcp.mean_trend(rain.where((rain.lat == 10) | (rain.time < 1960)), n_resamples=99)
    assert mixed.hdcp.plot().axes[0].collections[1].get_array().count() == 3


def test_plots_of_a_no_show_what_fits_best(rain):
    result = hdcp.mean_change(rain[:, 0, 0], n_resamples=99)
    jumps = np.diff(result.hdcp.plot().axes[0].lines[-1].get_ydata())
    assert jumps[int(result.change_index) - 1] == pytest.approx(float(result["shift"])) == jumps.sum()
    panel = hdcp.mean_change(rain[:, 0].drop_vars(["lat", "lon"]), n_resamples=99)
    ends = np.array(panel.hdcp.plot().axes[0].collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(ends, np.column_stack([panel.shift_low, panel.shift_high]))


def test_each_regressor_gets_a_line_and_columns(rain):
    result = hdcp.mean_trend(rain, n_resamples=99)
    sizes = xr.DataArray([3.0, -0.5], {"regressor": ["enso", "sun"]}) + 0 * result.slope
    sizes.attrs = {"units": "mm"}
    result = result.assign(coefficient=sizes, coefficient_low=sizes - 1, coefficient_high=sizes + 1)
    rows = result.hdcp.summary().rows
    assert rows["Beside enso"].endswith("zero in 6 of 6") and rows["Beside sun"].endswith("zero in 0 of 6")
    assert result.isel(lat=0, lon=0).hdcp.summary().rows["Beside enso"] == "coefficient +3 mm (95% interval +2 to +4)"
    table = result.hdcp.to_table()
    assert (len(table), table.coefficient_enso[0], table.coefficient_low_sun[5]) == (6, 3, -1.5)
