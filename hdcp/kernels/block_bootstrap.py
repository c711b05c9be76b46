"""The multiplier block bootstrap of the maximal CUSUM: Jirak's (4.4) and (4.13).

Blocks lie on the shared time axis, so these tiles keep their gaps in place, as zeros.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.lanes import Lanes, load, maximum, new_tile, splat, store


@subroutine
def _totals(sums: np.ndarray, squares: np.ndarray, multipliers: np.ndarray, weights: np.ndarray) -> tuple[Lanes, Lanes]:
    total, variance = splat(0), splat(1e-20)
    for block in range(len(sums)):
        total += multipliers[block] * load(sums, block)
        variance += weights[block] * load(squares, block)
    return total, variance


@subroutine
def _block_sums(values: np.ndarray, block_length: int, blocks: int) -> np.ndarray:
    sums = new_tile(blocks)
    for t in range(len(values)):
        store(sums, t // block_length, load(sums, t // block_length) + load(values, t))
    return sums


@kernel
def replicate_squares(
    values: np.ndarray,
    scaling: np.ndarray,
    shares: np.ndarray,
    block_length: int,
    edge: int,
    multipliers: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The squared statistic of each replicate.

    Parameters
    ----------
    values
        The series that are multiplied.
    scaling
        The series whose block sums give the conditional variance.
    shares
        1 / (number of observations) where a lane has one, else 0. Empty if no lane has a gap.
    edge
        The maximum leaves out this many time steps at each end.
    multipliers, weights
        (replicate, block): the factor on each block, and on its squared sum in the variance.
    """
    rows, (count, blocks) = len(values), multipliers.shape
    sums, squares = _block_sums(values, block_length, blocks), _block_sums(scaling, block_length, blocks)
    for block in range(blocks):
        store(squares, block, load(squares, block) * load(squares, block))
    out, gapless = new_tile(count), len(shares) == 0
    for one in range(0, count, 2):  # Two replicates share each load, and hide each other's latency.
        two = min(one + 1, count - 1)
        total_one, variance_one = _totals(sums, squares, multipliers[one], weights[one])
        total_two, variance_two = _totals(sums, squares, multipliers[two], weights[two])
        store(out, one, variance_one)
        store(out, two, variance_two)
        if gapless:
            total_one, total_two = total_one * np.float32(1 / rows), total_two * np.float32(1 / rows)
        cusum_one, cusum_two, peak_one, peak_two = splat(0), splat(0), splat(0), splat(0)
        for block in range(blocks):
            factor_one, factor_two = multipliers[one, block], multipliers[two, block]
            for t in range(block * block_length, min((block + 1) * block_length, rows - edge)):
                value = load(values, t)
                if gapless:
                    cusum_one += factor_one * value - total_one
                    cusum_two += factor_two * value - total_two
                else:
                    cusum_one += factor_one * value - total_one * load(shares, t)
                    cusum_two += factor_two * value - total_two * load(shares, t)
                if t + 1 >= edge:
                    peak_one, peak_two = maximum(abs(cusum_one), peak_one), maximum(abs(cusum_two), peak_two)
        square_one, square_two = peak_one * peak_one / load(out, one), peak_two * peak_two / load(out, two)
        store(out, one, square_one)
        store(out, two, square_two)
    return out
