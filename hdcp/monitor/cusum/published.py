"""The papers' calibrations. Each takes a kernel estimate of the long-run variance as exact."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hdcp.engine.blocks import Call
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.methods._base import Method
from hdcp.methods.monitor import (
    MonitorGaussian,
    MonitorGaussianIndependent,
    MonitorGumbel,
    QuadraticSpectral,
    RegressionAsymptotic,
)
from hdcp.monitor.cusum.boundary import limit_tail
from hdcp.monitor.detection.calibration import Calibration, Scaling, count_tested
from hdcp.monitor.model.least_squares import Fit
from hdcp.stats import monitor_limits as limits
from hdcp.stats.draws import normals
from hdcp.stats.long_run_variance import lag_weights, quadratic_spectral
from hdcp.stats.multiplicity import any_of
from hdcp.stats.resampled import add_scores, new_tally
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status

# The knots of the range's law. They end where its tail nears the smallest float64.
_RANGES = np.append(np.linspace(0, 8, 1601), np.linspace(8.1, 37, 290))


def with_bandwidth(method: Method, history: int) -> Method:
    """The method, with the paper's bandwidth unless it has one."""
    if isinstance(method, QuadraticSpectral) and method.bandwidth is None:
        return dataclasses.replace(method, bandwidth=float(np.log10(history)))
    if isinstance(method, RegressionAsymptotic) and method.lags is None:
        return dataclasses.replace(method, lags=int(history**0.4 + 1e-9))
    return method


@dataclass(frozen=True)
class Published(Calibration):
    method: Method

    def scaling(self, fit: Fit, tuning: None) -> Scaling:
        (transform, window), count = self._spectrum(fit), np.maximum(fit.lengths, 1)
        spent = np.count_nonzero(np.diagonal(fit.whitening, axis1=1, axis2=2)[:, self._harmonics], axis=1)
        variance = np.maximum(window @ (transform.real**2 + transform.imag**2), 1e-24) / np.maximum(count - spent, 1)
        gain = np.ones(len(count)) if len(self.weights) else (count + self.horizon) / self.horizon
        return Scaling(np.sqrt(variance), np.full(len(count), np.inf), gain, np.zeros(len(count), np.int8))

    def resampling(self, tuning: Lazy | None) -> Call | None:
        return (resample, self) if isinstance(self.method, MonitorGaussian) else None

    def null_law(self, tally: Lazy | None, cells: Parts) -> Lazy:
        if tally is not None:
            return super().null_law(tally, cells)
        return lazy(self._limit_law, cells.map(count_tested).reduce(sum))

    def tally(self, block: np.ndarray, replicates: range) -> Arrays:
        """Mixing the loadings with shared normal weights gives vectors with the estimated long-run correlations."""
        record = new_tally(replicates)
        loadings = np.hstack([self._loadings(fit) for fit in self.regression.fits(block)])
        loadings = (loadings / np.linalg.norm(loadings, axis=0)).astype(np.float32)
        for replicate in replicates if loadings.size else ():
            one = range(replicate, replicate + 1)
            mixing = normals(self.seed, "mixing", one, (self.horizon + 1) * len(loadings)).astype(np.float32)
            ranges = limits.running_mean_range(mixing.reshape(-1, len(loadings)) @ loadings, self.regression.length)
            add_scores(record, one, np.square(ranges, dtype=np.float32)[None], np.zeros(len(ranges), np.int64))
        return record

    @property
    def _harmonics(self) -> slice:
        return slice(1 + self.regression.design.trend, self.regression.design.deterministic)

    def _lag_weights(self) -> np.ndarray:
        length = self.regression.length
        if isinstance(self.method, RegressionAsymptotic):
            return lag_weights("bartlett", self.method.lags or 0, length)
        assert isinstance(self.method, QuadraticSpectral) and self.method.bandwidth
        return quadratic_spectral(np.arange(length) / self.method.bandwidth)  # (4.2) takes every lag.

    def _spectrum(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """The residuals' Fourier transform, and weights for its squares that give the weighted sum of lag products."""
        weights = self._lag_weights()
        size = fft.next_fast_len(self.regression.length + len(weights), real=True)
        window = (2 * fft.rfft(weights, size).real - 1) / size
        window[1 : (size + 1) // 2] *= 2
        return fft.rfft(np.nan_to_num(fit.residuals), size, axis=0), window

    def _loadings(self, fit: Fit) -> np.ndarray:
        """(row, tested component), with the long-run covariances for inner products."""
        transform, window = self._spectrum(fit)
        scaled = transform[window > 0][:, fit.status == Status.TESTED] * np.sqrt(window[window > 0, None])
        return np.vstack([scaled.real, scaled.imag])

    def _limit_law(self, tested: int) -> TabulatedLaw:
        history, statistics = self.regression.length, _RANGES
        if isinstance(self.method, RegressionAsymptotic):
            statistics, tail = limit_tail(self.weights, history)
        elif isinstance(self.method, MonitorGumbel):
            tail = limits.range_tail(statistics)
        else:
            tail = limits.range_tail(statistics + limits.range_offset(history, self.horizon, self.seed))
            if isinstance(self.method, MonitorGaussianIndependent) and self.method.studentised:
                tail = limits.studentised_tail(statistics, tail, self._lag_weights())
        is_gumbel = isinstance(self.method, MonitorGumbel) and tested > 1
        familywise = limits.gumbel_tail(statistics, tested) if is_gumbel else any_of(tail, max(tested, 1))
        return TabulatedLaw.of_tails(statistics**2, tail, familywise)


def resample(block: np.ndarray, replicates: range, calibration: Published) -> Arrays:
    return calibration.tally(block, replicates)
