"""Sums over the latest values of a series, with fading weights, and how large they get if nothing changes.

A window with the decay a is the sum of a**j times the value j steps back, so one number holds it. A *score* is the
square of the standard Gaussian value that is as rare.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from hdcp.noise.spectra import Spectra
from hdcp.stats.multiplicity import any_of

_MOST_WINDOWS = 6
_BEST_FIT = 1.26  # A window sees a step best when the step is this many of its lengths old.
_ROUNDS = 4
_MATCHED_AT = np.array([0.6, 1.15])  # The statistics at which a series' law is exact, over the one it is built for.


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

    def looks(self, scores: np.ndarray | float) -> np.ndarray:
        """(..., window): the number of independent values that each window is worth, for a maximum this high.

        Neighbours in time and in length are correlated, so they exceed in clumps.
        """
        decays, scores = self.decays, np.asarray(scores)[..., None]
        steps = np.maximum(self.steps - np.array(self.lengths) * self.starts_empty, 0)
        overlap = np.sqrt((1 - decays[1:] ** 2) * (1 - decays[:-1] ** 2)) / (1 - decays[1:] * decays[:-1])
        return (1 + steps * _new_share(decays, scores)) * _new_share(np.append(0, overlap), scores)

    def tail(self, scores: np.ndarray) -> np.ndarray:
        """The chance that any window ever has such a score."""
        return np.maximum.accumulate(any_of(special.chdtrc(1, scores), self.looks(scores).sum(axis=-1))[::-1])[::-1]

    def critical_score(self, level: float) -> float:
        scores = np.linspace(0, 200, 2001)
        return float(np.interp(-np.log(level), -np.log(self.tail(scores)), scores))


def _new_share(correlations: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Of the exceedances of a Gaussian AR(1), the share that begin a clump.

    Siegmund and Yakir, "The statistics of gene mapping", with their approximation of the overshoot function.
    """
    half = np.sqrt(np.maximum(scores, 1e-6) * -np.log(np.maximum(correlations, 1e-30)) / 2)
    density = np.exp(-half * half / 2) / np.sqrt(2 * np.pi)
    return 2 * half * (special.ndtr(half) - 0.5) / (half * special.ndtr(half) + density)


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
    """The law of some sums of each series: a Student law for each candidate spectrum."""

    chances: np.ndarray
    """(series, spectrum)"""
    variances: np.ndarray
    """(series, spectrum, sum)"""
    dof: np.ndarray
    """(series, sum)"""

    def scores(self, squares: np.ndarray) -> np.ndarray:
        """(series, sum): the scores of sums with these squares. Student's t becomes Gaussian by Wallace's formula."""
        dof = self.dof[:, None].astype(np.float32)
        each = (dof - 0.5) * np.log1p(squares[:, None].astype(np.float32) / (dof * self.variances))
        return _mixed(each, self.chances[:, :, None])

    def squares(self, score: float) -> np.ndarray:
        """(series, sum): the squares that have about this score."""
        wanted = np.expm1(score / (self.dof - 0.5))
        squares = np.einsum("sc,sck->sk", self.chances, self.variances) * self.dof * wanted
        for _ in range(_ROUNDS):
            squares *= wanted / np.expm1(self.scores(squares) / (self.dof - 0.5))
        return squares

    def as_student(self, squares: np.ndarray, score: float, looks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dof and gain of `stats.scores.score_of` for the statistic max(|sum| sqrt(score / squares)).

        `looks` says how much each sum counts in the maximum.
        """
        low, high = (_mixed(self.scores(squares * factor**2), looks / looks.sum()) for factor in _MATCHED_AT)
        ratio = (_MATCHED_AT[1] / _MATCHED_AT[0]) ** 2
        below, above = np.full(len(low), 1e-6), np.full(len(low), 2.0)
        for _ in range(24):  # Bisection for 1 / dof.
            middle = np.sqrt(below * above)
            is_steep = np.expm1(high * middle) > ratio * np.expm1(low * middle)
            below, above = np.where(is_steep, below, middle), np.where(is_steep, middle, above)
        return 1 / above, np.expm1(high * above) / (above * score * _MATCHED_AT[1] ** 2)


def _mixed(scores: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The score of the mean tail along axis 1. A Gaussian tail is nearly a multiple of exp(-s / 2) / sqrt(s + 2)."""
    least = scores.min(axis=1)
    total = np.sum(chances * np.exp((least[:, None] - scores) / 2) / np.sqrt(scores + 2), axis=1)
    level = least - 2 * np.log(np.maximum(total.astype(np.float64), 1e-300))
    mixed = level
    for _ in range(4):
        mixed = np.maximum(level - np.log(mixed + 2), 1e-6)
    return mixed
