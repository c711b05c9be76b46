"""The size of a known shape, such as a line or a regressor.

Under one spectrum, the error of the generalised least-squares size follows Student's law. The residuals, which no size
affects, tell how likely each spectrum is. So the size's law is a mixture of Student's, which gives both the p-value and
the interval.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.engine.merging import Arrays
from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.student import chances_below_zero, lower_quantiles
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import Evidence
from hdcp.noise.likelihoods import shares_of
from hdcp.noise.model import NoiseModel
from hdcp.noise.preparation import Series
from hdcp.noise.tails import Fitter
from hdcp.noise.terms import Terms
from hdcp.noise.ties import untied

POWER = 0.8
"""The chance with which a `detectable` change is found."""

RESOLUTION = 4 * np.finfo(np.float32).eps
"""Of a tile. An exact fit is taken to have noise of this size."""


class Sizes(NamedTuple):
    """The laws of the sizes of each series' terms. Arrays are (series, spectrum[, term]), or (series)."""

    chances: np.ndarray
    centres: np.ndarray
    errors: np.ndarray
    dof: np.ndarray

    def of_term(self, term: int, start: np.ndarray, units: np.ndarray) -> "Sizes":
        """Those of one term, of which the multiple `start` was taken out before. A multiple of 1 is `units`."""
        centres, errors = self.centres[..., term] + start[:, None], self.errors[..., term]
        return self._replace(centres=centres * units[:, None], errors=errors * units[:, None])

    @property
    def mean(self) -> np.ndarray:
        return np.einsum("sc,sc...->s...", self.chances, self.centres)

    def scores(self, estimates: np.ndarray) -> np.ndarray:
        """-2 log p, two-sided, by the chance that the size has not the sign of the `estimates`."""
        wrong = chances_below_zero(self.chances, self.centres * np.sign(estimates)[:, None], self.errors, self.dof)
        return -2 * np.log(np.minimum(2 * wrong, 1))

    def below(self, chance: float, side: int = 1) -> np.ndarray:
        """The size that has this `chance`, up to a half, below it; or above it if `side` is -1."""
        tails = np.full(len(self.dof), chance)
        return side * lower_quantiles(
            self.chances, side * self.centres, self.errors, self.dof, tails, special.ndtri(tails)
        )

    def interval(self, alpha: float, *held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With confidence 1 - `alpha`, and widened if need be to contain the `held` values."""
        return np.minimum.reduce([self.below(alpha / 2), *held]), np.maximum.reduce([self.below(alpha / 2, -1), *held])

    def detectable(self, levels: np.ndarray) -> np.ndarray:
        """(level, series): what a two-sided test at each level finds with the chance `POWER`."""
        errors = self._replace(centres=np.zeros_like(self.centres))
        return -errors.below(1 - POWER) - np.array([errors.below(level / 2) for level in levels])


def fit_terms(
    bins: Bins, noise: NoiseModel, weights: np.ndarray, retained: np.ndarray, known: np.ndarray | None = None
) -> Sizes:
    """In the tile's units. `weights` is (series, spectrum), and `retained` the share of the noise that the cycle's fit
    has left. The shapes with the numbers `known` are fitted too.

    The estimate stays the Gaussian one, so that it is about the mean. The tails tell how large the innovations are that
    the last term rests on, and widen its law if those are larger than the rest.
    """
    fitter, noisy = noise.fitter(None), untied(bins)

    def fit(series: Binned, members: np.ndarray) -> Sizes:
        series = series if known is None else series._replace(known=known[members].astype(np.int64))
        found, scales = fitter.gaussian(series), bins.scales[members, None, None]
        # A run of equal values would pass for the smoothest noise, so the spectra are weighed with what it hides.
        logs, means = found.steady.copy(), noisy.means[members, : series.means.shape[1]]
        if len(tied := np.flatnonzero(np.any(means != series.means, axis=1))):
            logs[tied] = fitter.gaussian(series._replace(means=means).take(tied)).steady
        chances = shares_of(logs + np.log(weights[members]))
        variances = found.spreads * (found.steady_variances / retained[members, None])[..., None]
        variances[..., -1] *= _widening(fitter, series, chances.argmax(axis=1))[:, None]
        fitted = 1 + noise.trend + series.terms.shape[1] + np.count_nonzero(series.known, axis=1)
        dof = np.maximum(bins.filled[members] - fitted, 1.0)
        return Sizes(chances, found.coefficients * scales, np.maximum(np.sqrt(variances) * scales, RESOLUTION), dof)

    return bins.by_size(fit)


class _Factors(NamedTuple):
    values: np.ndarray


def widening(bins: Bins, noise: NoiseModel, spectra: np.ndarray) -> np.ndarray:
    """What `fit_terms` widens the variance of each series' last term by, given the number of its likeliest spectrum."""
    fitter = noise.fitter(None)
    return bins.by_size(lambda series, members: _Factors(_widening(fitter, series, spectra[members]))).values


def _widening(fitter: Fitter, series: Binned, spectra: np.ndarray) -> np.ndarray:
    return np.maximum(np.vecdot(*fitter.without_change(series, spectra)), 1)


def coefficients(terms: Terms, sizes: Sizes, alpha: float) -> Arrays:
    """The result's figures, each (regressor, series). The regressors are the first terms of the `sizes`."""
    found = []
    for term, (multiples, units) in enumerate(zip(terms.multiples.T, terms.units.T, strict=True)):
        found.append([multiples * units, *sizes.of_term(term, multiples, units).interval(alpha, multiples * units)])
    return dict(zip(("coefficient", "coefficient_low", "coefficient_high"), np.swapaxes(found, 0, 1), strict=True))


def refit_regressors(
    series: Series, bins: Bins, noise: NoiseModel, weights: np.ndarray, evidence: Evidence, alpha: float
) -> tuple[Series, Arrays]:
    """The series less their regressors, as fitted beside the likeliest change if it is significant; and the figures."""
    if (terms := series.terms) is None:
        return series, {}
    known = evidence.shapes * (evidence.scores >= -2 * np.log(alpha))[:, None]
    sizes = fit_terms(bins, noise, weights, series.retained[0, : len(known)], known)
    terms = terms._replace(multiples=terms.multiples + sizes.mean)
    figures = coefficients(terms, sizes._replace(centres=sizes.centres - sizes.mean[:, None]), alpha)
    return series._replace(tested=(rest := terms.rest), measured=rest, terms=terms), figures
