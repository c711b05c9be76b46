"""Autoregressions on tiles: fitting by Yule-Walker, and rebuilding a series from its innovations.

Lane `j` of a tile holds `length[j]` values and then zeros. Coefficient tiles hold lag h in row h; row 0 is unused.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import Lanes, flip, load, log, maximum, minimum, new_tile, splat_like, store, where
from hdcp.kernels.simd.strips import unmasked_rows

VALUES_PER_LAG = 6
"""A short series uses fewer lags than the panel's order: one for this many values."""

_LARGEST_PARTIAL = 0.995  # A memory of 200 steps. Nearer to 1, the long-run variance has no bound.
_RIDGE = 1e-10  # Tiles have unit range. The ridge keeps rounding errors from passing for noise.
_BIAS_ROUNDS = 3  # The bias depends on the long-run variance that it corrects, so it is found by iteration.
_LAGS_IN_REGISTERS = 4


@subroutine
def lag_products(series: np.ndarray, order: int, products: np.ndarray, first: int) -> None:
    """Row h of `products` gets the sum of series[t] * series[t - h], for h from `first` to `order`."""
    for lag in range(first, order + 1, 2):
        near = far = earlier = splat_like(series, 0)
        for t in range(lag, len(series)):
            value, lagged = load(series, t), load(series, t - lag)
            near += value * lagged
            far += value * earlier
            earlier = lagged
        store(products, lag, near)
        if lag < order:
            store(products, lag + 1, far)


@subroutine
def yule_walker(
    products: np.ndarray, order: int, length: Lanes, coefficients: np.ndarray
) -> tuple[Lanes, Lanes, Lanes]:
    """Fill `coefficients` by the Levinson-Durbin recursion.

    Returns the variance of the series, of its innovations, and the long-run variance.
    """
    variance = load(products, 0) + _RIDGE * length
    error, gain = variance, splat_like(length, 1)
    for lag in range(1, order + 1):
        unexplained = load(products, lag)
        for j in range(1, lag):
            unexplained -= load(coefficients, j) * load(products, lag - j)
        partial = minimum(maximum(unexplained / error, -_LARGEST_PARTIAL), _LARGEST_PARTIAL)
        partial = where(length >= lag * VALUES_PER_LAG, partial, 0)
        for j in range(1, lag // 2 + 1):
            low, high = load(coefficients, j), load(coefficients, lag - j)
            store(coefficients, j, low - partial * high)
            store(coefficients, lag - j, high - partial * low)
        store(coefficients, lag, partial)
        error *= 1 - partial * partial
        gain *= (1 + partial) / (1 - partial)
    return variance / length, error / length, gain * variance / length


@kernel
def inflation_by_order(series: np.ndarray, lengths: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """For each of the rising `orders`, the logarithm of the fitted long-run variance over the variance."""
    products, coefficients, out = new_tile(orders[-1] + 1), new_tile(orders[-1] + 1), new_tile(len(orders))
    lag_products(series, orders[-1], products, 0)
    for row in range(len(orders)):
        variance, _, long_run = yule_walker(products, orders[row], load(lengths, 0), coefficients)
        store(out, row, log(long_run / variance))
    return out


@subroutine
def degrees_of_freedom(length: Lanes, order: int, inflation: Lanes) -> Lanes:
    """Roughly, those of the fitted long-run variance. `inflation` is its ratio to the variance.

    The constants make the far tail of the studentised CUSUM alike for all lengths, orders and persistences. They only
    share out power between components; the bootstrap sets the level.
    """
    return length / (2 * minimum(length / VALUES_PER_LAG, order) - 1 + 3.7 * inflation)


@kernel
def fit_filter(series: np.ndarray, lengths: np.ndarray, order: int, terms: float) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and innovations of a stationary AR(`order`), corrected for small-sample bias.

    `series` are residuals from `terms` slowly varying regressors (1 for a mean, 2 for a line). Each takes about one
    long-run variance out of every lag product; that is put back. The ratio bias of the estimate acts like another term.
    """
    length = load(lengths, 0)
    products, restored, coefficients = new_tile(order + 1), new_tile(order + 1), new_tile(order + 1)
    lag_products(series, order, products, 0)
    long_run = yule_walker(products, order, length, coefficients)[2]
    for _ in range(_BIAS_ROUNDS):
        lost = minimum((terms + 1) * long_run, load(products, 0))
        for lag in range(order + 1):
            store(restored, lag, load(products, lag) + lost)
        long_run = yule_walker(restored, order, length, coefficients)[2]

    innovations = new_tile(len(series))
    for t in range(len(series)):
        value = load(series, t)
        for lag in range(1, min(order, t) + 1):
            value -= load(coefficients, lag) * load(series, t - lag)
        store(innovations, t, where(length > t, value, 0))
    return coefficients, innovations


@subroutine
def _rebuild_in_registers(
    innovations: np.ndarray, signs: np.ndarray, bit: int, coefficients: np.ndarray, out: np.ndarray
) -> tuple[Lanes, Lanes]:
    """`rebuild` for low orders and rows without a mask, where the loop over lags would cost more than its work.

    Returns the last value and the sum.
    """
    order = len(coefficients) - 1
    total = last = second = third = fourth = zero = splat_like(out, 0)
    a1, a2 = load(coefficients, 1), load(coefficients, 2) if order > 1 else zero
    a3, a4 = load(coefficients, 3) if order > 2 else zero, load(coefficients, 4) if order > 3 else zero
    for t in range(len(out)):
        value = load(innovations, t)
        if len(signs):
            value = flip(signs, t if t >= order else 0, bit, value)
        if order > 2:
            value = value + a4 * fourth + a3 * third
        last, second, third, fourth = value + a2 * second + a1 * last, last, second, third
        store(out, t, last)
        total += last
    return last, total


@subroutine
def rebuild(
    innovations: np.ndarray, signs: np.ndarray, bit: int, coefficients: np.ndarray, length: Lanes, out: np.ndarray
) -> Lanes:
    """Fill `out`, which may be `innovations`, with the series that they make, and return its sum.

    An innovation is negated where `signs`, unless it is empty, has `bit` set. The first `order` share one sign, so
    the replicate starts as the data do, or as their mirror image, and needs no burn-in.
    """
    order = len(coefficients) - 1
    first, unmasked = load(coefficients, 1), unmasked_rows(length)
    done = unmasked if order <= _LAGS_IN_REGISTERS else 0
    previous, total = _rebuild_in_registers(innovations, signs, bit, coefficients, out[:done])
    for t in range(done, len(out)):
        value = load(innovations, t)
        if len(signs):
            value = flip(signs, t if t >= order else 0, bit, value)
        for lag in range(min(order, t), 1, -1):
            value += load(coefficients, lag) * load(out, t - lag)
        previous = value + first * previous
        if t >= unmasked:
            previous = where(length > t, previous, 0)
        store(out, t, previous)
        total += previous
    return total


@kernel
def wild_replicate(
    innovations: np.ndarray, signs: np.ndarray, bit: int, coefficients: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """One replicate of `rebuild`, centred."""
    length, series = load(lengths, 0), new_tile(len(innovations))
    mean = rebuild(innovations, signs, bit, coefficients, length, series) / length
    for t in range(len(series)):
        store(series, t, where(length > t, load(series, t) - mean, 0))
    return series
