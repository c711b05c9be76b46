"""The default test: the CUSUM over a long-run variance from a few long blocks, calibrated by a wild block bootstrap.

Bursts of volatility are slow variability under fast noise. The sums over long blocks show it, and an AR(1) of those
sums reaches beyond them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.covariance.crises import find_episodes, largest_coefficient, least_variance, linear_memory, variance_of_step
from hdcp.covariance.preparation import Series
from hdcp.covariance.procedure import Finding, Pair, Procedure
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.kernels.bilinear import block_replicates
from hdcp.kernels.lanes import LANES
from hdcp.methods.covariance import CovarianceBootstrap
from hdcp.stats.bridges import bridge
from hdcp.stats.draws import uniforms
from hdcp.stats.resampled import ResampledLaw, add_scores, group_of, merge_tallies, new_tally
from hdcp.stats.scores import score_of

_LARGEST_COEFFICIENT = 0.9
_COST_OF_INFLATION = 3.7  # In degrees of freedom, as for the sieve of the mean.


class _Blocked(NamedTuple):
    """A CUSUM path, as its rise over each block and the rest. Blocks are equally long, so they may split a value."""

    path: np.ndarray
    rises: np.ndarray
    places: np.ndarray
    detail: np.ndarray

    @classmethod
    def of(cls, products: np.ndarray, blocks: int) -> "_Blocked":
        path, count = bridge(products), min(blocks, len(products))
        places = np.arange(len(products) + 1) * count / len(products)
        knots = np.interp(np.arange(count + 1), places, np.concatenate([[0], path, [0]]))
        return cls(path, np.diff(knots), places[1:-1], path - np.interp(places[1:-1], np.arange(count + 1), knots))


@dataclass(frozen=True)
class Bootstrap(Procedure):
    settings: CovarianceBootstrap

    def examine(self, pair: Pair, stretch: slice) -> Finding:
        products, gain = pair.products[stretch], self.weighting.gain
        blocked, factors = _Blocked.of(products, self.settings.blocks), self.weighting.factors(len(products))
        as_observed = np.ones((1, len(blocked.rises), LANES), np.float32)
        _, variance, dof = (float(figure[0]) for figure in _studentise(blocked, 0.0, as_observed, factors))
        variance, bound = max(variance, least_variance(products)), np.inf
        if self.settings.crises:
            split, is_whole = int(np.abs(blocked.path).argmax()) + 1, len(products) == len(pair.products)
            bound = variance_of_step(products, split, linear_memory(pair, stretch), is_whole)
        path = blocked.path * factors / np.sqrt(variance)
        return Finding(products, path, gain, dof, gain * variance / bound, stretch.start)

    def episodes(self, pair: Pair, stretch: slice) -> list[Finding]:
        return find_episodes(pair, stretch, self.weighting) if self.settings.crises else []

    def multiply(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        clip = self.settings.clip or np.inf
        return np.clip(one, -clip, clip) * np.clip(other, -clip, clip)

    def group(self, pair: Pair) -> int:
        blocked, coefficient = self._fit(pair)
        return int(group_of(1 + _dof(len(blocked.rises), np.array(coefficient))))

    def null_law(self, batches: Parts, series: Lazy, pairs: np.ndarray, census: Lazy) -> Lazy:
        return lazy(ResampledLaw, batches.map(self.resample, series, pairs).reduce(merge_tallies))

    def resample(self, batch: range, series: Series, pairs: np.ndarray) -> Arrays:
        """The tally of all replicates of some pairs. Pairs share their signs, which carries their dependence."""
        replicates = range(self.n_resamples)
        record, signs = new_tally(replicates), self._signs()
        for members in pairs[batch]:
            if (pair := self.pair(series, *members)).status:
                continue
            (blocked, coefficient), factors = self._fit(pair), self.weighting.factors(len(pair.products))
            peak, variance, dof = _studentise(blocked, coefficient, signs, factors)
            scores = score_of(peak, dof, self.weighting.gain / variance).astype(np.float32)
            add_scores(record, replicates, scores[: len(replicates), None], np.array([self.group(pair)]))
        return record

    def _fit(self, pair: Pair) -> tuple[_Blocked, float]:
        """The blocks, and the coefficient of their rises' AR(1) if nothing changed, corrected for its bias."""
        blocked, largest = _Blocked.of(pair.products, self.settings.blocks), _LARGEST_COEFFICIENT
        rises = blocked.rises
        if self.settings.crises:
            largest = min(
                largest, largest_coefficient(len(pair.products) // len(rises), linear_memory(pair, slice(None)))
            )
        plain = rises[1:] @ rises[:-1] / (rises @ rises + 1e-300)
        return blocked, float(np.clip(plain + (2 + 3 * plain) / len(rises), 0, largest))

    def _signs(self) -> np.ndarray:
        """(group, block, lane), with the last group filled up."""
        padded = range(self.n_resamples + -self.n_resamples % LANES)
        signs = np.where(uniforms(self.seed, "blocks", padded, self.settings.blocks) < 0.5, -1, 1)
        return np.ascontiguousarray(signs.reshape(-1, LANES, self.settings.blocks).swapaxes(1, 2), np.float32)


def _dof(blocks: int, coefficient: np.ndarray) -> np.ndarray:
    return blocks / (1 + _COST_OF_INFLATION * (1 + coefficient) / (1 - coefficient))


def _studentise(
    blocked: _Blocked, coefficient: float, signs: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each replicate: its peak, and its long-run variance about the best step with the degrees of freedom."""
    innovations = blocked.rises - coefficient * np.append(0, blocked.rises[:-1])
    figures = block_replicates(innovations, coefficient, signs, blocked.places, blocked.detail, factors)
    peak, squares, neighbours = figures.reshape(3, -1).astype(np.float64)
    squares += 1e-12
    refitted = np.clip(neighbours / squares, 0, _LARGEST_COEFFICIENT)
    return peak, squares * (1 + refitted) / (1 - refitted), _dof(len(innovations), refitted)
