"""What a decision needs to know of the scores of an unchanged panel."""

from typing import Protocol

import numpy as np


class NullLaw(Protocol):
    """Scores are statistics on one scale, with a tail like that of a chi-squared. Like components share a group."""

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """The chance that one component scores as high."""

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        """The score whose pointwise p-value is `level`."""

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        """The chance that any component scores as high."""

    def familywise_critical(self, level: float) -> float:
        """The score above which the family-wise p-value is at most `level`."""
