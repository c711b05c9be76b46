"""The studentised error of a smoothed mean, at its largest over time, on the data and on the sieve's replicates.

A *bank* holds linear filters, shaped (filter * time, width), in a multiple of `FILTERS_AT_ONCE`. Its width is 1 if all
lanes have the same gaps, and `LANES` otherwise.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.autoregression import degrees_of_freedom, lag_products, yule_walker
from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.cusum import copy_of
from hdcp.kernels.lanes import Lanes, load, log, maximum, new_tile, small_exp, splat, sqrt, store, where
from hdcp.kernels.sieve import Recipe, next_replicate, pull_to_panel

FILTERS_AT_ONCE = 4

_PULL_ON_VARIANCE = 0.5
_DRIFT_PENALTY = 1.5  # A drift hides more slow noise than the one step that `degrees_of_freedom` allows for.
_LEAST_DOF = 2.0  # With fewer, a persistent point would get a margin of thousands of standard errors.
_ROUNDING = 1e-10  # As a variance. Tiles have unit range.
_LARGEST_REMAINDER = 0.7  # Further terms count only if they leave at most this share of the variance.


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
def _remove_drift(basis: np.ndarray, terms: Lanes, series: np.ndarray, loadings: np.ndarray) -> None:
    """Leave in `series` the residuals from the first `terms` filters of an orthonormal `basis`."""
    rows = len(series)
    _apply(basis, series, loadings)
    for term in range(len(loadings)):
        store(loadings, term, where(terms > term, load(loadings, term), 0))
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
    move = pull_to_panel(inflation, pooling)
    dof = _LEAST_DOF + degrees_of_freedom(length, order, _DRIFT_PENALTY * inflation * small_exp(move))
    return long_run * small_exp(_PULL_ON_VARIANCE * move), dof


@kernel
def count_terms(values: np.ndarray, lengths: np.ndarray, basis: np.ndarray, fewest: np.ndarray) -> np.ndarray:
    """Two rows: how many filters of the orthonormal `basis` fit best, and what they gain over the `fewest`.

    The gain is in Schwarz's criterion, with AR(1) noise.
    """
    rows, length, least = len(values), load(lengths, 0), load(fewest, 0)
    residuals, loadings, terms = copy_of(values), new_tile(len(basis) // rows), new_tile(2)
    products, best, usual_variance, usual_innovation = new_tile(2), splat(0), splat(1), splat(1)
    store(terms, 0, least)
    _apply(basis, values, loadings)
    for term in range(len(loadings)):
        for t in range(rows):
            store(residuals, t, load(residuals, t) - load(loadings, term) * _weight(basis, term * rows + t))
        lag_products(residuals, 1, products, 0)
        squares, left = load(products, 0) + _ROUNDING * length, length - (term + 1)
        variance, correlation = squares / left, maximum(load(products, 1) / squares, 0)
        innovation = variance * (1 - correlation * correlation)
        usual_variance = where(least == term + 1, variance, usual_variance)
        usual_innovation = where(least == term + 1, innovation, usual_innovation)
        criterion = left * log(innovation / usual_innovation) + (term + 1 - least) * log(length)
        is_better = (least < term + 1) & (criterion < best) & (variance < _LARGEST_REMAINDER * usual_variance)
        store(terms, 0, where(is_better, term + 1, load(terms, 0)))
        best = where(is_better, criterion, best)
    store(terms, 1, -best)
    return terms


@kernel
def without_drift(values: np.ndarray, basis: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The residuals of a tile from the first `terms` orthonormal filters of the bank `basis`."""
    residuals = copy_of(values)
    _remove_drift(basis, load(terms, 0), residuals, new_tile(len(basis) // len(values)))
    return residuals


@kernel
def noise_level(residuals: np.ndarray, lengths: np.ndarray, order: int, pooling: tuple[float, float]) -> np.ndarray:
    """Two rows: the long-run variance, and its degrees of freedom."""
    figures = new_tile(2)
    long_run, dof = _noise_level(residuals, load(lengths, 0), pooling, new_tile(order + 1), new_tile(order + 1))
    store(figures, 0, long_run)
    store(figures, 1, dof)
    return figures


class Design(NamedTuple):
    """What is done to each replicate of a tile."""

    contrasts: np.ndarray
    """The bank of the standardised deviations."""
    basis: np.ndarray
    terms: np.ndarray
    pooling: tuple[float, float]


@kernel
def replicate_scores(recipe: Recipe, design: Design, side: float, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """dof * log(1 + z**2 / dof) of each replicate, and one row with the mean of z over them.

    z is the largest studentised contrast, over the row `damping`. `side` is 1 or -1 to count errors of that sign only,
    and 0 for both. A redrawn twin counts if it scores higher.
    """
    length, order, rows = load(recipe.lengths, 0), len(recipe.coefficients) - 1, len(recipe.innovations)
    series, products, refitted = new_tile(rows), new_tile(order + 1), new_tile(order + 1)
    errors, loadings = new_tile(len(design.contrasts) // rows), new_tile(len(design.basis) // rows)
    signs, scores, mean = new_tile(rows).view(np.uint32), new_tile(len(recipe.uniforms)), new_tile(1)
    kinds = 2 if recipe.uniforms.shape[1] else 1
    for replicate in range(len(scores)):
        for kind in range(kinds):
            next_replicate(recipe, replicate, kind == 1, signs, series)
            _apply(design.contrasts, series, errors)
            peak = splat(0)
            for row in range(len(errors)):
                peak = maximum(load(errors, row) * side if side else abs(load(errors, row)), peak)
            _remove_drift(design.basis, load(design.terms, 0), series, loadings)
            long_run, dof = _noise_level(series, length, design.pooling, products, refitted)
            z = peak / (sqrt(long_run) * load(damping, 0))
            store(scores, replicate, maximum(dof * log(1 + z * z / dof), load(scores, replicate)))
            store(mean, 0, load(mean, 0) + z / (kinds * len(scores)))
    return scores, mean
