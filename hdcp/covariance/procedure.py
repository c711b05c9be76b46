"""What each way of testing a pair supplies to the analysis."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.covariance.preparation import Series
from hdcp.engine.graph import Lazy, Parts
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.stats.bridges import Weighting, bridge
from hdcp.status import Status

BOTH_SIDES = 2 * np.log(2)  # Kolmogorov's tail is p = 2 exp(-2 peak²).

_DRY = 1e-3  # Of the mean square. A floor: a smaller variance shows a change no better.


class Pair(NamedTuple):
    """The products of two series, at the steps where both have a value."""

    status: int
    steps: np.ndarray
    products: np.ndarray
    learning: np.ndarray
    """The products in the learning sample."""
    members: tuple[np.ndarray, np.ndarray]
    """The two series at `steps`."""


class Finding(NamedTuple):
    """The test of a stretch of a pair's products."""

    products: np.ndarray
    """Those of the stretch."""
    path: np.ndarray
    """The weighted CUSUM over its long-run standard deviation. Its peak is the statistic."""
    gain: float
    """The squared statistic times this is the score."""
    start: int = 0
    penalty: float = 0.0
    """What is taken off the score."""

    @classmethod
    def with_score(cls, products: np.ndarray, weighting: Weighting, score: float, start: int) -> "Finding":
        """For a `score` that is -2 log p: the path is scaled to the peak at which a CUSUM has that p-value."""
        path, peak = weighting.apply(bridge(products)), np.sqrt((score + BOTH_SIDES) / weighting.gain)
        return cls(products, path * peak / max(np.abs(path).max(), 1e-300), weighting.gain, start, BOTH_SIDES)

    @property
    def statistic(self) -> float:
        return float(np.abs(self.path).max())

    @property
    def score(self) -> float:
        return max(self.gain * self.statistic**2 - self.penalty, 0.0)

    def penalised(self, penalty: float) -> "Finding":
        return self._replace(penalty=self.penalty + penalty)

    def statistic_with(self, score: float) -> float:
        """The statistic that would have this score."""
        return float(np.sqrt((score + self.penalty) / self.gain))


@dataclass(frozen=True)
class Procedure(ABC):
    """A statistic and its calibration."""

    weighting: Weighting
    n_resamples: int
    seed: int

    @property
    def centres(self) -> bool:
        return True

    @property
    def follows_paper(self) -> bool:
        """If so, a moving mean stays in, and changes are dated and searched for as in the paper."""
        return False

    @property
    def fewest_learning(self) -> int:
        return 0

    def tuned(self, series: Series, pairs: np.ndarray) -> "Procedure":
        """With what it learns from all the pairs together."""
        return self

    @abstractmethod
    def examine(self, pair: Pair, stretches: Sequence[slice]) -> list[Finding]:
        """Test stretches of at least `FEWEST_VALUES` products."""

    @abstractmethod
    def null_law(self, batches: Parts, series: Lazy, pairs: np.ndarray, census: Lazy) -> Lazy:
        """The `NullLaw` of the scores."""

    def episodes(self, pair: Pair, stretch: slice) -> list[Finding]:
        """Changes that are soon undone, which `examine` would miss."""
        return []

    def multiply(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return one * other

    def pair(self, series: Series, first: int, second: int) -> Pair:
        one, other = series.tested[:, first], series.tested[:, second]
        steps = np.flatnonzero(np.isfinite(one) & np.isfinite(other))
        learning = series.learning[:, first] * series.learning[:, second]
        products, learning = self.multiply(one[steps], other[steps]), learning[np.isfinite(learning)]
        status = series.status[first] or series.status[second]
        if not status and (len(steps) < FEWEST_VALUES or len(learning) < self.fewest_learning):
            status = Status.TOO_FEW_VALUES
        if not status and (_is_flat(products) or (self.fewest_learning and _is_flat(learning))):
            status = Status.CONSTANT
        return Pair(int(status), steps, products, learning, (one[steps], other[steps]))


def floor_of(products: np.ndarray) -> float:
    """Zero unless the products are squares; then what keeps a dry spell's logarithm finite."""
    return float(_DRY * products.mean()) if products.min() >= 0 else 0.0


def _is_flat(products: np.ndarray) -> bool:
    return bool(np.ptp(products) <= 1e-12 * np.abs(products).max())
