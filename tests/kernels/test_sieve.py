import numpy as np
import pytest
from scipy import signal

from hdcp.kernels import sieve
from hdcp.kernels.autoregression import fit_filter, inflation_by_order
from hdcp.stats.draws import sign_words, uniforms
from tests import twins

ONES = np.ones((1, 64), np.float32)
CASES = pytest.mark.parametrize(
    ("order", "trend", "gaps"), [(1, False, 0), (1, False, 0.2), (2, True, 0), (5, False, 0.2), (4, True, 0.2)]
)


@CASES
def test_the_statistic_and_score_equal_their_twins(order, trend, gaps):
    tile, pooling = twins.tile_of(twins.red_noise(0, 90, 20, gaps=gaps)), (0.8, 0.6)
    figures = sieve.observe(tile.values, tile.lengths, tile.trend(trend), order, ONES, pooling)[0]
    for lane, x, times in twins.lanes_of(tile):
        times = times if trend else None
        assert figures[sieve.STATISTIC, lane] == pytest.approx(twins.sieve_statistic(x, order, times)[0], rel=1e-4)
        assert figures[sieve.SCORE, lane] == pytest.approx(twins.sieve_score(x, order, times, pooling), rel=1e-4)


@CASES
@pytest.mark.parametrize("redrawn", [False, True])
def test_replicates_equal_their_twins(order, trend, gaps, redrawn):
    tile, replicates = twins.tile_of(twins.red_noise(1, 70, 4, gaps=gaps)), range(35)
    coefficients, innovations = fit_filter(tile.values, tile.lengths, order, 1.0)
    words, draws = sign_words(0, "s", replicates, 70), uniforms(0, "u", replicates, 70 * redrawn)
    recipe = sieve.Recipe(coefficients, innovations, tile.lengths, tile.steps, words, draws)
    scores = sieve.replicate_scores(recipe, tile.trend(trend), (0.0, 0.0))
    for lane, x, times in twins.lanes_of(tile):
        shocks, polynomial = innovations[: len(x), lane], [1, *-coefficients[1:, lane]]
        for replicate in replicates:
            signs = 1.0 - 2 * (words[replicate // 32, times.astype(int)] >> replicate % 32 & 1)
            signs[:order] = signs[0]
            versions = [shocks * signs] + [shocks[(draws[replicate, : len(x)] * len(x)).astype(int)]] * redrawn
            rebuilt = [signal.lfilter([1], polynomial, version) for version in versions]
            expected = max(twins.sieve_score(series, order, times if trend else None) for series in rebuilt)
            assert scores[replicate, lane] == pytest.approx(expected, rel=1e-3)


def scores_of_order_one(innovations, coefficient, lengths):
    """Of two replicates that keep every sign."""
    coefficients, steps = np.full((2, 64), coefficient, np.float32), np.zeros(innovations.shape, np.int32)
    words, draws = np.zeros((1, len(innovations)), np.uint32), np.zeros((2, 0), np.float32)
    recipe = sieve.Recipe(coefficients, innovations, lengths, steps, words, draws)
    return sieve.replicate_scores(recipe, innovations[:0], (0.0, 0.0))[0]


@pytest.mark.parametrize(("level", "step", "coefficient"), [(0, 0, 0.99), (0, 3, -0.9), (0, 1000, 0), (20, 0, 0)])
def test_order_one_keeps_its_digits_where_the_fit_leaves_little(level, step, coefficient):
    rng = np.random.default_rng(5)
    lengths = np.linspace(12, 400, 64).round().astype(np.float32)[None]
    is_early = np.arange(400)[:, None] < lengths // 3
    innovations = (rng.standard_normal((400, 64)) + level + step * is_early).astype(np.float32)
    series = signal.lfilter([1], [1, -coefficient], innovations.astype(float), axis=0)
    expected = [twins.sieve_score(series[: int(length), lane], 1, None) for lane, length in enumerate(lengths[0])]
    np.testing.assert_allclose(scores_of_order_one(innovations, coefficient, lengths), expected, rtol=5e-3)


def test_a_lane_that_needs_its_residuals_leaves_the_other_lanes_as_they_are():
    innovations, lengths = np.random.default_rng(6).standard_normal((100, 64), np.float32), 100 * ONES
    alone = scores_of_order_one(innovations, 0.3, lengths)
    innovations[:40, 0] += 1000
    np.testing.assert_array_equal(scores_of_order_one(innovations, 0.3, lengths)[1:], alone[1:])


def test_the_filter_rebuilds_the_series_and_is_nearly_unbiased():
    fits = []
    for seed in range(30):
        tile = twins.tile_of(twins.red_noise(seed, 160, 64, phi=0.7)[100:].copy())
        coefficients, innovations = fit_filter(tile.values, tile.lengths, 1, 1.0)
        fits.append(coefficients[1])
    rebuilt = signal.lfilter([1], [1, -coefficients[1, 0]], innovations[:, 0])
    np.testing.assert_allclose(rebuilt, tile.values[:, 0], atol=1e-6)
    assert np.mean(fits) == pytest.approx(0.7, abs=0.025)  # Plain Yule-Walker gives 0.635.


def test_inflation_by_order_equals_its_twin():
    tile, orders = twins.tile_of(twins.red_noise(3, 100, 6)), np.array([1, 2, 7])
    found = inflation_by_order(tile.values, tile.lengths, orders)
    for lane, x, _ in twins.lanes_of(tile):
        expected = [twins.yule_walker(twins.lag_products(x, order), 100)[2] / x.var() for order in orders]
        np.testing.assert_allclose(found[:, lane], np.log(expected), atol=1e-4)
