import numba
import numpy as np
import pytest
from scipy import signal

from hdcp.kernels import sieve
from hdcp.kernels.autoregression import fit_filter, inflation_by_order
from hdcp.stats.draws import sign_words, uniforms
from tests import twins


@numba.njit
def all_replicates(recipe, redrawn):
    out = np.zeros((len(recipe.uniforms), *recipe.innovations.shape), np.float32)
    signs = np.zeros(recipe.innovations.shape, np.uint32)
    for replicate in range(len(out)):
        sieve.next_replicate(recipe, replicate, redrawn, signs, out[replicate])
    return out


@pytest.mark.parametrize(("order", "gaps"), [(1, 0), (4, 0.2)])
@pytest.mark.parametrize("redrawn", [False, True])
def test_replicates_equal_their_twins(order, gaps, redrawn):
    tile, replicates = twins.tile_of(twins.red_noise(1, 70, 4, gaps=gaps)), range(35)
    coefficients, innovations = fit_filter(tile.values, tile.lengths, order, 1.0)
    words, draws = sign_words(0, "s", replicates, 70), uniforms(0, "u", replicates, 70)
    found = all_replicates(sieve.Recipe(coefficients, innovations, tile.lengths, tile.steps, words, draws), redrawn)
    for lane, x, times in twins.lanes_of(tile):
        shocks, polynomial = innovations[: len(x), lane], [1, *-coefficients[1:, lane]]
        for replicate in replicates:
            signs = 1.0 - 2 * (words[replicate // 32, times.astype(int)] >> replicate % 32 & 1)
            signs[:order] = signs[0]
            version = shocks[(draws[replicate, : len(x)] * len(x)).astype(int)] if redrawn else shocks * signs
            expected = signal.lfilter([1], polynomial, version)
            np.testing.assert_allclose(found[replicate, : len(x), lane], expected, atol=1e-5)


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
