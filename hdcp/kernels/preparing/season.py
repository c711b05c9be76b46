"""The annual cycle of each series: a mean and a spread for each phase.

The work is in float64, which tells a pure cycle from one with faint noise. It goes by strips of columns, with time
outermost and gaps as zeros, so that the loops over the columns become vector instructions.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import LANES

_ROUNDS = 4  # Of fitting the cycle and the change in turn. The two are nearly orthogonal, so few are enough.
_PRIOR_COUNT = 6.0  # A season's variance is pulled to the overall one with the weight of this many values.


class _Strip(NamedTuple):
    """Some columns of a block. Arrays are (time, column) or (column)."""

    values: np.ndarray
    present: np.ndarray
    """1 where there is a value, else 0."""
    times: np.ndarray
    centres: np.ndarray
    """The mean time of the values."""
    sizes: np.ndarray
    precisions: np.ndarray
    """1 over the spread of their times if there is a trend, else 0."""


@subroutine
def _read_strip(
    block: np.ndarray, first: int, centre: np.ndarray, unit: np.ndarray, with_trend: bool, strip: _Strip
) -> None:
    values, present, times, centres, sizes, precisions = strip
    width = len(sizes)
    for t in range(len(block)):
        row = block[t, first:]
        for j in range(width):
            value = (row[j] - centre[j]) / unit[j]
            values[t, j], present[t, j] = value if value == value else 0.0, value == value
        for j in range(width):
            sizes[j] += present[t, j]
            centres[j] += present[t, j] * times[t]
    for j in range(width):
        centres[j] /= max(sizes[j], 1.0)
    if with_trend:
        for t in range(len(block)):
            for j in range(width):
                precisions[j] += present[t, j] * (times[t] - centres[j]) ** 2
        for j in range(width):
            precisions[j] = 1 / precisions[j] if precisions[j] else 0.0


@subroutine
def _fit_line(rest: np.ndarray, strip: _Strip) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each column of `rest`, and its slope if there is a trend."""
    width, times, centres = len(strip.sizes), strip.times, strip.centres
    mean, slope = np.zeros(width), np.zeros(width)
    for t in range(len(rest)):
        time = times[t]
        for j in range(width):
            mean[j] += rest[t, j]
            slope[j] += (time - centres[j]) * rest[t, j]
    for j in range(width):
        mean[j], slope[j] = mean[j] / max(strip.sizes[j], 1.0), slope[j] * strip.precisions[j]
    return mean, slope


@subroutine
def _fit_background(rest: np.ndarray, strip: _Strip, background: np.ndarray) -> None:
    """The least-squares step, and line if asked, through `rest`. Their mean is zero.

    The rows of `background` get the slope, the last time step before the step, and the levels before and after it.
    """
    _, present, times, centres, sizes, precisions = strip
    (mean, slope), width = _fit_line(rest, strip), len(sizes)
    cusum, peak, last = np.zeros(width), np.zeros(width), np.zeros(width)
    for t in range(len(rest)):
        time = times[t]
        for j in range(width):
            total = cusum[j] + present[t, j] * (rest[t, j] - mean[j] - slope[j] * (time - centres[j]))
            is_higher = abs(total) > abs(peak[j])
            cusum[j], peak[j], last[j] = total, total if is_higher else peak[j], float(t) if is_higher else last[j]
    split, overlap = np.zeros(width), np.zeros(width)
    for t in range(len(rest)):
        time = times[t]
        for j in range(width):
            early = present[t, j] * (t <= last[j])
            split[j] += early
            overlap[j] += early * (time - centres[j])
    for j in range(width):
        share = split[j] / max(sizes[j], 1.0)
        drop = peak[j] / max(split[j] * (1 - share) - overlap[j] ** 2 * precisions[j], 1e-6) * (share < 1)
        background[0, j], background[1, j] = slope[j] - drop * overlap[j] * precisions[j], last[j]
        background[2, j], background[3, j] = drop * (1 - share), -drop * share


@subroutine
def _fit_cycle(strip: _Strip, phases: np.ndarray, offsets: np.ndarray, counts: np.ndarray, rest: np.ndarray) -> None:
    """Fill `rest` with the anomalies, and `counts`, which starts at zero, with the values in each phase."""
    values, present, times, centres, _, _ = strip
    period, width = counts.shape
    means, slopes, background = np.zeros((period, width)), np.zeros((period, width)), np.zeros((4, width))
    for t in range(len(values)):
        count = counts[phases[t]]
        for j in range(width):
            count[j] += present[t, j]
    for turn in range(_ROUNDS):
        if turn:
            _fit_background(rest, strip, background)
        for phase in range(period):
            before, after = (phase - 1) % period, (phase + 1) % period
            for j in range(width):
                slopes[phase, j] = (means[after, j] - means[before, j]) / 2 * (counts[before, j] * counts[after, j] > 0)
        means.fill(0.0)
        for t in range(len(values)):
            mean, slope, offset, time = means[phases[t]], slopes[phases[t]], offsets[t], times[t]
            for j in range(width):
                early, late = background[2, j], background[3, j]
                level = background[0, j] * (time - centres[j]) + (early if t <= background[1, j] else late)
                mean[j] += present[t, j] * (values[t, j] - offset * slope[j] - level)
        for phase in range(period):
            for j in range(width):
                means[phase, j] /= max(counts[phase, j], 1.0)
        for t in range(len(values)):
            mean, slope, offset = means[phases[t]], slopes[phases[t]], offsets[t]
            for j in range(width):
                rest[t, j] = present[t, j] * (values[t, j] - offset * slope[j] - mean[j])


@subroutine
def _factor(share: float, count: float, size: float) -> float:
    """1 over the relative spread of a season that has `count` of the `size` values, and a `share` of their squares."""
    return np.sqrt((count + _PRIOR_COUNT) / (share * size + _PRIOR_COUNT))


@subroutine
def _scale(anomalies: np.ndarray, strip: _Strip, phases: np.ndarray, seasons: np.ndarray) -> None:
    """Remove the line if asked, and divide by each season's standard deviation, in place.

    The step stays in the spread. Scaling by what is left without it would enlarge the steps that are only noise.
    """
    _, present, times, centres, sizes, _ = strip
    (mean, slope), width, groups = _fit_line(anomalies, strip), len(sizes), seasons[-1] + 1
    squares, counts = np.zeros((groups, width)), np.zeros((groups, width))
    for t in range(len(anomalies)):
        square, count, time = squares[seasons[phases[t]]], counts[seasons[phases[t]]], times[t]
        for j in range(width):
            anomalies[t, j] = present[t, j] * (anomalies[t, j] - mean[j] - slope[j] * (time - centres[j]))
        for j in range(width):
            square[j] += anomalies[t, j] * anomalies[t, j]
            count[j] += present[t, j]
    for j in range(width):
        total = 1e-300
        for group in range(groups):
            total += squares[group, j]
        for group in range(groups):
            squares[group, j] = _factor(squares[group, j] / total, counts[group, j], sizes[j])
    for t in range(len(anomalies)):
        factor = squares[seasons[phases[t]]]
        for j in range(width):
            anomalies[t, j] *= factor[j]


@subroutine
def _write_strip(values: np.ndarray, strip: _Strip, first: int, out: np.ndarray) -> None:
    for t in range(len(values)):
        row = out[t, first:]
        for j in range(len(strip.sizes)):
            value = values[t, j]
            row[j] = value if strip.present[t, j] else np.nan


@kernel
def remove_cycle(
    block: np.ndarray,
    centre: np.ndarray,
    unit: np.ndarray,
    phases: np.ndarray,
    offsets: np.ndarray,
    seasons: np.ndarray,
    times: np.ndarray,
    with_trend: bool,
    plain: np.ndarray,
    scaled: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The anomalies of each column of a block, in its `unit`. A column whose unit is NaN is skipped.

    The cycle is fitted together with a step, and a line if asked; else these would leak into it as a sawtooth.

    Parameters
    ----------
    phases, offsets
        Each time step's phase, and its distance from the middle of that phase, in phases.
    seasons
        For each phase, the rising number of the group of phases that shares a variance.
    plain, scaled
        Get the anomalies; and these, less the line, over their season's standard deviation.

    Returns
    -------
    spent, largest
        For each column, the number of phases that it has a value in, and its largest absolute anomaly.
    """
    length, columns = block.shape
    spent, largest, memory = np.zeros(columns), np.zeros(columns), np.empty((3, length, min(LANES, columns)))
    for first in range(0, columns, LANES):
        width, rest = min(LANES, columns - first), memory[2]
        strip = _Strip(memory[0], memory[1], times, np.zeros(width), np.zeros(width), np.zeros(width))
        counts, size = np.zeros((len(seasons), width)), largest[first:]
        _read_strip(block, first, centre[first:], unit[first:], with_trend, strip)
        _fit_cycle(strip, phases, offsets, counts, rest)
        _write_strip(rest, strip, first, plain)
        for phase in range(len(counts)):
            for j in range(width):
                spent[first + j] += counts[phase, j] > 0
        for t in range(length):
            for j in range(width):
                size[j] = max(abs(rest[t, j]), size[j])
        _scale(rest, strip, phases, seasons)
        _write_strip(rest, strip, first, scaled)
    return spent, largest


@kernel
def scale_residuals(residuals: np.ndarray, lengths: np.ndarray, steps: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """A tile's residuals over their season's relative spread. `seasons` has that of each time step."""
    scaled, squares, counts = np.zeros_like(residuals), np.empty(seasons.max() + 1), np.empty(seasons.max() + 1)
    for lane in range(LANES):
        length, total = int(lengths[0, lane]), 1e-300
        squares.fill(0.0)
        counts.fill(0.0)
        for t in range(length):
            season, square = seasons[steps[t, lane]], float(residuals[t, lane]) ** 2
            squares[season], counts[season], total = squares[season] + square, counts[season] + 1, total + square
        for season in range(len(squares)):
            squares[season] = _factor(squares[season] / total, counts[season], length)
        for t in range(length):
            scaled[t, lane] = residuals[t, lane] * squares[seasons[steps[t, lane]]]
    return scaled
