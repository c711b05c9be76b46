"""The periods in which the noise of a whole panel is stronger than usual, as when a network of stations was thin.

A large swing in such a period looks like a step. One short series hardly shows that its noise was stronger for a while,
but many together do.
"""

import numpy as np
from scipy import ndimage

from hdcp.noise.bins import FINEST_BINS

# Bins. Fewer give a noisy variance, and more blur a short period. On simulated fields, 7 to 13 kept the level about
# equally well; `benchmarks/mean_periods.py` checks it.
_WINDOW = 9
_CALMEST = 0.01  # A period without any noise must not get all the weight.


def running_variances(innovations: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(series, `FINEST_BINS`): the variance around each bin, over that of the series. NaN where no bin `counts`."""
    squares, out = np.square(innovations, dtype=float) * counts, np.full((len(counts), FINEST_BINS), np.nan)
    sums, numbers = ndimage.convolve1d(np.array([squares, counts]), np.ones(_WINDOW), mode="reflect")
    with np.errstate(all="ignore"):
        out[:, : counts.shape[1]] = sums / numbers / (squares.sum(axis=1) / counts.sum(axis=1))[:, None]
    return out


def variance_profile(running: np.ndarray, sizes: np.ndarray) -> tuple[float, ...]:
    """For each bin of the whole record, the `running_variances` of the usual series. They average 1.

    The lower median is taken, so that no minority can blunt the others. Series with fewer bins have other dates.
    A lone series has no profile: the runs of `tails.py` allow for its own noisy periods.
    """
    ordered = np.sort(running[sizes == sizes.max(), : sizes.max()], axis=0)
    known = np.count_nonzero(~np.isnan(ordered), axis=0)
    medians = ordered[np.maximum(known - 1, 0) // 2, np.arange(len(known))]
    if len(ordered) == 1 or not np.any(medians > 0):
        return ()
    return tuple(np.maximum(np.nan_to_num(medians / np.nanmean(medians), nan=1), _CALMEST))
