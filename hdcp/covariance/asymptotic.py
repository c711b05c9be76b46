"""Steland's tests: a kernel estimate of the long-run variance, and the limit laws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hdcp.covariance.preparation import Series
from hdcp.covariance.procedure import Finding, Pair, Procedure
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.methods.covariance import CovarianceAsymptotic
from hdcp.panel.decision import Census
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.stats.bridges import PeakLaw, Weighting, bridge, omnibus_test
from hdcp.stats.cusum_limits import KolmogorovLaw
from hdcp.stats.laws import NullLaw
from hdcp.stats.long_run_variance import lag_weights

MOST_OMNIBUS_PAIRS = 300  # A bound on time: the omnibus test simulates a bridge for each pair.

_OVERSHOOT = 1.15  # The stopping rule of the paper's section 5.


def usual_lags(length: int) -> int:
    """ceil(n^(1/3)), exact also at perfect cubes."""
    return math.ceil(length ** (1 / 3) - 1e-9)


def long_run_covariance(centred: np.ndarray, kernel: str, lags: int) -> np.ndarray:
    """(31) for the rows of a (series, time) array."""
    weights = lag_weights(kernel, lags, centred.shape[1])
    smoothed = ndimage.convolve1d(centred, np.append(weights[:0:-1], weights), axis=1, mode="constant")
    return centred @ smoothed.T / centred.shape[1]


@dataclass(frozen=True)
class Asymptotic(Procedure):
    settings: CovarianceAsymptotic

    @property
    def centres(self) -> bool:
        return self.settings.centre

    @property
    def follows_paper(self) -> bool:
        return True

    @property
    def fewest_learning(self) -> int:
        return FEWEST_VALUES if self.settings.variance == "learning" else 0

    def examine(self, pair: Pair, stretches: Sequence[slice]) -> list[Finding]:
        return [self._examine(pair, stretch) for stretch in stretches]

    def _examine(self, pair: Pair, stretch: slice) -> Finding:
        products = pair.products[stretch]
        path = self.weighting.apply(bridge(products))
        sample = self._variance_sample(products, pair.learning, path)
        variance = self._covariance(sample[None], len(products)).item()
        if variance <= 0:  # The plain kernel can give that; so can a stopped sample that is constant.
            variance = sample.var() or products.var() or 1.0
        return Finding(products, path / np.sqrt(variance), self.weighting.gain, start=stretch.start)

    def null_law(self, batches: Parts, series: Lazy, pairs: np.ndarray, census: Lazy) -> Lazy:
        return lazy(self._law, census)

    def omnibus(self, series: Series, pairs: np.ndarray) -> tuple[float, float]:
        """The statistic (15) over the pairs that can be tested, and its p-value."""
        statistics, samples, length = [], [], 0
        source = series.learning if self.fewest_learning else series.tested
        for first, second in pairs:
            pair = self.pair(series, first, second)
            if not pair.status:
                finding = self._examine(pair, slice(0, len(pair.steps)))
                sample = self._variance_sample(pair.products, pair.learning, finding.path)
                samples.append(np.zeros(len(source)))
                samples[-1][np.flatnonzero(np.isfinite(source[:, first] * source[:, second]))[: len(sample)]] = sample
                statistics.append(finding.statistic)
                length = max(length, len(pair.steps))
        if not statistics:
            return np.nan, np.nan
        covariance = self._covariance(np.array(samples), length)
        spreads = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.inf))
        correlation = covariance / np.outer(spreads, spreads)
        np.fill_diagonal(correlation, 1)
        return omnibus_test(np.array(statistics), correlation, self.weighting, length, self.n_resamples, self.seed)

    def _variance_sample(self, products: np.ndarray, learning: np.ndarray, path: np.ndarray) -> np.ndarray:
        sample = learning if self.settings.variance == "learning" else products
        if self.settings.variance == "stopped":
            sample = products[: max(len(products) // 4, int(_OVERSHOOT * (np.abs(path).argmax() + 1) + 1e-9))]
        return sample - sample.mean()

    def _covariance(self, samples: np.ndarray, length: int) -> np.ndarray:
        lags = usual_lags(length) if self.settings.lags is None else self.settings.lags
        return long_run_covariance(samples, self.settings.kernel, lags)

    def _law(self, census: Census) -> NullLaw:
        if self.weighting == Weighting() or not census.tested:
            return KolmogorovLaw(census.tested)
        return PeakLaw(self.weighting, census.tested, self.seed)
