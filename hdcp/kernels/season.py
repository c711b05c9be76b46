"""The annual cycle of each series: a mean and a spread for each phase."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.lanes import LANES

_ROUNDS = 4
_COLUMNS_AT_ONCE = 32  # Whole cache lines of each row.
_PRIOR_COUNT = 6.0  # A season's variance is pulled to the overall one with the weight of this many values.


@subroutine
def _fit_line(rest: np.ndarray, times: np.ndarray, with_trend: bool) -> tuple[float, float, float]:
    """The mean of `rest`; and, if there is a trend, its slope and 1 over the spread of the centred `times`."""
    total, spread, product = 0.0, 0.0, 0.0
    for i in range(len(rest)):
        total += rest[i]
        spread += times[i] * times[i]
        product += times[i] * rest[i]
    inverse = 1 / spread if with_trend else 0.0
    return total / len(rest), product * inverse, inverse


@subroutine
def _fit_background(rest: np.ndarray, times: np.ndarray, with_trend: bool, background: np.ndarray) -> None:
    """Fill `background` with the least-squares step, and line if asked, through `rest`. Its mean is zero."""
    size = len(rest)
    mean, slope, inverse = _fit_line(rest, times, with_trend)
    cusum, overlap, peak, split, peak_overlap = 0.0, 0.0, 0.0, 1, 0.0
    for i in range(size - 1):
        overlap += times[i]
        cusum += rest[i] - mean - slope * times[i]
        if abs(cusum) > abs(peak):
            peak, split, peak_overlap = cusum, i + 1, overlap
    drop = peak / max(split * (size - split) / size - peak_overlap**2 * inverse, 1e-6)
    slope -= drop * peak_overlap * inverse
    for i in range(size):
        background[i] = slope * times[i] + drop * ((i < split) - split / size)


@subroutine
def _fit_cycle(
    values: np.ndarray, phases: np.ndarray, offsets: np.ndarray, period: int, times: np.ndarray, with_trend: bool
) -> tuple[np.ndarray, int]:
    """The anomalies of one gapless series, and the number of phases that it has a value in."""
    size, occupied = len(values), 0
    counts, means, slopes = np.zeros(period), np.zeros(period), np.zeros(period)
    rest, background = np.zeros(size), np.zeros(size)
    for i in range(size):
        occupied += counts[phases[i]] == 0
        counts[phases[i]] += 1
    for turn in range(_ROUNDS):
        if turn:
            _fit_background(rest, times, with_trend, background)
        for phase in range(period):
            before, after = (phase - 1) % period, (phase + 1) % period
            slopes[phase] = (means[after] - means[before]) / 2 if counts[before] * counts[after] else 0.0
        for phase in range(period):
            means[phase] = 0.0
        for i in range(size):
            rest[i] = values[i] - offsets[i] * slopes[phases[i]]
            means[phases[i]] += rest[i] - background[i]
        for phase in range(period):
            means[phase] /= max(counts[phase], 1.0)
        for i in range(size):
            rest[i] -= means[phases[i]]
    return rest, occupied


@subroutine
def _scale(anomalies: np.ndarray, seasons: np.ndarray, groups: int, times: np.ndarray, with_trend: bool) -> None:
    """Remove the line if asked, and divide by each season's standard deviation, in place.

    The step stays in the spread. Scaling by what is left without it would enlarge the steps that are only noise.
    """
    mean, slope, _ = _fit_line(anomalies, times, with_trend)
    squares, sizes, total = np.zeros(groups), np.zeros(groups), 1e-300
    for i in range(len(anomalies)):
        anomalies[i] -= mean + slope * times[i]
        squares[seasons[i]] += anomalies[i] * anomalies[i]
        sizes[seasons[i]] += 1
        total += anomalies[i] * anomalies[i]
    for group in range(groups):
        squares[group] = np.sqrt(
            (sizes[group] + _PRIOR_COUNT) / (squares[group] / total * len(anomalies) + _PRIOR_COUNT)
        )
    for i in range(len(anomalies)):
        anomalies[i] *= squares[seasons[i]]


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
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The anomalies of each column of a block, in its `unit`. A column whose unit is NaN is skipped.

    The cycle is fitted together with a step, and a line if asked; else these would leak into it as a sawtooth.

    Parameters
    ----------
    phases, offsets
        Each time step's phase, and its distance from the middle of that phase, in phases.
    seasons
        For each phase, the rising number of the group of phases that shares a variance.

    Returns
    -------
    plain, scaled
        The anomalies; and these, less the line, over their season's standard deviation.
    spent, largest
        For each column, the number of phases that it has a value in, and its largest absolute anomaly.
    """
    (length, width), period = block.shape, len(seasons)
    plain, scaled = np.empty((length, width), np.float32), np.empty((length, width), np.float32)
    spent, largest = np.zeros(width), np.zeros(width)
    series, weighted = np.zeros((_COLUMNS_AT_ONCE, length)), np.zeros((_COLUMNS_AT_ONCE, length))
    values, shifts, centred = np.zeros(length), np.zeros(length), np.zeros(length)
    steps, own_phases, groups = np.zeros(length, np.int64), np.zeros(length, np.int64), np.zeros(length, np.int64)
    for first in range(0, width, _COLUMNS_AT_ONCE):
        count = min(_COLUMNS_AT_ONCE, width - first)
        for t in range(length):
            for j in range(count):
                series[j, t] = weighted[j, t] = (block[t, first + j] - centre[first + j]) / unit[first + j]
        for j in range(count):
            size, total_time = 0, 0.0
            for t in range(length):
                if series[j, t] == series[j, t]:
                    steps[size], values[size], shifts[size] = t, series[j, t], offsets[t]
                    own_phases[size], groups[size] = phases[t], seasons[phases[t]]
                    size, total_time = size + 1, total_time + times[t]
            if size < 2:
                continue
            for i in range(size):
                centred[i] = times[steps[i]] - total_time / size
            anomalies, spent[first + j] = _fit_cycle(values[:size], own_phases, shifts, period, centred, with_trend)
            for i in range(size):
                series[j, steps[i]] = anomalies[i]
                largest[first + j] = max(abs(anomalies[i]), largest[first + j])
            _scale(anomalies, groups, seasons[-1] + 1, centred, with_trend)
            for i in range(size):
                weighted[j, steps[i]] = anomalies[i]
        for t in range(length):
            for j in range(count):
                plain[t, first + j], scaled[t, first + j] = series[j, t], weighted[j, t]
    return plain, scaled, spent, largest


@kernel
def remove_phase_means(values: np.ndarray, lengths: np.ndarray, phases: np.ndarray) -> None:
    """Centre each phase of each lane of a tile, in place."""
    sums = np.zeros((phases.max() + 1, LANES), np.float32)
    counts = np.zeros(sums.shape, np.float32)
    for t in range(len(values)):
        for lane in range(LANES):
            sums[phases[t, lane], lane] += values[t, lane]
            counts[phases[t, lane], lane] += t < lengths[0, lane]
    for t in range(len(values)):
        for lane in range(LANES):
            if t < lengths[0, lane]:
                values[t, lane] -= sums[phases[t, lane], lane] / counts[phases[t, lane], lane]
