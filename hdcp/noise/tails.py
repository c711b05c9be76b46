"""What is left of Gaussian evidence if the noise is skewed, heavy-tailed, comes in bursts, or is nearly constant.

A fitted change is a weighted sum of innovations. If a few of them carry the weight, as for a jump under slow noise or
a step near an end, then the sum is far from Gaussian. A change that rests on the whole record loses next to nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.kernels.preparing.binning import count_untied
from hdcp.kernels.simd.lanes import LANES
from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.innovations import describe_innovations, split_innovations
from hdcp.noise.bins import Bins
from hdcp.noise.noisy_periods import shared_variance
from hdcp.noise.shapes import table_for
from hdcp.noise.spectra import Spectra


class Innovations(NamedTuple):
    """For each series: the innovations that a fitted change leaves, and the weights w, of unit norm, that it has."""

    size: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray
    """Beyond that of Gaussian noise."""
    local_variance: np.ndarray
    """The variance around the bins with weight, over that of the whole series."""
    local_share: np.ndarray
    """1 over the number of innovations that `local_variance` is worth."""
    cubes: np.ndarray
    fourths: np.ndarray
    """The sums of w³ and w⁴."""
    shared_variance: np.ndarray = np.ones(1)
    """As `local_variance`, but of the panel's usual series. See `noisy_periods.py`."""

    @property
    def are_heavy(self) -> np.ndarray:
        """Whether the kurtosis is more than three standard errors beyond that of Gaussian noise."""
        return self.kurtosis > 3 * np.sqrt(24 / self.size)

    @classmethod
    def of(cls, series: Binned, parts: np.ndarray, profile: Sequence[float] = ()) -> "Innovations":
        """From `innovation_parts`, and the panel's `variance_profile`."""
        weights = parts[:, 1, : series.means.shape[1]]
        return cls._make((*describe_innovations(series, parts), shared_variance(weights, profile)))

    @classmethod
    def around(
        cls,
        series: Binned,
        spectra: Spectra,
        trend: bool,
        spectrum: np.ndarray,
        shapes: np.ndarray,
        profile: Sequence[float] = (),
    ) -> "Innovations":
        return cls.of(series, innovation_parts(series, spectra, trend, spectrum, shapes), profile)


def innovation_parts(
    series: Binned, spectra: Spectra, trend: bool, spectrum: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """`split_innovations`. Each series has the number of its `spectrum`, and its `shapes` as `weigh` gives them."""
    whitened = table_for(spectra, series.means.shape[1], trend).whitened
    return split_innovations(series, whitened.reshape(len(whitened), -1, LANES), spectrum, shapes)


def discount(
    scores: np.ndarray, own: Innovations, skewness: float, kurtosis: float | np.ndarray, burstiness: float = 0.0
) -> np.ndarray:
    """Scores, -2 log p, given the panel's figures. A series' own count beyond their standard errors.

    In bursts the local variance is uncertain, with an inverse gamma law. A Gaussian tail then becomes Student's.

    For a score z² the first terms of Cramér's series are z² (1 - skewness Σw³ z / 3 - kurtosis Σw⁴ z² / 12). The form
    used here begins alike, but keeps rising: far out it grows as z, like the tail of a gamma law.
    """
    # Before the data, the local variance is 1 with 2 / burstiness degrees of freedom.
    trust = burstiness / (burstiness + 2 * own.local_share + 1e-30)
    expected, dof = 1 + trust * (own.local_variance - 1), 1 / np.maximum(trust * own.local_share, 1e-12)
    local = np.maximum(own.local_variance - np.sqrt(2 * own.local_share), expected)
    squares = scores / np.maximum(np.maximum(local, own.shared_variance), 1)

    skew = skewness + beyond(own.skewness - skewness, np.sqrt(6 / own.size))
    heavy = kurtosis + np.maximum(own.kurtosis - kurtosis - np.sqrt(24 / own.size), 0)
    return dof * np.log1p(_bent(squares, own, skew, heavy) / dof)


def discount_at_any_date(scores: np.ndarray, own: Innovations, skewness: float, kurtosis: float) -> np.ndarray:
    """As `discount`, for scores that have already paid for the choice of a date, and by the panel's figures alone.

    A change that rests on k of n innovations could have stood in n / k places. Each has its own tail.
    """
    places = 2 * np.log(np.maximum(own.size * own.fourths, 1))
    return np.maximum(_bent(scores + places, own, skewness, kurtosis) - places, 0)


def _bent(
    squares: np.ndarray, own: Innovations, skewness: float | np.ndarray, kurtosis: float | np.ndarray
) -> np.ndarray:
    excess = 4 / 3 * skewness * own.cubes * np.sqrt(squares) + kurtosis * own.fourths * squares / 3
    return 2 * squares / (1 + np.sqrt(1 + np.maximum(excess, 0)))


def burstiness_of(bins: Bins) -> np.ndarray:
    """For each series, the variance of its local variance, from how alike the roughness of nearby bins is."""
    if bins.roughness is None:
        return np.zeros(len(bins.sizes))
    # Square roots, so that one outlier does not decide. The lag is the least at which two bins share no difference.
    is_filled, lag = bins.counts > 0, 2 if np.median(bins.usual_count) >= 2 else 3
    spreads = np.sqrt(bins.roughness)
    relative = is_filled * (spreads / (spreads.sum(axis=1) / bins.filled + 1e-30)[:, None] - 1)
    pairs = np.count_nonzero(is_filled[:, lag:] & is_filled[:, :-lag], axis=1)
    return 4 * np.sum(relative[:, lag:] * relative[:, :-lag], axis=1) / np.maximum(pairs, 1)


def beyond(estimate: np.ndarray | float, error: np.ndarray | float) -> np.ndarray:
    """An estimate, moved towards zero by its standard error."""
    return np.sign(estimate) * np.maximum(np.abs(estimate) - error, 0)


def highest_scores(block: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The most that these columns of a raw block can show, given their ties.

    If all but m of n values are equal, the strongest sign of a change is that those m stand together. In a random
    order they do so with a chance of (n - m + 1) / C(n, m), however large they are.
    """
    counts, untied = count_untied(block, columns)
    log_orders = special.gammaln(counts + 1) - special.gammaln(untied + 1) - special.gammaln(counts - untied + 1)
    return np.where(2 * untied < counts, np.maximum(2 * (log_orders - np.log(counts - untied + 1)), 0), np.inf)
