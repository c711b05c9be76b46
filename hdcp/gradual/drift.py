"""Tell each series' slow drift from its noise, by a fit of slow curves.

Each curve hides some slow noise, which makes the band too narrow. But drift that is left in passes for persistence,
and makes it too wide. So few curves are fitted, and more only on evidence.
"""

from typing import NamedTuple

import numpy as np

from hdcp.gradual.smoother import Filters, Smoothed
from hdcp.kernels.band import FILTERS_AT_ONCE, count_terms, without_drift

_USUAL_SHARE = 0.55  # Of the smoother's degrees of freedom.
_SPARE_TERMS = 4
# Noise with a lag-one correlation of 0.8 gains the first in a few series of 100, and the second in under 1 of 10,000.
# Replicates do not repeat the choice, so a point must pass the second to get more curves than the rest.
_LIKELY_GAIN, _CLEAR_GAIN = 10.0, 50.0
_PANEL_QUANTILE = 0.7
_STEP_BY_CHANCE, _STEP_PER_CORRELATION, _LEAST_STEP = 10.0, 0.6, 0.1


class Drift(NamedTuple):
    """A fit to a tile."""

    basis: np.ndarray
    """The bank of the curves."""
    terms: np.ndarray
    """One row: how many of them each lane takes."""
    residuals: np.ndarray

    @property
    def persistence(self) -> np.ndarray:
        """The residuals' lag-one autocorrelation."""
        return np.sum(self.residuals[1:] * self.residuals[:-1], axis=0) / (np.sum(self.residuals**2, axis=0) + 1e-30)


class Evidence(NamedTuple):
    """How many curves each lane of a tile asks for."""

    smoothed: Smoothed
    basis: np.ndarray
    usual: np.ndarray
    likely: np.ndarray
    clear: np.ndarray

    @property
    def misfit(self) -> np.ndarray:
        """Whether a lane needs more curves than the smoother has degrees of freedom, or a step beside them."""
        bends = self.likely > self.smoothed.each(lambda filters: filters.degrees_of_freedom)
        drift, lengths = self.fit(0), self.smoothed.tile.lengths
        # A step leaves residuals about as correlated as the share that it explains. Persistent noise has less step.
        by_chance = _STEP_BY_CHANCE / lengths[0] + np.maximum(_STEP_PER_CORRELATION * drift.persistence, _LEAST_STEP)
        return bends | (_share_of_best_step(drift, lengths) > by_chance)

    def fit(self, extra_terms: int) -> Drift:
        """With the `extra_terms` that the panel as a whole asks for."""
        return self._fit(np.maximum(self.usual + extra_terms, self.clear))

    def fit_generously(self, extra_terms: int) -> Drift:
        """With curves to spare: drift that is too faint to see in one series still shows in the mean of many."""
        return self._fit(np.maximum(self.usual + extra_terms, self.likely) + _SPARE_TERMS)

    def smoothing_bias(self) -> np.ndarray:
        """The deviation's largest bias at a tested time, in lanes whose noise is so faint that it clearly shows."""
        values, is_clear = self.smoothed.tile.values, self.clear > self.usual
        bias = np.zeros(len(is_clear))
        if is_clear.any():
            drift = values - self.fit(0).residuals
            for lanes, filters in self.smoothed.lanes():
                own = drift[: len(filters.rows), lanes]
                start = own[0] if filters.record.benchmark == "initial" else filters.benchmark @ own
                bias[lanes] = np.abs(filters.deviation @ own - (own - start))[filters.tested].max(axis=0)
        return bias * is_clear

    def _fit(self, wanted: np.ndarray) -> Drift:
        values = self.smoothed.tile.values
        terms = np.minimum(wanted, self.smoothed.each(lambda filters: len(filters.basis)))[None].astype(np.float32)
        basis = self.basis[: -(-int(terms.max()) // FILTERS_AT_ONCE) * FILTERS_AT_ONCE * len(values)]
        return Drift(basis, terms, without_drift(values, basis, terms))


def weigh_drift(smoothed: Smoothed) -> Evidence:
    basis, usual = smoothed.bank("basis"), smoothed.each(_usual_terms).astype(np.float32)
    best, gain = count_terms(smoothed.tile.values, smoothed.tile.lengths, basis, usual[None])
    return Evidence(smoothed, basis, usual, *(np.where(gain > bar, best, usual) for bar in (_LIKELY_GAIN, _CLEAR_GAIN)))


def count_extra_terms(sample: list[Evidence]) -> int:
    """The curves that a good part of a sample asks for beyond the usual ones."""
    extra = [(each.likely - each.usual)[: each.smoothed.tile.width] for each in sample]
    return int(np.quantile(np.concatenate(extra), _PANEL_QUANTILE, method="lower")) if sample else 0


def _share_of_best_step(drift: Drift, lengths: np.ndarray) -> np.ndarray:
    """The share of the residuals' sum of squares that one more term, a step, removes."""
    residuals = drift.residuals.astype(np.float64)
    curves = drift.basis.reshape(-1, len(residuals), drift.basis.shape[1])
    is_fitted = np.arange(len(curves))[:, None, None] < drift.terms
    before = np.arange(1, len(residuals) + 1)[:, None]
    norms = before - np.sum(np.cumsum(curves, axis=1) ** 2 * is_fitted, axis=0)
    gains = np.where(before < lengths, np.cumsum(residuals, axis=0) ** 2 / np.maximum(norms, 0.1), 0)
    return gains.max(axis=0) / (np.sum(residuals**2, axis=0) + 1e-10 * lengths[0])


def _usual_terms(filters: Filters) -> int:
    return min(max(round(_USUAL_SHARE * filters.degrees_of_freedom), 2), len(filters.basis))
