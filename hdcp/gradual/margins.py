"""The band of each series of a tile: from a deviation to its score, and from a critical score to its margin."""

from typing import NamedTuple

import numpy as np

from hdcp.gradual.drift import Drift, Noise
from hdcp.gradual.members import Excess, Spread
from hdcp.gradual.smoother import Smoothed
from hdcp.noise.moments import Innovations, NoiseWithMoments, discount
from hdcp.noise.paths import Tube

_ROUNDING = 1e-12  # As a variance. Tiles have unit range.
_FEWEST_DOF = 1.5  # With one, the bound on the tail of the tube does not fall.
_SECANT_STEPS = 5  # They leave an error below 1e-5 on all but the wildest series.


class Margins(NamedTuple):
    """Arrays are (value, series), for the lanes in use and in the tile's units."""

    sizes: np.ndarray
    """How far the deviation goes on the tested side."""
    overshoot: np.ndarray
    errors: np.ndarray
    """The standard errors. NaN where the deviation is not tested."""
    tube: Tube
    tails: Innovations
    model: NoiseWithMoments
    sides: int

    @classmethod
    def of(
        cls, smoothed: Smoothed, drift: Drift, model: NoiseWithMoments, side: float, spread: Spread | None = None
    ) -> "Margins":
        bins, own, used = drift.bins, Noise.of(drift), slice(smoothed.tile.width)
        own = own if spread is None else spread.noise_of(smoothed, bins, model.weights, own)
        variances = own.variances / smoothed.filters[0].record.retained + _ROUNDING
        deviation, squares, dof, tubes = smoothed.deviation()[:, used], own.squares, own.dof, []
        errors, local, cubes, fourths = np.full((4, *deviation.shape), np.nan)
        for lanes, filters in smoothed.lanes():
            size = bins.sizes[lanes.start]
            path, at = filters.path(bins.counts[lanes.start, :size], model.spectra), (filters.tested, lanes)
            tube, units = Tube.of(path, own.chances[lanes], variances[lanes], dof[lanes])
            tubes.append(tube)
            weights = path.weights / (np.linalg.norm(path.weights, axis=1, keepdims=True) + 1e-30)
            shares = weights**2
            errors[at], local[at] = units.T, shares @ squares[lanes, :size].T
            cubes[at], fourths[at] = np.vecdot(shares, weights)[:, None], np.vecdot(shares, shares)[:, None]
        errors *= 1 if spread is None else np.sqrt(spread.for_gaps(smoothed))
        signs = side or np.sign(deviation)
        tails = Innovations(own.size, own.skewness, own.kurtosis, local, fourths, signs * cubes, fourths)
        overshoot = drift.overshoot(smoothed, side)[:, used]
        return cls(signs * deviation, overshoot, errors, Tube.join(tubes), tails, model, 1 if side else 2)

    def for_signals(self, smoothed: Smoothed, spread: Spread, usual: Excess) -> "Margins":
        """Widened where the members differ by more than their noise explains."""
        factors, doubt = spread.for_signals(smoothed, self.errors, self.tube, usual)
        tube = self.tube._replace(dof=np.maximum(1 / (1 / self.tube.dof + doubt), _FEWEST_DOF))
        return self._replace(errors=self.errors * np.sqrt(factors), tube=tube)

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
