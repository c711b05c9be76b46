"""Null laws of the maximal CUSUM that take the components as independent. A score is 4 times the squared statistic."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from hdcp.kernels.sieve import GAIN

_LARGEST_STATISTIC = 30.0
_SIMULATED_VALUES, _VALUES_AT_ONCE = 30_000_000, 1_000_000


@dataclass(frozen=True)
class KolmogorovLaw:
    """The supremum of a Brownian bridge, for each of `components` independent components.

    A series of finite length follows it after x -> x + `offset` + `cubic` x^3; see `fit_finite_sample`.
    `conservative` gives the level of Jirak's Theorem 2.8, which holds under any dependence between components.
    """

    components: int
    conservative: bool = False
    offset: float = 0.0
    cubic: float = 0.0

    def _stretched(self, statistic: np.ndarray | float) -> np.ndarray | float:
        return statistic + self.offset + self.cubic * statistic**3

    def _expected_alarms(self, scores: np.ndarray) -> np.ndarray:
        """Minus the logarithm of the chance that no component scores as high."""
        with np.errstate(divide="ignore"):
            return -self.components * np.log1p(-self.pointwise(scores))

    def _score_with(self, expected_alarms: float) -> float:
        return float(self.pointwise_critical(-np.expm1(-expected_alarms / self.components), np.zeros(())))

    def pointwise(self, scores: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
        return special.kolmogorov(self._stretched(np.sqrt(scores / GAIN)))

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        limit = special.kolmogi(level)
        statistic = optimize.brentq(lambda x: self._stretched(x) - limit, -1, _LARGEST_STATISTIC, xtol=1e-14)
        return np.full(groups.shape, GAIN * statistic**2)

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
def fit_finite_sample(length: int, studentised: bool, seed: int) -> tuple[float, float]:
    """The `offset` and `cubic` that carry simulated quantiles of (2.11) onto Kolmogorov's.

    A million components need the quantile at 1 - 5e-8, which no simulation reaches; a smooth fit does. Discrete time
    shifts the law, and studentising thins its tail by a term in x^3 / n.
    """
    generator = np.random.default_rng(seed)
    batch = max(_VALUES_AT_ONCE // length, 1)
    batches = -(-max(_SIMULATED_VALUES // length, 20_000) // batch)
    draws = np.concatenate([simulate_cusum(length, studentised, batch, generator) for _ in range(batches)])
    levels = np.geomspace(0.5, 50 / len(draws), 40)
    quantiles = np.quantile(draws, 1 - levels)
    weights = np.sqrt(levels) * quantiles  # The inverse of each quantile's standard error.
    design = np.column_stack([np.ones(len(levels)), quantiles**3 * studentised])
    offset, cubic = optimize.nnls(design * weights[:, None], (special.kolmogi(levels) - quantiles) * weights)[0]
    return float(offset), float(cubic)
