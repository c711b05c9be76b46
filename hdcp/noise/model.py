"""What a sample of a panel's series tells about its noise."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.evidence import NO_SHAPE, SEARCH
from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.likelihoods import ANY_CHANGE, Likelihoods, log_total, shares_of
from hdcp.noise.noisy_periods import variance_profile
from hdcp.noise.spectra import PRIOR_SERIES, Spectra
from hdcp.noise.spikes import without_spikes
from hdcp.noise.tails import TAIL_PRIOR, Fitter
from hdcp.noise.ties import untied

SAMPLE = 512
"""The most series to learn from."""

RECOVERIES = 0.003
"""The prior weight of steps that fade. It is small, since only their size tells them from lasting shocks."""

_ROUNDS = 60  # The weights then move by less than a hundredth.
_ODD_SHARE = 0.05  # Of the series at each end, which do not count for what is `usual`.


@dataclass(frozen=True)
class NoiseModel:
    """The noise of a panel. Each series has one of the candidate spectra, one of the tails, and its own scale."""

    spectra: Spectra
    trend: bool
    """Whether a straight line belongs to an unchanged series."""
    weights: tuple[float, ...]
    """The chance of each spectrum."""
    tails: tuple[tuple[float, ...], ...] = (tuple(TAIL_PRIOR),)
    """For each spectrum, or for all, the chance of each kind of tails."""
    bends: int = 0
    """0 if a gradual change is made of ramps; 1 if of bends; 2 if a bend comes with a step."""
    profile: tuple[float, ...] = ()
    """For each bin, the variance of a usual series' innovation, relative to its mean. Empty if it is not known."""
    recoveries: bool = field(default=True, kw_only=True)
    """Whether a step that fades counts as a change."""

    @classmethod
    def unlearnt(cls, spectra: Spectra, trend: bool) -> Self:
        return cls(spectra, trend, tuple(spectra.prior))

    @property
    def order(self) -> int:
        """The median order of the candidates' autoregressive parts."""
        return int(np.quantile(self.spectra.orders, 0.5, weights=self.weights, method="inverted_cdf"))

    def fitter(self, kinds: np.ndarray | None) -> Fitter:
        """For changes with these prior weights, or for none."""
        depth = NO_SHAPE if kinds is None else SEARCH - (not kinds[2:].any())
        kinds = np.zeros(0) if kinds is None else kinds
        return Fitter(
            self.spectra,
            self.trend,
            self.bends,
            depth,
            kinds,
            np.array(self.tails),
            self.profile,
            self.recoveries * RECOVERIES,
        )


class _Figures(NamedTuple):
    values: np.ndarray


def learn(
    sample: Bins | None,
    spectra: Spectra,
    trend: bool,
    kinds: np.ndarray | None = ANY_CHANGE,
    bends: int = 0,
    worth: float = 1.0,
    dated: bool = True,
) -> NoiseModel:
    """Fit the chances of the spectra and the tails. Any series may have changed, in the `kinds` of ways, and is
    as likely to have as not.

    Each independent series of the sample counts as so many as `worth`. A model that is not `dated` has no `profile`,
    and so also serves for parts of the record.
    """
    model = replace(NoiseModel.unlearnt(spectra, trend), bends=bends)
    if sample is None:
        return model
    model = replace(model, profile=variance_profile(sample) if dated else ())
    sample = without_spikes(untied(sample)) if kinds is not None else sample
    fitter, found = model.fitter(kinds), dict[int, Likelihoods]()
    independent = worth * independent_series(sample)

    def gaussian(series: Binned, _: np.ndarray) -> _Figures:
        own = found[series.means.shape[1]] = fitter.gaussian(series)
        return _Figures(own.steady if kinds is None else np.logaddexp(own.steady, own.with_change(kinds)))

    # Gaussian fits tell which spectra are worth refitting with other tails.
    weights = fit_weights(sample.by_size(gaussian).values, spectra.prior, independent, spectra.prior_series)

    def with_tails(series: Binned, _: np.ndarray) -> _Figures:
        fits = fitter.with_tails(series, found[series.means.shape[1]], weights)
        return _Figures(fits.steady if kinds is None else np.logaddexp(fits.steady, log_total(fits.changed)))

    weights, tails = _fit_both(sample.by_size(with_tails).values, spectra, independent)
    return replace(model, weights=tuple(weights), tails=tuple(map(tuple, tails)))


def _fit_both(log_likelihoods: np.ndarray, spectra: Spectra, independent: float) -> tuple[np.ndarray, np.ndarray]:
    """As `fit_weights`, for (series, spectrum, tails): the chances of the spectra, and of the tails under each.

    Few series have any one spectrum, so its tails lean on those of all. One series fewer is counted for them, or a lone
    one would vouch for its own.
    """
    likelihoods, others = shares_of(log_likelihoods.reshape(len(log_likelihoods), -1)), max(independent - 1, 0)
    weights, tails, worth = spectra.prior, TAIL_PRIOR[None], spectra.prior_series
    for _ in range(_ROUNDS):
        joint = weights[:, None] * tails
        shares = joint * (1 / (likelihoods @ joint.ravel()) @ likelihoods).reshape(joint.shape) / len(likelihoods)
        weights = (worth * spectra.prior + independent * shares.sum(axis=1)) / (worth + independent)
        pooled = (PRIOR_SERIES * TAIL_PRIOR + others * shares.sum(axis=0)) / (PRIOR_SERIES + others)
        tails = (PRIOR_SERIES * pooled + others * shares) / (PRIOR_SERIES + others * shares.sum(axis=1, keepdims=True))
    return weights, tails


def independent_series(sample: Bins) -> float:
    """How many the sample is worth. A field that moves as one may be a single slow swing."""
    return dependence.independent_series(dependence.directions(sample, sample.sizes.max()))


def fit_weights(
    log_likelihoods: np.ndarray, prior: np.ndarray, independent: float, prior_series: int = PRIOR_SERIES
) -> np.ndarray:
    """By expectation and maximisation, from likelihoods (series, candidate) worth so many `independent` series."""
    likelihoods, kept, weights = shares_of(log_likelihoods), prior_series / (prior_series + independent), prior
    for _ in range(_ROUNDS):
        weights = kept * prior + (1 - kept) * weights * (1 / (likelihoods @ weights) @ likelihoods) / len(likelihoods)
    return weights


def usual(values: np.ndarray) -> float:
    """A trimmed mean, which drops at least one value at each end if there are three."""
    return float(stats.trim_mean(values, max(_ODD_SHARE, 1.01 / len(values)) if len(values) > 2 else 0))
