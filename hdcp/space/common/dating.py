"""Describe the dates that were found: their intervals, their patterns, and each component's part in them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from hdcp.engine.merging import Arrays
from hdcp.noise.preparation import Model
from hdcp.patterns import Pattern
from hdcp.space.anomalies import anomalies, fit_levels
from hdcp.space.common.contrasts import Batch, Frame, Whitened, batches
from hdcp.space.common.decorrelation import Decorrelated
from hdcp.space.common.search import Candidate
from hdcp.space.digest import first_steps
from hdcp.stats.scores import dating_tolerance

_LEAST_LEFT = 1e-4  # Of a sum of squares. Single precision cannot tell less from nothing.
# Of the record. A choice that moves dates and no p-value: a higher point further off counts as another change.
_NEAR = 1 / 20
_CLEAR = np.log(2)  # A pattern is named at odds of two to one, as for a single series.


class Change(NamedTuple):
    """Dates count bins, until `refine` makes them time steps."""

    date: int
    low: int
    high: int
    unit: float
    """The fall in the sum of squared contrasts that means as much as a fall by 1 for a single series."""
    pattern: Pattern


@dataclass(frozen=True, eq=False)
class Dating:
    """One candidate, beside the others."""

    candidate: Candidate
    frame: Frame
    is_open: np.ndarray
    """The dates between its neighbours."""

    def examine(self, cells: Arrays) -> tuple[Arrays, Arrays]:
        """Figures for each component, and sums over them. Now a series takes the spectrum that fits beside the step."""
        count, size, (date, threshold) = len(cells["status"]), self.frame.size, self.candidate[:2]
        each = {"pvalue": np.full(count, np.nan), "weight": np.zeros(count)}
        sums = {"curve": np.zeros(size), "projection": np.zeros(size), "totals": np.zeros(3)}
        sums["products"] = np.zeros((size, size))
        steps, units = self.frame.shapes.steps[:, date], cells["scale"]
        for batch in batches(cells):
            white, lanes = self.frame.whiten(batch), np.arange(len(batch.columns))
            sizes, left, chances = _fit(white, steps)
            spectra, total = chances.argmax(axis=0), special.logsumexp(chances, axis=0)
            tails = 2 * special.stdtr(np.maximum(white.dof - 1, 1), -np.abs(sizes) / np.sqrt(left))
            each["pvalue"][batch.columns] = np.minimum(np.sum(np.exp(chances - total) * tails, axis=0), 1)

            spread = np.sqrt(left[spectra, lanes])
            innovations, own = white.innovations[spectra, lanes] / spread[:, None], sizes[spectra, lanes] / spread
            squares = self.frame.contrasts(innovations, batch.present, spectra).squares
            counts = squares[:, date] > threshold
            sums["curve"] += np.maximum(squares - threshold, 0).sum(axis=0)
            sums["projection"] += (own * counts) @ (innovations - own[:, None] * steps[spectra])
            sums["products"] += innovations.T @ innovations
            over_line = total - special.logsumexp(_fit(white, self.frame.shapes.lines)[2], axis=0)
            sums["totals"] += np.count_nonzero(white.dof), own**2 @ counts, over_line @ counts
            each["weight"][batch.columns] = counts / self._spreads(batch) / units[batch.columns]
        return each, sums

    def conclude(self, sums: Arrays, alpha: float) -> Change:
        """The plain and the decorrelated sum each give an interval. The date is that of the sharper one.

        It is the interval of a single series, widened for two reasons. Components that move together tell less than as
        many independent ones. And the directions of the shifts are estimated, so the unchanged part of a sum adds
        noise, but nothing to its peak.
        """
        (components, squares, over_line), bar = sums["totals"], np.sqrt(self.candidate.threshold)
        together = max(np.mean(sums["projection"] ** 2) / squares, 1) if squares else 1
        usual = components * 2 * (bar * stats.norm.pdf(bar) + (1 - bar**2) * stats.norm.sf(bar))
        plain = self._describe(sums["curve"], usual, together, over_line, alpha)

        field = Decorrelated(sums["products"], components, self.frame)
        shares = np.append(field.shares, [field.hat.diagonal().mean(), field.line_share])
        *curve, usual, line = -self.frame.size * np.log(np.maximum(1 - shares, _LEAST_LEFT))
        decorrelated = self._describe(np.array(curve), usual, 1, (curve[self.candidate.date] - line) / 2, alpha)
        return min(plain, decorrelated, key=lambda change: change.high - change.low)._replace(unit=plain.unit)

    def _describe(self, curve: np.ndarray, usual: float, together: float, over_line: float, alpha: float) -> Change:
        """The highest point near the candidate, of a `curve` that is `usual` without a change.

        `over_line` is the log likelihood of the step over that of a line.
        """
        is_near = np.abs(np.arange(len(curve)) - self.candidate.date) <= max(_NEAR * len(curve), 1)
        date = int(np.where(self.is_open & is_near, curve, -np.inf).argmax())
        unit = together * curve[date] / (curve[date] - usual) if curve[date] > usual else np.inf
        low, high = np.flatnonzero(self.is_open & (curve >= curve[date] - dating_tolerance(alpha) * unit))[[0, -1]]
        odds = np.inf if self.frame.noise.trend else over_line / unit
        pattern = Pattern.STEP if odds > _CLEAR else Pattern.DRIFT if odds < -_CLEAR else Pattern.UNCLEAR
        return Change(date, int(low), int(high), float(unit), pattern)

    def _spreads(self, batch: Batch) -> np.ndarray:
        """The standard deviation that independent values would need, for bins that vary as much around the steps."""
        times = np.linspace(-1, 1, self.frame.size) if self.frame.noise.trend else None
        residuals = fit_levels(batch.means, batch.present, np.sort([*self.frame.known, self.candidate.date]), times)[1]
        return np.sqrt(np.sum(residuals**2 * batch.counts, axis=1) / batch.present.sum(axis=1) + 1e-12)


def _fit(white: Whitened, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(spectrum, series), for one shape under each spectrum: the contrasts, the variances left, and the log chances."""
    sizes, dof = np.einsum("csb,cb->cs", white.innovations, shapes).astype(float), np.maximum(white.dof, 2)
    share = np.maximum(1 - sizes**2 / dof, _LEAST_LEFT)
    return sizes, share * dof / (dof - 1), white.log_chances - (dof - 1) / 2 * np.log(share)


def step_gains(block: np.ndarray, model: Model, weights: np.ndarray, changes: list[Change]) -> Arrays:
    """(change, time): the weighted fall in the sum of squares from a step at each time between the other changes."""
    gains, edges = np.zeros((len(weights), len(block))), first_steps(model.binning)
    breaks = edges[[change.date for change in changes]]
    for columns, values, present in anomalies(block, model, weights.sum(axis=0) > 0):
        if model.trend:
            levels, values = fit_levels(values, present, breaks, model.times)
            values += present * np.nan_to_num(levels).T[:, np.searchsorted(breaks, np.arange(len(block)), "right")]
        for number, (start, stop) in enumerate(
            zip([0, *breaks], [*breaks[1:], len(block)][: len(breaks)], strict=False)
        ):
            scaled = values[:, start:stop] * weights[number, columns, None]
            sums, counts = scaled.cumsum(axis=1), present[:, start:stop].cumsum(axis=1)
            shares = counts / np.maximum(counts[:, -1:], 1)
            falls = np.square(sums - shares * sums[:, -1:]) / np.maximum(counts * (1 - shares), 0.5)
            gains[number, start + 1 : stop] += falls[:, :-1].sum(axis=0)
    return {"gains": gains}


def refine(changes: list[Change], model: Model, sums: Arrays | None, alpha: float) -> list[Change]:
    """From bins to time steps. A step may lie within the bin on either side of its date."""
    edges, steps, exact = first_steps(model.binning), np.arange(len(model.times)), []
    for number, change in enumerate(changes):
        date, low, high = np.clip(edges[list(change[:3])], 1, steps[-1])
        if sums is not None and (gains := sums["gains"][number]).any():
            is_near = (steps == date) | ((edges[change.date - 1] < steps) & (steps < edges[change.date + 1]))
            falls = (gains[is_near].max() - gains) / change.unit
            # The mean under the likelihood is the peak if that is sharp, and stays near the bins' edge if not.
            date = round(np.average(steps[is_near], weights=np.exp(-falls[is_near] / 2)))
            is_within = (edges[change.low - 1] < steps) & (steps < edges[change.high + 1])
            ends = [low] * (change.low < change.date - 1) + [high] * (change.high > change.date + 1)
            plausible = [date, *ends, *steps[is_within & (falls <= dating_tolerance(alpha))]]
            low, high = min(plausible), max(plausible)
        exact.append(change._replace(date=int(date), low=int(low), high=int(high)))
    return exact
