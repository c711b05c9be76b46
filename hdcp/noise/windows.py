"""Sums over the latest values of a series, with fading weights, and how large they get if nothing changes.

A sum with the decay a adds up a**j times the value j steps back, so one number holds it. A *score* is the
square of the standard Gaussian value that is as rare.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hdcp.noise.spectra import Spectra

RUNGS = 2
"""How far up the ladder a window finds its level. Nearer, it would cancel much of a jump too."""

_MOST_WINDOWS = 6  # A choice of cost: each takes 8 bytes a cell, and its time in each step.
_BEST_FIT = 1.26  # A sum sees a step best at an age of x lengths, where (1 - exp(-x))² / x is largest.
_ROUNDS, _SEARCHED = 5, (1 / 3, 60)  # A bound's square is sought between these multiples of a first guess.
_COMMON = 0.2  # A p-value that is a choice: the second point at which `as_student` matches the mixture's law.
# Up to 36 standard deviations, where the Gaussian tail nears the smallest float64.
_KNOTS = np.append(np.linspace(0, 8, 801), np.linspace(8.1, 36, 280)) ** 2


class Shape(NamedTuple):
    """How the windows of some noise behave. Each array has the windows on its last axis."""

    variances: np.ndarray
    roughness: np.ndarray
    """1 minus a window's correlation with itself one step later."""
    apart: np.ndarray
    """1 minus its correlation with its neighbour in the ladder."""


@dataclass(frozen=True)
class Ladder:
    """Fading sums of rising length, and the number of steps over which they are watched.

    A *window* is such a sum less the level of a longer one, so that slow noise cancels and a jump still shows. The
    longest sums are windows as they are: they compare with the history, and see a drift.
    """

    lengths: tuple[float, ...]
    """The sums of the weights."""
    steps: int

    @classmethod
    def up_to(cls, longest: int, shortest: int, steps: int) -> "Ladder":
        """For changes up to `longest` steps old. The lengths double, or grow faster if that would take too many."""
        top = max(longest / _BEST_FIT, shortest)
        count = int(min(np.ceil(np.log2(top / shortest)) + 1, _MOST_WINDOWS))
        return cls(tuple(np.geomspace(shortest, top, count).tolist()), steps)

    @property
    def decays(self) -> np.ndarray:
        return 1 - 1 / np.array(self.lengths)

    @property
    def contrasts(self) -> np.ndarray:
        """(window, sum): the weights that make the windows."""
        lengths = np.array(self.lengths)
        return np.eye(len(lengths)) - np.eye(len(lengths), k=RUNGS) * lengths[:, None] / lengths

    def shape(self, rates: np.ndarray, offset: np.ndarray | float = 0.0, fresh: float = 1.0) -> Shape:
        """For noise whose sums have `rates` times the variance of white ones, with a constant of variance `offset`.

        `fresh` is the variance of a single value.
        """
        decays, contrasts = self.decays, self.contrasts
        white = 1 / (1 - np.outer(decays, decays))
        sums = (rates[..., None] + rates[..., None, :]) / 2 * white
        windows = contrasts @ (sums + np.multiply.outer(offset, np.outer(self.lengths, self.lengths))) @ contrasts.T
        variances, fading = np.diagonal(windows, 0, -1, -2), contrasts * (1 - decays)
        changes = fresh * (contrasts.sum(axis=1) ** 2 + np.sum(fading @ white * fading, axis=1))
        apart = 1 - np.diagonal(windows, 1, -1, -2) / np.sqrt(variances[..., 1:] * variances[..., :-1])
        apart = np.concatenate([np.ones_like(variances[..., :1]), apart], axis=-1)
        if len(decays) > 1:
            apart[..., 0] = apart[..., 1]
        return Shape(variances, np.minimum(changes / 2 / variances, 1), apart)

    def exceedances(self, scores: np.ndarray, roughness: np.ndarray) -> np.ndarray:
        """(..., window): the expected number of clumps of steps in which each window has these scores."""
        # The tail of a chi-squared, to about 1%, at a tenth of the cost.
        tail = np.exp(-np.minimum(scores, _highest(scores)) / 2) / np.sqrt(1 + scores * (np.pi / 2 + 2 / (1 + scores)))
        return (1 + (self.steps - 1) * _new_share(scores * roughness / (1 - roughness / 2))) * tail

    def chance(self, scores: np.ndarray, shape: Shape) -> np.ndarray:
        """That any window ever has its score."""
        each, share = self.exceedances(scores, shape.roughness), _new_share(scores * shape.apart)
        return -np.expm1(-np.sum(each * share, axis=-1) - np.max(each * (1 - share), axis=-1))

    @functools.cached_property
    def white(self) -> Shape:
        return self.shape(np.ones(len(self.lengths)))

    @functools.cached_property
    def law(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising scores, and the chance that any window of white noise ever has them."""
        chances = self.chance(_KNOTS[1:, None], self.white)
        return _KNOTS, np.maximum.accumulate(np.append(1, chances)[::-1])[::-1]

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
def candidate_shapes(
    ladder: Ladder, spectra: Spectra, bins: int, width: float, trend: bool
) -> tuple[Shape, np.ndarray]:
    """For each candidate spectrum of a history whose bins hold `width` values, and have means of variance 1.

    The windows lie far from the history, and hold the error of its mean. Also returns the variance of that error, or
    of its like for the history's slope if that is larger.
    """
    correlations, line = spectra.candidates(bins).correlations, np.linspace(-1, 1, bins)
    rates = width * (2 * correlations @ (ladder.decays**width) ** np.arange(bins)[:, None] - 1)
    terms = np.stack([np.ones(bins), line / line.std()]) / bins
    of_fit = np.array([np.sum(terms @ linalg.toeplitz(each) * terms, axis=1) for each in correlations])
    shape, lengths = ladder.shape(rates, of_fit[:, 0], width), np.array(ladder.lengths)
    # A window's level lags behind its sum, so a wrong slope does not cancel as a wrong mean does.
    lags = (ladder.contrasts @ lengths**2) * (np.arange(len(lengths)) < len(lengths) - RUNGS)
    variances = shape.variances + trend * of_fit[:, 1:] * 12 / (bins * width) ** 2 * lags**2
    return Shape(variances, shape.roughness * shape.variances / variances, shape.apart), of_fit.max(axis=1)


class Mixture(NamedTuple):
    """The law of the windows of each series: a Student law for each candidate spectrum."""

    chances: np.ndarray
    """(series, spectrum)"""
    shape: Shape
    """(series, spectrum, window)"""
    dof: np.ndarray
    """(series, 1, window)"""

    def bounds(self, ladder: Ladder, score: float) -> np.ndarray:
        """(series, window): the squares that are exceeded as rarely as white noise exceeds `score`."""
        wanted = np.log(np.mean(ladder.exceedances(np.full(len(ladder.lengths), score), ladder.white.roughness)))
        usual = (
            np.einsum("sc,sck->sk", self.chances, self.shape.variances) * (self.dof * np.expm1(score / self.dof))[:, 0]
        )

        def excess(logs: np.ndarray) -> np.ndarray:
            each = -np.expm1(-ladder.exceedances(self._scores(usual * np.exp(logs)), self.shape.roughness))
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
            ladder.score_at(np.sum(self.chances * ladder.chance(self._scores(squares), self.shape), axis=1) + 1e-37)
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
        return (self.dof - 0.5) * np.log1p(squares[:, None].astype(np.float32) / (self.dof * self.shape.variances))
