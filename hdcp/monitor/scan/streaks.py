"""Tell a lasting change from outliers by how long it lasts, and how large it is.

A *streak* is a run of errors that are beyond `ORDINARY` and of one sign. Gaps do not end it. If nothing changes, a
streak goes on with the chance c, and its errors have a power tail of index v, as Student's law with v degrees of
freedom has. So a streak of L errors of the size x is as rare as exp(-(L - 1) log(1 / c) - v log(x / REMEMBERED)).

Where the history has outliers, softening makes little of any large error, and so of a large change too. But once a
streak is too rare for outliers, what lies beyond `REMEMBERED` counts in full. A slow swing of the noise can make a long
streak too, but it seldom reaches that far.
"""

from typing import NamedTuple

import numpy as np

from hdcp.monitor.model.whitening import ORDINARY, REMEMBERED

_SURE = 2.0  # A chance is taken this many standard errors above its estimate: the end of a 95% interval.
_GAUSSIAN_MEDIAN = 0.6745  # Of the absolute value.
_RECORD = 2  # A choice: however the chances come out, a streak must last twice as long as the history's longest.
_PRIOR_VALUES = 4  # A series' few large errors say little of its tail. The panel's tail counts as so many more.


class UsualStreaks(NamedTuple):
    """What a panel tells."""

    continuation: float = 0.5
    """The most that c may be."""
    tail: float = 1.0
    """v"""

    def with_spells_of(self, values: np.ndarray, independent: float) -> "UsualStreaks":
        """Raise c to that of the extreme `values` (step, series) themselves.

        A series with many spells has a long memory, which breaks them up in its errors. One with few will not.
        """
        deviations = values - np.nanmedian(values, axis=0)
        sizes = np.nanmedian(np.abs(deviations), axis=0) / _GAUSSIAN_MEDIAN
        spells = Streaks.of(deviations / np.where(sizes > 0, sizes, np.inf) * ORDINARY / REMEMBERED)
        large, places = spells.large.mean() * independent, spells.places.mean() * independent
        return self._replace(continuation=max(self.continuation, float((places - large) / (places + _PRIOR_VALUES))))


def _places(errors: np.ndarray) -> np.ndarray:
    """Each error's place in its streak from 1, or 0. `errors` are (step, series), in standard deviations."""
    present, signs = ~np.isnan(errors), (errors > ORDINARY).astype(np.int8) - (errors < -ORDINARY)
    latest = np.maximum.accumulate(np.where(present, np.arange(len(errors))[:, None], 0), axis=0)
    continues = np.zeros_like(present)
    continues[1:] = signs[1:] * np.take_along_axis(signs, latest[:-1], axis=0) > 0
    total = np.cumsum(continues, axis=0)
    return (total - np.maximum.accumulate(np.where(present & ~continues, total, 0), axis=0) + 1) * np.abs(signs)


class Streaks(NamedTuple):
    """Counts for each series."""

    values: np.ndarray
    large: np.ndarray
    continued: np.ndarray
    """The large errors that were not the first of their streak."""
    places: np.ndarray
    """The sum of their places in their streaks."""
    longest: np.ndarray
    excess: np.ndarray
    """The sum of log(size / ORDINARY) over the large errors."""

    @classmethod
    def of(cls, errors: np.ndarray) -> "Streaks":
        places, excess = _places(errors), np.log(np.fmax(np.abs(errors) / ORDINARY, 1)).sum(axis=0)
        large, continued = (np.sum(places > least, axis=0) for least in (0, 1))
        return cls(np.sum(~np.isnan(errors), axis=0), large, continued, places.sum(axis=0), places.max(axis=0), excess)

    def usual(self, independent: float) -> UsualStreaks:
        """If the series are worth so many `independent` ones. The tail is Hill's, with one more value of the index 1.

        A large error's mean place in its streak is 1 / (1 - c). That estimate of c heeds long streaks most, which
        matters because a spell that has lasted is likelier to go on.
        """
        large, places, excess = (each.mean() * independent for each in (self.large, self.places, self.excess))
        continued = large * (1 - large / places) if large else 0.0
        return UsualStreaks(float(_at_most(continued, large)), float((large + 1) / (excess + 1)))

    def patience(self, usual: UsualStreaks, score: float) -> np.ndarray:
        """The length at which a streak of the size `REMEMBERED` is as rare as a Gaussian value whose square is `score`.

        A streak goes on with the highest of three chances: the panel's, the series' own, and that of any large error.
        """
        own = np.maximum(self.continued / np.maximum(self.large, 1), _at_most(self.large, self.values))
        by_chance = 1 + score / 2 / -np.log(np.maximum(own, usual.continuation))
        return np.maximum(by_chance, _RECORD * self.longest)

    def haste(self, usual: UsualStreaks, score: float) -> np.ndarray:
        """The share of the patience that a streak is spared if it is e times as large."""
        own = (self.large + _PRIOR_VALUES) / (self.excess + _PRIOR_VALUES / usual.tail)
        return np.minimum(own, usual.tail) / (score / 2)


def _at_most(successes: np.ndarray | float, trials: np.ndarray) -> np.ndarray:
    """The upper end of Wilson's interval for a chance. One more failure keeps it below 1."""
    trials = trials + 1
    reach = _SURE * np.sqrt(successes * (1 - successes / trials) + _SURE**2 / 4)
    return (successes + _SURE**2 / 2 + reach) / (trials + _SURE**2)
