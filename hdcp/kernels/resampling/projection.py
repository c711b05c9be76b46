"""The replicates that tell how the components hang together."""

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.simd.lanes import LANES, aligned, load, maximum, splat, store


def largest_projections(directions: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """For each replicate, the largest squared length of any of the `directions` within its frame.

    `directions` is (series, coordinate). `frames` is (group, axis, coordinate, lane), with a replicate in each lane.
    """
    largest = aligned((len(frames), LANES))
    _project(directions, frames, largest)
    return largest


@kernel
def _project(directions: np.ndarray, frames: np.ndarray, largest: np.ndarray) -> None:
    for group in range(len(frames)):
        for series in range(len(directions)):
            squares = splat(0)
            for axis in range(frames.shape[1]):
                total, frame = splat(0), frames[group, axis]
                for coordinate in range(len(frame)):
                    total += directions[series, coordinate] * load(frame, coordinate)
                squares += total * total
            store(largest, group, maximum(squares, load(largest, group)))
