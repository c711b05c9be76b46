"""What is left of a Gaussian score if the noise is skewed, heavy-tailed or comes in bursts, by its moments.

The band and the sums of `common_change` have no likelihood into which the laws of `tails.py` could go. Their scores are
weighted sums of innovations. If a few of those carry the weight, then the sum is far from Gaussian.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.innovations import split_innovations
from hdcp.noise.bins import Bins
from hdcp.noise.likelihoods import ANY_CHANGE, Likelihoods
from hdcp.noise.model import NoiseModel, independent_series, learn, usual
from hdcp.noise.shapes import table_for
from hdcp.noise.spectra import Spectra

_STRONG = 6.0  # Twice the log of a Bayes factor that Kass and Raftery, "Bayes factors", call strong.


@dataclass(frozen=True)
class NoiseWithMoments(NoiseModel):
    skewness: float = 0.0
    kurtosis: float = 0.0
    """Of a usual series' binned innovations. Both are 0 for Gaussian ones."""
    burstiness: float = 0.0
    """The variance of a usual series' local variance, relative to its mean."""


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

    @classmethod
    def around(
        cls, series: Binned, spectra: Spectra, trend: bool, spectrum: np.ndarray, shapes: np.ndarray
    ) -> "Innovations":
        """Each series has the number of its `spectrum`, and its `shapes` as `weigh` gives them. No place stands out."""
        whitened = table_for(spectra, series.means.shape[1], trend).whitened
        parts = split_innovations(series, whitened, spectrum, shapes).astype(float)
        size, squares = np.maximum(np.count_nonzero(series.excess == 0, axis=1), 1.0), parts * parts
        second, third, fourth = (
            squares.sum(axis=2).T + 1e-60,
            np.vecdot(squares, parts).T,
            np.vecdot(squares, squares).T,
        )
        cubes, fourths = third / second**1.5, fourth / second**2
        return cls(size, cubes[0] * np.sqrt(size), fourths[0] * size - 3, size / size, 0 * size, cubes[1], fourths[1])


class _Readings(NamedTuple):
    """Two readings of each series: its largest jumps are a change, or they are the tails of its noise."""

    scores: np.ndarray
    """Twice the log Bayes factor of a change, if the noise were Gaussian."""
    changed: np.ndarray
    steady: np.ndarray
    """(series, figure of `Innovations`), around the likeliest change and without one."""


def learn_with_moments(sample: Bins, spectra: Spectra, trend: bool) -> NoiseWithMoments:
    """`learn`, with the moments that the sample shows beyond doubt.

    To fit a change is to take the largest jumps out of the noise. So only a change with strong evidence is taken
    out. That may show heavier tails, under which fewer changes are strong, and so on until the two agree.
    But a series' jumps count only against the others, or a change could hide itself.
    """
    model, independent = learn(sample, spectra, trend), independent_series(sample)

    def read(series: Binned, _: np.ndarray) -> _Readings:
        found = Likelihoods.of(series, spectra, trend)
        log_factors, chances = found.posterior(np.array(model.weights), ANY_CHANGE)
        spectrum, shapes = found.likeliest(chances)
        both = (
            np.column_stack(Innovations.around(series, spectra, trend, spectrum, each)) for each in (shapes, 0 * shapes)
        )
        return _Readings(2 * np.maximum(log_factors, 0), *both)

    (scores, changed, steady), values = sample.by_size(read), independent * float(np.median(sample.filled))
    is_strong, weak, bursts = scores > _STRONG, steady + (changed - steady) / max(independent, 1), burstiness_of(sample)
    while True:
        tails = Innovations(*np.where(is_strong[:, None], changed, weak).T)
        skewness = float(beyond(usual(tails.skewness), np.sqrt(6 / values)))
        kurtosis = max(float(beyond(usual(tails.kurtosis), np.sqrt(24 / values))), 0)
        stays = discount_at_any_date(scores, Innovations(*changed.T), skewness, kurtosis) > _STRONG
        if stays[is_strong].all():
            burstiness = max(float(beyond(usual(bursts), bursts.std() / np.sqrt(independent))), 0)
            return NoiseWithMoments(
                spectra, trend, model.weights, model.tails, 0, model.profile, skewness, kurtosis, burstiness
            )
        is_strong &= stays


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
    squares = scores / np.maximum(local, 1)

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
