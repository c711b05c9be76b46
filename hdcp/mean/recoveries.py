"""Jumps that are followed by a recovery, as a forest regrows after a fire.

Plain steps describe them so badly that the misfit passes for noise, and then no step is significant beside the others.
So each event here is a step and a curve that takes any part of it back, at a rate of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from hdcp.noise.bins import Binning
from hdcp.noise.model import NoiseModel
from hdcp.noise.sizes import fit_terms
from hdcp.panel.tiles import Tile
from hdcp.stats.scores import dating_tolerance

_RATES = 10  # Times of recovery, from half the shortest level to half the record. Neighbours are a third apart.
_PATIENCE = 2  # Further events that are tried after one that gained nothing. Those left out hide each other.

Event = tuple[int, float]
"""The row of its first value, and the share of its recovery that is still to come after one time step."""


class Recoveries(NamedTuple):
    """The events of one series, in order of time."""

    rows: np.ndarray
    pvalues: np.ndarray
    measures: np.ndarray
    """(5, event), as from `dating.measure`. The size is that of the jump."""
    multiple: float
    """Of the tile's line, if one is fitted."""


def penalised_fit(squares: float, size: int, changes: int, parameters: int) -> float:
    """Lower is better. As in `find_breaks`, a date costs what noise brings in about one series of a hundred."""
    return float(size * np.log(squares + 1e-12 * size) + changes * 9 + parameters * np.log(size))


class RecoveryFit:
    """Least squares for one lane of a tile: up to `most` events, each a `margin` of values from the next."""

    def __init__(self, tile: Tile, lane: int, binning: Binning, trend: bool, margin: int, most: int) -> None:
        size = int(tile.lengths[0, lane])
        self._values, self._steps = tile.values[:size, lane].astype(float), tile.steps[:size, lane]
        self._times = binning.positions[self._steps] - binning.positions[self._steps[0]]
        self._given = [np.ones(size), tile.line[:size, lane]][: 1 + trend]
        self._binning, self._margin = binning, margin
        self._rates = np.exp(-2 / np.geomspace(margin * self._times[-1] / size, self._times[-1], _RATES))

        self.events, self.cost, events = list[Event](), np.inf, list[Event]()
        while len(events) < min(most, len(self.events) + 1 + _PATIENCE) and (event := self._best(events)):
            events.append(event)
            for _ in range(len(events) - 1):  # Each earlier one moves to its best place beside the others.
                events = [*events[1:], self._best(events[1:]) or events[0]]
            residuals = self._solve(events)[2]
            if (cost := penalised_fit(residuals @ residuals, size, len(events), 3 * len(events) + trend)) < self.cost:
                self.events, self.cost = sorted(events), cost

    def describe(self, noise: NoiseModel, weights: np.ndarray, retained: float, alpha: float) -> Recoveries:
        """Each jump's p-value is that of a known shape beside the others, times the number of dates that it could have.

        `weights` are the prior chances of the spectra.
        """
        design, multiples, residuals = self._solve(self.events, frees_rates=True)
        columns = np.ascontiguousarray(np.column_stack([residuals, design[:, 1:]]), np.float32)
        size, width = columns.shape
        lengths, steps = np.full((1, width), size, np.float32), np.repeat(self._steps[:, None], width, axis=1)
        bins = self._binning.reduce(Tile(np.arange(width), columns, lengths, steps, columns, np.ones(width)), False)
        bins = bins.take(slice(1)).beside(np.ascontiguousarray(bins.as_term[1:].swapaxes(0, 1)))
        sizes = fit_terms(bins, replace(noise, trend=False), weights[None], np.array([retained]))

        variance = residuals @ residuals / max(size - width, 1) / retained
        persistence = np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-30), 0, 0.99)
        allowed, found = dating_tolerance(alpha) * variance * (1 + persistence) / (1 - persistence), []
        for number, (row, _) in enumerate(self.events):
            jump = multiples[term := len(self._given) + 2 * number]
            law = sizes.of_term(term - 1, np.array([jump]), np.ones(1))
            error = np.sqrt(np.sum(law.chances * (law.errors**2 + (law.centres - jump) ** 2)))
            gains = self._gains(self.events[:number] + self.events[number + 1 :]).max(axis=0)
            plausible = np.append(np.flatnonzero(gains >= max(gains.max() - allowed, 0)), row)
            pvalue = min(size * np.exp(-law.scores(np.array([jump]))[0] / 2), 1)
            found.append([row, pvalue, *self._steps[[row, plausible.min(), plausible.max()]], jump, error])
        figures = np.transpose(found)
        return Recoveries(figures[0], figures[1], figures[2:], multiples[1] * (len(self._given) > 1))

    def _design(self, events: list[Event], frees_rates: bool = False) -> np.ndarray:
        """With `frees_rates`, each curve's derivative by its rate comes last. So the rates may lie off the grid."""
        columns, derivatives = list(self._given), []
        for row, rate in events:
            since = self._times - self._times[row]
            columns += [since >= 0, 1 - rate ** np.maximum(since, 0)]
            derivatives.append((exponents := np.log(rate) * np.maximum(since, 0)) * np.exp(exponents))
        return np.column_stack(columns + derivatives * frees_rates)

    def _solve(self, events: list[Event], frees_rates: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The design, the multiples of its columns, and the residuals."""
        multiples = np.linalg.lstsq(design := self._design(events, frees_rates), self._values)[0]
        return design, multiples, self._values - design @ multiples

    def _best(self, others: list[Event]) -> Event | None:
        gains = self._gains(others)
        rate, row = np.unravel_index(gains.argmax(), gains.shape)
        return (int(row), float(self._rates[rate])) if gains[rate, row] > 0 else None

    def _gains(self, others: list[Event]) -> np.ndarray:
        """(rate, row): the fall in the sum of squares from one more event; -1 where there is no room for it."""
        basis, size = np.linalg.qr(self._design(others))[0], len(self._values)
        grid = np.zeros((2 + basis.shape[1], self._times[-1] + 1))
        columns = np.vstack([np.ones(size), self._values - basis @ (self._values @ basis), basis.T])
        np.add.at(grid.T, self._times, columns.T)

        def products(rate: float, rows: np.ndarray) -> np.ndarray:
            """With a step at each value that fades at this rate."""
            return signal.lfilter([1], [1, -rate], rows[:, ::-1])[:, ::-1][:, self._times]

        step, fades = products(1.0, grid), np.array([products(rate, grid) for rate in self._rates])
        squares = np.vstack([products(rate**2, grid[:1]) for rate in self._rates])
        norm = np.maximum(step[0] - np.sum(step[2:] ** 2, axis=0), 1e-9)
        overlap = fades[:, 0] - np.sum(fades[:, 2:] * step[2:], axis=1)
        rest = np.maximum(squares - np.sum(fades[:, 2:] ** 2, axis=1) - overlap**2 / norm, 1e-9)
        gains = step[1] ** 2 / norm + (fades[:, 1] - overlap / norm * step[1]) ** 2 / rest
        room = np.abs(np.subtract.outer(np.arange(size), [0, size, *(row for row, _ in others)])).min(axis=1)
        return np.where(room >= self._margin, gains, -1)
