"""Weighted CUSUM paths, and the laws of their peaks that Steland's tests use."""

import functools
from dataclasses import dataclass

import numpy as np

from hdcp.kernels.resampling.sieve import GAIN
from hdcp.stats.multiplicity import any_of
from hdcp.stats.resampled import ResampledLaw, add_scores, new_tally

# With so many draws, a chance of 5% has a standard error of 0.15 points.
_FINEST_GRID, _DRAWS, _VALUES_AT_ONCE = 1000, 20_000, 1_000_000


def bridge(values: np.ndarray) -> np.ndarray:
    """(S_k - k S_n / n) / sqrt(n) for k from 1 to n - 1, along the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred.cumsum(axis=-1)[..., :-1] / values.shape[-1] ** 0.5


@dataclass(frozen=True)
class Weighting:
    """What a path is divided by: g(t) = (t (1 - t))^`power`, or sqrt(t (1 - t)) at its maximising point."""

    power: float = 0.0
    at_maximiser: bool = False

    @property
    def gain(self) -> float:
        """The squared peak times this is about chi-squared in its tail."""
        return 1.0 if self.at_maximiser else GAIN ** (1 - 2 * self.power)

    def factors(self, length: int) -> np.ndarray:
        """1 / g(k / n)."""
        share = np.arange(1, length) / length
        return (share * (1 - share)) ** -self.power

    def apply(self, paths: np.ndarray) -> np.ndarray:
        length = paths.shape[-1] + 1
        if not self.at_maximiser:
            return paths * self.factors(length).astype(paths.dtype)
        share = (np.abs(paths).argmax(axis=-1, keepdims=True) + 1) / length
        return paths / np.sqrt(share * (1 - share))


def simulate_peaks(weighting: Weighting, length: int, root: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(draw, series): the peaks of weighted Brownian bridges whose correlation matrix is `root @ root.T`."""
    generator, length = np.random.default_rng(seed), min(length, _FINEST_GRID)
    batch, peaks = max(_VALUES_AT_ONCE // (length * len(root)), 1), []
    for start in range(0, count, batch):
        noise = generator.standard_normal((min(batch, count - start), root.shape[1], length), dtype=np.float32)
        peaks.append(np.abs(weighting.apply(bridge(root.astype(np.float32) @ noise))).max(axis=-1))
    return np.concatenate(peaks).astype(np.float64)


@functools.lru_cache(maxsize=32)
def _one_peak(weighting: Weighting, seed: int) -> ResampledLaw:
    scores = weighting.gain * simulate_peaks(weighting, _FINEST_GRID, np.ones((1, 1)), _DRAWS, seed) ** 2
    record = new_tally(range(_DRAWS))
    add_scores(record, range(_DRAWS), scores.astype(np.float32), np.zeros(1, np.int64))
    return ResampledLaw(record)


class PeakLaw:
    """The simulated limit law of `count` peaks. Šidák's rule joins them, which is safe under any correlation."""

    def __init__(self, weighting: Weighting, count: int, seed: int) -> None:
        self._alone, self._count = _one_peak(weighting, seed), count

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return self._alone.pointwise(scores, groups)

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        return self._alone.pointwise_critical(level, groups)

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        return any_of(self.pointwise(scores, np.zeros(scores.shape, np.int64)), self._count)

    def familywise_critical(self, level: float) -> float:
        return float(self.pointwise_critical(-np.expm1(np.log1p(-level) / self._count), np.zeros((), np.int64)))


def omnibus_test(
    statistics: np.ndarray, correlation: np.ndarray, weighting: Weighting, length: int, count: int, seed: int
) -> tuple[float, float]:
    """Steland's quadratic form (15), and its p-value from `count` simulated ones."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > 1e-8 * values[-1]
    # Unlike the eigenvectors, the symmetric root does not jump when rounding errors change the matrix.
    root = (vectors[:, kept] * np.sqrt(values[kept])) @ vectors[:, kept].T
    peaks = simulate_peaks(weighting, length, root, count, seed)
    whitened = (np.vstack([statistics, peaks]) - peaks.mean()) @ (vectors[:, kept] / np.sqrt(values[kept]))
    forms = np.sum(whitened**2, axis=1)
    return float(forms[0]), float(np.mean(forms >= forms[0]))
