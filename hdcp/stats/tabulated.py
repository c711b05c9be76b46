"""A null law as plain tables, so that a stored monitor keeps its p-values whatever later releases compute."""

from dataclasses import dataclass

import numpy as np

from hdcp.stats.multiplicity import critical_maximum, share_of_maxima
from hdcp.stats.resampled import GROUPS, ResampledLaw

_TINY = 1e-300
_RESAMPLED_KNOTS = np.append(np.arange(801) / 8, np.geomspace(110, 70_000, 60))


@dataclass(frozen=True)
class TabulatedLaw:
    """A `NullLaw`. Family-wise p-values come from `maxima` if there are any, else from the last row of `logs`."""

    knots: np.ndarray
    """Rising scores."""
    logs: np.ndarray
    """The log p-value at each knot: a row for each group, then one for the family."""
    maxima: np.ndarray
    """Each replicate's largest score, sorted."""

    @classmethod
    def of_replicates(cls, law: ResampledLaw) -> "TabulatedLaw":
        logs = np.zeros((GROUPS + 1, len(_RESAMPLED_KNOTS)))
        for group, tail in law.tails.items():
            logs[group] = np.interp(_RESAMPLED_KNOTS, *tail)
        return cls(_RESAMPLED_KNOTS, logs, law.maxima)

    @classmethod
    def of_tails(cls, knots: np.ndarray, pointwise: np.ndarray, familywise: np.ndarray) -> "TabulatedLaw":
        return cls(knots, np.minimum.accumulate(np.log(np.clip([pointwise, familywise], _TINY, 1)), 1), np.empty(0))

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        logs = np.empty(scores.shape)
        for group, row in enumerate(self.logs[:-1]):
            logs[groups == group] = np.interp(scores[groups == group], self.knots, row)
        return np.exp(logs)

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        return np.array([np.interp(-np.log(level), -row, self.knots) for row in self.logs[:-1]])[groups]

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        if len(self.maxima):
            return share_of_maxima(self.maxima, scores)
        return np.exp(np.interp(scores, self.knots, self.logs[-1]))

    def familywise_critical(self, level: float) -> float:
        if len(self.maxima):
            return critical_maximum(self.maxima, level)
        return float(np.interp(-np.log(level), -self.logs[-1], self.knots))
