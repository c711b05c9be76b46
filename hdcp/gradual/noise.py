"""The band's model of the noise of a tile: its standard errors, and its replicates."""

from typing import NamedTuple

import numpy as np

from hdcp.gradual.drift import Drift
from hdcp.gradual.smoother import Smoothed
from hdcp.kernels.autoregression import fit_filter
from hdcp.kernels.band import Design, noise_level, replicate_scores
from hdcp.kernels.sieve import SIGNS_PER_WORD, Recipe
from hdcp.stats.tuning import Tuning

_MOST_LEVERAGE = 0.75
_HIGHEST_MEAN = 2.8  # Of the largest studentised error over time. White noise gives about 2.


class Noise(NamedTuple):
    errors: np.ndarray
    """(value, lane): the unit in which the error of each deviation is measured. NaN where it is not tested."""
    dof: np.ndarray
    recipe: Recipe
    design: Design
    damping: np.ndarray

    def replicate(self, words: np.ndarray, draws: np.ndarray, side: float) -> np.ndarray:
        """(replicate, lane) scores, for the `words` and `uniforms` of a `Recipe`."""
        return replicate_scores(self.recipe._replace(words=words, uniforms=draws), self.design, side, self.damping)[0]


def fit_noise(smoothed: Smoothed, drift: Drift, sieve: Tuning, trial_signs: np.ndarray) -> Noise:
    """Fit an autoregression to what the drift leaves.

    A few trial replicates show up lanes with far larger errors than their variance says, as after an outlier near an
    end. Their unit is widened, or they would set the critical value for all.
    """
    tile, no_draws = smoothed.tile, np.empty((SIGNS_PER_WORD, 0))
    recipe = Recipe(*_autoregression(smoothed, drift, sieve.order), tile.lengths, tile.steps, trial_signs, no_draws)
    design = Design(smoothed.bank("contrasts"), drift.basis, drift.terms, sieve.pooling)
    damping = np.maximum(replicate_scores(recipe, design, 0.0, np.ones_like(tile.lengths))[1] / _HIGHEST_MEAN, 1)
    long_run, dof = noise_level(drift.residuals, tile.lengths, sieve.order, sieve.pooling).astype(np.float64)
    return Noise(smoothed.norms() * np.sqrt(long_run) * damping, dof, recipe, design, damping)


def _autoregression(smoothed: Smoothed, drift: Drift, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and innovations that replicates are made from."""
    lengths, terms = smoothed.tile.lengths, drift.terms[0].astype(np.int64)
    coefficients, innovations = fit_filter(drift.residuals, lengths, order, float(terms[0]))
    for count in set(terms) - {terms[0]}:  # A lane's fit must not depend on its neighbours in the tile.
        own_fit = fit_filter(drift.residuals, lengths, order, float(count))
        for kept, own in zip((coefficients, innovations), own_fit, strict=True):
            np.copyto(kept, own, where=terms == count)
    for lanes, filters in smoothed.lanes():
        # The fit shrinks residuals most at the ends, and a wild replicate would keep them small just there.
        own, leverage = innovations[: len(filters.rows), lanes], np.cumsum(filters.basis**2, axis=0)
        own /= np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE))[terms[lanes] - 1].T
        own -= own.mean(axis=0)
    return coefficients, innovations
