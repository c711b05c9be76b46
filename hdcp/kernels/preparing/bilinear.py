"""Read the cells of a block for a projection."""

import numpy as np

from hdcp.kernels.compiler import kernel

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
