"""The smoother's bandwidth, by ten-fold cross-validation."""

import numpy as np

from hdcp.gradual.record import Record
from hdcp.kernels.fitting.local_linear import smoother_matrix

_FOLDS = 10  # As in the paper.
_CANDIDATES = 5  # Neighbours then differ by about a tenth.
_MOST_PATTERNS = 32  # Of gaps. This and the next bound the time that the choice takes.
_MOST_WEIGHTS = 3_000_000  # Over all patterns of gaps, for one candidate.


def candidates(length: int) -> np.ndarray:
    """The paper's range, from 2/3 n^(-1/5) to n^(-1/5)."""
    return np.linspace(2 / 3, 1, _CANDIDATES) * length**-0.2


def prediction_errors(values: np.ndarray, times: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """The paper's MSE of each bandwidth, for series shaped (row, point). A fold is every tenth value.

    Each pattern of gaps needs its own smoothers, so only the commonest count.
    """
    patterns, pattern_of, counts = np.unique(~np.isnan(values.T), axis=0, return_inverse=True, return_counts=True)
    affordable = int(np.clip(_MOST_WEIGHTS // len(times) ** 2, 1, _MOST_PATTERNS))
    errors = np.zeros(len(bandwidths))
    for number in np.argsort(-counts * patterns.sum(axis=1), kind="stable")[:affordable]:
        series, own = values[patterns[number]][:, pattern_of == number].astype(np.float64), times[patterns[number]]
        series -= series.mean(axis=0)
        for fold in range(_FOLDS):
            held = np.arange(len(own)) % _FOLDS == fold
            weights = np.stack([smoother_matrix(own[~held], own[held], bandwidth) for bandwidth in bandwidths])
            squares = np.sum((weights @ series[~held] - series[held]) ** 2, axis=2)
            errors += squares[:, ~np.isnan(squares).any(axis=0)].sum(axis=1)
    return errors / (1 - bandwidths / 2)


def cross_validate(values: np.ndarray, record: Record, bandwidths: np.ndarray) -> float:
    """The best of `bandwidths` for a sample of series."""
    if len(bandwidths) == 1 or not values.size:
        return float(bandwidths[0])
    return float(bandwidths[np.argmin(prediction_errors(values, record.times, bandwidths))])
