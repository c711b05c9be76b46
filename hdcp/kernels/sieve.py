"""The sieve's studentised CUSUM, on the data and on wild replicates."""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.autoregression import degrees_of_freedom, lag_products, rebuild, yule_walker
from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.cusum import choose_into, copy_of, cusum_peak, project_out, remove_step
from hdcp.kernels.lanes import (
    Lanes,
    any_lane,
    load,
    log,
    maximum,
    minimum,
    new_tile,
    small_exp,
    splat,
    splat_like,
    sqrt,
    store,
    where,
)
from hdcp.kernels.packing import draw_rows, spread_over_lanes
from hdcp.kernels.running_sums import accumulate, fit_step, new_workspace
from hdcp.kernels.strips import STRIPS, new_strip, strip_of

SIGNS_PER_WORD = 32

# The squared statistic times these is about chi-squared in its tail. Removing a trend shrinks the CUSUM.
GAIN, _GAIN_WITH_TREND = 4.0, 10.0

FIGURES = STATISTIC, SCORE, DOF, SCORE_GAIN, LONG_RUN = range(5)
"""The rows in which a test reports on a tile. score = dof * log(1 + gain * statistic**2 / dof)."""

LEAST_SCORE = 1.0
"""Lower scores count as this. Else the rounding errors of a series without noise could beat their replicates."""

_MARGIN = 3  # Values on each side of a step. Else an outlier at an end would be a step that leaves no noise.
_CLEAR_STEP = 12.0  # A Wald statistic that noise passes in about one series of fifty.
_LONGEST_PULL = 0.7  # A component unlike the rest keeps its own long-run variance, to a factor of 2.
_PULL_ON_VARIANCE = 0.4
_LEAST_LEFT = 1 / 64  # Of a sum of squares, for the shortcut by running sums to keep four digits.


@subroutine
def _studentise(
    series: np.ndarray, mean: Lanes, length: Lanes, trend: np.ndarray, products: np.ndarray, coefficients: np.ndarray
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The statistic, long-run variance over variance, and the step's Wald statistic and place. Leaves the residuals."""
    order = len(products) - 1
    project_out(series, trend)
    peak, split = cusum_peak(series, mean, length, _MARGIN)
    norm = remove_step(series, mean, length, trend, peak, split, products)
    lag_products(series, order, products, 2)
    variance, _, long_run = yule_walker(products, order, length, coefficients)
    return abs(peak) / sqrt(length * long_run), long_run / variance, peak * peak / (norm * long_run), split


@subroutine
def pull_to_panel(inflation: Lanes, pooling: tuple[float, float]) -> Lanes:
    """How far the log of `inflation` moves towards the panel's. `pooling` is that one, and the pull's strength."""
    return minimum(maximum(pooling[1] * (pooling[0] - log(inflation)), -_LONGEST_PULL), _LONGEST_PULL)


@subroutine
def common_score(
    statistic: Lanes, inflation: Lanes, length: Lanes, order: int, with_trend: bool, pooling: tuple[float, float]
) -> tuple[Lanes, Lanes, Lanes]:
    """Put statistics on one scale, as one turns Student's t into a chi-squared. Returns the score, dof and gain.

    Most extreme statistics of an unchanged panel come from a long-run variance that fell short. So, as far as the
    components are alike, each one's is pulled to the panel's.
    """
    move = pull_to_panel(inflation, pooling)
    dof = degrees_of_freedom(length, order, inflation * small_exp(move))
    gain = (_GAIN_WITH_TREND if with_trend else GAIN) * small_exp(-_PULL_ON_VARIANCE * move)
    return dof * log(1 + gain * statistic * statistic / dof), dof, gain


@kernel
def observe(
    values: np.ndarray,
    lengths: np.ndarray,
    trend: np.ndarray,
    order: int,
    retained: np.ndarray,
    pooling: tuple[float, float],
) -> tuple[np.ndarray, ...]:
    """Test a centred tile, which has kept the share `retained` of its noise variance.

    Returns
    -------
    figures
        The rows `FIGURES`.
    residuals
        After the best step.
    noise
        What the bootstrap imitates: the residuals where the step is clear, else the series. Removing a step that
        is only noise would make the replicates less persistent than the data.
    breaks
        The number of values before the step.
    """
    length, residuals, noise = load(lengths, 0), copy_of(values), copy_of(values)
    products, figures, breaks = new_tile(order + 1), new_tile(LONG_RUN + 1), new_tile(1)
    statistic, inflation, wald, split = _studentise(residuals, splat(0), length, trend, products, new_tile(order + 1))
    statistic *= sqrt(load(retained, 0))
    score, dof, gain = common_score(statistic, inflation, length, order, len(trend) > 0, pooling)
    for row, figure in enumerate(
        (statistic, maximum(score, LEAST_SCORE), dof, gain, inflation * load(products, 0) / length)
    ):
        store(figures, row, figure)
    project_out(noise, trend)
    choose_into(noise, wald > _CLEAR_STEP, residuals)
    store(breaks, 0, split)
    return figures, residuals, noise, breaks


class Recipe(NamedTuple):
    """All that makes a batch of replicates of one tile."""

    coefficients: np.ndarray
    innovations: np.ndarray
    lengths: np.ndarray
    steps: np.ndarray
    words: np.ndarray
    """Bit b of `words[g, t]` is the sign of time step t in replicate 32 g + b."""
    uniforms: np.ndarray
    """(replicate, row): which innovation a redrawn replicate takes. Without columns if none is redrawn."""


@subroutine
def _next_innovations(
    recipe: Recipe, replicate: int, redrawn: bool, signs: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The first three arguments of `rebuild`."""
    bit = replicate % SIGNS_PER_WORD
    if redrawn:
        draw_rows(recipe.innovations, recipe.lengths, recipe.uniforms[replicate], out)
        return out, signs[:0], bit
    if bit == 0:
        spread_over_lanes(recipe.words[replicate // SIGNS_PER_WORD], recipe.steps, signs)
    return recipe.innovations, signs, bit


@subroutine
def next_replicate(recipe: Recipe, replicate: int, redrawn: bool, signs: np.ndarray, out: np.ndarray) -> Lanes:
    """Fill `out` with a replicate, and return its mean. Call it for rising `replicate`, with the same `signs` tile.

    A wild replicate keeps each innovation in its place, and so bursts of variance. A `redrawn` one keeps skewness.
    """
    length = load(recipe.lengths, 0)
    innovations, flips, bit = _next_innovations(recipe, replicate, redrawn, signs, out)
    return rebuild(innovations, flips, bit, recipe.coefficients, length, out) / length


@subroutine
def _strip_of_recipe(recipe: Recipe, number: int) -> Recipe:
    coefficients, innovations = strip_of(recipe.coefficients, number), strip_of(recipe.innovations, number)
    lengths, steps = strip_of(recipe.lengths, number), strip_of(recipe.steps, number)
    return Recipe(coefficients, innovations, lengths, steps, recipe.words, recipe.uniforms)


@subroutine
def _score_strip(recipe: Recipe, trend: np.ndarray, pooling: tuple[float, float], scores: np.ndarray) -> None:
    length, order, rows = load(recipe.lengths, 0), len(recipe.coefficients) - 1, len(recipe.innovations)
    series, products, refitted = new_strip(rows), new_strip(order + 1), new_strip(order + 1)
    signs, has_shortcut = new_strip(rows).view(np.uint32), order == 1 and len(trend) == 0
    work = new_workspace(rows * has_shortcut, recipe.lengths)
    for replicate in range(len(scores)):
        for kind in range(2 if recipe.uniforms.shape[1] else 1):
            innovations, flips, bit = _next_innovations(recipe, replicate, kind == 1, signs, series)
            statistic = inflation = splat_like(length, 0)
            is_pending = length > 0
            if has_shortcut:
                raw = accumulate(innovations, flips, bit, load(recipe.coefficients, 1), length, work)
                peak = fit_step(work, raw, length, _MARGIN, products)
                variance, error, long_run = yule_walker(products, order, length, refitted)
                statistic, inflation = abs(peak) / sqrt(length * long_run), long_run / variance
                is_pending = ~(error * length > _LEAST_LEFT * raw[0])
            if any_lane(is_pending):
                mean = rebuild(innovations, flips, bit, recipe.coefficients, length, series) / length
                full = _studentise(series, mean, length, trend, products, refitted)
                statistic, inflation = where(is_pending, full[0], statistic), where(is_pending, full[1], inflation)
            score = common_score(statistic, inflation, length, order, len(trend) > 0, pooling)[0]
            store(scores, replicate, maximum(maximum(score, LEAST_SCORE), load(scores, replicate)))


@kernel
def replicate_scores(recipe: Recipe, trend: np.ndarray, pooling: tuple[float, float]) -> np.ndarray:
    """The score of each wild replicate, or that of its redrawn twin if there is one and it is larger."""
    scores = new_tile(len(recipe.uniforms))
    for number in range(STRIPS):
        _score_strip(_strip_of_recipe(recipe, number), strip_of(trend, number), pooling, strip_of(scores, number))
    return scores
