"""What a sample of a panel's series tells about its noise."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from hdcp.kernels.weighing.binned import Binned
from hdcp.noise import dependence
from hdcp.noise.bins import Bins, as_ranks
from hdcp.noise.likelihoods import ANY_CHANGE, Likelihoods, for_ranks, log_total
from hdcp.noise.noisy_periods import running_variances, variance_profile
from hdcp.noise.spectra import PRIOR_SERIES, Spectra
from hdcp.noise.tails import Innovations, beyond, burstiness_of, discount_at_any_date, innovation_parts

SAMPLE = 512
"""The most series to learn from."""

_CHANGED = 0.5  # While learning, each series is as likely to have changed as not.
_ROUNDS = 60  # The weights then move by less than a hundredth.
_STRONG = 6.0  # Twice the log of a Bayes factor that Kass and Raftery, "Bayes factors", call strong.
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
    profile: tuple[float, ...] = ()
    """For each bin, the variance of a usual series there, relative to its mean. Empty if it is not known."""
    rank_tails: tuple[float, float, tuple[float, ...]] | None = None
    """The skewness, kurtosis and profile of its ranks, if they differ."""

    @classmethod
    def unlearnt(cls, spectra: Spectra, trend: bool) -> "NoiseModel":
        return cls(spectra, trend, tuple(spectra.prior))

    @property
    def for_ranks(self) -> "NoiseModel":
        """Ranks have nearly the spectrum of their values, but other tails."""
        skewness, kurtosis, profile = self.rank_tails or (self.skewness, self.kurtosis, self.profile)
        return replace(self, skewness=skewness, kurtosis=kurtosis, profile=profile)

    @property
    def order(self) -> int:
        """The median order of the candidates' autoregressive parts."""
        return int(np.quantile(self.spectra.orders, 0.5, weights=self.weights, method="inverted_cdf"))


def learn(sample: Bins, spectra: Spectra, trend: bool, dated: bool = True) -> NoiseModel:
    """Fit the weights of the spectra by expectation and maximisation, then the tails. The series may hold changes.

    A model that is not `dated` has no `profile`, and so also serves for parts of the record.
    """
    found = sample.by_size(lambda series, _: Likelihoods.of(series, spectra, trend))
    independent = dependence.independent_series(dependence.directions(sample, sample.sizes.max()))
    either = np.logaddexp(found.steady + np.log(1 - _CHANGED), found.with_change(ANY_CHANGE) + np.log(_CHANGED))
    weights = fit_weights(either, spectra.prior, independent, spectra.prior_series)
    model = NoiseModel(spectra, trend, tuple(weights))

    def of_values(series: Binned, members: np.ndarray) -> _Readings:
        own = Likelihoods(*(values[members] for values in found))
        return _Readings.of(series, own, model, ANY_CHANGE)

    def of_ranks(series: Binned, members: np.ndarray) -> _Readings:
        ranks = as_ranks(series, np.arange(len(members)))
        return _Readings.of(ranks, Likelihoods.of(ranks, spectra, trend), model, for_ranks(ANY_CHANGE))

    length, bursts = float(np.median(sample.filled)), burstiness_of(sample)

    def tails(readings: _Readings) -> tuple[float, float, tuple[float, ...]]:
        profile = variance_profile(readings.running, sample.sizes) if dated else ()
        return *readings.usual_moments(independent, length), profile

    skewness, kurtosis, profile = tails(sample.by_size(of_values))
    return replace(
        model,
        skewness=skewness,
        kurtosis=kurtosis,
        burstiness=max(float(beyond(usual(bursts), bursts.std() / np.sqrt(independent))), 0),
        profile=profile,
        rank_tails=tails(sample.by_size(of_ranks)) if skewness or kurtosis else None,
    )


class _Readings(NamedTuple):
    """Two readings of each series: its largest jumps are a change, or they are the tails of its noise."""

    scores: np.ndarray
    """Twice the log Bayes factor of a change, if the noise were Gaussian."""
    changed: np.ndarray
    steady: np.ndarray
    """(series, figure of `Innovations`), around the likeliest change and without one."""
    running: np.ndarray
    """The `running_variances` around that change."""

    @classmethod
    def of(cls, series: Binned, found: Likelihoods, model: NoiseModel, kinds: np.ndarray) -> "_Readings":
        log_factors, chances = found.posterior(np.array(model.weights), kinds)
        spectrum, shapes = found.likeliest(chances)
        parts = innovation_parts(series, model.spectra, model.trend, spectrum, shapes)
        steady = Innovations.around(series, model.spectra, model.trend, spectrum, np.zeros_like(shapes))
        changed = Innovations.of(series, parts)
        running = running_variances(parts[:, 0, : series.means.shape[1]], series.excess == 0)
        return cls(2 * np.maximum(log_factors, 0), np.column_stack(changed), np.column_stack(steady), running)

    def usual_moments(self, independent: float, length: float) -> tuple[float, float]:
        """The skewness and kurtosis that so many `independent` series of this `length` show beyond doubt.

        To fit a change is to take the largest jumps out of the noise. So only a change with strong evidence is taken
        out. That may show heavier tails, under which fewer changes are strong, and so on until the two agree.
        But a series' jumps count only against the others, or a change could hide itself.
        """
        is_strong, values = self.scores > _STRONG, independent * length
        weak = self.steady + (self.changed - self.steady) / max(independent, 1)
        while True:
            tails = Innovations(*np.where(is_strong[:, None], self.changed, weak).T)
            skewness = float(beyond(usual(tails.skewness), np.sqrt(6 / values)))
            kurtosis = max(float(beyond(usual(tails.kurtosis), np.sqrt(24 / values))), 0)
            stays = discount_at_any_date(self.scores, Innovations(*self.changed.T), skewness, kurtosis) > _STRONG
            if stays[is_strong].all():
                return skewness, kurtosis
            is_strong &= stays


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
