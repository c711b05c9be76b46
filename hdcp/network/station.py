"""One station against its reference: where its breaks may lie, and how large they are."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hdcp.kernels.network.segments import SUMS, add_up, weigh_dates
from hdcp.network.blame import Habits

_TRIED = -1.0  # The log odds from which a break is tried beside the others: a chance of about a quarter.
_PROPOSED = 3.0  # Those that it needs in the end: a chance of 95%.
_PASSES = 8


@dataclass(frozen=True)
class Station:
    """A list of breaks holds, in rising order, the first time step after each."""

    difference: np.ndarray
    """From the reference, less the station's baseline."""
    weights: np.ndarray
    waves: np.ndarray
    known: np.ndarray
    habits: Habits

    @cached_property
    def _sums(self) -> np.ndarray:
        sums = np.zeros((len(self.weights) + 1, SUMS))
        add_up(np.ascontiguousarray(self.weights), self.weights * self.difference, self.waves, sums)
        return sums

    @cached_property
    def _prior(self) -> np.ndarray:
        return self.habits.log_odds(self.known)

    def edges(self, breaks: list[int]) -> list[int]:
        return [0, *breaks, len(self.weights)]

    def _dates(self, start: int, stop: int) -> tuple[float, np.ndarray]:
        """The log odds of one break between `start` and `stop`, and the chance that it lies at each step or before."""
        logs = np.empty(stop)
        weigh_dates(self._sums, start, stop, start, stop, 1 / self.habits.level, 1 / self.habits.cycle, logs)
        logs = logs[start:] + self._prior[start:stop]
        if not np.isfinite(top := logs.max()):
            return -np.inf, np.ones(stop - start)
        chances = np.exp(logs - top).cumsum()
        return top + np.log(chances[-1]), chances / chances[-1]

    def _best(self, start: int, stop: int) -> tuple[float, int]:
        """The log odds, and the median date. A known date is taken if it is likelier than any other."""
        log_odds, chances = self._dates(start, stop)
        likeliest = start + int(np.diff(chances, prepend=0).argmax())
        return log_odds, likeliest if self.known[likeliest] else start + int(np.searchsorted(chances, 0.5))

    def propose(self, breaks: list[int], most: int) -> list[int]:
        """Starting from `breaks`: drop those that are unlikely, move the others, and add likely ones, up to `most`."""
        for _ in range(_PASSES):
            kept = self.redated(breaks, _TRIED)
            cuts = [self._best(*segment) for segment in itertools.pairwise(self.edges(kept))]
            earlier, breaks = breaks, sorted(kept + [date for log_odds, date in cuts if log_odds > _TRIED])
            if breaks == earlier:
                break
        breaks = self.redated(self.redated(breaks, _PROPOSED), _PROPOSED)
        while len(breaks) > most:
            del breaks[self.log_odds(breaks).argmin()]
        return breaks

    def log_odds(self, breaks: list[int]) -> np.ndarray:
        """Of a break anywhere between the two beside each."""
        edges = self.edges(breaks)
        return np.array([self._dates(start, stop)[0] for start, stop in zip(edges, edges[2:], strict=False)])

    def redated(self, breaks: list[int], least: float = -np.inf) -> list[int]:
        """Each break in turn at its best date between the two beside it, if it has the `least` log odds or is known."""
        kept = [0]
        for stop in self.edges(breaks)[2:]:
            log_odds, date = self._best(kept[-1], stop)
            if log_odds > (min(least, _TRIED) if self.known[date] else least):
                kept.append(date)
        return kept[1:]

    def intervals(self, breaks: list[int], alpha: float) -> np.ndarray:
        """(break, 2): the earliest and the latest plausible date."""
        edges, ends = self.edges(breaks), np.empty((len(breaks), 2), int)
        for number, date in enumerate(breaks):
            chances = self._dates(edges[number], edges[number + 2])[1]
            low, high = edges[number] + np.searchsorted(chances, [alpha / 2, 1 - alpha / 2])
            ends[number] = min(low, date), max(high, date)
        return ends

    def steps_in(self, biases: np.ndarray, breaks: list[int], intervals: np.ndarray, period: int) -> np.ndarray:
        """(bias, break): how far each of the `biases` rises from the cycle before a break's interval to that after."""
        edges, steps = self.edges(breaks), np.empty((len(biases), len(breaks)))
        for number, (low, high) in enumerate(intervals):
            before = biases[:, max(low - period, edges[number]) : max(low, edges[number] + 1)]
            after = biases[:, min(high, edges[number + 2] - 1) : min(high + period, edges[number + 2])]
            steps[:, number] = after.mean(axis=1) - before.mean(axis=1)
        return steps

    def coefficients(self, breaks: list[int]) -> np.ndarray:
        """(segment, 3): a level, by weighted least squares, and two seasonal terms, which are shrunk to their mean."""
        count, sums = len(breaks) + 1, np.diff(self._sums[self.edges(breaks)], axis=0)
        gram = linalg.block_diag(*sums[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]])
        prior = np.kron(np.eye(count) * (1 + 1e-6) - 1 / count, np.diag([0, 1, 1]) / self.habits.cycle)
        return np.linalg.solve(gram + prior, sums[:, 6:9].ravel()).reshape(count, 3)

    def parts(self, breaks: list[int]) -> np.ndarray:
        """(3, time): what each of the three coefficients adds to the fit."""
        terms = np.repeat(self.coefficients(breaks), np.diff(self.edges(breaks)), axis=0).T
        return terms * self.basis

    @property
    def basis(self) -> np.ndarray:
        return np.vstack([np.ones(len(self.waves)), self.waves.T])
