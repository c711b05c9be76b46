"""The numbers that a monitor keeps for each component, and how new steps change them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hdcp.engine.running import on_threads
from hdcp.kernels.monitor import detector, step
from hdcp.monitor.detection.reference import Reference
from hdcp.monitor.detection.tiling import Recycler, as_tiles, from_tiles
from hdcp.monitor.model.design import Terms, rows_at
from hdcp.stats.multiplicity import FalseDiscoveryTable, count_pvalues

_WORK_PER_THREAD = 20_000  # Tiles times steps times terms. Less is bound by memory, and a thread only adds jitter.


class Change(NamedTuple):
    """Each component's likeliest change."""

    shift: np.ndarray
    """In long-run standard deviations. NaN without any value."""
    values: np.ndarray
    onset: np.ndarray
    """The number of monitored steps before it."""
    evidence: np.ndarray
    """The squared shift for each step, as it stood at the alarm. It says how well the change is dated."""


class Watch(ABC):
    """The running detectors. Their arrays are replaced, never changed, so a shallow copy keeps the present state."""

    def __init__(
        self, reference: Reference, allowances: np.ndarray, running: np.ndarray, recent: np.ndarray, seen: int
    ):
        self.reference, self.recent, self.seen = reference, recent, seen
        self.running = as_tiles(running)
        cells, design = reference.cells, reference.design
        seasons = cells["seasons"] if design.cycle.harmonics else cells["seasons"][:0]
        drifting, scales = np.array(design.drifting, np.int64), as_tiles(self._scales())
        self.model = step.Model(
            cells["coefficients"], drifting, cells["whitening"], seasons, scales, reference.weights, allowances
        )
        self._level, self._spares = np.nan, Recycler(*self.running.shape[:2])
        self._set_level()

    @abstractmethod
    def statistic(self) -> np.ndarray:
        """The largest detector so far."""

    @abstractmethod
    def change(self) -> Change: ...

    @abstractmethod
    def _scales(self) -> np.ndarray:
        """(row, component): what the kernel needs of the history. The row LIMIT is filled in later."""

    @abstractmethod
    def _kernel(self) -> Callable[..., tuple[np.ndarray, int]]:
        """One with the arguments of `kernels.monitor.step.advance`."""

    def row(self, row: int | slice) -> np.ndarray:
        """Some of the running figures, for each component."""
        return from_tiles(self.running, len(self.reference.tested), row)

    def advance(
        self, values: np.ndarray, terms: Terms, regressors: list[np.ndarray], positions: np.ndarray, paces: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """Take steps at `positions` after the last one. Returns their largest ratios, and the count of infinities."""
        design, own = self.reference.design, list(regressors)
        if design.lags:
            series = np.concatenate([self.recent, values])
            places = np.append(np.arange(1 - design.memory, 1), positions)
            own += design.lagged(series, places, positions)
            self.recent = rows_at(series, places, positions[-1] + np.arange(1 - design.memory, 1))
        stacked = np.array(own, np.float64).reshape(len(own), *values.shape)
        if self.reference.rule.control != "fdr":
            return self._run(values, terms, stacked, paces)
        ratios, infinite = np.empty(len(values), np.float32), 0
        for t in range(len(values)):  # Each discovery lowers the bar for all others.
            one = slice(t, t + 1)
            ratios[one], found = self._run(
                values[one], Terms(terms.shared[one], terms.seasons[one]), stacked[:, one], paces[one]
            )
            infinite += found
            if self._set_level():
                ratios[one] = self._judge_again()
        return ratios, infinite

    def _run(self, values: np.ndarray, terms: Terms, own: np.ndarray, paces: np.ndarray) -> tuple[np.ndarray, int]:
        steps = step.Steps(
            values, np.ascontiguousarray(terms.shared), np.ascontiguousarray(own), terms.seasons, paces, self.seen
        )
        after = self._spares.take()
        work = partial(self._kernel(), self.model, steps, self.running, after)
        fewest = max(_WORK_PER_THREAD // (max(len(values), 1) * len(self.model.coefficients)), 1)
        ratios, infinite = zip(*on_threads(work, len(self.running), fewest), strict=True)
        self.running, self.seen = after, self.seen + len(values)
        return np.max(ratios, axis=(0, 2)), sum(infinite)

    def _judge_again(self) -> np.ndarray:
        nothing = np.empty((0, len(self.reference.tested)))
        return self._run(nothing, Terms(np.empty((0, 1)), np.empty(0, np.int64)), nothing[None][:0], np.empty(0))[0]

    def _set_level(self) -> bool:
        """Benjamini and Hochberg's cut-off only rises, as p-values only fall: no alarm is ever taken back."""
        reference, level = self.reference, self.reference.rule.alpha
        if reference.rule.control == "fdr" and reference.tested.any():
            pvalues = reference.pvalues(self.statistic())[0]
            level = FalseDiscoveryTable(count_pvalues(pvalues, False)).cutoff(level)
        if level == self._level:
            return False
        self._level, self.limits = level, reference.limits(level)
        self.model = self.model._replace(scales=self.model.scales.copy())
        self.model.scales[:, detector.LIMIT] = as_tiles(np.minimum(self.limits, 1e30)[None], np.nan)[:, 0]
        return True


def dating_allowances(history: int, horizon: int, largest: float) -> np.ndarray:
    """Those of the runs that date a change. The smallest is half of about the smallest shift that can be found."""
    return np.geomspace(min(2.5 * np.sqrt(1 / history + 1 / horizon), 0.5), largest, detector.RUNS)
