"""Theil and Sen's slope, the median of those between all pairs of values, without listing the pairs.

The pairs with a slope below b are the inversions of the series less b times the time, which a merge sort counts. A few
counts close in on the median. Sorting by insertion from one end of that bracket to the other then meets just the pairs
within it.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine

_LISTED = 4  # Pairs for each value. Listing them costs about as much as another count.
_NARROWEST = 1e-13  # Values and times have unit range, so slopes that differ by less are ties.
_OUTLYING = 2.5 * 1.4826  # In median distances: Rousseeuw and Leroy's 2.5 standard deviations of Gaussian noise.


@subroutine
def _count_below(values: np.ndarray, times: np.ndarray, slope: float, order: np.ndarray) -> int:
    """The number of pairs with a smaller slope. `order` gets the places of the residuals from this one, rising."""
    size, count, width = len(values), 0, 1
    keys, merged_keys, places, merged = np.empty(size), np.empty(size), np.arange(size), np.empty(size, np.int64)
    for place in range(size):
        keys[place] = values[place] - slope * times[place]
    while width < size:
        for start in range(0, size, 2 * width):
            left, middle, stop = start, min(start + width, size), min(start + 2 * width, size)
            right = middle
            for place in range(start, stop):
                is_right = left == middle or (right < stop and keys[right] < keys[left])
                source = right if is_right else left
                merged_keys[place], merged[place] = keys[source], places[source]
                count, left, right = count + is_right * (middle - left), left + 1 - is_right, right + is_right
        keys, merged_keys, places, merged, width = merged_keys, keys, merged, places, 2 * width
    for place in range(size):
        order[place] = places[place]
    return count


@subroutine
def _slopes_up_to(values: np.ndarray, times: np.ndarray, order: np.ndarray, slope: float, out: np.ndarray) -> int:
    """List the slopes from that of the `order` up to this one, and return their number."""
    count = 0
    for end in range(1, len(order)):
        moved, place = order[end], end
        while place and count < len(out):
            other = order[place - 1]
            if values[moved] - slope * times[moved] >= values[other] - slope * times[other]:
                break
            out[count] = (values[moved] - values[other]) / (times[moved] - times[other])
            order[place], place, count = other, place - 1, count + 1
        order[place] = moved
    return count


@subroutine
def _ranked(values: np.ndarray, rank: int) -> float:
    """The value of this rank, from 0, by Hoare's selection. It reorders them."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right], left, right = values[right], values[left], left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return float(values[rank])


@subroutine
def _median(values: np.ndarray) -> float:
    return (_ranked(values, (len(values) - 1) // 2) + _ranked(values, len(values) // 2)) / 2


@subroutine
def _mean_of_ranks(values: np.ndarray, times: np.ndarray, first: int, second: int) -> float:
    """The mean of the slopes with two ranks, which are the same or neighbours."""
    size, steepest = len(values), 0.0
    for place in range(1, size):
        steepest = max(steepest, abs(values[place] - values[place - 1]) / (times[place] - times[place - 1]))
    low, high, below_low, below_high = -steepest - 1, steepest + 1, 0, size * (size - 1) // 2
    order, trial_order, turn = np.arange(size), np.arange(size), 0
    while below_high - below_low > _LISTED * size:
        if high - low <= _NARROWEST * max(abs(low), 1):
            return 0.0 if low <= _NARROWEST and high >= -_NARROWEST else low
        # The slopes crowd around zero, so halving goes by their arcsinh. Every other turn interpolates instead.
        slope, turn = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2), turn + 1
        if turn % 2 == 0:
            aim = first + (size if first - below_low < below_high - first else -size)
            slope = low + (high - low) * min(max((aim - below_low) / (below_high - below_low), 0.001), 0.999)
        below = _count_below(values, times, slope, trial_order)
        if below <= first:
            low, below_low, order, trial_order = slope, below, trial_order, order
        elif below > second:
            high, below_high = slope, below
        else:
            return np.nan
    slopes = np.empty((_LISTED + 1) * size)
    count = _slopes_up_to(values, times, order, high, slopes)
    if not count:
        return low
    lower = _ranked(slopes[:count], min(first - below_low, count - 1))
    return (lower + _ranked(slopes[:count], min(second - below_low, count - 1))) / 2


@subroutine
def _median_slope(values: np.ndarray, times: np.ndarray) -> float:
    pairs = len(values) * (len(values) - 1) // 2
    first, second = (pairs - 1) // 2, pairs // 2
    slope = _mean_of_ranks(values, times, first, second)
    if slope == slope:
        return slope
    # A trial fell just between the two middle slopes.
    return (_mean_of_ranks(values, times, first, first) + _mean_of_ranks(values, times, second, second)) / 2


@kernel
def fit_theil_sen(
    tile: np.ndarray, lengths: np.ndarray, steps: np.ndarray, times: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The slope of each of the first `width` lanes, and a tile that a least-squares test can take in its place.

    That tile holds Huber's pseudo-values: the line, plus residuals that are cut off where they are outlying and
    enlarged by the share that was cut. `times`, for each time step, run from 0 to 1.
    """
    slopes, tamed = np.empty(width), np.zeros_like(tile)
    for lane in range(width):
        size = int(lengths[0, lane])
        values, own, work = np.empty(size), np.empty(size), np.empty(size)
        for row in range(size):
            values[row], own[row] = tile[row, lane], times[steps[row, lane]]
        slope = slopes[lane] = _median_slope(values, own)
        for row in range(size):
            values[row] = work[row] = values[row] - slope * own[row]
        level = _median(work)
        for row in range(size):
            work[row] = abs(values[row] - level)
        limit, kept = _OUTLYING * _median(work), 0
        for row in range(size):
            kept += work[row] <= limit
        mean = 0.0
        for row in range(size):
            values[row] = slope * own[row] + min(max(values[row] - level, -limit), limit) * size / kept
            mean += values[row] / size
        for row in range(size):
            tamed[row, lane] = values[row] - mean
    return slopes, tamed
