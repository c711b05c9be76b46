"""The multiplier block bootstrap of the maximal CUSUM: Jirak's (4.4) and (4.13).

Blocks lie on the shared time axis, so these tiles keep their gaps in place, as zeros.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import Lanes, load, new_tile, raise_peak, splat_like, store
from hdcp.kernels.simd.strips import STRIPS, new_strip, strip_of
from hdcp.kernels.simd.vectors import HAS_AVX512

_IN_PAIRS = HAS_AVX512
"""Two replicates share each load, and hide each other's latency. Elsewhere their sums would not fit the registers."""


@subroutine
def _weighted_sums(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`factors @ rows`. Done for all replicates in one go, it finds `rows` in the nearest cache."""
    out = new_strip(len(factors), False)
    for one in range(0, len(factors), 2):
        two = min(one + 1, len(factors) - 1)
        sum_one = sum_two = splat_like(rows, 0)
        for block in range(len(rows)):
            sum_one += factors[one, block] * load(rows, block)
            sum_two += factors[two, block] * load(rows, block)
        store(out, one, sum_one)
        store(out, two, sum_two)
    return out


@subroutine
def _block_sums(values: np.ndarray, block_length: int, blocks: int) -> np.ndarray:
    sums = new_tile(blocks)
    for t in range(len(values)):
        store(sums, t // block_length, load(sums, t // block_length) + load(values, t))
    return sums


@subroutine
def _peaks(
    values: np.ndarray,
    shares: np.ndarray,
    block_of: np.ndarray,
    edge: int,
    one: np.ndarray,
    two: np.ndarray,
    totals: tuple[Lanes, Lanes],
) -> tuple[Lanes, Lanes]:
    """The largest CUSUM for the multipliers `one` and `two`. Unless `_IN_PAIRS`, the compiler drops `two`."""
    total_one, total_two = totals
    cusum_one = cusum_two = peak_one = peak_two = zero = splat_like(values, 0)
    # A one that the compiler cannot see. It moves an addition to the FMA units, since the adders are the busier.
    unit = one[0] * np.float32(0) + np.float32(1)
    # Two stretches, where a test at each step would push a sum out of the registers.
    for start, stop in ((0, max(edge - 1, 0)), (max(edge - 1, 0), len(values) - edge)):
        peak_one = peak_two = zero
        for t in range(start, stop):
            value, block = load(values, t), block_of[np.uint64(t)]
            if len(shares):
                cusum_one += one[block] * value - total_one * load(shares, t)
                cusum_two += two[block] * value - total_two * load(shares, t)
            else:
                cusum_one += one[block] * value - total_one
                cusum_two += unit * (two[block] * value - total_two)
            peak_one, peak_two = raise_peak(peak_one, cusum_one), raise_peak(peak_two, cusum_two)
    return peak_one, peak_two if _IN_PAIRS else peak_one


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
    count, blocks = multipliers.shape
    sums, squares = _block_sums(values, block_length, blocks), _block_sums(scaling, block_length, blocks)
    for block in range(blocks):
        store(squares, block, load(squares, block) * load(squares, block))
    out, block_of = new_tile(count), np.empty(len(values), np.uint32)
    for t in range(len(values)):
        block_of[t] = t // block_length
    share = np.float32(1 if len(shares) else 1 / len(values))
    for number in range(STRIPS):
        series, own_shares, own_out = strip_of(values, number), strip_of(shares, number), strip_of(out, number)
        totals = _weighted_sums(multipliers, strip_of(sums, number))
        variances = _weighted_sums(weights, strip_of(squares, number))
        for one in range(0, count, 1 + _IN_PAIRS):
            two = min(one + _IN_PAIRS, count - 1)
            drifts = load(totals, one) * share, load(totals, two) * share
            peak_one, peak_two = _peaks(series, own_shares, block_of, edge, multipliers[one], multipliers[two], drifts)
            store(own_out, one, peak_one * peak_one / (load(variances, one) + 1e-20))
            store(own_out, two, peak_two * peak_two / (load(variances, two) + 1e-20))
    return out
