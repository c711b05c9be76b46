"""Two lines that meet, or jump, fitted by least squares to all values of a series."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine


@subroutine
def _best_bend(residuals: np.ndarray, times: np.ndarray, low: int, high: int, jumps: bool) -> tuple[int, float, float]:
    """The row, from `low` to `high`, of the first value after the bend; the change of slope; and the step.

    The bend is at the time of the value before. `times` are centred and of unit norm, and `residuals` are from a line.
    """
    size, best, found = len(times), -1.0, (low, 0.0, 0.0)
    count = first = second = total = moment = 0.0
    for row in range(size - 1, low - 1, -1):
        count, first, second = count + 1, first + times[row], second + times[row] ** 2
        total, moment = total + residuals[row], moment + residuals[row] * times[row]
        if row > high:
            continue
        knot = times[row - 1]
        with_ones, with_line = first - knot * count, second - knot * first
        norm = max(with_line - knot * with_ones - with_ones**2 / size - with_line**2, 1e-15)
        product, step = moment - knot * total, 0.0
        fall, overlap = product**2 / norm, with_ones * (1 - count / size) - with_line * first
        if jumps:
            rest = total - overlap / norm * product
            step = rest / max(count * (1 - count / size) - first**2 - overlap**2 / norm, 1e-9)
            fall += step * rest
        if fall > best:
            best, found = fall, (row, (product - overlap * step) / norm, step)
    return found


@subroutine
def _remove_line(values: np.ndarray, times: np.ndarray) -> float:
    mean = slope = 0.0
    for row in range(len(values)):
        mean, slope = mean + values[row] / len(values), slope + values[row] * times[row]
    for row in range(len(values)):
        values[row] -= mean + slope * times[row]
    return slope


@kernel
def fit_bends(
    tile: np.ndarray, lengths: np.ndarray, steps: np.ndarray, times: np.ndarray, ranges: np.ndarray, jumps: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The best bend of each lane within its `ranges`, shaped (2, lane): the first and last row that may follow it.

    Returns
    -------
    figures
        (4, lane): that row; the slopes before and after, for a unit of `times`; and the step beside the bend.
    residuals
        A tile.
    """
    out, residuals = np.empty((4, ranges.shape[1])), np.zeros_like(tile)
    for lane in range(ranges.shape[1]):
        size = int(lengths[0, lane])
        values, own, mean, norm = np.empty(size), np.empty(size), 0.0, 0.0
        for row in range(size):
            values[row], own[row] = tile[row, lane], times[steps[row, lane]]
            mean += own[row] / size
        for row in range(size):
            norm += (own[row] - mean) ** 2
        norm = np.sqrt(norm)
        for row in range(size):
            own[row] = (own[row] - mean) / norm
        slope = _remove_line(values, own)
        split, bend, step = _best_bend(values, own, ranges[0, lane], ranges[1, lane], jumps)
        for row in range(split, size):
            values[row] -= bend * (own[row] - own[split - 1]) + step
        slope += _remove_line(values, own)
        out[0, lane], out[1, lane], out[2, lane], out[3, lane] = split, slope / norm, (slope + bend) / norm, step
        for row in range(size):
            residuals[row, lane] = values[row]
    return out, residuals
