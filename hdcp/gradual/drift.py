"""Tell the drift of a tile's series from their noise, and see how well the smoother follows that drift."""

from typing import NamedTuple

import numpy as np

from hdcp.gradual.smoother import Smoothed
from hdcp.noise.bins import MOST_BINS, Bins
from hdcp.noise.drifting import Separated, separate
from hdcp.noise.spectra import Spectra

_CLEAR = 10.8  # A chi-squared with one degree of freedom passes this once in a thousand.
_FITTED = 3  # The degrees of freedom that a level and a change of unknown size and date take.


class Drift(NamedTuple):
    """The fit to the lanes of a tile that are in use."""

    bins: Bins
    separated: Separated
    curves: np.ndarray
    """The fitted means, shaped as the tile's values and in their units."""

    @classmethod
    def of(cls, smoothed: Smoothed, bins: Bins, spectra: Spectra, weights: np.ndarray) -> "Drift":
        """`weights` is (series, spectrum): the prior chances."""
        separated, curves = separate(bins, spectra, weights), np.zeros(smoothed.tile.values.shape)
        means, edges = separated.means * bins.scales[:, None], bins.edges
        for lanes, filters in smoothed.lanes():
            counts, times = bins.counts[lanes.start], filters.times
            filled = np.flatnonzero(counts)
            centres = np.add.reduceat(times, edges[lanes.start, filled]) / counts[filled]
            place = np.interp(times, centres, np.arange(len(filled)))
            lower, own = np.minimum(place.astype(np.int64), len(filled) - 2), means[lanes][:, filled]
            between = own[:, lower] + (place - lower) * (own[:, lower + 1] - own[:, lower])
            # Binned means have a centre of their own.
            curves[: len(times), lanes][:, : len(own)] = (between - between.mean(axis=1, keepdims=True)).T
        return cls(bins, separated, curves)

    def persistence(self, smoothed: Smoothed) -> np.ndarray:
        """The lag-one autocorrelation of the residuals."""
        return lag_one((smoothed.tile.values - self.curves).T[: smoothed.tile.width])

    def misfit(self, smoothed: Smoothed) -> np.ndarray:
        """Whether the smoother leaves clearly more of the drift than one more term would take from noise."""
        left = smoothed.with_values(self.curves).residuals()[:, : smoothed.tile.width]
        long_run = self.separated.long_run * self.bins.scales**2 * self.bins.usual_count
        return np.sum(left**2, axis=0) > _CLEAR * long_run + 1e-10

    def overshoot(self, smoothed: Smoothed, side: float) -> np.ndarray:
        """(value, lane): by how much smoothing enlarges the drift's deviation on the tested `side`.

        It does so before a jump, which it blurs, and again after it.
        """
        drift = smoothed.with_values(self.curves)
        start = self.curves[0] if smoothed.filters[0].record.benchmark == "initial" else drift.benchmark()
        blurred, true = drift.deviation(), self.curves - start + smoothed.offset
        return np.maximum(side * (blurred - true) if side else np.abs(blurred) - np.abs(true), 0)


class Noise(NamedTuple):
    """What the band needs to know of each series' noise."""

    chances: np.ndarray
    variances: np.ndarray
    """(series, spectrum): the chance of each, and the variance of a bin under it, in the tile's units."""
    dof: np.ndarray
    size: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray
    squares: np.ndarray
    """(series, bin): the squared innovations, which show where in time the noise is larger. Their mean is 1."""

    @classmethod
    def of(cls, drift: Drift) -> "Noise":
        own, bins = drift.separated, drift.separated.residuals(drift.bins)
        residuals = bins.means * np.sqrt(bins.counts)
        squares = (residuals - lag_one(residuals)[:, None] * np.pad(residuals[:, :-1], ((0, 0), (1, 0)))) ** 2
        squares *= bins.counts > 0
        squares /= (squares.sum(axis=1) / bins.filled + 1e-30)[:, None]
        variances = own.variances * bins.scales[:, None] ** 2
        return cls(own.chances, variances, bins.filled - _FITTED, own.size, own.skewness, own.kurtosis, squares)

    @classmethod
    def zeros(cls, series: int, spectra: int) -> "Noise":
        return cls._make([*np.zeros((2, series, spectra)), *np.zeros((4, series)), np.zeros((series, MOST_BINS))])


def lag_one(series: np.ndarray) -> np.ndarray:
    """The autocorrelation along the last axis."""
    return np.vecdot(series[:, 1:], series[:, :-1]) / (np.vecdot(series, series) + 1e-30)
