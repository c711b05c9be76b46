"""Null laws of the maximal CUSUM that take the components as independent. A score is 4 times the squared statistic."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from hdcp.kernels.resampling.sieve import GAIN

_SIMULATED_VALUES, _VALUES_AT_ONCE = 20_000_000, 1_000_000  # Budgets of time and of memory.


@dataclass(frozen=True)
class KolmogorovLaw:
    """The supremum of a Brownian bridge, for each of `components` independent components.

    `conservative` gives the level of Jirak's Theorem 2.8, which holds under any dependence between components.
    In discrete time the maximum falls short by `offset`. Dividing a series of `studentised_length` by its standard
    deviation turns the exponential tail of the squared maximum into that of a beta variable.
    """

    components: int
    conservative: bool = False
    offset: float = 0.0
    studentised_length: int | None = None

    def _to_limit(self, statistic: np.ndarray) -> np.ndarray:
        if (n := self.studentised_length) is None:
            return statistic + self.offset
        share = np.minimum(4 * (statistic + self.offset) ** 2 / (n - 1), 1 - 1e-16)
        return np.sqrt(-(n - 3) / 4 * np.log1p(-share))

    def quantile(self, level: np.ndarray | float) -> np.ndarray:
        """The statistic that one component passes with probability `level`."""
        limit, n = special.kolmogi(level), self.studentised_length
        return (limit if n is None else np.sqrt(-(n - 1) / 4 * np.expm1(-4 * limit**2 / (n - 3)))) - self.offset

    def _expected_alarms(self, scores: np.ndarray) -> np.ndarray:
        """Minus the logarithm of the chance that no component scores as high."""
        with np.errstate(divide="ignore"):
            return -self.components * np.log1p(-self.pointwise(scores))

    def _score_with(self, expected_alarms: float) -> float:
        return float(self.pointwise_critical(-np.expm1(-expected_alarms / self.components), np.zeros(())))

    def pointwise(self, scores: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
        return special.kolmogorov(self._to_limit(np.sqrt(scores / GAIN)))

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        return np.full(groups.shape, GAIN * self.quantile(level) ** 2)

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        expected = self._expected_alarms(scores)
        return np.minimum(expected, 1) if self.conservative else -np.expm1(-expected)

    def familywise_critical(self, level: float) -> float:
        return self._score_with(level if self.conservative else -np.log1p(-level))


class GumbelLaw(KolmogorovLaw):
    """Jirak's Theorem 2.5 for the family. One component alone still follows Kolmogorov's law."""

    @property
    def _rate(self) -> float:
        """e_d; the location f_d is a quarter of it."""
        return float(2 * np.sqrt(2 * np.log(2 * self.components)))

    def _expected_alarms(self, scores: np.ndarray) -> np.ndarray:
        return np.exp(-self._rate * (np.sqrt(scores / GAIN) - self._rate / 4))

    def _score_with(self, expected_alarms: float) -> float:
        return float(GAIN * (self._rate / 4 - np.log(expected_alarms) / self._rate) ** 2)


def simulate_cusum(length: int, studentised: bool, count: int, generator: np.random.Generator) -> np.ndarray:
    """`count` draws of Jirak's (2.11), each over its sample standard deviation if `studentised`."""
    noise = generator.standard_normal((count, length), dtype=np.float32)
    noise -= noise.mean(axis=1, keepdims=True)
    peaks = np.abs(noise.cumsum(axis=1)).max(axis=1) / np.sqrt(length)
    return peaks / noise.std(axis=1, ddof=1) if studentised else peaks


@functools.lru_cache(maxsize=32)
def fit_finite_sample(length: int, studentised: bool, seed: int) -> tuple[float, int | None]:
    """The `offset` and `studentised_length` with which a `KolmogorovLaw` fits simulated quantiles of (2.11).

    A million components need the quantile at 1 - 5e-8, which no simulation reaches; a smooth fit does.
    """
    generator = np.random.default_rng(seed)
    batch = max(_VALUES_AT_ONCE // length, 1)
    batches = -(-max(_SIMULATED_VALUES // length, 20_000) // batch)
    draws = np.concatenate([simulate_cusum(length, studentised, batch, generator) for _ in range(batches)])
    levels = np.geomspace(0.2, 50 / len(draws), 40)
    quantiles = np.quantile(draws, 1 - levels)
    law = KolmogorovLaw(1, studentised_length=length if studentised else None)
    precisions = levels * quantiles**2
    return float(np.average(law.quantile(levels) - quantiles, weights=precisions)), law.studentised_length
