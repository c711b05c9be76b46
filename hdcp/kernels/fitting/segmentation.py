"""Seeded binary segmentation of a tile.

Steps are added one at a time. Each model is scored by its likelihood ratio against no change, with the
autoregression refitted, less a penalty for each step after the first.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.fitting.cusum import copy_into, copy_of, normalise, project_out
from hdcp.kernels.fitting.steps import best_break, forecast_error, remove_break
from hdcp.kernels.simd.lanes import Lanes, load, log, maximum, minimum, new_tile, splat, store, where

_START, _END, _SPLIT, _GAIN = range(4)


@subroutine
def _step_penalty(length: Lanes) -> Lanes:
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


@kernel
def find_breaks(
    values: np.ndarray, lengths: np.ndarray, trend: np.ndarray, order: int, margins: np.ndarray, max_changes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The breaks of the best model of one step or more, in the order of their finding; and a row with its score."""
    length, series, breaks, scores = load(lengths, 0), copy_of(values), new_tile(max_changes), new_tile(1)
    products, coefficients = new_tile(order + 1), new_tile(order + 1)
    project_out(series, trend)
    unchanged = log(forecast_error(series, length, products, coefficients))
    candidates = _scan_intervals(series, length, margins)
    slope, direction = copy_of(trend), copy_of(trend)
    score, size = splat(-np.inf), splat(1)
    for row in range(len(breaks)):
        store(breaks, row, _next_break(candidates, series, breaks, row, length, load(margins, 0)))
        remove_break(series, breaks, row, length)
        remove_break(slope, breaks, row, length)
        copy_into(direction, slope)
        normalise(direction, length)
        project_out(series, direction)
        ratio = length * (unchanged - log(forecast_error(series, length, products, coefficients)))
        penalised = ratio - row * _step_penalty(length)
        score, size = maximum(penalised, score), where(penalised > score, row + 1, size)
    for row in range(len(breaks)):
        store(breaks, row, where(size > row, load(breaks, row), 0))
    store(scores, 0, score)
    return breaks, scores
