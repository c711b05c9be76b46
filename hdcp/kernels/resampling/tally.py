"""Reduce a tile of replicate scores to what p-values need."""

import numpy as np

from hdcp.kernels.compiler import kernel


@kernel
def tally(scores: np.ndarray, groups: np.ndarray, bins_per_unit: float, maxima: np.ndarray, counts: np.ndarray) -> None:
    """Update each replicate's maximum, and the histogram of each group. Only the lanes in `groups` count."""
    last, places = np.float32(counts.shape[1] - 1), np.empty(len(groups), np.uint32)
    for replicate in range(len(scores)):
        row, largest = scores[replicate], maxima[replicate]
        for lane in range(len(groups)):  # In a loop of their own, the places are found several at a time.
            place = row[lane] * np.float32(bins_per_unit)
            places[lane] = np.int32(min(place, last) if place > 0 else np.float32(0))
        for lane in range(len(groups)):
            largest = row[lane] if row[lane] > largest else largest
            counts[np.uint32(groups[lane]), places[lane]] += 1
        maxima[replicate] = largest
