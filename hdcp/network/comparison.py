"""How the stations of a neighbourhood are compared: each against its best linear predictor from the others.

Arrays are (time, station), with 0 in a gap. The region's signal is free at every time, so only contrasts between
stations count, and what all of them share has no effect.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdcp.kernels.network.precision import fill_precisions

PRIOR_VALUES = 20
"""A station, or a class of times, has the usual variance until about so many values say otherwise."""

_ROUNDS = 6  # Of expectation and maximisation.
_PRIOR_STEPS = 2  # For each station: the time steps that "stations differ by independent noise" is worth.
_LEAST_NOISE = 1e-6  # A share of the values' variance. Without it, copies of a record would make a singular matrix.
_MOST_MEMORY = 0.8


@dataclass(frozen=True)
class Comparison:
    anomalies: np.ndarray
    precision: np.ndarray
    """(time, station, station), of the contrasts. Rows add up to 0."""

    @classmethod
    def of(cls, anomalies: np.ndarray, seen: np.ndarray, covariance: np.ndarray, spreads: np.ndarray) -> "Comparison":
        """The `covariance` is that of the values over each time's spread."""
        precision = _precisions(covariance, seen)
        sums = precision.sum(axis=2)
        shares = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)
        precision -= sums[:, :, None] * shares[:, None, :]
        precision[seen.sum(axis=1) < 2] = 0
        precision /= spreads[:, None, None] ** 2
        return cls(anomalies, precision)

    def with_fitted_normals(self, phases: np.ndarray, bias: np.ndarray | float = 0.0) -> "Comparison":
        """Each station's normals are fitted against the others', since staggered records saw different weather."""
        pulls, anomalies = times(self.precision, self.anomalies - bias), self.anomalies.copy()
        for phase in np.unique(phases):
            own = phases == phase
            anomalies[own] -= np.linalg.lstsq(self.precision[own].sum(axis=0), pulls[own].sum(axis=0), rcond=1e-10)[0]
        return Comparison(anomalies, self.precision)

    @cached_property
    def weights(self) -> np.ndarray:
        """One over the variance of each station less its reference."""
        return np.einsum("tii->ti", self.precision).copy()

    def residuals(self, bias: np.ndarray | float = 0.0) -> np.ndarray:
        """Each station less its reference, after `bias` is taken from all."""
        return times(self.precision, self.anomalies - bias) / np.where(self.weights > 0, self.weights, np.inf)

    def in_the_long_run(self, bias: np.ndarray | float, classes: np.ndarray) -> "Comparison":
        """With a variance for each of the `classes` of times, enlarged by the memory that the residuals show."""
        scores = self.residuals(bias) * np.sqrt(self.weights)
        squares, counts = np.bincount(classes, np.sum(scores**2, axis=1)), np.bincount(classes, (scores != 0).sum(1))
        usual = max(squares.sum() / max(counts.sum(), 1), _LEAST_NOISE)
        variances = ((squares + PRIOR_VALUES * usual) / (counts + PRIOR_VALUES))[classes]
        scores /= np.sqrt(variances)[:, None]
        memories = np.sum(scores[1:] * scores[:-1], axis=0) / np.maximum(np.sum(scores**2, axis=0), 1e-300)
        memory = np.clip(np.median(memories), 0, _MOST_MEMORY)
        return Comparison(self.anomalies, self.precision * ((1 - memory) / (1 + memory) / variances)[:, None, None])


def times(precision: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.matmul(precision, values[:, :, None])[:, :, 0]


def covariance_of_changes(values: np.ndarray, seen: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """From the changes between one step and the next, which breaks hardly touch."""
    pairs = seen[1:] & seen[:-1]
    return fit_covariance(np.diff(values, axis=0) * pairs / np.hypot(spreads[1:], spreads[:-1])[:, None], pairs)


def fit_covariance(values: np.ndarray, seen: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """The stations' covariance, by expectation and maximisation over the gaps.

    It is shrunk towards one shared signal and independent noise, which matters where records are short.
    """
    values, seen = values[seen.any(axis=1)], seen[seen.any(axis=1)]
    present, stations = seen.sum(axis=1, keepdims=True), seen.shape[1]
    shared = values.sum(axis=1, keepdims=True) / present
    squares, dof = np.sum(seen * (values - shared) ** 2, axis=0), np.sum(seen * (1 - 1 / present), axis=0)
    own = (squares + PRIOR_VALUES * squares.sum() / max(dof.sum(), 1)) / (dof + PRIOR_VALUES)
    target = np.sum(shared**2) / max(len(shared), 1) + np.diag(own + _LEAST_NOISE)
    covariance, prior = target if start is None else start, _PRIOR_STEPS * stations
    for _ in range(_ROUNDS if start is None else _ROUNDS // 2):
        precision = _precisions(covariance, seen)
        pulls = times(precision, values)
        products = len(values) * covariance + covariance @ (pulls.T @ pulls - precision.sum(axis=0)) @ covariance
        covariance = (products + prior * target) / (len(values) + prior)
        covariance = (covariance + covariance.T) / 2
    return covariance


def _precisions(covariance: np.ndarray, seen: np.ndarray) -> np.ndarray:
    out = np.empty((*seen.shape, len(covariance)))
    fill_precisions(np.ascontiguousarray(np.linalg.inv(covariance)), np.ascontiguousarray(seen), out)
    return out
