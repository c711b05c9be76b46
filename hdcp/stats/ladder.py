"""P-values for tests that are too unlike to pool their replicates. Each keeps a ladder of its own order statistics."""

import numpy as np

from hdcp.stats.multiplicity import critical_maximum, share_of_maxima
from hdcp.stats.resampled import CHI_SQUARED_SLOPE, SMALLEST_LOG

RUNGS = 20  # Quantiles kept for each test. With 999 replicates, neighbours differ in chance by a factor of 1.3.

_TAIL_SHARE = 0.05  # The replicates that set the slope of the tail.


def _ranks(n_resamples: int) -> np.ndarray:
    """From the smallest replicate up to the last reliable one, counted from the top."""
    return np.round(np.geomspace(n_resamples, min(max(n_resamples // 20, 1), 10), RUNGS - 1)).astype(np.int64)


def make_ladders(replicates: np.ndarray) -> np.ndarray:
    """From scores, shaped (test, replicate), to (test, `RUNGS`).

    The last rung continues the tail with its own slope, but never more steeply than a chi-squared's.
    """
    count = replicates.shape[1]
    falling, ranks = np.sort(replicates, axis=1)[:, ::-1], _ranks(count)
    top = falling[:, : max(int(_TAIL_SHARE * count), 1) + 1]
    mean_excess = top[:, :-1].mean(axis=1) - top[:, -1] if count > 1 else 0.0
    reach = (np.log(ranks[-1] / (count + 1)) - SMALLEST_LOG) * np.maximum(mean_excess, 1 / CHI_SQUARED_SLOPE)
    return np.column_stack([falling[:, ranks - 1], falling[:, ranks[-1] - 1] + reach])


class LadderLaw:
    """The `NullLaw` of tests with a ladder each; a test's group is its number. `maxima` are over all of them."""

    def __init__(self, maxima: np.ndarray, ladders: np.ndarray) -> None:
        self._maxima, self._ladders = np.sort(maxima).astype(np.float64), ladders
        self._logs = np.append(np.log(_ranks(len(maxima)) / (len(maxima) + 1)), SMALLEST_LOG)
        self._is_single = np.isfinite(ladders[:, 0]).sum() == 1

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        if self._is_single:
            return self.familywise(scores)
        ladders = self._ladders[groups]
        passed = np.sum(ladders < scores[:, None], axis=1)
        rung, rows = np.clip(passed, 1, RUNGS - 1), np.arange(len(scores))
        low, high = ladders[rows, rung - 1].astype(float), ladders[rows, rung]
        share = np.clip((scores - low) / np.maximum(high - low, 1e-30), 0, 1)
        return np.where(passed, np.exp(np.interp(rung - 1 + share, np.arange(RUNGS), self._logs)), 1.0)

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        if self._is_single:
            return np.full(len(groups), self.familywise_critical(level))
        place = float(np.interp(-np.log(level), -self._logs, np.arange(RUNGS)))
        rung = min(int(place), RUNGS - 2)
        low, high = self._ladders[groups, rung].astype(float), self._ladders[groups, rung + 1]
        return low + (place - rung) * (high - low)

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        return share_of_maxima(self._maxima, scores)

    def familywise_critical(self, level: float) -> float:
        return critical_maximum(self._maxima, level)
