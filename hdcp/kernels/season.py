"""The annual cycle of each series: a mean and a spread for each phase."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.lanes import LANES

_ROUNDS = 4
_PRIOR_COUNT = 6.0  # A season's variance is pulled to the overall one with the weight of this many values.


@subroutine
def _fit_background(rest: np.ndarray, times: np.ndarray, with_trend: bool, background: np.ndarray) -> None:
    """Fill `background` with the least-squares step, and line if asked, through `rest`. Its mean is zero."""
    size, mean, mean_time, spread, slope = len(rest), 0.0, 0.0, 0.0, 0.0
    for i in range(size):
        mean += rest[i] / size
        mean_time += times[i] / size
    for i in range(size):
        spread += (times[i] - mean_time) ** 2
        slope += (times[i] - mean_time) * (rest[i] - mean)
    inverse = 1 / spread if with_trend else 0.0
    slope *= inverse
    cusum, overlap, peak, split, peak_overlap = 0.0, 0.0, 0.0, 1, 0.0
    for i in range(size - 1):
        overlap += times[i] - mean_time
        cusum += rest[i] - mean - slope * (times[i] - mean_time)
        if abs(cusum) > abs(peak):
            peak, split, peak_overlap = cusum, i + 1, overlap
    drop = peak / max(split * (size - split) / size - peak_overlap**2 * inverse, 1e-6)
    slope -= drop * peak_overlap * inverse
    for i in range(size):
        background[i] = slope * (times[i] - mean_time) + drop * ((i < split) - split / size)


@kernel
def remove_cycle(
    series: np.ndarray,
    phases: np.ndarray,
    offsets: np.ndarray,
    seasons: np.ndarray,
    times: np.ndarray,
    with_trend: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Turn each row of `series` into anomalies, in place.

    The cycle is fitted together with a step, and a line if asked; else these would leak into it as a sawtooth.

    Parameters
    ----------
    series
        (component, time), centred float64, NaN where missing.
    phases, offsets
        Each time step's phase, and its distance from the middle of that phase, in phases.
    seasons
        For each phase, the group of phases that shares a variance.

    Returns
    -------
    scaled
        The anomalies, less the line, over their season's standard deviation.
    spent
        The number of phases that each series has a value in.
    """
    width, length = series.shape
    period, groups = len(seasons), seasons.max() + 1
    scaled, spent = np.full((width, length), np.nan), np.zeros(width)
    steps, rest, background, elapsed = np.empty(length, np.int64), np.empty(length), np.empty(length), np.empty(length)
    for j in range(width):
        row, size = series[j], 0
        counts, means, slopes = np.zeros(period), np.zeros(period), np.zeros(period)
        for t in range(length):
            if row[t] == row[t]:
                steps[size], elapsed[size], background[size] = t, times[t], 0.0
                counts[phases[t]] += 1
                size += 1
        if size < 2:
            continue
        for _ in range(_ROUNDS):
            for phase in range(period):
                before, after = (phase - 1) % period, (phase + 1) % period
                slopes[phase] = (means[after] - means[before]) / 2 if counts[before] * counts[after] else 0.0
            means[:] = 0.0
            for i in range(size):
                t = steps[i]
                rest[i] = row[t] - offsets[t] * slopes[phases[t]]
                means[phases[t]] += rest[i] - background[i]
            for phase in range(period):
                means[phase] /= max(counts[phase], 1)
            for i in range(size):
                rest[i] -= means[phases[steps[i]]]
            _fit_background(rest[:size], elapsed[:size], with_trend, background[:size])

        squares, sizes, variance = np.zeros(groups), np.zeros(groups), 1e-300
        mean_time, spread, slope = elapsed[:size].sum() / size, 0.0, 0.0
        for i in range(size):
            group, square = seasons[phases[steps[i]]], (rest[i] - background[i]) ** 2
            squares[group] += square
            sizes[group] += 1
            variance += square / size
            spread += (elapsed[i] - mean_time) ** 2
            slope += (elapsed[i] - mean_time) * rest[i]
        slope = slope / spread if with_trend else 0.0
        for group in range(groups):
            squares[group] = np.sqrt((sizes[group] + _PRIOR_COUNT) / (squares[group] / variance + _PRIOR_COUNT))
        for i in range(size):
            t = steps[i]
            row[t] = rest[i]
            scaled[j, t] = (rest[i] - slope * (elapsed[i] - mean_time)) * squares[seasons[phases[t]]]
        for phase in range(period):
            spent[j] += counts[phase] > 0
    return scaled, spent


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
