"""Reduce the series of a tile to means over runs of time steps, and count their ties."""

import numpy as np

from hdcp.kernels.compiler import kernel


@kernel
def add_to_bins(
    values: np.ndarray,
    lengths: np.ndarray,
    steps: np.ndarray,
    positions: np.ndarray,
    in_order: np.ndarray,
    starts: np.ndarray,
    widths: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
    roughness: np.ndarray,
) -> None:
    """Add each lane's values to its row of `sums`, and count them. `positions` places the time steps.

    Bin b of a lane begins at the position `start + b * width`. A lane that is `in_order` has its gaps closed up.
    `roughness` gets the sums of each value's smaller squared distance from a neighbour, which no step can raise.
    """
    for lane in range(len(sums)):
        start, inverse, length, before = starts[lane] - 0.5, 1 / widths[lane], int(lengths[0, lane]), np.float32(0)
        for row in range(length):
            position = row if in_order[lane] else positions[np.uint32(steps[row, lane])]
            place, value = np.uint32((position - start) * inverse), values[row, lane]
            after = (values[np.uint32(min(row + 1, length - 1)), lane] - value) ** 2
            sums[lane, place] += value
            counts[lane, place] += 1
            roughness[lane, place] += min(before, after)
            before = after


def count_untied(block: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For some columns of a block: the number of values, and of those that differ from the majority's, if there is one.

    Boyer and Moore's vote finds that value in one pass.
    """
    lead, counts, untied = np.zeros((3, len(columns)), np.int32)
    _count_untied(block, columns, np.zeros(len(columns), block.dtype), lead, counts, untied)
    return counts, untied


@kernel
def _count_untied(
    block: np.ndarray, columns: np.ndarray, leader: np.ndarray, lead: np.ndarray, counts: np.ndarray, untied: np.ndarray
) -> None:
    for t in range(len(block)):
        for place in range(len(columns)):
            value = block[t, np.uint64(columns[place])]
            leader[place] = value if lead[place] == 0 else leader[place]
            lead[place] += (value == value) * (2 * (value == leader[place]) - 1)
    for t in range(len(block)):
        for place in range(len(columns)):
            value = block[t, np.uint64(columns[place])]
            counts[place] += value == value
            untied[place] += (value == value) & (value != leader[place])
