"""The cycle of each series: a mean and a spread for each phase.

Each value is first measured from the earliest one of its phase, its *anchor*, in float64. That tells a pure cycle from
one with faint noise, so the rest can be done in float32. Gaps stay in their place in these tiles, as NaN.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import LANES, Lanes, aligned, load, maximum, splat, sqrt, store, where

_ROUNDS = 4  # Of fitting the cycle and the change in turn. The two are nearly orthogonal, so few are enough.
_MOST_ROUNDS, _LEFT_OVER = 16, 0.002  # If they are not: enough to leave this share of a trend in the cycle.
_HOURS = 24
_PRIOR_COUNT = 6.0  # A season's variance is pulled to the overall one with the weight of this many values.


def remove_cycle(
    block: np.ndarray,
    unit: np.ndarray,
    phases: np.ndarray,
    offsets: np.ndarray,
    seasons: np.ndarray,
    times: np.ndarray,
    with_trend: bool,
    hour_offsets: np.ndarray | None = None,
    confounding: float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The anomalies of each column of a block, in its `unit`. A column whose unit is NaN is skipped.

    The cycle is fitted together with a step, and a line if asked; else these would leak into it as a sawtooth.

    Parameters
    ----------
    phases, offsets
        Each time step's phase, and its distance from the middle of that phase, in phases.
    seasons
        For each phase, the rising number of the group of phases that shares a variance.
    hour_offsets
        If given, the phases are the 24 hours of each part of the cycle, and `offsets` is in such parts. This is each
        step's distance from its full hour.
    confounding
        The share of a trend that the phases alone would fit. Each round of the fit multiplies what is left by it.

    Returns
    -------
    plain, scaled
        The anomalies; and these, less the line, over their season's standard deviation.
    spent, largest
        For each column, the number of phases that it has a value in, and its largest absolute anomaly.
    """
    (length, columns), period = block.shape, len(seasons)
    plain, scaled = (np.empty(block.shape, np.float32) for _ in range(2))
    spent, largest = np.empty((2, columns))
    times, season_of_step = (times - times[0]) / (times[-1] - times[0]), seasons[phases]
    neighbours = _neighbours(period, hour_offsets is not None)
    distances = np.array([offsets] if hour_offsets is None else [offsets, hour_offsets])
    rounds = int(np.clip(1 + np.log(_LEFT_OVER) / np.log(np.clip(confounding, 0.01, 0.99)), _ROUNDS, _MOST_ROUNDS))
    (values, rest), (counts, means) = aligned((2, length, LANES)), aligned((2, period, LANES))
    rises, slopes = aligned((2, len(neighbours), LANES))
    for first in range(0, columns, LANES):
        own, width = slice(first, first + LANES), min(LANES, columns - first)
        anchors, peak = np.full((period, width), np.nan), np.zeros((1, LANES), np.float32)
        _from_anchors(block, first, 1 / unit[own], phases, anchors, values)
        with np.errstate(invalid="ignore", over="ignore"):  # In skipped columns.
            rises[:, :width] = (anchors[neighbours[:, 1]] - anchors[neighbours[:, 0]]) / unit[own]
        means[:] = np.nan
        _fit_cycle(values, phases, distances, neighbours, rounds, times, with_trend, rises, counts, means, slopes, rest)
        plain[:, own], spent[own] = rest[:, :width], np.count_nonzero(counts[:, :width], axis=0)
        squares, season_counts = np.zeros((2, seasons[-1] + 1, LANES), np.float32)
        _scale(rest, season_of_step, times, with_trend, squares, season_counts, peak)
        scaled[:, own], largest[own] = rest[:, :width], peak[0, :width]
    return plain, scaled, spent, largest


def _neighbours(period: int, has_hours: bool) -> np.ndarray:
    """(phase, side): the phases before and after each. With hours, further rows have the hours before and after."""
    phases, sides = np.arange(period)[:, None], np.array([-1, 1])
    if not has_hours:
        return (phases + sides) % period
    return np.vstack([(phases + _HOURS * sides) % period, phases - phases % _HOURS + (phases + sides) % _HOURS])


@kernel
def _from_anchors(
    block: np.ndarray, first: int, scale: np.ndarray, phases: np.ndarray, anchors: np.ndarray, values: np.ndarray
) -> None:
    """Fill the tile `values` from the columns that start at `first`; and `anchors`, which starts as NaN."""
    for t in range(len(block)):
        phase = np.uint64(phases[t])
        for lane in range(len(scale)):
            value, anchor = block[t, np.uint64(first + lane)], anchors[phase, lane]
            anchor = anchor if anchor == anchor else value
            anchors[phase, lane], values[t, lane] = anchor, (value - anchor) * scale[lane]


@subroutine
def _or_zero(value: Lanes) -> Lanes:
    return where(value == value, value, 0)


@subroutine
def _fit_line(rest: np.ndarray, times: np.ndarray, with_trend: bool) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The number of values, their mean time, their mean, 1 over the times' spread and the slope.

    The last two are zero without a trend.
    """
    size = centre = mean = spread = slope = splat(0)
    for t in range(len(rest)):
        value = load(rest, t)
        present = where(value == value, 1, 0)
        size, centre, mean = size + present, centre + present * times[t], mean + _or_zero(value)
    centre, mean = centre / size, mean / size
    for t in range(len(rest) * with_trend):
        value = load(rest, t)
        distance = where(value == value, times[t] - centre, 0)
        spread, slope = spread + distance * distance, slope + distance * _or_zero(value)
    precision = where(spread > 0, 1 / spread, 0)
    return size, centre, mean, precision, slope * precision


@subroutine
def _fit_background(rest: np.ndarray, times: np.ndarray, with_trend: bool) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The least-squares step through `rest`, and the line if asked. Their mean is zero.

    Returns the slope, the last time step before the step, and the intercepts before and after it.
    """
    size, centre, mean, precision, slope = _fit_line(rest, times, with_trend)
    cusum = peak = last = split = overlap = splat(0)
    for t in range(len(rest)):
        cusum += _or_zero(load(rest, t) - mean - slope * (times[t] - centre))
        is_higher = abs(cusum) > abs(peak)
        peak, last = where(is_higher, cusum, peak), where(is_higher, t, last)
    for t in range(len(rest)):
        is_early = where((load(rest, t) == load(rest, t)) & (last >= t), 1, 0)
        split, overlap = split + is_early, overlap + is_early * (times[t] - centre)
    share = split / size
    drop = where(share < 1, peak / maximum(split * (1 - share) - overlap * overlap * precision, 1e-6), 0)
    slope -= drop * overlap * precision
    return slope, last, drop * (1 - share) - slope * centre, -drop * share - slope * centre


@kernel
def _fit_cycle(
    values: np.ndarray,
    phases: np.ndarray,
    offsets: np.ndarray,
    neighbours: np.ndarray,
    rounds: int,
    times: np.ndarray,
    with_trend: bool,
    rises: np.ndarray,
    counts: np.ndarray,
    means: np.ndarray,
    slopes: np.ndarray,
    rest: np.ndarray,
) -> None:
    """Fill `rest` with the anomalies, and for each phase its `counts`, its `means` and the `slopes` within it.

    `rises` and `slopes` have the rows of `neighbours`: the first is the anchor of the one after less that of the one
    before. `offsets` has a row for the year, and perhaps one for the day. `means` starts as NaN.
    """
    period = len(means)
    slope = last = early = late = splat(0)
    for turn in range(rounds):
        if turn:
            slope, last, early, late = _fit_background(rest, times, with_trend)
        for row in range(len(neighbours)):
            rise = load(rises, row) + load(means, neighbours[row, 1]) - load(means, neighbours[row, 0])
            store(slopes, row, _or_zero(rise / 2))
        for phase in range(period):
            store(means, phase, 0)
            store(counts, phase, 0)
        for t in range(len(values)):
            phase = phases[t]
            value = load(values, t) - offsets[0, t] * load(slopes, phase)
            if len(offsets) > 1:
                value -= offsets[1, t] * load(slopes, period + phase)
            store(rest, t, value)
            store(means, phase, load(means, phase) + _or_zero(value - slope * times[t] - where(last >= t, early, late)))
            store(counts, phase, load(counts, phase) + where(value == value, 1, 0))
        for phase in range(period):
            store(means, phase, load(means, phase) / load(counts, phase))
        for t in range(len(values)):
            store(rest, t, load(rest, t) - load(means, phases[t]))


@subroutine
def _precision(share: Lanes, count: Lanes, size: Lanes) -> Lanes:
    """1 over the relative variance of a season with `count` of the `size` values, and a `share` of their squares."""
    return (count + _PRIOR_COUNT) / (share * size + _PRIOR_COUNT)


@kernel
def _scale(
    anomalies: np.ndarray,
    seasons: np.ndarray,
    times: np.ndarray,
    with_trend: bool,
    squares: np.ndarray,
    counts: np.ndarray,
    peak: np.ndarray,
) -> None:
    """Remove the line if asked, and divide by each season's standard deviation, in place.

    The step stays in the spread. Scaling by what is left without it would enlarge the steps that are only noise.
    The last three start as zeros, and `peak` gets the largest absolute anomaly.
    """
    size, centre, mean, _, slope = _fit_line(anomalies, times, with_trend)
    total = splat(1e-37)
    for t in range(len(anomalies)):
        store(peak, 0, maximum(abs(load(anomalies, t)), load(peak, 0)))
        value, season = load(anomalies, t) - mean - slope * (times[t] - centre), seasons[t]
        square = _or_zero(value * value)
        total += square
        store(anomalies, t, value)
        store(squares, season, load(squares, season) + square)
        store(counts, season, load(counts, season) + where(value == value, 1, 0))
    for season in range(len(squares)):
        store(squares, season, sqrt(_precision(load(squares, season) / total, load(counts, season), size)))
    for t in range(len(anomalies)):
        store(anomalies, t, load(anomalies, t) * load(squares, seasons[t]))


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
            squares[season] = np.sqrt(_precision(squares[season] / total, counts[season], length))
        for t in range(length):
            scaled[t, lane] = residuals[t, lane] * squares[seasons[steps[t, lane]]]
    return scaled
