"""Seeded binary segmentation of a tile, on the data and on replicates.

Steps are added one at a time. Each model is scored by its likelihood ratio against no change, with the
autoregression refitted, less a penalty for each step after the first.
"""

import numpy as np

from hdcp.kernels.autoregression import degrees_of_freedom, lag_products, yule_walker
from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.cusum import choose_into, copy_into, copy_of, normalise, project_out
from hdcp.kernels.lanes import Lanes, load, log, maximum, minimum, new_tile, splat, store, where
from hdcp.kernels.sieve import LEAST_SCORE, LONG_RUN, Recipe, next_replicate
from hdcp.kernels.steps import best_break, fit_steps, forecast_error, remove_break

_START, _END, _SPLIT, _GAIN = range(4)


@subroutine
def step_penalty(length: Lanes) -> Lanes:
    """The likelihood ratio that a further step must bring. Noise brings it in about one series of a hundred."""
    return 9 + log(length)


@subroutine
def _scan_intervals(series: np.ndarray, length: Lanes, margins: np.ndarray) -> np.ndarray:
    """The best split of each seeded interval, four rows apiece. Widths double, and intervals overlap by half."""
    rows, margin = len(series), load(margins, 0)
    sums, total = new_tile(rows + 1), splat(0)
    for t in range(rows):
        total += load(series, t)
        store(sums, t + 1, total)
    narrowest = 2
    while narrowest < 2 * margins.min():
        narrowest *= 2
    candidates, found, width = new_tile(4 * (4 * rows // narrowest + 32), False), 0, narrowest
    while width < 2 * rows:
        for start in range(0, rows - width // 2, width // 2):
            stop = min(start + width, rows)
            end = minimum(length, stop)
            base = load(sums, start)
            mean = (load(sums, stop) - base) / (end - start)
            gain, split = splat(0), splat(0)
            for t in range(start + 1, stop):
                cusum, right = load(sums, t) - base - mean * (t - start), end - t
                candidate = where(minimum(right, t - start) >= margin, cusum * cusum / (right * (t - start)), 0)
                split = where(candidate > gain, t, split)
                gain = maximum(candidate, gain)
            store(candidates, found + _START, start)
            store(candidates, found + _END, end)
            store(candidates, found + _SPLIT, split)
            store(candidates, found + _GAIN, gain * (end - start))
            found += 4
        width *= 2
    return candidates[:found]


@subroutine
def _next_break(
    candidates: np.ndarray, residuals: np.ndarray, breaks: np.ndarray, count: int, length: Lanes, margin: Lanes
) -> Lanes:
    """The best split of a whole segment or of a seeded interval. Intervals that it cuts drop out."""
    gain, split = best_break(residuals, breaks, count, length, margin)
    for row in range(0, len(candidates), 4):
        better = load(candidates, row + _GAIN) > gain
        gain, split = (
            where(better, load(candidates, row + _GAIN), gain),
            where(better, load(candidates, row + _SPLIT), split),
        )
    for row in range(0, len(candidates), 4):
        cut = (load(candidates, row + _START) < split) & (load(candidates, row + _END) > split)
        store(candidates, row + _GAIN, where(cut, 0, load(candidates, row + _GAIN)))
    return split


@subroutine
def _segment(
    series: np.ndarray,
    length: Lanes,
    trend: np.ndarray,
    order: int,
    margins: np.ndarray,
    breaks: np.ndarray,
    retained: Lanes,
) -> Lanes:
    """Fill `breaks` with the best model of one step or more, and return its score. Uses up the centred `series`."""
    products, coefficients = new_tile(order + 1), new_tile(order + 1)
    project_out(series, trend)
    unchanged = log(forecast_error(series, length, products, coefficients))
    candidates = _scan_intervals(series, length, margins)
    slope, direction = copy_of(trend), copy_of(trend)
    score, size = splat(LEAST_SCORE), splat(1)
    for row in range(len(breaks)):
        store(breaks, row, _next_break(candidates, series, breaks, row, length, load(margins, 0)))
        remove_break(series, breaks, row, length)
        remove_break(slope, breaks, row, length)
        copy_into(direction, slope)
        normalise(direction, length)
        project_out(series, direction)
        ratio = length * (unchanged - log(forecast_error(series, length, products, coefficients)))
        penalised = retained * ratio - row * step_penalty(length)
        score, size = maximum(penalised, score), where(penalised > score, row + 1, size)
    for row in range(len(breaks)):
        store(breaks, row, where(size > row, load(breaks, row), 0))
    return score


@kernel
def observe(
    values: np.ndarray,
    lengths: np.ndarray,
    trend: np.ndarray,
    order: int,
    retained: np.ndarray,
    margins: np.ndarray,
    max_changes: int,
) -> tuple[np.ndarray, ...]:
    """As `sieve.observe`, with the score as the statistic."""
    length, breaks = load(lengths, 0), new_tile(max_changes)
    score = _segment(copy_of(values), length, trend, order, margins, breaks, load(retained, 0))
    residuals, noise = fit_steps(values, lengths, trend, breaks)[0], copy_of(values)
    products, figures = new_tile(order + 1), new_tile(LONG_RUN + 1)
    lag_products(residuals, order, products, 0)
    variance, _, long_run = yule_walker(products, order, length, new_tile(order + 1))
    dof = degrees_of_freedom(length, order, long_run / variance)
    for row, figure in enumerate((score, score, dof, splat(1), long_run)):
        store(figures, row, figure)
    project_out(noise, trend)
    choose_into(noise, score > 2 * step_penalty(length), residuals)  # Clear even as the largest of many.
    return figures, residuals, noise, breaks


@kernel
def prune(values: np.ndarray, lengths: np.ndarray, trend: np.ndarray, order: int, breaks: np.ndarray) -> None:
    """Drop, in place, the breaks that later ones have made needless. One always stays."""
    length, products, coefficients = load(lengths, 0), new_tile(order + 1), new_tile(order + 1)
    for row in range(len(breaks)):
        split, others = load(breaks, row), splat(0)
        kept = forecast_error(fit_steps(values, lengths, trend, breaks)[0], length, products, coefficients)
        store(breaks, row, 0)
        dropped = forecast_error(fit_steps(values, lengths, trend, breaks)[0], length, products, coefficients)
        for other in range(len(breaks)):
            others += load(breaks, other)
        # Half the penalty: one edge of a pulse may lean on the other.
        needed = (length * log(dropped / kept) > 0.5 * step_penalty(length)) | (others == 0)
        store(breaks, row, where(needed, split, 0))


@kernel
def replicate_scores(recipe: Recipe, trend: np.ndarray, margins: np.ndarray, max_changes: int) -> np.ndarray:
    """The larger score of each wild replicate and its redrawn twin.

    Short segments are sensitive both to bursts of variance and to skewness, even of a single series.
    """
    length, order, rows = load(recipe.lengths, 0), len(recipe.coefficients) - 1, len(recipe.innovations)
    series, breaks, scores = new_tile(rows), new_tile(max_changes), new_tile(len(recipe.uniforms))
    signs = new_tile(rows).view(np.uint32)
    for replicate in range(len(scores)):
        for kind in range(2):
            mean = next_replicate(recipe, replicate, kind == 1, signs, series)
            for t in range(rows):
                store(series, t, where(length > t, load(series, t) - mean, 0))
            score = _segment(series, length, trend, order, margins, breaks, splat(1))
            store(scores, replicate, maximum(score, load(scores, replicate)))
    return scores
