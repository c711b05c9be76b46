"""The band of each series of a tile: from a deviation to its score, and from a critical score to its margin."""

from typing import NamedTuple

import numpy as np

from hdcp.gradual.drift import Drift, lag_one
from hdcp.gradual.smoother import Smoothed
from hdcp.noise.model import NoiseModel
from hdcp.noise.paths import Tube
from hdcp.noise.tails import Innovations, discount

_ROUNDING = 1e-12  # As a variance. Tiles have unit range.
_SECANT_STEPS = 5  # They leave an error below 1e-5 on all but the wildest series.
_FITTED = 3  # The degrees of freedom that a level and a change of unknown size and date take.


class Margins(NamedTuple):
    """Arrays are (value, series), for the lanes in use and in the tile's units."""

    sizes: np.ndarray
    """How far the deviation goes on the tested side."""
    overshoot: np.ndarray
    errors: np.ndarray
    """The standard errors. NaN where the deviation is not tested."""
    tube: Tube
    tails: Innovations
    model: NoiseModel
    sides: int

    @classmethod
    def of(cls, smoothed: Smoothed, drift: Drift, model: NoiseModel, side: float) -> "Margins":
        bins, own, used = drift.bins, drift.separated, slice(smoothed.tile.width)
        variances = own.variances * bins.scales[:, None] ** 2 / smoothed.filters[0].record.retained + _ROUNDING
        deviation, squares, tubes = smoothed.deviation()[:, used], _squared_innovations(drift), []
        (errors, local, cubes, fourths), dof = np.full((4, *deviation.shape), np.nan), bins.filled - _FITTED
        for lanes, filters in smoothed.lanes():
            size = bins.sizes[lanes.start]
            path, at = filters.path(bins.counts[lanes.start, :size], model.spectra), (filters.tested, lanes)
            tube, units = Tube.of(path, own.chances[lanes], variances[lanes], dof[lanes])
            tubes.append(tube)
            weights = path.weights / (np.linalg.norm(path.weights, axis=1, keepdims=True) + 1e-30)
            shares = weights**2
            errors[at], local[at] = units.T, shares @ squares[lanes, :size].T
            cubes[at], fourths[at] = np.vecdot(shares, weights)[:, None], np.vecdot(shares, shares)[:, None]
        signs = side or np.sign(deviation)
        tails = Innovations(own.size, own.skewness, own.kurtosis, local, fourths, signs * cubes, fourths)
        overshoot = drift.overshoot(smoothed, side)[:, used]
        return cls(signs * deviation, overshoot, errors, Tube.join(tubes), tails, model, 1 if side else 2)

    def scores(self, thresholds: np.ndarray) -> np.ndarray:
        """-2 log p for each series: the critical score up to which its band clears its threshold."""
        squares = np.maximum((self.sizes - self.overshoot - thresholds) / self.errors, 0) ** 2
        largest = np.fmax.reduce(self._discount(squares), axis=0)
        return np.where(largest > 0, self.tube.scores(np.sqrt(largest), self.sides), 0)

    def at(self, critical_scores: np.ndarray) -> np.ndarray:
        """The margins: the inverse of `scores` at each time. On log scales the discount is nearly a line."""
        wanted = 2 * np.log(self.tube.multiples(critical_scores, self.sides))
        logs, miss = wanted, np.log(self._discount(np.exp(wanted))) - wanted
        step = -miss
        for _ in range(_SECANT_STEPS):
            logs, before = logs + step, miss
            miss = np.log(self._discount(np.exp(logs))) - wanted
            step = -miss * np.clip(step / (miss - before + 1e-300), 1, 10)
        return np.exp((logs + step) / 2) * self.errors + self.overshoot

    def _discount(self, squares: np.ndarray) -> np.ndarray:
        return discount(squares, self.tails, self.model.skewness, self.model.kurtosis, self.model.burstiness)


def _squared_innovations(drift: Drift) -> np.ndarray:
    """(series, bin): where in time the noise is larger or smaller than usual. Their mean is 1."""
    bins = drift.separated.residuals(drift.bins)
    residuals = bins.means * np.sqrt(bins.counts)
    squares = (residuals - lag_one(residuals)[:, None] * np.pad(residuals[:, :-1], ((0, 0), (1, 0)))) ** 2
    squares *= bins.counts > 0
    return squares / (squares.sum(axis=1) / bins.filled + 1e-30)[:, None]
