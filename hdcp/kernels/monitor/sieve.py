"""A monitor's sieve: the long-run variance of a history, and replicates of history and horizon together."""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.fitting.cusum import copy_of, cusum_peak, inner, project_out, remove_step
from hdcp.kernels.monitor.detector import extent
from hdcp.kernels.resampling.autoregression import degrees_of_freedom, lag_products, rebuild, yule_walker
from hdcp.kernels.resampling.sieve import common_score
from hdcp.kernels.simd.lanes import Lanes, load, log, maximum, minimum, new_tile, splat, sqrt, store

FIGURES = LONG_RUN, DOF, GAIN = range(3)
"""The rows that `observe` returns. score = dof * log(1 + gain * statistic**2 / dof)."""


class Basis(NamedTuple):
    """Terms that are orthonormal over the first `history` rows. Either `shared` or `own` is empty."""

    shared: np.ndarray
    """(row, term)."""
    own: np.ndarray
    """(row, term, lane)."""
    present: np.ndarray
    """A tile: 1 where a lane has a value, else 0."""
    history: int


class Plan(NamedTuple):
    """All that makes replicates of one tile. Rows run through a burn-in, the history and the horizon."""

    innovations: np.ndarray
    """What is drawn from."""
    spread: np.ndarray
    """For each row, the size of its season's innovations."""
    coefficients: np.ndarray
    dynamics: np.ndarray
    """A second autoregression, which gives the lagged responses something to explain."""
    lags: np.ndarray
    lengths: np.ndarray
    inverse_boundary: np.ndarray
    weights: np.ndarray
    unit: np.ndarray
    """One row: the statistic times this has a tail like that of a CUSUM."""


@subroutine
def _remove_fit(series: np.ndarray, basis: Basis, fitted: np.ndarray) -> None:
    """Fit the history by least squares, and leave residuals and forecast errors in `series`."""
    shared, own = basis.shared.shape[1], basis.own.shape[1]
    flat = basis.own.reshape(-1, basis.own.shape[2])
    for term in range(shared + own):
        total = splat(0)
        if own:
            for t in range(basis.history):
                total += load(series, t) * load(flat, t * own + term)
        else:
            for t in range(basis.history):
                total += load(series, t) * basis.shared[t, term]
        store(fitted, term, total)
    for t in range(len(series)):
        value = load(series, t)
        for term in range(shared):
            value -= load(fitted, term) * basis.shared[t, term]
        for term in range(own):
            value -= load(fitted, term) * load(flat, t * own + term)
        store(series, t, value * load(basis.present, t))


@kernel
def residuals_of(values: np.ndarray, basis: Basis) -> np.ndarray:
    series = copy_of(values)
    _remove_fit(series, basis, new_tile(basis.shared.shape[1] + basis.own.shape[1]))
    return series


@subroutine
def _variances(series: np.ndarray, length: Lanes, products: np.ndarray, refitted: np.ndarray) -> tuple[Lanes, Lanes]:
    """The long-run variance, and its ratio to the variance."""
    lag_products(series, len(products) - 1, products, 0)
    variance, _, long_run = yule_walker(products, len(products) - 1, length, refitted)
    return long_run, long_run / variance


@kernel
def observe(
    residuals: np.ndarray, lengths: np.ndarray, order: int, unit: np.ndarray, pooling: tuple[float, float]
) -> np.ndarray:
    """The rows `FIGURES` of a history."""
    length, figures = load(lengths, 0), new_tile(GAIN + 1)
    long_run, inflation = _variances(residuals, length, new_tile(order + 1), new_tile(order + 1))
    _, dof, gain = common_score(splat(0), inflation, length, order, pooling)
    for row, figure in enumerate((long_run, dof, gain * load(unit, 0) * load(unit, 0))):
        store(figures, row, figure)
    return figures


@subroutine
def _evidence(square: Lanes, rest: np.ndarray, length: Lanes, order: int) -> Lanes:
    """A squared sum over the long-run variance of `rest`, as a chi-squared.

    Fitting a step makes short white noise look negatively correlated, so the variance is the least that is believed.
    """
    long_run, inflation = _variances(rest, length, new_tile(order + 1), new_tile(order + 1))
    dof = degrees_of_freedom(length, order, maximum(inflation, 1))
    return dof * log(1 + square * minimum(inflation, 1) / (long_run * dof))


@kernel
def instability(residuals: np.ndarray, lengths: np.ndarray, line: np.ndarray, order: int) -> np.ndarray:
    """One row: the evidence for a step or a trend in centred `residuals`, whichever is larger."""
    length, stepped, tilted, out = load(lengths, 0), copy_of(residuals), copy_of(residuals), new_tile(1)
    peak, split = cusum_peak(stepped, splat(0), length)
    remove_step(stepped, splat(0), length, line[:0], peak, split, new_tile(2))
    slope = project_out(tilted, line)
    step = _evidence(4 * peak * peak / length, stepped, length, order)
    store(out, 0, maximum(step, _evidence(slope * slope, tilted, length, order)))
    return out


@subroutine
def _regress_on_lags(path: np.ndarray, lags: np.ndarray, basis: Basis, work: np.ndarray, fitted: np.ndarray) -> None:
    """Leave in `work[-1]` the residuals of the end of `path` from the basis and its own lags, by Gram-Schmidt."""
    history, burn_in = basis.history, len(path) - work.shape[1]
    for number in range(len(work)):
        column, start = work[number], burn_in - (lags[number] if number < len(lags) else 0)
        for t in range(len(column)):
            store(column, t, load(path, start + t))
        _remove_fit(column, basis, fitted)
        for earlier in range(number):
            other = work[earlier]
            slope = inner(other[:history], column) / maximum(inner(other[:history], other), 1e-20)
            for t in range(len(column)):
                store(column, t, load(column, t) - slope * load(other, t))


@kernel
def replicate_scores(plan: Plan, basis: Basis, draws: np.ndarray, pooling: tuple[float, float]) -> np.ndarray:
    """The score of each replicate. `draws[replicate, kind, row]` names innovations; the largest kind counts."""
    length, order, rows = load(plan.lengths, 0), len(plan.coefficients) - 1, len(basis.present)
    path, products, refitted = new_tile(draws.shape[2]), new_tile(order + 1), new_tile(order + 1)
    work = new_tile((len(plan.lags) + 1) * rows).reshape(len(plan.lags) + 1, rows, -1)
    fitted, scores = new_tile(basis.shared.shape[1] + basis.own.shape[1]), new_tile(len(draws))
    no_signs, endless = new_tile(0).view(np.uint32), splat(len(path))
    series = work[-1] if len(plan.lags) else path[len(path) - rows :]
    for replicate in range(len(draws)):
        for kind in range(draws.shape[1]):
            for t in range(len(path)):
                store(path, t, load(plan.innovations, draws[replicate, kind, t]) * load(plan.spread, t))
            rebuild(path, no_signs, 0, plan.coefficients, endless, path)
            if len(plan.lags):
                rebuild(path, no_signs, 0, plan.dynamics, endless, path)
                _regress_on_lags(path, plan.lags, basis, work, fitted)
            else:
                _remove_fit(series, basis, fitted)
            long_run, inflation = _variances(series[: basis.history], length, products, refitted)
            total, low, high = splat(0), splat(0), splat(0)
            for t in range(rows - basis.history):
                total += load(series, basis.history + t)
                level = total * load(plan.inverse_boundary, t)
                low, high = minimum(level, low), maximum(level, high)
            statistic = extent(low, high, plan.weights) * load(plan.unit, 0) / sqrt(long_run)
            score = common_score(statistic, inflation, length, order, pooling)[0]
            store(scores, replicate, maximum(score, load(scores, replicate)))
    return scores
