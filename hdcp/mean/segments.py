"""Several steps: seeded binary segmentation proposes them, and the noise model gives each its p-value."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import relocate
from hdcp.kernels.fitting.steps import fit_steps
from hdcp.kernels.weighing.binned import Binned, steps_before
from hdcp.mean.mixture import OneChange
from hdcp.mean.procedure import PER_CHANGE, Findings
from hdcp.mean.recoveries import Recoveries, RecoveryFit, penalised_fit
from hdcp.noise.bins import Bins, running_sums
from hdcp.noise.evidence import Evidence, weigh_evidence
from hdcp.noise.likelihoods import MOSTLY_STEPS, ONE_STEP
from hdcp.noise.lines import slope_of_line
from hdcp.noise.model import NoiseModel
from hdcp.noise.outline import Variable
from hdcp.noise.preparation import Series, allow_for_cycle_and_ties
from hdcp.noise.residuals import propose_steps, rising, sum_of_squares
from hdcp.panel.inputs import Panel
from hdcp.panel.tiles import Tile
from hdcp.patterns import Pattern

_SPARE_STEPS = 5  # Sought beyond `max_changes`. A step that is left out would count as noise against the others.


@dataclass(frozen=True)
class SeveralChanges(OneChange):
    """Tests for any change, and describes it by the steps that are significant beside each other."""

    max_changes: int
    min_length: int | None

    has_one_critical_value: ClassVar[bool] = True

    @property
    def kinds(self) -> np.ndarray:
        return MOSTLY_STEPS

    @property
    def changes(self) -> dict[str, int]:
        return {"change": self.max_changes}

    def bins(self, series: Series) -> Bins:
        return self.model.bins(series).with_levels_of(self.min_length)

    def figures(self) -> dict[str, tuple[int, ...]]:
        return super().figures() | {"change_pvalue": (self.max_changes,)}

    def variables(self, panel: Panel) -> dict[str, Variable]:
        return super().variables(panel) | {"change_pvalue": Variable(leading=self.changes)}

    def _describe(
        self, series: Series, bins: Bins, noise: NoiseModel, weights: np.ndarray, evidence: Evidence
    ) -> tuple[np.ndarray, Arrays]:
        tile = series.tested
        # With room for an edge of the bins at each step.
        most = np.minimum(self.max_changes + _SPARE_STEPS, bins.filled // 4)
        breaks = propose_steps(tile, noise.trend, self._margins(tile), most)[0]
        hidden = np.flatnonzero(evidence.is_hidden & (evidence.patterns == Pattern.STEP))
        if len(hidden):  # Least squares has then proposed steps around an outlier.
            breaks[:, hidden] = 0
            breaks[0, hidden] = self._date(tile, bins, evidence)[0, hidden]
        pending = evidence.scores >= -2 * np.log(self.alpha)
        pvalues = self._prune(series, bins, noise, weights, breaks, pending)

        counts, is_drift = np.count_nonzero(breaks[:, : tile.width], axis=0), evidence.patterns == Pattern.DRIFT
        breaks, pvalues = self._strongest(tile, breaks, pvalues)
        figures = {
            "change_pvalue": pvalues,
            "pattern": np.where((counts > 1) & ~is_drift, Pattern.STEPS, evidence.patterns),
            "misfit": is_drift | (counts > self.max_changes) | ((counts == 1) & evidence.speaks_against(Pattern.STEP)),
        }
        if len(lanes := np.flatnonzero(pending & (evidence.chance_of(Pattern.UNCLEAR) > 1 / 2))):
            figures["recoveries"] = np.full((len(PER_CHANGE) + 1, *breaks.shape), np.nan)
            for lane, found in self._recoveries(series, lanes, most, noise, weights):
                kept = np.sort(np.argsort(found.pvalues)[: min(np.sum(found.pvalues <= self.alpha), self.max_changes)])
                breaks[:, lane], pvalues[:, lane], places = 0, np.nan, slice(len(kept))
                breaks[places, lane], pvalues[places, lane] = found.rows[kept], found.pvalues[kept]
                figures["recoveries"][:-1, places, lane] = found.measures[:, kept]
                figures["recoveries"][-1, 0, lane] = found.multiple
                figures["pattern"][lane], figures["misfit"][lane] = Pattern.UNCLEAR, True
        return breaks, figures

    def _measure(self, series: Series, found: Findings) -> Arrays:
        """Where jumps recover, their own figures stand for those of plain steps."""
        measures, tile = super()._measure(series, found), series.measured
        if (own := found.figures.get("recoveries")) is not None:
            lanes = np.flatnonzero(np.isfinite(own[0, 0]))
            own = own[..., lanes]
            own[3:5] *= tile.scale[lanes]
            for name, values in zip(PER_CHANGE, own, strict=False):
                measures[name][:, lanes] = values
            if "slope" in measures:
                measures["slope"][lanes] = own[-1, 0] * slope_of_line(tile, self.model.times / self.rate.span)[0][lanes]
        return measures

    def _recoveries(
        self, series: Series, lanes: np.ndarray, most: np.ndarray, noise: NoiseModel, weights: np.ndarray
    ) -> Iterator[tuple[int, Recoveries]]:
        """Of those `lanes` in which significant jumps with a recovery fit better than steps beside a line do."""
        if self.model.quantity != "mean":
            return
        # Not the tested values: a large jump raises the spread of its own seasons, whose scaling would flatten it.
        tile, margins = series.measured, self._margins(series.measured)
        rivals = propose_steps(tile, True, margins, most)[0]
        squares = sum_of_squares(fit_steps(tile.values, tile.lengths, tile.line, rivals)[0])
        for lane, count in zip(lanes, np.count_nonzero(rivals, axis=0)[lanes], strict=True):
            fit = RecoveryFit(tile, lane, self.model.binning, noise.trend, int(margins[0, lane]), most[lane] // 2)
            if fit.cost < penalised_fit(squares[lane], int(tile.lengths[0, lane]), count, count + 1):
                found = fit.describe(noise, weights[lane], series.retained[0, lane], self.alpha)
                if found.pvalues.min() <= self.alpha:
                    yield lane, found

    def _margins(self, tile: Tile) -> np.ndarray:
        """The fewest values in a segment. A series too short for two such segments is still split once."""
        wanted = np.maximum(tile.lengths // 20, 3) if self.min_length is None else self.min_length
        return np.minimum(wanted, tile.lengths // 2).astype(np.float32)

    def _prune(
        self,
        series: Series,
        bins: Bins,
        noise: NoiseModel,
        weights: np.ndarray,
        breaks: np.ndarray,
        pending: np.ndarray,
    ) -> np.ndarray:
        """Drop the weakest step of each `pending` series, in place, until all are significant. Returns p-values."""
        tile, pvalues = series.tested, np.ones(breaks.shape)
        sums = running_sums([tile, *(series.terms.tiles if series.terms else ())], noise.trend)
        lanes, scores = np.flatnonzero(pending), np.zeros(breaks.shape)
        while len(lanes):
            scores[:, lanes] = _scores_of_steps(
                bins.take(lanes), sums[lanes], breaks[:, lanes].T.astype(np.int64), noise, weights[lanes]
            ).T
            pvalues[:, : tile.width] = np.exp(-allow_for_cycle_and_ties(scores[:, : tile.width], series) / 2)
            in_use = np.where(breaks > 0, pvalues, -1)
            lanes = lanes[(in_use[:, lanes].max(axis=0) > self.alpha) & (breaks[1, lanes] > 0)]
            breaks[in_use[:, lanes].argmax(axis=0), lanes] = 0
            breaks[:, lanes] = self._refitted(tile, breaks)[:, lanes]
        return pvalues

    def _strongest(self, tile: Tile, breaks: np.ndarray, pvalues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Up to `max_changes` of each lane's steps, in order of time."""
        places = np.sort(
            np.argsort(np.where(breaks > 0, pvalues, 2), axis=0, kind="stable")[: self.max_changes], axis=0
        )
        padding = (0, self.max_changes - len(places)), (0, 0)
        breaks, pvalues = (np.pad(np.take_along_axis(each, places, axis=0), padding) for each in (breaks, pvalues))
        return np.ascontiguousarray(breaks), np.where(breaks > 0, pvalues, np.nan)

    def _refitted(self, tile: Tile, breaks: np.ndarray) -> np.ndarray:
        moved, trend = breaks.copy(), tile.trend(self.model.tests_against_trend)
        relocate(tile.values, tile.lengths, trend, moved, self._margins(tile), np.full_like(tile.lengths, np.inf))
        return rising(moved)


def _scores_of_steps(
    bins: Bins, sums: np.ndarray, breaks: np.ndarray, noise: NoiseModel, weights: np.ndarray
) -> np.ndarray:
    """(series, change): the evidence for a step anywhere between its neighbours, given all the other steps."""
    aligned, edges = bins.cut_at(sums, breaks)
    owners, changes = np.nonzero(breaks)
    others = np.where(np.arange(breaks.shape[1]) == changes[:, None], 0, edges[owners])
    bounds = np.pad(np.where(edges > 0, edges, bins.sizes[:, None]), ((0, 0), (1, 0)))
    bounds = np.column_stack([bounds, bins.sizes])
    windows = np.column_stack([bounds[owners, changes] + 1, bounds[owners, changes + 2] - 1])

    def beside_others(binned: Binned, members: np.ndarray) -> Binned:
        known, margins = steps_before(others[members], binned), np.ones_like(binned.margins)
        return binned._replace(known=known, windows=windows[members], margins=margins)

    scores = np.zeros(breaks.shape)
    scores[owners, changes] = weigh_evidence(
        aligned.take(owners), noise, ONE_STEP, weights[owners], beside_others
    ).scores
    return scores
