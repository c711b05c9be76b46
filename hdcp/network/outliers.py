"""Single values that lie far from their neighbours' and from their own surroundings. The fit leaves them out."""

import numpy as np

from hdcp.kernels.network.segments import SHORTEST
from hdcp.network.comparison import PRIOR_VALUES, Comparison
from hdcp.network.scales import Differences, running_median

OUTLIER = 5.0
"""In standard deviations. One Gaussian value in 1.7 million is further out."""

_ROUNDS = 3
_MEDIAN_SIZE = 0.6745  # That of a standard Gaussian value.
_ROUNDING = 1e-3  # Of the values' spread: what copies of a record differ by is no outlier.


def suspects(anomalies: np.ndarray, seen: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """A first guess, against the median of the stations. It keeps gross errors out of the covariance."""
    judged = seen & (seen.sum(axis=1, keepdims=True) > 1)
    differences = anomalies - np.ma.median(np.ma.masked_array(anomalies, ~seen), axis=1).filled(0)[:, None]
    return _surprises(differences, 1.0 * judged, classes) > OUTLIER


def find_outliers(anomalies: np.ndarray, covariance: np.ndarray, scale: Differences) -> np.ndarray:
    """An outlier spoils its neighbours' references, so each round takes only the worst of each time.

    Between two stations alone nobody can tell which is wrong, and both are taken.
    """
    seen, outliers = scale.seen, np.zeros_like(scale.seen)
    for _ in range(_ROUNDS):
        comparison = Comparison.of(anomalies, seen & ~outliers, covariance, scale.spreads)
        surprises = _surprises(comparison.residuals(), comparison.weights, scale.classes)
        is_worst = (surprises == surprises.max(axis=1, keepdims=True)) | (np.sum(seen & ~outliers, axis=1) == 2)[
            :, None
        ]
        if not (found := (surprises > OUTLIER) & is_worst).any():
            break
        outliers |= found
    return outliers


def _surprises(differences: np.ndarray, weights: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The distance from a running median, in standard deviations of that station and that class of times.

    A value counts only as far as it also stands out from the few beside it: a run of `SHORTEST` is a segment.
    """
    values = np.where(weights > 0, differences, np.nan)
    around = running_median(values), running_median(values, 2 * SHORTEST - 1)
    sizes, spikes = (np.nan_to_num(np.abs(values - each)) * np.sqrt(weights) for each in around)
    usual = _usual(sizes, 0.0, 0)
    by_time = np.array([_usual(sizes[classes == each], usual) for each in range(classes.max() + 1)])[classes, None]
    by_station = np.array([_usual(column, 1.0) for column in (sizes / np.maximum(by_time, 1e-300)).T])
    spread = np.maximum(by_time * by_station / _MEDIAN_SIZE, _ROUNDING * np.sqrt(weights) + 1e-300)
    return np.minimum(sizes, 1.5 * spikes) / spread


def _usual(sizes: np.ndarray, expected: float, worth: int = PRIOR_VALUES) -> float:
    """The median of those that are not 0, shrunk to what is `expected`."""
    sizes = sizes[sizes > 0]
    return float(np.average([np.median(sizes), expected], weights=[len(sizes), worth])) if len(sizes) else expected
