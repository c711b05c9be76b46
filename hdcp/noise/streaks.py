"""Tell a lasting change from outliers by how long it lasts.

A *streak* is a run of errors that are beyond `ORDINARY` and of one sign. Gaps do not end it. Where the history has
outliers, softening makes little of any large error, and so of a large change too. But isolated outliers make only short
streaks. In one that outlasts the series' *patience*, what lies beyond `REMEMBERED` counts in full. A slow swing of
the noise can make a long streak too, but it seldom reaches that far.
"""

from typing import NamedTuple

import numpy as np

from hdcp.noise.whitening import ORDINARY

_SURE = 2.0  # A chance is taken this many standard errors above its estimate: the end of a 95% interval.
_RECORD = 2  # A choice: however the chances come out, a streak must last twice as long as the history's longest.


class Streaks(NamedTuple):
    """Counts for each series."""

    values: np.ndarray
    large: np.ndarray
    continued: np.ndarray
    """The large errors that were not the first of their streak."""
    longest: np.ndarray

    @classmethod
    def of(cls, errors: np.ndarray) -> "Streaks":
        """`errors` are (step, series), in standard deviations, with NaN for a gap."""
        present, signs = ~np.isnan(errors), (errors > ORDINARY).astype(np.int8) - (errors < -ORDINARY)
        latest = np.maximum.accumulate(np.where(present, np.arange(len(errors))[:, None], 0), axis=0)
        continues = np.zeros_like(present)
        continues[1:] = signs[1:] * np.take_along_axis(signs, latest[:-1], axis=0) > 0
        total = np.cumsum(continues, axis=0)
        lengths = total - np.maximum.accumulate(np.where(present & ~continues, total, 0), axis=0) + np.abs(signs)
        return cls(present.sum(axis=0), np.count_nonzero(signs, axis=0), total[-1], lengths.max(axis=0))

    def usual_continuation(self, independent: float) -> float:
        """The most that the chance of a streak going on may be, if the series are worth so many `independent` ones."""
        return float(_at_most(self.continued.mean() * independent, self.large.mean() * independent))

    def patience(self, usual_continuation: float, score: float) -> np.ndarray:
        """The length of a streak that is as rare as a Gaussian value whose square is `score`.

        A streak goes on with the highest of three chances: the panel's, the series' own, and that of any large error.
        """
        own = np.maximum(self.continued / np.maximum(self.large, 1), _at_most(self.large, self.values))
        by_chance = 1 + score / 2 / -np.log(np.maximum(own, usual_continuation))
        return np.ceil(np.maximum(by_chance, _RECORD * self.longest))


def _at_most(successes: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The upper end of Wilson's interval for a chance. One more failure keeps it below 1."""
    trials = trials + 1
    reach = _SURE * np.sqrt(successes * (1 - successes / trials) + _SURE**2 / 4)
    return (successes + _SURE**2 / 2 + reach) / (trials + _SURE**2)
