"""Reduce a tile of replicate scores to what p-values need."""

import numpy as np

from hdcp.kernels.compiler import kernel


@kernel
def tally(scores: np.ndarray, groups: np.ndarray, bins_per_unit: float, maxima: np.ndarray, counts: np.ndarray) -> None:
    """Update each replicate's maximum, and the histogram of each group. Only the lanes in `groups` count."""
    last = counts.shape[1] - 1
    for replicate in range(len(scores)):
        largest = maxima[replicate]
        for lane in range(len(groups)):
            score = scores[replicate, lane]
            largest = score if score > largest else largest
            place = score * bins_per_unit
            counts[groups[lane], int(min(place, last)) if place > 0 else 0] += 1
        maxima[replicate] = largest
