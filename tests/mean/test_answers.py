"""Known answers, on real and planted changes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hdcp
from benchmarks import scenarios
from hdcp import Status, simulate
from hdcp.mean.api import METHODS
from hdcp.patterns import Pattern
from tests import twins

quietly = pytest.mark.filterwarnings("ignore:.*fits clearly better")


@pytest.mark.parametrize("method", METHODS)
def test_the_nile_changes_in_1899(real_data, method):
    result = hdcp.mean_change(pd.read_csv(real_data / "series/nile.csv", index_col=0).flow, method=method.name)
    assert result.changed and result.change_time == 1899 and result.change_index == 28
    assert 1895 <= result.change_time_low < 1899 < result.change_time_high <= 1904
    assert result["shift"] == pytest.approx(-247.8, abs=0.1)


def test_the_real_interest_rate_has_its_two_breaks(real_data):
    table = pd.read_csv(real_data / "series/RealInt.csv")
    rate = pd.Series(table.rate.values, pd.PeriodIndex.from_fields(year=table.year, quarter=table.period, freq="Q"))
    assert list(hdcp.mean_segments(rate).change_time.dropna("change").dt.strftime("%Y-%m")) == ["1972-10", "1980-10"]


@quietly
@pytest.mark.parametrize(
    ("name", "empty", "constant"),
    [
        ("gistemp*", 26, 0),
        ("kaplan*", 12, 0),
        ("FOSI*", 10, 0),
        ("sel_era5*", 0, 0),
        ("ersst*", 5032, 194),
        ("bfast*", 0, 0),
    ],
)
def test_real_grids_run_and_bad_cells_have_their_status(real_data, name, empty, constant):
    (path,) = (real_data / "grids").glob(name)
    result = hdcp.mean_change(hdcp.open_panel(path), n_resamples=39).compute()
    assert ((result.status == Status.EMPTY).sum(), (result.status == Status.CONSTANT).sum()) == (empty, constant)
    xr.testing.assert_equal(result.pvalue.notnull(), result.status == Status.TESTED)


def test_a_warming_field_drifts():
    result = hdcp.mean_change(hdcp.datasets.north_america_temperature(), n_resamples=99)
    assert (result.pattern == Pattern.DRIFT).mean() > 0.9 and (result["shift"] > 0).all()


@pytest.mark.parametrize("name", ["text/GLB.Ts+dSST.csv", "series/mauna_loa_co2.csv"])
def test_the_plainest_changes_of_climate_are_found_by_month_and_by_year(real_data, name):
    monthly = hdcp.open_panel(real_data / name).load()
    for result in map(hdcp.mean_change, (monthly, monthly.resample(time="YS").mean())):
        assert result.pvalue < 0.001 and result.pattern == Pattern.DRIFT


@pytest.mark.parametrize(
    ("signal", "trend", "pattern"),
    [
        (lambda t: 0 * t, False, Pattern.NONE),
        (lambda t: 3 * (t > 0.3), False, Pattern.STEP),
        (lambda t: 300 * (t > 0.301), False, Pattern.STEP),
        (lambda t: 4 * t + 4 * (t > 0.3), True, Pattern.STEP),
        (lambda t: 7 * t, False, Pattern.DRIFT),
        (lambda t: 5 * (abs(t - 0.5) < 0.15), False, Pattern.STEPS),
        (lambda t: 40 * t**2, True, Pattern.DRIFT),
        (lambda t: 20 * t - 10 * (t > 0.5), False, Pattern.UNCLEAR),
    ],
)
def test_pattern_and_misfit_say_what_describes_a_change(signal, trend, pattern):
    data = simulate.panel(200, 128, noise=simulate.AR(0.3))
    result = hdcp.mean_change(data + signal(data.time / 200), trend=trend, n_resamples=19).compute()
    assert (result.pattern == pattern).mean() > 0.85
    assert (result.misfit == (pattern > Pattern.STEP)).mean() > 0.85
    assert pattern > Pattern.STEP or result.persistence.mean() == pytest.approx(0.3, abs=0.05)


def test_a_published_method_warns_of_what_one_step_cannot_describe():
    data = simulate.panel(200, 100, noise=simulate.AR(0.3)).compute()
    assert hdcp.mean_change(data + 3 * (data.time > 60), method="gumbel").misfit.mean() < 0.05
    with pytest.warns(hdcp.HdcpWarning, match="The default method tests for those too"):
        result = hdcp.mean_change(data + data.time / 50, method="gumbel")
    assert (result.pattern == Pattern.UNCLEAR).mean() > 0.85


def test_each_step_has_a_pvalue_given_the_others():
    changes = [simulate.Step(at=70, size=8), simulate.Step(at=140, size=2)]
    result = hdcp.mean_segments(simulate.panel(210, 200, changes=changes).compute(), max_changes=3, n_resamples=19)
    assert (result.n_changes == 2).mean() > 0.95
    large, small = result.change_pvalue[:2].median("cell")
    assert large < 1e-8 * small and small < 0.01
    xr.testing.assert_equal(result.change_pvalue.notnull(), result.change_time.notnull())
    assert result.change_pvalue.where(result.n_changes > 1).max() <= 0.05


def test_more_steps_than_max_changes_give_the_strongest_and_a_misfit():
    values = twins.red_noise(0, 200, 1, 0.0)[:, 0] + np.repeat([0, 20, 16, 36], 50)
    result = hdcp.mean_segments(values, max_changes=2, n_resamples=19)
    assert list(result.change_index) == [50, 150] and result.misfit and result.pattern == Pattern.STEPS


@pytest.mark.parametrize("noise", [scenarios.rain, scenarios.garch])
def test_wet_spells_and_bursts_are_no_change_of_variance(noise):
    data = scenarios.monthly(noise(np.random.default_rng(0), (360, 6000)))
    small = int((hdcp.mean_change(data, quantity="variance", n_resamples=19).pvalue < 1e-3).sum())
    assert stats.binomtest(small, 6000, 1e-3, alternative="greater").pvalue > 0.01


def test_min_length_lets_a_pulse_be_shorter_than_a_bin_but_not_an_outlier():
    values = twins.red_noise(1, 1000, 2, 0.0)
    values[401:405, 0] += 25
    values[401, 1] += 100
    result = hdcp.mean_segments(values, min_length=3, n_resamples=99)
    assert list(result.changed) == [True, False] and list(result.change_index[:3, 0]) == [401, 405, -1]


def test_a_huge_move_of_the_last_two_values_is_no_level_but_leaves_a_trace():
    values = twins.red_noise(2, 45, 20, 0.0)
    values[43:, :5] += 1000
    result = hdcp.mean_change(values, n_resamples=99)
    assert list(result.changed | result.misfit) == [True] * 5 + [False] * 15


@pytest.mark.parametrize("mean", [lambda t: 300 * (t >= 150), lambda t: 30 * (t // 80), lambda t: (t / 50) ** 2])
def test_a_moving_mean_is_no_change_of_variance(mean):
    data = simulate.panel(pd.date_range("1981", periods=240, freq="MS"), 30).compute()
    assert not hdcp.mean_change(data + mean(np.arange(240))[:, None], quantity="variance", n_resamples=99).changed.any()


@pytest.mark.parametrize("control", ["fwer", "fdr"])
@pytest.mark.parametrize("size", [0, 0.8, 1.1])
def test_the_global_pvalue_agrees_with_the_decisions(control, size):
    data = simulate.panel(60, 200, changes=[simulate.Step(at=30, size=size)]).compute()
    result = hdcp.mean_change(data, control=control, n_resamples=99)
    assert result.global_pvalue == result.pvalue_adjusted.min()


def test_a_step_is_told_from_a_trend():
    data = simulate.panel(200, 40, changes=[simulate.Step(at=60, size=-3, share=0.5)])
    result = hdcp.mean_change(data + data.time / 20, trend=True).compute()
    np.testing.assert_array_equal(result.changed, result.planted)
    assert result.change_time.median() == 60 and result["shift"][:20].mean() == pytest.approx(-3, abs=0.2)


@quietly
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("length", [200, 3000])
def test_segments_find_both_edges_of_a_pulse(trend, length):
    start, end = int(0.45 * length), int(0.55 * length)
    data = simulate.panel(length, 60, changes=[simulate.Step(at, size, 0.5) for at, size in ((start, 3), (end, -3))])
    data = (data + trend * 5 * data.time / length).compute()
    result = hdcp.mean_segments(data, trend=trend, n_resamples=99)
    np.testing.assert_array_equal(result.changed, data.planted)
    assert (result.n_changes == 2 * data.planted).mean() > 0.9
    assert list(result.change_time[:2].median("cell")) == [start, end]
    np.testing.assert_allclose(result["shift"][:2].median("cell"), [3, -3], atol=0.2)


@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
def test_a_change_of_variance_is_told_from_one_of_the_mean(function):
    changes = [simulate.Step(at=100, size=5), simulate.Step(at=180, scale=5, share=0.5)]
    result = function(2 * simulate.panel(300, 40, changes=changes), quantity="variance", n_resamples=99).compute()
    assert list(result.changed) == [True] * 20 + [False] * 20
    assert result.change_time.median() == pytest.approx(180, abs=3)
    assert result["shift"].where(result.changed).median() == pytest.approx(8, abs=0.8)


@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2])
def test_a_step_with_hardly_any_noise_is_found(function, noise):
    data = noise * simulate.panel(120, 3).compute()
    result = function(data + (data.time >= 47), n_resamples=99)
    assert result.changed.all() and set(result.change_time.values[result.change_time.notnull()]) == {47}
    assert not result.misfit.any()


def test_persistent_cells_do_not_drown_the_rest():
    fast = simulate.panel(200, 400, changes=[simulate.Step(at=100, size=2.5, share=0.25)]).drop_vars("planted")
    data = xr.concat([fast, simulate.panel(200, 100, noise=simulate.AR(0.9), seed=1)], "cell")
    assert hdcp.mean_change(data, n_resamples=199).changed[:100].mean() > 0.9


@quietly
@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
def test_a_lone_event_and_an_exact_line_are_no_steps(function):
    assert not function(np.eye(60), n_resamples=99).changed.any()
    for length in (20, 100, 5000):
        assert not function(np.arange(length) * 0.1, trend=True, n_resamples=99, control="none").changed
