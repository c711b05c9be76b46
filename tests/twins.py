"""Slow, obvious twins of the kernels: one series at a time, in float64, straight from the formulas."""

import numpy as np
from scipy import linalg, signal

from hdcp.noise.bins import Binning, join
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles


def red_noise(seed, length, width, phi=0.4, gaps=0.0):
    rng = np.random.default_rng(seed)
    values = signal.lfilter([1], [1, -phi], rng.standard_normal((length, width)), axis=0)
    values[rng.random(values.shape) < gaps] = np.nan
    return values


def tile_of(block):
    (tile,) = tiles(block, screen(block), np.arange(len(block), dtype=float))
    return tile


def lanes_of(tile):
    """Each lane's number, values and observation times."""
    for lane in range(tile.width):
        length = int(tile.lengths[0, lane])
        yield lane, tile.values[:length, lane].astype(float), tile.steps[:length, lane].astype(float)


def regress(x, breaks=(), times=None, degree=1):
    """Coefficients (the steps come first) and residuals of a mean, steps and a polynomial."""
    columns = [np.arange(len(x)) >= k for k in breaks] + [np.ones(len(x))]
    if times is not None:
        columns += [((times - times.mean()) / times.std()) ** power for power in range(1, degree + 1)]
    design = np.column_stack(columns).astype(float)
    coefficients = np.linalg.lstsq(design, x)[0]
    return coefficients, x - design @ coefficients


def squares(x, breaks=(), times=None):
    return np.sum(regress(x, breaks, times)[1] ** 2)


def lag_products(x, order):
    return np.array([x[lag:] @ x[: len(x) - lag] for lag in range(order + 1)])


def yule_walker(products, length):
    """Coefficients, innovation variance and long-run variance."""
    coefficients = linalg.solve_toeplitz(products[:-1], products[1:])
    error = (products[0] - coefficients @ products[1:]) / length
    return coefficients, error, error / (1 - coefficients.sum()) ** 2


def kernel_variance(x, weights):
    """Jirak's (2.10)."""
    x = x - x.mean()
    lags = range(1, min(len(weights), len(x)))
    long_run = x.var() + 2 * sum(weights[j] * (x[j:] @ x[:-j]) / (len(x) - j) for j in lags)
    return long_run if long_run > 0 else x.var()


def jirak_statistic(x, weights, split="weighted", reach=0.9, trim=0.0):
    """(1.2) with the variance of section 3, and the estimator (3.4)."""
    n = len(x)
    places = np.arange(max(int(n * trim), 1), n - max(int(n * trim), 1) + 1)
    cusum = np.abs(np.cumsum(x)[places - 1] - places / n * x.sum())
    k, steps = places[cusum.argmax()], np.arange(1, n + 1)
    before = x[(steps <= reach * k + 1e-9) | (steps <= 2)]
    after = x[(steps > n - reach * (n - k) + 1e-9) | (steps > n - 2)]
    left, right = kernel_variance(before, weights), kernel_variance(after, weights)
    variance = {
        "weighted": k / n * left + (1 - k / n) * right,
        "min": min(left, right),
        "max": max(left, right),
        "mean": (left + right) / 2,
        "longer": left if len(before) >= len(after) else right,
        "left": left,
        "right": right,
    }[split]
    return cusum.max() / np.sqrt(n * variance), k


def bins_of(block):
    binning = Binning.of(np.arange(len(block)), None)
    return join(
        [binning.reduce(tile, False) for tile in tiles(block, screen(block), np.arange(len(block), dtype=float))]
    )
