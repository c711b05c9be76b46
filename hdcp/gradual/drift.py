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


class Drift(NamedTuple):
    """A fit to a tile."""

    basis: np.ndarray
    """The bank of the curves."""
    terms: np.ndarray
    """One row: how many of them each lane takes."""
    residuals: np.ndarray


class Evidence(NamedTuple):
    """How many curves each lane of a tile asks for."""

    smoothed: Smoothed
    basis: np.ndarray
    usual: np.ndarray
    likely: np.ndarray
    clear: np.ndarray

    @property
    def misfit(self) -> np.ndarray:
        """Whether a lane needs more curves than the smoother has degrees of freedom."""
        return self.likely > self.smoothed.each(lambda filters: filters.degrees_of_freedom)

    def fit(self, extra_terms: int) -> Drift:
        """With the `extra_terms` that the panel as a whole asks for."""
        return self._fit(np.maximum(self.usual + extra_terms, self.clear))

    def fit_generously(self, extra_terms: int) -> Drift:
        """With curves to spare: drift that is too faint to see in one series still shows in the mean of many."""
        return self._fit(np.maximum(self.usual + extra_terms, self.likely) + _SPARE_TERMS)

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


def _usual_terms(filters: Filters) -> int:
    return min(max(round(_USUAL_SHARE * filters.degrees_of_freedom), 2), len(filters.basis))
