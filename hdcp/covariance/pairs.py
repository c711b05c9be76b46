"""Which pairs are tested, their scores, and the description of their changes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdcp.covariance.directions import Directions
from hdcp.covariance.preparation import Series
from hdcp.covariance.procedure import Finding, Pair, Procedure
from hdcp.covariance.segmentation import DEEPEST, interval, locate, search, split_further
from hdcp.engine.merging import Arrays
from hdcp.errors import InputError

INDICES = ("change_index", "low_index", "high_index")
MOMENTS = ("covariance_before", "covariance_after", "correlation_before", "correlation_after")

_COVERAGE_SHIFT = 0.1  # A convention. It sets a flag, and changes no decision.
# The whole record has used up the level, and bursts pass for steps more easily in short stretches. So their p-values
# count e² times larger. The rows with max_changes=5 of benchmarks/covariance_level.py check that this is enough.
_CAUTION = 4.0


def choose_pairs(wanted: Any, directions: Directions) -> np.ndarray:
    """(pair, 2): the places of the two projections of each pair."""
    labels, places = directions.labels.tolist(), np.arange(len(directions.labels))
    if wanted is None and directions.lags is not None:  # The others would repeat these.
        return np.column_stack([0 * places, places])
    if wanted is None or (isinstance(wanted, str) and wanted == "all"):
        return np.column_stack(np.triu_indices(len(places)))
    if isinstance(wanted, str) and wanted == "variances":
        return np.column_stack([places, places])
    given = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else []
    if not given or any(np.shape(pair) != (2,) for pair in given):
        raise InputError(
            f"pairs must be 'all', 'variances' or a list of pairs of labels, such as [{(labels[0], labels[-1])}], "
            f"but is {wanted!r}."
        )
    for label in (label for pair in given for label in pair):
        if label not in labels:
            raise InputError(f"pairs names {label!r}, which is not a projection. These are: {labels}.")
    return np.array(list(dict.fromkeys(tuple(sorted(map(labels.index, pair))) for pair in given)))


@dataclass(frozen=True)
class PairTests:
    """The work on a batch of `pairs`, before and after the decision."""

    pairs: np.ndarray
    procedure: Procedure
    max_changes: int
    alpha: float

    def tuned(self, series: Series) -> "PairTests":
        return replace(self, procedure=self.procedure.tuned(series, self.pairs))

    def score(self, batch: range, series: Series) -> Arrays:
        pairs = [self.procedure.pair(series, *members) for members in self.pairs[batch]]
        return {
            "number": np.array(batch),
            "status": np.array([pair.status for pair in pairs], np.int8),
            "score": np.array([np.nan if pair.status else self._test(pair).score for pair in pairs]),
            "group": np.zeros(len(pairs), np.int64),
        }

    def describe(self, cells: Arrays, series: Series) -> Arrays:
        """Add to decided pairs all else that the result holds."""
        size, per_change = len(cells["number"]), (self.max_changes, len(cells["number"]))
        cells = cells | {name: np.full(per_change, -1) for name in INDICES}
        cells |= {name: np.full(per_change, np.nan) for name in MOMENTS}
        cells |= {name: np.full(size, np.nan) for name in ("statistic", "critical_value", "persistence")}
        cells |= {name: np.zeros(size, bool) for name in ("further_change", "mean_shifted", "coverage_shifted")}
        cells["cusum"] = np.full((len(series.tested), size), np.nan, np.float32)
        for place in np.flatnonzero(cells["status"] == 0):
            members, decision = (
                self.pairs[cells["number"][place]],
                (cells[n][place] for n in ("changed", "critical_score")),
            )
            for name, value in self._describe_pair(series, members, *decision).items():
                target = cells[name][..., place]
                target[slice(len(value)) if target.ndim else ...] = value
        is_spurious = cells["changed"] & cells["mean_shifted"] & self.procedure.follows_paper
        return cells | {"misfit": cells["further_change"] | cells["coverage_shifted"] | is_spurious}

    def _test(self, pair: Pair) -> Finding:
        return search(pair, self.procedure, 0, len(pair.steps), DEEPEST if self.max_changes > 1 else 0, _CAUTION)

    def _describe_pair(self, series: Series, members: np.ndarray, changed: bool, critical: float) -> dict[str, Any]:
        pair, depth = self.procedure.pair(series, *members), DEEPEST if self.max_changes > 1 else 2
        finding, length = self._test(pair), len(pair.steps)
        if changed:
            found, is_more = split_further(pair, self.procedure, finding, critical, self.max_changes, depth)
        else:
            found = {locate(self.procedure, finding): finding}
            is_more = self.max_changes == 1 and search(pair, self.procedure, 0, length, depth).score > critical
        breaks = list(found)
        edges, path = [0, *breaks, length], np.full(len(series.tested), np.nan)
        path[pair.steps[finding.start + 1 :][: len(finding.path)]] = finding.path
        ends = [interval(found[split], edges[i], split, edges[i + 2], self.alpha) for i, split in enumerate(breaks)]
        rest = np.concatenate([part - part.mean() for part in np.split(pair.products, breaks)])
        segments = np.split(pair.steps, breaks)
        covariance, correlation = np.transpose(
            [self._moments(series.measured[steps][:, members]) for steps in segments]
        )
        coverage = np.array([series.coverage[steps][:, members].mean(axis=0) for steps in segments])
        return {
            "statistic": finding.statistic,
            "critical_value": finding.statistic_with(critical),
            "persistence": rest[1:] @ rest[:-1] / (rest @ rest + 1e-300),
            "further_change": is_more,
            "mean_shifted": series.mean_moves[members].any(),
            "coverage_shifted": changed and np.abs(np.diff(coverage, axis=0)).max() > _COVERAGE_SHIFT,
            "cusum": path,
            **dict(zip(INDICES, pair.steps[np.vstack([breaks, np.transpose(ends)])], strict=True)),
            **dict(zip(MOMENTS, (covariance[:-1], covariance[1:], correlation[:-1], correlation[1:]), strict=True)),
        }

    def _moments(self, both: np.ndarray) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            both = both - both.mean(axis=0) * self.procedure.centres
            matrix = both.T @ both / len(both)
            return matrix[0, 1], np.clip(matrix[0, 1] / np.sqrt(np.diag(matrix)).prod(), -1, 1)
