"""The evidence that series changed, as p-values, and what the change looks like."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.fits import RAMP, RAMPS, STEP, STEPS, STEPS_AND_LINE
from hdcp.noise.bins import FINEST_BINS, USUAL_SPAN, Bins, size_within
from hdcp.noise.law import tail_of
from hdcp.noise.likelihoods import Likelihoods, log_total, shares_of
from hdcp.noise.model import NoiseModel
from hdcp.noise.shapes import table_for
from hdcp.noise.spikes import without_spikes
from hdcp.noise.tails import GAUSSIAN, Fitter
from hdcp.noise.ties import untied
from hdcp.patterns import Pattern

_CLEAR = 2 / 3  # A pattern is named at odds of two to one.
_MUCH, _LITTLE = 0.1, 0.02  # Of a series' variance.
# The tails count more and more over these ranges: of the Gaussian log Bayes factor, from a p-value of about 0.15 to one
# of 0.06; and of the chance that the innovations are not Gaussian.
_NOTABLE, _ODD = (-1.0, 0.0), (0.4, 0.6)

SECOND_TEST = 2 * np.log(20)
"""What a score pays for a second test, at a twentieth of the level."""

DECISIVE = -2 * np.log(1e-6)
"""A score that leaves no doubt, even among thousands of series."""


class Evidence(NamedTuple):
    """Figures for each series. All but the scores are given that there is a change."""

    scores: np.ndarray
    """-2 log p."""
    gaussian_scores: np.ndarray
    """What they would be if the noise were known to be Gaussian."""
    chances: np.ndarray
    """(series, `Pattern`). Steps beside a line count as unclear."""
    step: np.ndarray
    """The number of bins before the likeliest single step."""
    shapes: np.ndarray
    """(series, any): the numbers of the shapes of the likeliest change, then zeros."""
    long_run: np.ndarray
    """The long-run variance of the noise around the change, for one bin."""
    is_hidden: np.ndarray
    """Whether spikes hold so much of the variance that least squares would follow them, and not the change."""
    is_blurred: np.ndarray
    """Whether ties hid so much noise that least squares dates the change better than `step` does."""
    bends: np.ndarray
    """(series, bin), if the ramps are bends: the chance that one bend stands before each bin."""
    spectra: np.ndarray
    step_variances: np.ndarray
    """(series, spectrum), whether there is a change or not: the chance of each, and the variance with which a step in
    the middle is measured under it."""

    @property
    def patterns(self) -> np.ndarray:
        return np.where(self.chances.max(axis=1) >= _CLEAR, self.chances.argmax(axis=1), Pattern.UNCLEAR)

    @property
    def dates_a_jump(self) -> np.ndarray:
        """Whether `step` is the bin to report. Else least squares should choose among all dates."""
        return ((self.chance_of(Pattern.STEP, Pattern.STEPS) > 1 / 2) & ~self.is_blurred) | self.is_hidden

    def chance_of(self, *patterns: Pattern) -> np.ndarray:
        return self.chances[:, list(patterns)].sum(axis=1)

    def speaks_against(self, pattern: Pattern) -> np.ndarray:
        return self.chance_of(pattern) <= 1 - _CLEAR


def weigh_evidence(
    bins: Bins,
    model: NoiseModel,
    kinds: np.ndarray,
    weights: np.ndarray | None = None,
    restrict: Callable[[Binned, np.ndarray], Binned] = lambda series, _: series,
) -> Evidence:
    """`kinds` are the prior weights of the `KINDS` of change.

    `weights` are each (series, spectrum)'s own, in place of the model's. The law stays the model's: a Bayes factor's
    tail hardly depends on the weights that it is made with, and is heavier for vaguer ones.

    `restrict(series, their numbers)` may say which shapes are given, and where a step may stand.
    """
    weights = np.tile(model.weights, (len(bins.sizes), 1)) if weights is None else weights
    tamed = without_spikes(noisy := untied(bins))
    found = tamed.by_size(lambda series, own: _weigh(restrict(series, own), model, kinds, weights[own]))
    added, cut = (np.vecdot(each, each) / bins.filled for each in (noisy.means - bins.means, noisy.means - tamed.means))
    # The spikes still count for the error of a mean.
    return found._replace(long_run=found.long_run + cut, is_hidden=cut > _MUCH, is_blurred=added > _MUCH)


def _weigh(series: Binned, model: NoiseModel, kinds: np.ndarray, weights: np.ndarray) -> Evidence:
    fitter, size, each = model.fitter(kinds), series.means.shape[1], np.arange(len(weights))
    found, table = fitter.gaussian(series), table_for(model.spectra, size, model.trend, model.bends)
    gaussian, chances = found.posterior(weights, kinds)
    long_run = np.einsum("sck,sck,c->s", chances, found.variances, table.long_run)
    spectra, step_variances = _noise_either_way(found, weights, gaussian, chances)

    # Most series have neither odd innovations nor any sign of a change. Their Gaussian figures stand.
    tails = fitter.without_change(series, np.argmax(found.steady + np.log(weights), axis=1))[0]
    doubt = np.maximum(np.interp(gaussian, _NOTABLE, (0, 1)), np.interp(1 - tails[:, GAUSSIAN], _ODD, (0, 1)))
    log_factors = gaussian.copy()
    if len(odd := np.flatnonzero(doubt)):
        with_tails, chances[odd] = _with_tails(series.take(odd), found.take(odd), fitter, weights[odd])
        log_factors[odd] += doubt[odd] * (with_tails - gaussian[odd])
    shapes = found.shapes[each[:, None], chances.argmax(axis=1), np.arange(len(kinds))]

    step_share = float(kinds[STEP] / (kinds[STEP] + kinds[RAMP]))
    scores, gaussian_scores = _scores_of(np.array([log_factors, gaussian]), series, model, step_share)
    by_kind, bends = chances.sum(axis=1), np.zeros((len(each), FINEST_BINS * (model.bends > 0)), np.float32)
    fastest = table.products.memories.argmin()
    left = found.variances[:, fastest, RAMP] / (found.steady_variances[:, fastest] + 1e-30)
    if model.bends:
        bends[:, :size] = np.einsum(
            "sc,scb->sb", shares_of(found.steady + np.log(weights) + found.factors[..., RAMP]), found.dates
        )
    return Evidence(
        scores,
        gaussian_scores,
        _by_pattern(by_kind, shapes[:, STEPS], left < _LITTLE),
        np.maximum(shapes[:, STEP, 0] - table.first_step, 0),
        shapes[each, by_kind.argmax(axis=1)],
        long_run,
        np.zeros(len(each), bool),
        np.zeros(len(each), bool),
        bends,
        spectra,
        step_variances,
    )


def _noise_either_way(
    found: Likelihoods, weights: np.ndarray, log_factors: np.ndarray, chances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Evidence.spectra` and `step_variances`, if a change was as likely as none."""
    changed = special.expit(log_factors)[:, None]
    steady = (1 - changed) * shares_of(found.steady + np.log(weights)) + 1e-30
    spectra = steady + changed * chances.sum(axis=2)
    variances = (steady * found.steady_variances + changed * np.vecdot(chances, found.variances)) / spectra
    return spectra.astype(np.float32), (variances / np.maximum(found.middle_norms, 1e-6) + 1e-20).astype(np.float32)


def _with_tails(series: Binned, found: Likelihoods, fitter: Fitter, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The log Bayes factors, and the chances (series, spectrum, kind)."""
    fits, count = fitter.with_tails(series, found, weights), len(weights)
    fitter.add_recoveries(series, fits)
    priors = np.log(weights)[..., None] + np.log(fitter.tails)
    changed = fits.changed + priors[..., None]
    tops = changed.max(axis=(1, 2, 3))
    chances = np.einsum("sctk->sck", np.exp((changed - tops[:, None, None, None]).astype(np.float32)), dtype=float)
    totals = chances.sum(axis=(1, 2))
    return tops + np.log(totals) - log_total((fits.steady + priors).reshape(count, -1)), chances / totals[:, None, None]


def _scores_of(log_factors: np.ndarray, series: Binned, model: NoiseModel, step_share: float) -> np.ndarray:
    """-2 log p, with the series on the last axis. One with many empty bins takes the law of a shorter one."""
    size, filled = series.means.shape[1], np.isfinite(series.excess).sum(axis=1)
    sizes, scores = np.where(filled >= USUAL_SPAN * size, size, size_within(filled)), np.empty(log_factors.shape)
    for own in np.unique(sizes):
        knots, log_tail = tail_of(model.spectra, int(own), model.trend, model.bends, model.weights, step_share)
        scores[..., sizes == own] = np.maximum(-2 * np.interp(log_factors[..., sizes == own], knots, log_tail), 0)
    return scores


def _by_pattern(by_kind: np.ndarray, steps: np.ndarray, is_ramp: np.ndarray) -> np.ndarray:
    """`steps` is the best fit of several. One step within a bin shows there as two, at that bin's edges.

    Where a series `is_ramp` but for a little, a small step beside a line does not make it less of a drift.
    """
    is_one = (steps[:, 2] == 0) & (np.abs(steps[:, 1] - steps[:, 0]) == 1)
    chances = np.zeros((len(steps), len(Pattern)))
    chances[:, Pattern.STEP] = by_kind[:, STEP] + is_one * by_kind[:, STEPS]
    chances[:, Pattern.STEPS] = ~is_one * by_kind[:, STEPS]
    chances[:, Pattern.DRIFT] = by_kind[:, RAMP] + by_kind[:, RAMPS] + is_ramp * by_kind[:, STEPS_AND_LINE]
    chances[:, Pattern.UNCLEAR] = ~is_ramp * by_kind[:, STEPS_AND_LINE]
    return chances
