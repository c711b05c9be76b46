"""Pull in the tails of skewed or heavy-tailed values, until short sums of them have tails no heavier than Gaussian.

A large value stays larger than a small one. It just counts for less where the history has shown its like.
"""

from typing import NamedTuple

import numpy as np

from hdcp.monitor.model.whitening import mean_of
from hdcp.noise.model import usual

RATES = np.array([0.001, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4])
"""A grid that doubles. The first leaves values as they are. The last makes little more of them than their signs."""

KEPT = 0.005
"""The share of a value that is never softened. It is a choice: outliers of 20 standard deviations gain only 0.1 by
it, and a change of hundreds counts whatever the history holds."""

_GAUSSIAN = 1.5  # The fourth moment of one side of a standard Gaussian.
_ERROR = 4.6  # The standard error of that for n standardised values, times the root of n: the root of 21.
_ODD = 3.0  # A series has tails of its own beyond this many standard errors: one Gaussian side in 700, in the limit.


def soften(values: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Beyond 1 a value grows as log(1 + rate * excess) / rate. `rates` has a row for each side: up, then down."""
    rate, excess = np.where(values > 0, rates[0], rates[1]), np.maximum(np.abs(values) - 1, 0)
    return np.clip(values, -1, 1) + np.copysign((1 - KEPT) * np.log1p(rate * excess) / rate + KEPT * excess, values)


def _heaviness(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(side, series): the fourth moment of each side, once the values are softened by these places in `RATES`."""
    soft = soften(values, RATES[levels])
    soft -= mean_of(soft)
    squares = soft * soft
    return np.stack([mean_of(squares * squares * side) for side in (soft > 0, soft < 0)]) / mean_of(squares) ** 2


def _errors(values: np.ndarray) -> np.ndarray:
    return _ERROR / np.sqrt(np.sum(~np.isnan(values), axis=0))


def usual_levels(sample: np.ndarray, independent: float) -> tuple[int, int]:
    """The places in `RATES` that a panel needs. `sample` is (step, series), worth so many `independent` series."""
    errors, levels = _errors(sample), np.zeros(2, np.int64)
    allowed = _GAUSSIAN + np.median(errors) / np.sqrt(independent)
    while True:
        # No series counts for more than an odd one, so that a few cannot blunt the others.
        moments = np.minimum(_heaviness(sample, levels), _GAUSSIAN + 2 * _ODD * errors)
        are_heavy = np.array([usual(side) > allowed for side in moments]) & (levels < len(RATES) - 1)
        if not are_heavy.any():
            return int(levels[0]), int(levels[1])
        levels += are_heavy


class Softening(NamedTuple):
    """For each series."""

    rates: np.ndarray
    widening: np.ndarray
    """A factor on the variance, where no rate helps: a series of zeros with a few ones stays what it is."""

    @classmethod
    def of(cls, values: np.ndarray, panel_levels: tuple[int, int], are_tied: np.ndarray) -> "Softening":
        """The panel's rates, or higher ones if a series needs them. One of mostly equal values is always odd."""
        levels = np.repeat(np.array(panel_levels)[:, None], values.shape[1], axis=1)
        moments = _heaviness(values, levels)
        are_odd = moments > _GAUSSIAN + _ODD * _errors(values) * ~are_tied
        while (are_heavy := are_odd & (moments > _GAUSSIAN) & (levels < len(RATES) - 1)).any():
            levels += are_heavy
            chosen = are_heavy.any(axis=0)
            moments[:, chosen] = _heaviness(values[:, chosen], levels[:, chosen])
        return cls(RATES[levels], np.sqrt(np.max(moments * are_odd / _GAUSSIAN, axis=0, initial=1)))
