"""The studentised error of a smoothed mean, at its largest over time, on the data and on the sieve's replicates.

A *bank* holds linear filters, shaped (filter * time, width), in a multiple of `FILTERS_AT_ONCE`. Its width is 1 if all
lanes have the same gaps, and `LANES` otherwise.
"""

import numpy as np

from hdcp.kernels.autoregression import degrees_of_freedom, lag_products, yule_walker
from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.cusum import copy_of
from hdcp.kernels.lanes import Lanes, load, log, maximum, minimum, new_tile, small_exp, splat, store
from hdcp.kernels.sieve import Recipe, next_replicate

FILTERS_AT_ONCE = 4

_LONGEST_PULL = 0.7  # A point unlike the rest keeps its own long-run variance, to a factor of 2.
_PULL_ON_VARIANCE = 0.4


@subroutine
def _weight(bank: np.ndarray, place: int) -> Lanes:
    return splat(bank[np.uint64(place), 0]) if bank.shape[1] == 1 else load(bank, place)


@subroutine
def _apply(bank: np.ndarray, series: np.ndarray, out: np.ndarray) -> None:
    """The matrix product of the filters with `series`. Four filters share each load of it."""
    rows = len(series)
    for first in range(0, len(out), FILTERS_AT_ONCE):
        a, b, c, d = splat(0), splat(0), splat(0), splat(0)
        for t in range(rows):
            value, place = load(series, t), first * rows + t
            a += value * _weight(bank, place)
            b += value * _weight(bank, place + rows)
            c += value * _weight(bank, place + 2 * rows)
            d += value * _weight(bank, place + 3 * rows)
        store(out, first, a)
        store(out, first + 1, b)
        store(out, first + 2, c)
        store(out, first + 3, d)


@subroutine
def _remove_drift(basis: np.ndarray, series: np.ndarray, loadings: np.ndarray) -> None:
    """Leave the residuals from an orthonormal `basis` in `series`."""
    rows = len(series)
    _apply(basis, series, loadings)
    for first in range(0, len(loadings), FILTERS_AT_ONCE):
        a, b = load(loadings, first), load(loadings, first + 1)
        c, d = load(loadings, first + 2), load(loadings, first + 3)
        for t in range(rows):
            place = first * rows + t
            value = load(series, t) - a * _weight(basis, place) - b * _weight(basis, place + rows)
            store(series, t, value - c * _weight(basis, place + 2 * rows) - d * _weight(basis, place + 3 * rows))


@subroutine
def _noise_level(
    residuals: np.ndarray, length: Lanes, pooling: tuple[float, float], products: np.ndarray, coefficients: np.ndarray
) -> tuple[Lanes, Lanes]:
    """The long-run variance, pulled towards the panel's as `Tuning.pooling` says, and its degrees of freedom."""
    order = len(products) - 1
    lag_products(residuals, order, products, 0)
    variance, _, long_run = yule_walker(products, order, length, coefficients)
    inflation = long_run / variance
    move = minimum(maximum(pooling[1] * (pooling[0] - log(inflation)), -_LONGEST_PULL), _LONGEST_PULL)
    dof = degrees_of_freedom(length, order, inflation * small_exp(move))
    return long_run * small_exp(_PULL_ON_VARIANCE * move), dof


@kernel
def without_drift(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The residuals of a tile from the orthonormal filters of the bank `basis`."""
    residuals = copy_of(values)
    _remove_drift(basis, residuals, new_tile(len(basis) // len(values)))
    return residuals


@kernel
def noise_level(residuals: np.ndarray, lengths: np.ndarray, order: int, pooling: tuple[float, float]) -> np.ndarray:
    """Two rows: the long-run variance, and its degrees of freedom."""
    figures = new_tile(2)
    long_run, dof = _noise_level(residuals, load(lengths, 0), pooling, new_tile(order + 1), new_tile(order + 1))
    store(figures, 0, long_run)
    store(figures, 1, dof)
    return figures


@kernel
def replicate_scores(
    recipe: Recipe, contrasts: np.ndarray, basis: np.ndarray, side: float, pooling: tuple[float, float]
) -> np.ndarray:
    """dof * log(1 + z**2 / dof) of each replicate, where z is the largest of the studentised `contrasts`.

    `side` is 1 or -1 to count errors of that sign only, and 0 for both. A redrawn twin counts if it scores higher.
    """
    length, order, rows = load(recipe.lengths, 0), len(recipe.coefficients) - 1, len(recipe.innovations)
    series, products, refitted = new_tile(rows), new_tile(order + 1), new_tile(order + 1)
    errors, loadings = new_tile(len(contrasts) // rows), new_tile(len(basis) // rows)
    signs, scores = new_tile(rows).view(np.uint32), new_tile(len(recipe.uniforms))
    for replicate in range(len(scores)):
        for kind in range(2 if recipe.uniforms.shape[1] else 1):
            next_replicate(recipe, replicate, kind == 1, signs, series)
            _apply(contrasts, series, errors)
            peak = splat(0)
            for row in range(len(errors)):
                peak = maximum(load(errors, row) * side if side else abs(load(errors, row)), peak)
            _remove_drift(basis, series, loadings)
            long_run, dof = _noise_level(series, length, pooling, products, refitted)
            score = dof * log(1 + peak * peak / (long_run * dof))
            store(scores, replicate, maximum(score, load(scores, replicate)))
    return scores
