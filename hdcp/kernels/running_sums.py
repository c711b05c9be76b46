"""An AR(1) replicate's best step and the lag products around it, in two passes that form no residual.

Row j of a `sums` tile holds the sum of each lane's first j values.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.cusum import step_norm
from hdcp.kernels.lanes import Lanes, flip, load, maximum, splat_like, store, where
from hdcp.kernels.strips import lane_count, new_strip


class Workspace(NamedTuple):
    """What all replicates of a strip share."""

    sums: np.ndarray
    counts: np.ndarray
    """Each row's number. A float is cheaper to load than to convert."""
    spare: np.ndarray
    shortest: int
    """So many rows need no mask in any lane."""


@subroutine
def new_workspace(rows: int, lengths: np.ndarray) -> Workspace:
    counts, shortest = np.empty(rows + 1, np.float32), rows
    for row in range(rows + 1):
        counts[row] = row
    for lane in range(lane_count(lengths)):
        shortest = min(int(lengths[0, lane]), shortest)
    return Workspace(new_strip(rows + 1), counts, new_strip(1), shortest)


@subroutine
def accumulate(
    innovations: np.ndarray, signs: np.ndarray, bit: int, coefficient: Lanes, length: Lanes, work: Workspace
) -> tuple[Lanes, Lanes]:
    """Fill `work.sums` for the series of `autoregression.rebuild`. Returns its products at lags 0 and 1."""
    sums, counts, _, shortest = work
    value = total = squares = neighbours = splat_like(length, 0)
    for t in range(len(innovations)):
        innovation, previous = load(innovations, t), value
        if len(signs):
            innovation = flip(signs, t, bit, innovation)
        value = innovation + coefficient * previous
        if t >= shortest:
            value = where(length > counts[t], value, 0)
        total, squares, neighbours = total + value, squares + value * value, neighbours + value * previous
        store(sums, t + 1, total)
    return squares, neighbours


@subroutine
def _best_split(work: Workspace, mean: Lanes, length: Lanes, margin: int) -> Lanes:
    sums, counts, _, shortest = work
    height, split, last = splat_like(length, 0), splat_like(length, margin), length - margin
    for row in range(max(margin, 0), len(sums) - margin):  # With `max`, LLVM knows that the row is not negative.
        size = abs(load(sums, row) - counts[row] * mean)
        if row > shortest - margin:
            size = where(last >= counts[row], size, 0)
        split, height = where(size > height, counts[row], split), maximum(size, height)
    return split


@subroutine
def _sum_of_first(work: Workspace, count: Lanes) -> Lanes:
    sums, _, spare, _ = work
    store(spare, 0, count)
    for lane in range(lane_count(sums)):
        spare[0, lane] = sums[np.uint32(spare[0, lane]), lane]
    return load(spare, 0)


@subroutine
def fit_step(work: Workspace, raw: tuple[Lanes, Lanes], length: Lanes, margin: int, products: np.ndarray) -> Lanes:
    """The peak of `cusum.cusum_peak`, and the `products` of `cusum.remove_step`, from the `raw` ones of `accumulate`.

    Every lane has at least 2 * `margin` values. The products are differences: they lose as many digits as they are
    smaller than `raw`.
    """
    total = load(work.sums, len(work.sums) - 1)
    mean = total / length
    split = _best_split(work, mean, length, margin)
    early = _sum_of_first(work, split)
    peak = early - split * mean
    drop = peak / step_norm(split, length, splat_like(length, 0))
    after = mean - drop * split / length
    before = after + drop
    fitted_squares = after * total + drop * early
    # Without the ends of the two segments, the fit would take as much from lag 1 as from lag 0.
    first, last = load(work.sums, 1), total - _sum_of_first(work, length - 1)
    left, right = early - _sum_of_first(work, split - 1), _sum_of_first(work, split + 1) - early
    ends = before * (first - before) + after * (last - after) + drop * (left - right) + before * after
    store(products, 0, raw[0] - fitted_squares)
    store(products, 1, raw[1] - fitted_squares + ends)
    return peak
