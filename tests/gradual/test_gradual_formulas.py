"""Each kernel and rule against a plain transcription of its formula."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hdcp
from benchmarks.gradual_models import bridges, first_mean, plateau, second_mean
from benchmarks.scenarios import red
from hdcp.gradual.band import SimultaneousBand
from hdcp.gradual.bandwidth import candidates, prediction_errors
from hdcp.gradual.margins import Margins
from hdcp.gradual.record import make_record
from hdcp.kernels.fitting.local_linear import smoother_matrix
from hdcp.panel.time_axis import TimeAxis
from hdcp.stats.block_length import plug_in_bandwidth
from hdcp.stats.draws import normals
from hdcp.stats.ladder import LadderLaw, make_ladders

N = 80
TIMES = np.arange(1, N + 1) / N
RECORD = make_record(TimeAxis(pd.Index(np.arange(N))), "period", slice(0, 20), None)


def local_linear(times, targets, bandwidth):
    """(target, time): the intercept of each weighted least-squares line, as weights."""
    rows = []
    for target in targets:
        root_weights = np.maximum(1 - ((times - target) / bandwidth) ** 2, 0)
        design = np.column_stack([np.ones(len(times)), times - target]) * root_weights[:, None]
        rows.append(np.linalg.pinv(design)[0] * root_weights)
    return np.array(rows)


def smoother(times, targets, bandwidth):
    """The paper's (2.5)."""
    return 2 * local_linear(times, targets, bandwidth / np.sqrt(2)) - local_linear(times, targets, bandwidth)


@given(st.floats(0.15, 1), st.integers(0, 100))
def test_smoother_is_the_difference_of_two_weighted_lines(bandwidth, seed):
    times = TIMES[np.random.default_rng(seed).random(N) > 0.2]
    expected = smoother(times, times, bandwidth)
    np.testing.assert_allclose(smoother_matrix(times, times, bandwidth), expected, atol=1e-9)


def test_a_lone_value_stands_for_itself_and_an_empty_window_for_nothing():
    weights = smoother_matrix(np.array([0.1, 0.11, 0.12, 0.9]), np.array([0.9, 0.5]), 0.2)
    np.testing.assert_allclose(weights[0], [0, 0, 0, 1])
    assert np.isnan(weights[1]).all()


@pytest.mark.parametrize("benchmark", ["period", "initial", "given"])
def test_deviation_is_the_smoothed_mean_less_the_benchmark(benchmark):
    rng = np.random.default_rng(0)
    data = 10 + plateau(N) + rng.standard_normal((N, 4))
    data[:, 1:][rng.random((N, 3)) < 0.15] = np.nan
    option = {"period": slice(5, 24), "initial": "initial", "given": np.arange(4.0)}[benchmark]
    result = hdcp.gradual_change(data, threshold=1, benchmark=option, method=hdcp.methods.Band(bandwidth=0.3))
    for point, series in enumerate(data.T):
        known = ~np.isnan(series)
        times, values = TIMES[known], series[known]
        start = smoother(times, times[:1], 0.3**0.9)[0] @ values
        reference = {"period": np.nanmean(series[5:25]), "initial": start, "given": point}[benchmark]
        expected = smoother(times, times, 0.3) @ values - reference
        np.testing.assert_allclose(result.deviation[known, point], expected, atol=1e-5)
        assert result.deviation[~known, point].isnull().all()
        assert benchmark == "given" or result.benchmark[point] == pytest.approx(reference)


def test_cross_validation_follows_the_paper():
    data, bandwidths = plateau(N) + np.random.default_rng(0).standard_normal((N, 5)), candidates(N)
    expected = np.zeros(len(bandwidths))
    for fold in range(10):
        held = np.arange(N) % 10 == fold
        for i, h in enumerate(bandwidths):
            errors = data[held] - smoother(TIMES[~held], TIMES[held], h) @ data[~held]
            expected[i] += np.sum(errors**2) / (1 - h / 2)
    np.testing.assert_allclose(prediction_errors(data, TIMES, bandwidths), expected)
    assert hdcp.gradual_change(data, threshold=1, benchmark="initial").bandwidth == bandwidths[expected.argmin()]
    np.testing.assert_allclose(bandwidths[[0, -1]], [2 / 3 * N**-0.2, N**-0.2])


@pytest.mark.parametrize("side", [0.0, 1.0])
def test_margins_are_the_inverse_of_the_scores_on_skewed_bursts_with_gaps(side):
    rng = np.random.default_rng(0)
    data = (rng.exponential(size=(N, 8)) - 1) * np.repeat([1, 3], [60, 20])[:, None] + 20 * plateau(N)
    data[:, 4:][rng.random((N, 4)) < 0.1] = np.nan
    band = SimultaneousBand(RECORD, np.array([0.3]), None, side, 64, 0, None)
    smoothed, noise = next(band.smooth(data, 0.3)[1]), band.tune(data).noise
    margins, critical = Margins.of(smoothed, band.drift(smoothed, noise), noise, side), np.linspace(3, 12, 8)
    bounds = np.nanmax(margins.sizes - margins.at(critical), axis=0)
    np.testing.assert_allclose(margins.scores(bounds), critical, rtol=1e-3)


@pytest.mark.parametrize("overlapping", [False, True])
def test_published_bootstraps_follow_the_paper(overlapping):
    n, h, q, r, replicates = 200, 0.25, 5, 2, 199
    times = np.arange(1, n + 1) / n
    data = -first_mean(n)[:, :8] + bridges(np.random.default_rng(0), n, True)[:, :8]
    fitted = smoother(times, times, h) @ data
    residuals, inside = data - fitted, (times >= h) & (times <= 1 - h)
    deviation = np.where(inside[:, None], fitted - data[:20].mean(axis=0), 0)
    peak, unit = np.abs(deviation).max(), np.sqrt(np.mean(residuals**2)) * np.log(n) / np.sqrt(n * h)

    def quartic(x):
        return 15 / 16 * np.maximum(1 - x**2, 0) ** 2

    draws, blocks, suprema = normals(0, "multipliers", range(replicates), n), n // (q + r), []
    for t, s in np.argwhere(np.abs(deviation) >= peak - 0.5 * unit):
        distance = (times - times[t]) / h
        weights = 2 * np.sqrt(2) * quartic(np.sqrt(2) * distance) - quartic(distance)
        if overlapping:
            terms = [residuals[j : j + q, s].sum() * weights[j] / np.sqrt(q * n * h) for j in range(n - q + 1)]
        else:
            starts = np.arange(blocks) * (q + r)
            terms = [residuals[j : j + q, s] @ weights[j : j + q] / np.sqrt(blocks * q * h) for j in starts]
        suprema.append(np.sign(deviation[t, s]) * draws[:, : len(terms)] @ terms)
    quantile = np.sort(np.max(suprema, axis=0))[-20]

    method = (hdcp.methods.ExtremalOverlapping if overlapping else hdcp.methods.Extremal)(bandwidth=h, block_length=q)
    options = {"benchmark": slice(0, 19), "method": method, "alpha": 0.1, "n_resamples": replicates}
    result = hdcp.gradual_change(data, threshold=1.5, **options)
    assert result.max_deviation == pytest.approx(peak, rel=1e-5)
    assert result.max_deviation - result.lower_bound == pytest.approx(quantile / np.sqrt(n * h), rel=1e-3)
    first = np.argmax(np.abs(deviation) >= 1.5 - 0.1 * unit, axis=0)
    np.testing.assert_array_equal(result.first_time, first)
    assert result.onset == first.min()


def test_block_length_is_the_plug_in_rule():
    residuals = red(np.random.default_rng(0), (40, 6), 0.6).astype(float)
    long_run, derivative = residuals.T @ residuals / 40, 0
    for lag in range(1, 21):
        x = 6 * np.pi * (lag / 2) / 5  # The pilot bandwidth is floor(40 ** 0.2) = 2.
        covariance = residuals[lag:].T @ residuals[:-lag] / 40
        term = 3 * (np.sin(x) / x - np.cos(x)) / x**2 * (covariance + covariance.T)
        long_run, derivative = long_run + term, derivative + lag**2 * term
    ratio = 4 * np.sum((1.42122 * derivative) ** 2) / (np.sum(long_run**2) + np.trace(long_run) ** 2)
    assert plug_in_bandwidth(residuals) == pytest.approx((40 * ratio) ** 0.2, rel=1e-4)


def test_ladders_give_each_test_its_own_law_far_into_the_tail():
    draws = stats.chi2([[1], [4]]).rvs((2, 9999), random_state=0)
    law, tests = LadderLaw(draws.max(axis=0), make_ladders(draws)), np.arange(2)
    for level, tolerance in ((0.05, 0.1), (1e-6, 1.5)):
        pvalues = law.pointwise(stats.chi2([1, 4]).isf(level), tests)
        np.testing.assert_allclose(np.log(pvalues), np.log(level), atol=tolerance)
        np.testing.assert_allclose(law.pointwise(law.pointwise_critical(level, tests), tests), level)


def test_the_papers_means_have_the_published_deviations():
    for mean, benchmark, published in ((first_mean(400), "initial", 2), (second_mean(400), slice(0, 99), 0.4585)):
        result = hdcp.gradual_change(
            mean, threshold=None, benchmark=benchmark, method=hdcp.methods.Band(bandwidth=0.06)
        )
        assert result.max_deviation == pytest.approx(published, abs=0.002)
