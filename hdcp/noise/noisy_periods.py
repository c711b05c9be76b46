"""The periods in which the noise of a whole panel is stronger than usual, as when a network of stations was thin.

A large swing in such a period looks like a step. One short series hardly shows that its noise was stronger for a while,
but many together do.
"""

import numpy as np
from scipy import ndimage

from hdcp.noise.bins import Bins

# Bins. Fewer give a noisy variance, and more blur a short period. On simulated fields, 7 to 13 kept the level about
# equally well; `benchmarks/mean_periods.py` checks it.
_WINDOW = 9
_CALMEST = 0.01  # A period without any noise must not get all the weight.
_SKEWED = 0.04  # The mean lean of three values whose skewness is about 0.4.


def variance_profile(sample: Bins) -> tuple[float, ...]:
    """For each bin of the whole record, the variance of the usual series around it, over its mean.

    It is measured by `Bins.roughness`, which a change that all series share does not raise. The lower median is taken,
    so that no minority can blunt the others. Series with fewer bins have other dates. A lone series has no profile:
    the runs of `tails.py` allow for its own noisy periods.
    """
    size = sample.sizes.max()
    usual = sample.take(sample.sizes == size)
    if usual.roughness is None or len(usual.sizes) == 1:
        return ()
    counts, each = usual.counts[:, :size].astype(float), np.arange(len(usual.sizes))
    sums, is_filled = usual.roughness[:, :size] * counts, counts > 0
    for end in (is_filled.argmax(axis=1), size - 1 - is_filled[:, ::-1].argmax(axis=1)):
        counts[each, end] -= np.minimum(counts[each, end], 1)  # The first and the last value have no roughness.
    sums, counts = ndimage.convolve1d(np.array([sums, counts]), np.ones(_WINDOW), mode="reflect")
    ordered = np.sort(sums / np.where(counts > 1e-6, counts, np.nan), axis=0)
    known = np.count_nonzero(~np.isnan(ordered), axis=0)
    medians = ordered[np.maximum(known - 1, 0) // 2, np.arange(size)]
    if not np.any(medians > 0):
        return ()
    profile = np.maximum(np.nan_to_num(medians / np.nanmean(medians), nan=1), _CALMEST)
    return tuple(profile ** (1 - _share_of_level(usual)))


def _share_of_level(sample: Bins) -> float:
    """From 0 to 1: how surely the series are amounts, such as rain, whose noise grows with their level.

    A shared rise of their variance is then a sign of the change, and must not excuse it. Amounts are skewed. That is
    measured within each three bins, which neither a change of level nor one of scale affects.
    """
    values = np.where(sample.counts > 0, sample.means, np.nan)[:, : sample.sizes[0]]
    low, middle, high = np.sort([values[:, :-2], values[:, 1:-1], values[:, 2:]], axis=0)
    is_told = high > low
    leans = np.where(is_told, (high + low - 2 * middle) / np.where(is_told, high - low, 1), 0).mean(axis=0)
    return float(np.clip((abs(leans.mean()) - 2 * leans.std() / np.sqrt(len(leans))) / _SKEWED, 0, 1))
