"""What a sample of a panel's series tells about its noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from hdcp.kernels.evidence import Binned
from hdcp.noise import dependence
from hdcp.noise.bins import Bins, as_ranks
from hdcp.noise.likelihoods import ANY_CHANGE, Likelihoods, log_total
from hdcp.noise.spectra import PRIOR_SERIES, Spectra
from hdcp.noise.tails import Innovations, beyond, burstiness_of

SAMPLE = 512
"""The most series to learn from."""

_CHANGED = 0.5  # While learning, each series is as likely to have changed as not.
_ROUNDS = 60  # The weights then move by less than a hundredth.
_ODD_SHARE = 0.05  # Of the series at each end, which do not count for the panel's tails.


@dataclass(frozen=True)
class NoiseModel:
    """The noise of a panel. Each series has one of the candidate spectra, with these chances, and its own scale."""

    spectra: Spectra
    trend: bool
    """Whether a straight line belongs to an unchanged series."""
    weights: tuple[float, ...]
    skewness: float = 0.0
    kurtosis: float = 0.0
    """Of a usual series' binned innovations. Both are 0 for Gaussian ones."""
    burstiness: float = 0.0
    """The variance of a usual series' local variance, relative to its mean."""
    rank_moments: tuple[float, float] | None = None
    """The skewness and kurtosis of the innovations of its ranks, if they differ."""

    @classmethod
    def unlearnt(cls, spectra: Spectra, trend: bool) -> "NoiseModel":
        return cls(spectra, trend, tuple(spectra.prior))

    @property
    def for_ranks(self) -> "NoiseModel":
        """Ranks have nearly the spectrum of their values, but other tails."""
        skewness, kurtosis = self.rank_moments or (self.skewness, self.kurtosis)
        return replace(self, skewness=skewness, kurtosis=kurtosis)

    @property
    def order(self) -> int:
        """The median order of the candidates' autoregressive parts."""
        return int(np.quantile(self.spectra.orders, 0.5, weights=self.weights, method="inverted_cdf"))


def learn(sample: Bins, spectra: Spectra, trend: bool) -> NoiseModel:
    """Fit the weights of the spectra by expectation and maximisation, then the tails. The series may hold changes."""
    found = sample.by_size(lambda series, _: Likelihoods.of(series, spectra, trend))
    independent = dependence.independent_series(dependence.directions(sample, sample.sizes.max()))
    either = np.logaddexp(found.steady + np.log(1 - _CHANGED), found.with_change(ANY_CHANGE) + np.log(_CHANGED))
    weights = fit_weights(either, spectra.prior, independent, spectra.prior_series)

    def around_changes(series: Binned, own: Likelihoods) -> Innovations:
        return Innovations.around(series, spectra, trend, *own.likeliest(own.posterior(weights, ANY_CHANGE)[1]))

    def of_values(series: Binned, members: np.ndarray) -> Innovations:
        return around_changes(series, Likelihoods(*(values[members] for values in found)))

    def of_ranks(series: Binned, members: np.ndarray) -> Innovations:
        ranks = as_ranks(series, np.arange(len(members)))
        return around_changes(ranks, Likelihoods.of(ranks, spectra, trend))

    values, bursts = independent * np.median(sample.filled), burstiness_of(sample)
    moments = _usual_moments(sample.by_size(of_values), values)
    return NoiseModel(
        spectra,
        trend,
        tuple(weights),
        *moments,
        max(float(beyond(usual(bursts), bursts.std() / np.sqrt(independent))), 0),
        _usual_moments(sample.by_size(of_ranks), values) if any(moments) else None,
    )


def _usual_moments(tails: Innovations, values: float) -> tuple[float, float]:
    """The skewness and kurtosis that so many independent `values` show beyond doubt."""
    skewness = beyond(usual(tails.skewness), np.sqrt(6 / values))
    return float(skewness), max(float(beyond(usual(tails.kurtosis), np.sqrt(24 / values))), 0)


def fit_weights(
    log_likelihoods: np.ndarray, prior: np.ndarray, independent: float, prior_series: int = PRIOR_SERIES
) -> np.ndarray:
    """From the likelihoods (series, spectrum) of series that are worth so many `independent` ones."""
    likelihoods = np.exp(log_likelihoods - log_total(log_likelihoods)[:, None])
    kept, weights = prior_series / (prior_series + independent), prior
    for _ in range(_ROUNDS):
        shares = likelihoods * weights
        weights = kept * prior + (1 - kept) * np.mean(shares / shares.sum(axis=1, keepdims=True), axis=0)
    return weights


def usual(values: np.ndarray) -> float:
    """A trimmed mean, which drops at least one value at each end if there are three."""
    return float(stats.trim_mean(values, max(_ODD_SHARE, 1.01 / len(values)) if len(values) > 2 else 0))
