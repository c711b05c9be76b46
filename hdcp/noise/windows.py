"""Sums over the latest values of a series, with fading weights, and how large they get if nothing changes.

A window with the decay a is the sum of a**j times the value j steps back, so one number holds it. A *score* is the
square of the standard Gaussian value that is as rare.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hdcp.noise.spectra import Spectra

_MOST_WINDOWS = 6
_BEST_FIT = 1.26  # A window sees a step best when the step is this many of its lengths old.
_ROUNDS, _SEARCHED = 5, (1 / 3, 60)  # A bound's square is sought between these multiples of a first guess.
_COMMON = 0.2  # A p-value.
_LEAST_APART = 0.005  # Closer neighbours would be an error of rounding.
_KNOTS = np.append(np.linspace(0, 8, 801), np.linspace(8.1, 36, 280)) ** 2


@dataclass(frozen=True)
class Ladder:
    """Windows of rising length, and the number of steps over which they are watched."""

    lengths: tuple[float, ...]
    """The sums of the weights."""
    steps: int
    starts_empty: bool
    """Whether these steps are the first ones, in which the windows only fill."""

    @classmethod
    def up_to(cls, longest: int, shortest: int, steps: int, starts_empty: bool) -> "Ladder":
        """For changes up to `longest` steps old. The lengths double, or grow faster if that would take too many."""
        top = max(longest / _BEST_FIT, shortest)
        count = int(min(np.ceil(np.log2(top / shortest)) + 1, _MOST_WINDOWS))
        return cls(tuple(np.geomspace(shortest, top, count).tolist()), steps, starts_empty)

    @property
    def decays(self) -> np.ndarray:
        return 1 - 1 / np.array(self.lengths)

    def exceedances(self, scores: np.ndarray, roughness: np.ndarray) -> np.ndarray:
        """(..., window): the expected number of clumps of steps in which each window has these scores.

        `roughness` is 1 minus a window's correlation with itself one step later.
        """
        steps = np.maximum(self.steps - np.array(self.lengths) * self.starts_empty, 0).astype(scores.dtype)
        # The tail of a chi-squared, to about 1%, at a tenth of the cost.
        tail = np.exp(-np.minimum(scores, _highest(scores)) / 2) / np.sqrt(1 + scores * (np.pi / 2 + 2 / (1 + scores)))
        return (1 + steps * _new_share(scores * roughness / np.maximum(1 - roughness / 2, 0.5))) * tail

    def chance(self, scores: np.ndarray, roughness: np.ndarray, apart: np.ndarray) -> np.ndarray:
        """That any window ever has its score. `apart` is 1 minus each one's correlation with its neighbour."""
        each, share = self.exceedances(scores, roughness), _new_share(scores * apart)
        clumps = np.sum(each * share, axis=-1) + np.max(each * (1 - share), axis=-1)
        return -np.expm1(-clumps) if self.steps > 1 else np.minimum(clumps, 1)

    def apart(self, rates: np.ndarray, offset: np.ndarray | float, variances: np.ndarray) -> np.ndarray:
        """For windows of values with these long-run variances, and a common `offset` of this variance."""
        if len(self.lengths) == 1:
            return np.ones_like(variances)
        decays, lengths = self.decays, np.array(self.lengths)
        shared = (rates[..., 1:] + rates[..., :-1]) / 2 / (1 - decays[1:] * decays[:-1])
        shared = shared + offset * lengths[1:] * lengths[:-1]
        apart = np.clip(1 - shared / np.sqrt(variances[..., 1:] * variances[..., :-1]), _LEAST_APART, 1)
        return np.concatenate([apart[..., :1], apart], axis=-1)

    @functools.cached_property
    def law(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising scores, and the chance that any window of standard white noise ever has them."""
        decays = self.decays
        apart = self.apart(np.ones(len(decays)), 0, 1 / (1 - decays**2))
        chances = self.chance(_KNOTS[:, None] + 0 * decays, 1 - decays, apart)
        return _KNOTS, np.maximum.accumulate(np.append(1, chances[1:])[::-1])[::-1]

    def score_at(self, chance: np.ndarray | float) -> np.ndarray:
        return np.interp(-np.log(chance), -np.log(self.law[1]), self.law[0])


def _new_share(steepness: np.ndarray) -> np.ndarray:
    """Of the exceedances of a Gaussian AR(1), the share that begin a clump. `steepness` is -score * log(correlation).

    This is within 15% of the formula in Siegmund and Yakir, "The statistics of gene mapping".
    """
    return steepness / (1 + steepness)


def _highest(scores: np.ndarray) -> float:
    """The score beyond which the tail would underflow."""
    return float(-1.9 * np.log(np.finfo(scores.dtype).tiny))


@functools.lru_cache(256)
def variances_of(spectra: Spectra, bins: int, width: float, lengths: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """For each candidate spectrum, if the mean of a bin of `width` values has the variance 1.

    Returns the variance of each window, (spectrum, window); that of the mean of all bins; and the larger of that and
    its like for their slope.
    """
    correlations, decays = spectra.candidates(bins).correlations, 1 - 1 / np.array(lengths)
    inflation = 2 * correlations @ (decays**width) ** np.arange(bins)[:, None] - 1
    line = np.linspace(-1, 1, bins)
    shapes = np.stack([np.ones(bins), line / line.std()]) / bins
    of_fit = np.array([np.sum(shapes @ linalg.toeplitz(each) * shapes, axis=1) for each in correlations])
    return width * inflation / (1 - decays**2), of_fit[:, 0], of_fit.max(axis=1)


class Mixture(NamedTuple):
    """The law of the windows of each series: a Student law for each candidate spectrum."""

    chances: np.ndarray
    """(series, spectrum)"""
    variances: np.ndarray
    """(series, spectrum, window), as are the next two."""
    roughness: np.ndarray
    apart: np.ndarray
    dof: np.ndarray
    """(series, 1, window)"""

    def bounds(self, ladder: Ladder, score: float) -> np.ndarray:
        """(series, window): the squares that are exceeded as rarely as white noise exceeds `score`."""
        wanted = np.log(np.mean(ladder.exceedances(np.full(len(ladder.lengths), score), 1 - ladder.decays)))
        usual = np.einsum("sc,sck->sk", self.chances, self.variances) * (self.dof * np.expm1(score / self.dof))[:, 0]

        def excess(logs: np.ndarray) -> np.ndarray:
            each = -np.expm1(-ladder.exceedances(self._scores(usual * np.exp(logs)), self.roughness))
            return np.log(np.einsum("sc,sck->sk", self.chances, each) + 1e-37) - wanted

        low, high = (np.full(usual.shape, np.log(end), np.float32) for end in _SEARCHED)
        at_low, at_high = np.ones_like(low), -np.ones_like(low)
        for _ in range(_ROUNDS):  # Bisection, and then a straight line.
            middle = (low + high) / 2
            found = excess(middle)
            low, at_low = np.where(found > 0, [middle, found], [low, at_low])
            high, at_high = np.where(found > 0, [high, at_high], [middle, found])
        return usual * np.exp(low + (high - low) * at_low / (at_low - at_high))

    def as_student(self, ladder: Ladder, score: float, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dof and gain of `stats.scores.score_of` for the statistic max(|window| sqrt(score / bound)).

        With them the statistic has the ladder's law at `score`, and at a value that is common.
        """
        ratio = max(score / float(ladder.score_at(_COMMON)), 1.5)
        low, high = (
            ladder.score_at(
                np.sum(self.chances * ladder.chance(self._scores(squares), self.roughness, self.apart), axis=1) + 1e-37
            )
            for squares in (bounds / ratio, bounds)
        )
        below, above = np.full(len(low), 1e-6), np.full(len(low), 1.0)
        for _ in range(24):  # Bisection for 1 / dof.
            middle = np.sqrt(below * above)
            is_steep = np.expm1(high * middle) > ratio * np.expm1(low * middle)
            below, above = np.where(is_steep, below, middle), np.where(is_steep, middle, above)
        return 1 / above, np.expm1(np.maximum(high, 1e-3) * above) / (above * score)

    def _scores(self, squares: np.ndarray) -> np.ndarray:
        """Student's t becomes Gaussian by Wallace's formula."""
        return (self.dof - 0.5) * np.log1p(squares[:, None].astype(np.float32) / (self.dof * self.variances))
