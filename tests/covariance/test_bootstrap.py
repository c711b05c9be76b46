import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hdcp
from benchmarks import covariance_level
from hdcp.covariance.bootstrap import ONE_CHANGE
from hdcp.noise.bins import Binning
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.model import learn
from hdcp.noise.spectra import Spectra
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles


def run(data, **options):
    return hdcp.covariance_change(data, **{"projections": "each", "n_resamples": 199} | options)


@pytest.mark.parametrize(
    "name",
    [
        "GARCH 0.1 + 0.85, n = 300",
        "AR(1) 0.99, n = 1000",
        "step of 3 in the mean, n = 300",
        "30% gaps in one half, n = 300",
    ],
)
def test_level(name):
    alarms = round(20 * covariance_level.study(name, 20, 99)[0])
    assert stats.binomtest(alarms, 20, 0.05, alternative="greater").pvalue > 0.01


def test_one_pair_gets_the_evidence_for_a_step_in_its_products(rng):
    series = rng.standard_normal(300) * np.repeat([1, 1.6], 150)
    result = run(series, method=hdcp.methods.CovarianceBootstrap(clip=None, crises=False)).isel(pair=0)
    squares = ((series - series.mean()) ** 2)[:, None]
    tile = next(tiles(squares, screen(squares), np.arange(300.0)))
    bins = Binning(np.arange(300), 3).reduce(tile, False)
    model = learn(bins, Spectra(slow_memories=(1 / 20,), middle=1.0), False)
    score = weigh_evidence(bins, model, ONE_CHANGE).scores.item()
    assert result.pvalue == pytest.approx(np.exp(-score / 2), rel=1e-3)
    assert result.pvalue == pytest.approx(2 * np.exp(-2 * result.statistic**2))


def test_a_larger_early_rise_gives_no_less_evidence(rng):
    noise = rng.standard_normal(400)
    small, *large = (run(noise * np.repeat([1, factor], [40, 360])).pvalue.item() for factor in (2, 10, 1000))
    assert max(large) < min(small, 0.05)


@pytest.mark.parametrize("lengths", [(30, 270), (280, 20), (60, 60, 60, 60, 60)])
def test_a_huge_change_of_variance_is_beyond_doubt_whatever_its_shape(rng, lengths):
    series = rng.standard_normal(300) * np.repeat(np.resize([1, 100], len(lengths)), lengths)
    assert run(series).pvalue.item() < 1e-4


def test_a_new_link_is_found_dated_and_measured(rng):
    result = run(covariance_level.changing(rng, 1000, correlation=0.7))
    assert result.pair[result.changed].values.tolist() == ["0 ~ 1"]
    pair = result.sel(pair="0 ~ 1")
    assert pair.change_time_low <= 500 <= pair.change_time_high < pair.change_time_low + 100
    np.testing.assert_allclose([pair.correlation_before, pair.correlation_after], [0, 0.7], atol=0.1)
    np.testing.assert_allclose(abs(result.cusum).max("time"), result.statistic, rtol=1e-6)


@pytest.mark.parametrize("control", ["fwer", "fdr", "none"])
def test_decisions_agree_with_the_critical_values_over_many_pairs(rng, control):
    data = rng.standard_normal((300, 12))
    data[150:, :6] *= np.linspace(1.3, 4, 6)
    result = run(data, control=control, n_resamples=999)
    assert 3 <= result.changed.sum() < 20
    np.testing.assert_array_equal(result.changed, result.statistic > result.critical_value)


def test_without_clipping_the_path_is_steland_s(rng):
    data, method = rng.standard_normal((101, 2)), hdcp.methods.CovarianceBootstrap(clip=None, crises=False)
    ratio = (run(data, method=method, weight=0.3).cusum / run(data, method="asymptotic", weight=0.3).cusum)[1:]
    np.testing.assert_allclose(ratio, ratio[:1].values.repeat(100, axis=0), rtol=1e-5)


def test_a_shift_in_the_mean_is_removed_or_flagged(rng):
    series = rng.standard_normal(400) + 4 * (np.arange(400) >= 320)
    removed = run(series)
    assert removed.mean_shifted.item()
    assert not removed.changed.item()
    with pytest.warns(hdcp.HdcpWarning, match="the mean has a step"):
        assert run(series, method="asymptotic").misfit.item()


def test_a_change_in_variance_is_found_beside_one_in_the_mean(rng):
    series = rng.standard_normal(400) * np.repeat([1, 3], 200) + 8 * (np.arange(400) >= 100)
    result = run(series).isel(pair=0)
    assert abs(result.change_time - 200) < 15
    np.testing.assert_allclose([result.covariance_before, result.covariance_after], [1, 9], rtol=0.25)


def test_a_line_is_removed_on_request(rng):
    noise, options = rng.standard_normal(200), {"method": "asymptotic", "trend": True}
    assert run(noise + np.arange(200), **options).statistic == pytest.approx(run(noise, **options).statistic)


def test_a_change_of_coverage_is_flagged(rng):
    data = rng.standard_normal((300, 10)) * np.repeat([0.2, 3], [7, 3])
    data[:150, 7:] = np.nan
    with pytest.warns(hdcp.HdcpWarning, match="share of cells"):
        assert run(data, projections="mean").coverage_shifted.item()


def test_an_episode_gives_both_its_ends_or_a_misfit(rng):
    series = rng.standard_normal(900) * np.repeat([1, 5, 1], [500, 80, 320])
    # Each quiet segment is searched at the level, so at 0.05 one series in ten gets a third change by chance.
    np.testing.assert_allclose(run(series, max_changes=3, alpha=0.01).change_index[:, 0], [500, 580, -1], atol=8)
    one = run(series)
    assert abs(one.change_time.item() - 500) <= 8
    assert one.misfit.item()


def test_a_daily_cycle_goes_and_one_wild_spring_stays(rng):
    time = pd.date_range("2017", "2020-12-31")
    noise = xr.DataArray(rng.standard_normal(len(time)), {"time": time})
    noise.loc["2020-03":"2020-04"] *= 6
    result = run(noise + 20 * np.cos(2 * np.pi * np.arange(len(time)) / 365.25)).isel(pair=0)
    assert abs(result.change_time - np.datetime64("2020-03-01")) < np.timedelta64(10, "D")
    assert result.covariance_before == pytest.approx(1, abs=0.2)


def test_a_learning_sample_in_the_middle_is_not_tested(rng):
    data = rng.standard_normal((200, 2))
    spoilt = data * np.repeat([1, 9, 1], [80, 40, 80])[:, None]
    one, other = (run(each, learning=slice(80, 119)) for each in (data, spoilt))
    np.testing.assert_allclose(one.statistic, other.statistic)
