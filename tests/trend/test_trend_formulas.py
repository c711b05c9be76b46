"""The kernels behind trends, against plain transcriptions of their formulas."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from hdcp.kernels.fitting.bends import fit_bends
from hdcp.kernels.fitting.theil_sen import fit_theil_sen
from hdcp.kernels.weighing.student import chances_below_zero, lower_quantiles
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles


@pytest.mark.parametrize(("dof", "tolerance"), [(10, 0.06), (68, 0.002)])
def test_mixtures_of_student_laws(dof, tolerance):
    weights, centres, scales = np.array([[0.9, 0.09, 0.01]]), np.array([[6.0, 5.0, 7.0]]), np.array([[1.0, 1.1, 2.5]])

    def below(point):
        return np.sum(weights * stats.t.cdf(point, dof, centres, scales))

    mixture, tail = (weights, centres, scales, np.array([float(dof)])), np.array([0.025])
    assert chances_below_zero(*mixture)[0] == pytest.approx(below(0), rel=tolerance)
    quantile = optimize.brentq(lambda point: below(point) - tail[0], -50, 50)
    assert lower_quantiles(*mixture, tail, special.ndtri(tail))[0] == pytest.approx(quantile, abs=0.01)


def tile_of(block, times):
    return next(tiles(block, screen(block), times))


@pytest.mark.parametrize("length", [12, 13, 14, 75, 400])
def test_theil_sen_slopes_are_scipys(length):
    rng = np.random.default_rng(length)
    times = np.sort(rng.random(length)) if length % 2 else np.linspace(0, 1, length)
    block = rng.standard_cauchy((length, 24)).clip(-50, 50) + np.outer(times, rng.normal(0, 5, 24))
    block[:, :6], block[:, 6], block[:, 7] = np.round(block[:, :6] / 4), times, np.arange(length) % 5 == 0
    block[12:][rng.random((length - 12, 24)) < 0.1] = np.nan
    tile = tile_of(block, times)
    slopes = fit_theil_sen(tile.values, tile.lengths, tile.steps, times, tile.width)[0] * tile.scale[: tile.width]
    plain = [stats.theilslopes(each[each == each], times[each == each])[0] for each in block.T[tile.columns]]
    np.testing.assert_allclose(slopes, plain, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("jumps", [False, True])
def test_the_best_bend_is_that_of_least_squares(jumps):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.random(50))
    values = rng.standard_normal(50) + 0.4 * np.maximum(times - 14, 0)
    tile, fits = tile_of(values[:, None], times), {}
    for row in range(5, 46):
        shapes = [np.ones(50), times, np.maximum(times - times[row - 1], 0), np.arange(50) >= row][: 3 + jumps]
        fits[row] = np.linalg.lstsq(np.column_stack(shapes), values)[:2]
    best = min(fits, key=lambda row: fits[row][1])
    (row, *sizes), residuals = fit_bends(tile.values, tile.lengths, tile.steps, times, np.array([[5], [45]]), jumps)
    _, slope, bend, step = np.append(fits[best][0], 0)[:4]
    assert row == best
    np.testing.assert_allclose(np.ravel(sizes) * tile.scale[0], [slope, slope + bend, step], atol=1e-5)
    assert np.sum((residuals[:, 0] * tile.scale[0]) ** 2) == pytest.approx(fits[best][1][0], rel=1e-5)
