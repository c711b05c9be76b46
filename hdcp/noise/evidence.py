"""The evidence that series changed, as p-values, and what the change looks like."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.fits import RAMP, RAMPS, STEP, STEPS, STEPS_AND_LINE
from hdcp.noise.bins import USUAL_SPAN, as_ranks, size_within
from hdcp.noise.law import tail_of
from hdcp.noise.likelihoods import Likelihoods, for_ranks
from hdcp.noise.model import NoiseModel
from hdcp.noise.shapes import table_for
from hdcp.noise.tails import Innovations, discount, discount_at_any_date
from hdcp.patterns import Pattern

_CLEAR = 2 / 3  # A pattern is named at odds of two to one.

SECOND_TEST = 2 * np.log(20)
"""What a score pays for a second test, at a twentieth of the level."""

DECISIVE = -2 * np.log(1e-6)
"""A score that leaves no doubt, even among thousands of series."""


class Evidence(NamedTuple):
    """Figures for each series."""

    scores: np.ndarray
    """-2 log p."""
    gaussian_scores: np.ndarray
    """What they would be if the noise were known to be Gaussian."""
    chances: np.ndarray
    """(series, `Pattern`), given that there is a change. Steps beside a line count as unclear."""
    step: np.ndarray
    """The number of bins before the likeliest single step."""
    long_run: np.ndarray
    """The long-run variance of the noise around the change, for one bin."""
    by_ranks: np.ndarray
    """Whether only the ranks show the change. `chances` and `step` are then theirs."""

    @property
    def patterns(self) -> np.ndarray:
        return np.where(self.chances.max(axis=1) >= _CLEAR, self.chances.argmax(axis=1), Pattern.UNCLEAR)

    def chance_of(self, *patterns: Pattern) -> np.ndarray:
        return self.chances[:, list(patterns)].sum(axis=1)

    def speaks_against(self, pattern: Pattern) -> np.ndarray:
        return self.chance_of(pattern) <= 1 - _CLEAR


def weigh_evidence(
    series: Binned,
    model: NoiseModel,
    kinds: np.ndarray,
    kurtosis: float | np.ndarray = 0.0,
    weights: np.ndarray | None = None,
    ranks_first: bool = False,
) -> Evidence:
    """`kinds` are the prior weights of the `KINDS` of change. `kurtosis` is a floor for that of the innovations.

    `weights` are each (series, spectrum)'s own, in place of the model's. The law stays the model's: a Bayes factor's
    tail hardly depends on the weights that it is made with, and is heavier for vaguer ones.

    `ranks_first` is for noise whose slow swings are skewed, which its innovations do not show. The ranks are then the
    main test and the values the second.
    """
    weights = np.array(model.weights) if weights is None else weights
    kurtosis = np.broadcast_to(kurtosis, len(series.means))
    evidence, innovations = _weigh(series, model, kinds, kurtosis, weights)

    # A few extreme values can hide a change. They may be outliers, or the steepest part of the change itself.
    is_odd = innovations.are_heavy | (evidence.gaussian_scores - evidence.scores > SECOND_TEST)
    if len(odd := np.flatnonzero(is_odd | ranks_first)):
        own_weights = weights[odd] if weights.ndim == 2 else weights
        ranked = _weigh(as_ranks(series, odd), model.for_ranks, for_ranks(kinds), kurtosis[odd], own_weights)[0]
        scores = ranked.scores - SECOND_TEST * (not ranks_first)
        # Ranks bend a shape, so they describe a change only where the values do not show it.
        tells_more = (scores > evidence.scores[odd]) & (evidence.scores[odd] < DECISIVE)
        evidence.by_ranks[odd] = tells_more
        evidence.chances[odd[tells_more]] = ranked.chances[tells_more]
        evidence.step[odd[tells_more]] = ranked.step[tells_more]
        evidence.scores[odd] = np.maximum(evidence.scores[odd] - SECOND_TEST * ranks_first, scores)
    return evidence


def _weigh(
    series: Binned, model: NoiseModel, kinds: np.ndarray, kurtosis: np.ndarray, weights: np.ndarray
) -> tuple[Evidence, Innovations]:
    found = Likelihoods.of(series, model.spectra, model.trend, searches=bool(kinds[STEPS:].any()))
    log_factors, chances = found.posterior(weights, kinds)
    step_share = float(kinds[STEP] / (kinds[STEP] + kinds[RAMP]))
    gaussian = scores_of(
        log_factors, series, lambda size: tail_of(model.spectra, size, model.trend, model.weights, step_share)
    )
    innovations = Innovations.around(series, model.spectra, model.trend, *found.likeliest(chances), model.profile)
    scores = discount(gaussian, innovations, model.skewness, np.maximum(model.kurtosis, kurtosis), model.burstiness)
    scores = np.minimum(scores, discount_at_any_date(gaussian, innovations, model.skewness, model.kurtosis))

    table, each = table_for(model.spectra, series.means.shape[1], model.trend), np.arange(len(scores))
    step, steps = (found.shapes[each, found.likeliest_for(kind, weights), kind] for kind in (STEP, STEPS))
    long_run = np.einsum("sck,sck,c->s", chances, found.variances, table.long_run)
    place = np.maximum(step[:, 0] - table.first_step, 0)
    patterns = _by_pattern(chances.sum(axis=1), steps)
    return Evidence(scores, gaussian, patterns, place, long_run, np.zeros(len(scores), bool)), innovations


def scores_of(log_factors: np.ndarray, series: Binned, law: Callable[[int], tuple[np.ndarray, ...]]) -> np.ndarray:
    """-2 log p, by the `law` for a number of bins. A series with many empty bins takes that of a shorter one."""
    size, filled = series.means.shape[1], np.isfinite(series.excess).sum(axis=1)
    sizes, scores = np.where(filled >= USUAL_SPAN * size, size, size_within(filled)), np.empty(len(filled))
    for own in np.unique(sizes):
        knots, log_tail = law(int(own))
        scores[sizes == own] = np.maximum(-2 * np.interp(log_factors[sizes == own], knots, log_tail), 0)
    return scores


def _by_pattern(by_kind: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """`steps` is the best fit of several. One step within a bin shows there as two, at that bin's edges."""
    is_one = (steps[:, 2] == 0) & (np.abs(steps[:, 1] - steps[:, 0]) == 1)
    chances = np.zeros((len(steps), len(Pattern)))
    chances[:, Pattern.STEP] = by_kind[:, STEP] + is_one * by_kind[:, STEPS]
    chances[:, Pattern.STEPS] = ~is_one * by_kind[:, STEPS]
    chances[:, Pattern.DRIFT] = by_kind[:, RAMP] + by_kind[:, RAMPS]
    chances[:, Pattern.UNCLEAR] = by_kind[:, STEPS_AND_LINE]
    return chances
