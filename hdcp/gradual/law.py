"""From the best score of a test's points to the test's p-value."""

from dataclasses import dataclass

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.gradual.tally import law_of
from hdcp.noise.dependence import FieldLaw
from hdcp.stats.ladder import LadderLaw
from hdcp.stats.multiplicity import any_of


@dataclass(frozen=True)
class DomainLaw:
    """The `NullLaw` of tests whose score is the largest -2 log p of their points. A test's group is its number.

    A test's p-value lies between that of its best point and Šidák's bound. Its replicates tell where.
    """

    field: FieldLaw
    points: np.ndarray
    """Of each test."""
    ladders: LadderLaw | None
    """None if each test is one point."""

    @classmethod
    def of(cls, table: Arrays) -> "DomainLaw":
        points = table["points"]
        field = FieldLaw(np.sort(table["maxima"]).astype(np.float64), int(points.sum()))
        return cls(field, points, law_of(table) if points.max() > 1 else None)

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        if np.count_nonzero(self.points) == 1:
            return self.familywise(scores)
        alone = self.field.pointwise(scores, groups)
        if self.ladders is None:
            return alone
        return np.clip(self.ladders.pointwise(scores, groups), alone, any_of(alone, self.points[groups]))

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        if np.count_nonzero(self.points) == 1:
            return np.full(len(groups), self.familywise_critical(level))
        alone = self.field.pointwise_critical(level, groups)
        if self.ladders is None:
            return alone
        bound = -2 * np.log(-np.expm1(np.log1p(-level) / self.points[groups]))
        return np.clip(self.ladders.pointwise_critical(level, groups), alone, bound)

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        return self.field.familywise(scores)

    def familywise_critical(self, level: float) -> float:
        return self.field.familywise_critical(level)
