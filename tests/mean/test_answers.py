"""Known answers, on real and planted changes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp import Status, simulate
from hdcp.mean.api import METHODS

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


def test_a_warming_field_is_never_simply_unchanged():
    with pytest.warns(hdcp.HdcpWarning, match="trend=True, mean_segments or gradual_change"):
        result = hdcp.mean_change(hdcp.datasets.north_america_temperature(), n_resamples=99)
    assert (result.changed | result.misfit).mean() > 0.9


@quietly
@pytest.mark.parametrize(
    ("signal", "trend", "is_misfit"),
    [
        (lambda t: 0 * t, False, False),
        (lambda t: 3 * (t > 0.3), False, False),
        (lambda t: 4 * t + 3 * (t > 0.3), True, False),
        (lambda t: 4 * t, False, True),
        (lambda t: 3 * (abs(t - 0.5) < 0.15), False, True),
        (lambda t: 20 * t**2, True, True),
    ],
)
def test_misfit_marks_what_one_step_cannot_describe(signal, trend, is_misfit):
    data = simulate.panel(200, 300, noise=simulate.AR(0.3))
    result = hdcp.mean_change(data + signal(data.time / 200), trend=trend, n_resamples=19).compute()
    assert result.misfit.mean() > 0.85 if is_misfit else result.misfit.mean() < 0.04
    assert is_misfit or result.persistence.mean() == pytest.approx(0.3, abs=0.05)


def test_a_step_is_told_from_a_trend():
    data = simulate.panel(200, 40, changes=[simulate.Step(at=60, size=-3, share=0.5)])
    result = hdcp.mean_change(data + data.time / 20, trend=True).compute()
    np.testing.assert_array_equal(result.changed, result.planted)
    assert result.change_time.median() == 60 and result["shift"][:20].mean() == pytest.approx(-3, abs=0.2)


@quietly
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("length", [200, 3000])
def test_segments_find_a_pulse_that_one_cusum_misses(trend, length):
    start, end = int(0.45 * length), int(0.55 * length)
    data = simulate.panel(length, 60, changes=[simulate.Step(at, size, 0.5) for at, size in ((start, 3), (end, -3))])
    data = (data + trend * 5 * data.time / length).compute()
    result = hdcp.mean_segments(data, trend=trend, n_resamples=99)
    np.testing.assert_array_equal(result.changed, data.planted)
    assert (result.n_changes == 2 * data.planted).mean() > 0.9
    assert list(result.change_time[:2].median("cell")) == [start, end]
    np.testing.assert_allclose(result["shift"][:2].median("cell"), [3, -3], atol=0.2)
    assert length > 200 or hdcp.mean_change(data, trend=trend, n_resamples=99).changed.mean() < 0.1


@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
def test_a_change_of_variance_is_told_from_one_of_the_mean(function):
    changes = [simulate.Step(at=100, size=5), simulate.Step(at=180, scale=3, share=0.5)]
    result = function(2 * simulate.panel(300, 40, changes=changes), quantity="variance", n_resamples=99).compute()
    assert list(result.changed) == [True] * 20 + [False] * 20
    assert result.change_time.median() == pytest.approx(180, abs=3)
    assert result["shift"].where(result.changed).median() == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-2])
def test_a_step_with_hardly_any_noise_is_found(function, noise):
    data = noise * simulate.panel(120, 3).compute()
    result = function(data + (data.time >= 47), n_resamples=99)
    assert result.changed.all() and set(result.change_time.values[result.change_time.notnull()]) == {47}
    assert not result.misfit.any()


def test_persistent_cells_do_not_drown_the_rest():
    fast = simulate.panel(200, 400, changes=[simulate.Step(at=100, size=1.1, share=0.25)]).drop_vars("planted")
    data = xr.concat([fast, simulate.panel(200, 100, noise=simulate.AR(0.9), seed=1)], "cell")
    assert hdcp.mean_change(data, n_resamples=199).changed[:100].mean() > 0.9


@quietly
@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
def test_a_lone_event_and_an_exact_line_are_no_steps(function):
    assert not function(np.eye(60), n_resamples=99).changed.any()
    for length in (20, 100, 5000):
        assert not function(np.arange(length) * 0.1, trend=True, n_resamples=99, control="none").changed
