"""Equal values, as in a desert or at an ice edge, hide noise that a density must not count as absent."""

import functools

import numpy as np
from scipy import signal, special

from hdcp.kernels.preparing.binning import count_untied
from hdcp.noise.bins import FINEST_BINS, Bins

_ROUNDING = 2 * np.finfo(np.float32).eps  # Of a series' largest bin.
_WIDEST = 5  # Of the median distance between sorted values. One in 32 is wider by chance.
_MEMORIES = np.linspace(0, 0.9, 10)


def untied(bins: Bins) -> Bins:
    """The series with the noise that their ties hide.

    A series is taken for Gaussian values that were rounded or cut off. A group of equal bins then stands for a stretch
    of the normal law, and each gets noise with the variance of that stretch, as persistent as the series is. The
    draws are fixed.
    """
    values = np.where(bins.counts > 0, bins.means if bins.plain is None else bins.plain, np.nan)
    ordered = np.sort(values, axis=1)
    is_same = np.diff(ordered, axis=1) <= _ROUNDING * np.fmax.reduce(np.abs(ordered), axis=1, keepdims=True)
    if not len(tied := np.flatnonzero(is_same.any(axis=1))):
        return bins
    order, filled, means = np.argsort(values[tied], axis=1), bins.filled[tied, None], bins.means.copy()
    spreads = np.zeros(order.shape, np.float32)
    variances, units = _hidden_variances(ordered[tied], is_same[tied], filled)
    np.put_along_axis(spreads, order, units * np.sqrt(variances), axis=1)
    visible = 1 - variances.sum(axis=1) / filled[:, 0]
    # With the sign of the skewness, so that a series and its negative give one answer.
    signs = np.where(np.nansum(values[tied] ** 3, axis=1, keepdims=True) < 0, -1, 1)
    means[tied] += signs * spreads * _noise_like(np.nan_to_num(values[tied]), bins.sizes[tied], visible)
    return bins._replace(means=means)


@functools.cache
def _draws() -> np.ndarray:
    """(memory, bin): one sequence of shocks, as an autoregression of unit variance with each of the `_MEMORIES`."""
    shocks = np.random.default_rng(0).standard_normal(3 * FINEST_BINS)
    return np.array([signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[FINEST_BINS:] for phi in _MEMORIES])


def _noise_like(values: np.ndarray, sizes: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """With the lag-one correlation that each series has beside its best step, which so is not taken for memory.

    Ties weaken it. To the power of the share of the variance that stays `visible`, it is about that of the Gaussian
    values: for 0.8, cut off at their 73rd or 90th percentile, that gives 0.77 and 0.81.
    """
    places, sizes = np.arange(values.shape[1]), sizes[:, None]
    values = (places < sizes) * (values - values.sum(axis=1, keepdims=True, dtype=float) / sizes)
    sums, before = values.cumsum(axis=1), places + 1
    split = np.argmax(sums**2 / np.maximum(before * (sizes - before), 1), axis=1, keepdims=True)
    total = np.take_along_axis(sums, split, axis=1)
    rest = values - (places < sizes) * total / np.where(places <= split, split + 1, np.minimum(split + 1 - sizes, -1))
    memory = np.vecdot(rest[:, 1:], rest[:, :-1]) / (np.vecdot(rest, rest) + 1e-8 * np.vecdot(values, values) + 1e-60)
    shares = np.maximum(
        1 - np.abs(np.minimum(np.maximum(memory, 0) ** visible, _MEMORIES[-1])[:, None] - _MEMORIES) / _MEMORIES[1], 0
    )
    return np.einsum("sm,mb->sb", shares, _draws()[:, : len(places)])


def _hidden_variances(ordered: np.ndarray, is_same: np.ndarray, filled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For sorted values: the variance within each one's group, in normal units; and the size of one of those.

    `is_same` joins neighbours.
    """
    places, edge = np.arange(ordered.shape[1]), np.zeros((len(ordered), 1), bool)
    first = np.maximum.accumulate(np.where(np.hstack([edge, is_same]), 0, places), axis=1)
    stop = np.minimum.accumulate(np.where(np.hstack([is_same, edge]), len(places), places + 1)[:, ::-1], axis=1)[
        :, ::-1
    ]
    normal = special.ndtri((np.minimum(places, filled - 1) + 0.5) / filled)
    sums = np.pad(np.cumsum([normal, normal**2], axis=2), ((0, 0), (0, 0), (1, 0)))
    centres, squares = (np.take_along_axis(sums, stop[None], 2) - np.take_along_axis(sums, first[None], 2)) / (
        stop - first
    )
    # The size of one normal unit, from the distances between the groups. The one that a step makes is cut short.
    is_between = ~is_same & (places[1:] < filled)
    slopes = np.sort(np.where(is_between, np.diff(ordered) / np.maximum(np.diff(centres), 1e-30), np.inf), axis=1)
    count = np.count_nonzero(is_between, axis=1, keepdims=True)
    median = np.take_along_axis(slopes, np.hstack([np.maximum(count - 1, 0), count]) // 2, axis=1).mean(axis=1)
    unit = np.where(slopes < np.inf, np.minimum(slopes, _WIDEST * median[:, None]), 0).sum(axis=1, keepdims=True)
    unit /= np.maximum(count, 1)
    return np.maximum(squares - centres**2, 0) * (stop - first > 1), unit


def highest_scores(block: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The most that these columns of a raw block can show, given their ties.

    If all but m of n values are equal, the strongest sign of a change is that those m stand together. In a random
    order they do so with a chance of (n - m + 1) / C(n, m), however large they are.
    """
    counts, untied = count_untied(block, columns)
    log_orders = special.gammaln(counts + 1) - special.gammaln(untied + 1) - special.gammaln(counts - untied + 1)
    return np.where(2 * untied < counts, np.maximum(2 * (log_orders - np.log(counts - untied + 1)), 0), np.inf)
