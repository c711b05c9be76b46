"""P-values from replicates: their maxima for the family, and histograms pooled over like components for each one."""

from collections.abc import Sequence

import numpy as np

from hdcp.kernels.resampling.tally import tally
from hdcp.stats.multiplicity import critical_maximum, share_of_maxima

GROUPS = 8  # See `group_of`. The last holds all from 2**7 degrees of freedom on.
CHI_SQUARED_SLOPE = 0.5  # Far out, the log tail of a chi-squared law falls by this much for each unit.
SMALLEST_LOG = -700.0

_BINS_PER_UNIT, _BINS = 8, 800  # Scores up to 100, in steps of 6% of their chance.
_RELIABLE_COUNT = 30  # A count that is good to a fifth of itself.

Tally = dict[str, np.ndarray]


def group_of(dof: np.ndarray) -> np.ndarray:
    """Components are alike if their long-run variances are known about as well: to a factor of 2 in `dof`."""
    return np.clip(np.log2(dof), 0, GROUPS - 1).astype(np.int64)


def new_tally(replicates: range) -> Tally:
    """An empty record of a batch of replicates."""
    return {"maxima": np.zeros(replicates.stop, np.float32), "counts": np.zeros((GROUPS, _BINS), np.int64)}


def add_scores(record: Tally, replicates: range, scores: np.ndarray, groups: np.ndarray) -> None:
    """Add scores, shaped (replicate, component), of the first `len(groups)` components."""
    tally(scores, groups, _BINS_PER_UNIT, record["maxima"][replicates.start : replicates.stop], record["counts"])


def merge_tallies(records: Sequence[Tally]) -> Tally:
    """Join the records of any blocks and batches."""
    merged = new_tally(range(max(len(record["maxima"]) for record in records)))
    for record in records:
        known = merged["maxima"][: len(record["maxima"])]
        np.maximum(known, record["maxima"], out=known)
        merged["counts"] += record["counts"]
    return merged


def _log_survival(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knots (score, log p) of a histogram's tail.

    Where replicates run out, the tail goes on with its last slope, but never more steeply than a chi-squared's.
    """
    above = np.cumsum(counts[::-1])[::-1]
    last = max(int(np.sum(above >= min(_RELIABLE_COUNT, above[0] / 4))) - 1, 0)
    scores, logs = np.arange(last + 1) / _BINS_PER_UNIT, np.log((above[: last + 1] + 1) / (above[0] + 1))
    anchor = int(np.argmax(logs <= min(logs[-1] + 3.5, logs[-1] / 3)))
    slope = (logs[anchor] - logs[-1]) / (scores[-1] - scores[anchor]) if anchor < last else CHI_SQUARED_SLOPE
    slope = float(np.clip(slope, 0.01, CHI_SQUARED_SLOPE))
    return np.append(scores, scores[-1] + (logs[-1] - SMALLEST_LOG) / slope), np.append(logs, SMALLEST_LOG)


class ResampledLaw:
    """The `NullLaw` of a merged tally."""

    def __init__(self, record: Tally) -> None:
        self.maxima = np.sort(record["maxima"]).astype(np.float64)
        self.tails = {group: _log_survival(counts) for group, counts in enumerate(record["counts"]) if counts.any()}

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        pvalues = np.full(scores.shape, np.nan)
        for group, (knots, logs) in self.tails.items():
            pvalues[groups == group] = np.exp(np.interp(scores[groups == group], knots, logs))
        return pvalues

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        critical = np.full(GROUPS, np.nan)
        for group, (knots, logs) in self.tails.items():
            critical[group] = np.interp(-np.log(level), -logs, knots)
        return critical[groups]

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        return share_of_maxima(self.maxima, scores)

    def familywise_critical(self, level: float) -> float:
        return critical_maximum(self.maxima, level)
