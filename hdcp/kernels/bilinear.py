"""The loops of the covariance test: reading cells for a projection, and replicates of one pair's CUSUM."""

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.cusum import cusum_peak, remove_step
from hdcp.kernels.lanes import LANES, load, maximum, new_tile, splat, store

HAS_VALUE, HAS_INFINITY = 1, 2


@kernel
def copy_finite(block: np.ndarray, start: int, out: np.ndarray, counts: np.ndarray, flags: np.ndarray) -> None:
    """Fill `out` with the columns of `block` from `start` on, with zero for all that is not finite.

    On the way, add each row's finite values to `counts`, and note in `flags` what each of those columns holds.
    """
    for t in range(len(block)):
        row, target, count = block[t, start:], out[t], 0
        for j in range(len(target)):
            size = abs(row[j])
            target[j] = row[j] if size < np.inf else 0.0
            flags[j] |= HAS_VALUE * (size < np.inf) + HAS_INFINITY * (size == np.inf)
            count += size < np.inf
        counts[t] += count


@kernel
def block_replicates(
    innovations: np.ndarray,
    coefficient: float,
    signs: np.ndarray,
    places: np.ndarray,
    detail: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    """Wild replicates of a CUSUM path that is cut into blocks. Here the lanes are replicates.

    Parameters
    ----------
    innovations, coefficient
        The AR(1) that the path's rise over each block follows.
    signs
        (group, block, lane): each multiplies a block's innovation, and the `detail` within it.
    places, detail, factors
        For each point of the path: its place in blocks, its distance from the chord of its block, and its weight.

    Returns
    -------
    numpy.ndarray
        (3, group, lane): the largest weighted size of the path; and of the rises less their best step, the sum of
        squares and that of neighbours' products.
    """
    count, length = len(innovations), splat(len(innovations))
    rises, products, out = new_tile(count), new_tile(2), np.empty((3, len(signs), LANES), np.float32)
    for group in range(len(signs)):
        rise, mean = splat(0), splat(0)
        for block in range(count):
            rise = coefficient * rise + innovations[block] * load(signs[group], block)
            store(rises, block, rise)
            mean += rise / length
        level, height, t = splat(0), splat(0), 0
        for block in range(count):
            rise, sign = load(rises, block) - mean, load(signs[group], block)
            while t < len(places) and places[t] < block + 1:
                height = maximum(abs(level + (places[t] - block) * rise + detail[t] * sign) * factors[t], height)
                t += 1
            level += rise
        peak, split = cusum_peak(rises, mean, length)
        remove_step(rises, mean, length, rises[:0], peak, split, products)
        store(out[0], group, height)
        store(out[1], group, load(products, 0))
        store(out[2], group, load(products, 1))
    return out
