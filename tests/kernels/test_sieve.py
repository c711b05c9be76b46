import numpy as np
import pytest
from scipy import signal

from hdcp.kernels.resampling.autoregression import fit_filter, inflation_by_order
from tests import twins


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
