"""The default test: the evidence for any change of the mean, averaged over the noise that a series may have."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import relocate
from hdcp.mean.procedure import Findings, MeanTest
from hdcp.mean.variance import weigh_variance
from hdcp.noise.bins import Bins, join
from hdcp.noise.detectable import detectable_steps
from hdcp.noise.differing import allow_for_models
from hdcp.noise.evidence import DECISIVE, Evidence, weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE, MOSTLY_ONE_STEP
from hdcp.noise.model import NoiseModel
from hdcp.noise.outline import Variable
from hdcp.noise.preparation import Series, allow_for_cycle_and_ties, in_groups
from hdcp.noise.residuals import ends_stand_apart, persistence_around
from hdcp.noise.sizes import refit_regressors
from hdcp.panel.inputs import Panel
from hdcp.panel.tiles import Tile, as_row
from hdcp.patterns import Pattern


@dataclass(frozen=True)
class OneChange(MeanTest):
    """Tests for any change, and describes it by one step."""

    has_one_critical_value: ClassVar[bool] = False

    @property
    def kinds(self) -> np.ndarray:
        """Without slow noise to compete, a step sees a drift nearly as well as a ramp does."""
        return ANY_CHANGE if self.spectra.allows_slow else MOSTLY_ONE_STEP

    def find(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[tuple[Series, Findings]]:
        for group in in_groups(all_series, self.model):
            all_bins = [self.bins(series) for series in group]
            weights = np.concatenate([self.weights(*each, noise) for each in zip(group, all_bins, strict=True)])
            weigh = weigh_variance if self.model.quantity == "variance" else weigh_evidence
            of_all, start = weigh(joined := join(all_bins), noise, self.kinds, weights), 0
            detectable = detectable_steps(
                of_all, joined.filled, noise, self.kinds, self.levels, self.model.binning.size
            )
            for series, bins in zip(group, all_bins, strict=True):
                own, start = slice(start, start + series.tested.width), start + series.tested.width
                evidence, retained = (
                    Evidence._make(values[own] for values in of_all),
                    series.retained[0, : len(bins.sizes)],
                )
                series, figures = refit_regressors(series, bins, noise, weights[own], evidence, self.alpha)
                breaks, described = self._describe(series, bins, noise, weights[own], evidence)
                scores = np.array([allow_for_cycle_and_ties(evidence.scores, series), evidence.gaussian_scores])
                if series.departures is not None:
                    step = np.arange(len(series.tested.values))[:, None] >= self._date(series.tested, bins, evidence)
                    scores = allow_for_models(scores, series, step, self.model, noise)
                figures |= {
                    "score": scores[0],
                    "gaussian_score": scores[1],
                    "has_odd_end": ends_stand_apart(series.tested, noise.trend, np.exp(-DECISIVE / 2)),
                    "persistence": persistence_around(series.tested, noise.trend, breaks),
                    "detectable": detectable[:, own] * bins.scales * series.unit / np.sqrt(retained),
                }
                long_run = evidence.long_run * bins.scales**2 * bins.usual_count / retained
                yield series, Findings(breaks, as_row(long_run), figures | described)

    def figures(self) -> dict[str, tuple[int, ...]]:
        return (
            super().figures()
            | {"gaussian_score": (), "has_odd_end": ()}
            | ({"detectable": self.levels.shape} if self._has_detectable else {})
        )

    def variables(self, panel: Panel) -> dict[str, Variable]:
        return super().variables(panel) | ({"detectable": Variable(panel.units)} if self._has_detectable else {})

    def label(self, cells: Arrays, times: np.ndarray) -> Arrays:
        """An unchanged component is marked if only the doubt about its tails stands between it and a change, or only
        that the record has too few values on one side.
        """
        rests_on_few_values = cells["gaussian_score"] > np.maximum(cells["critical_score"], DECISIVE)
        rests_on_few_values |= cells.get("has_odd_end", 0) == 1
        return super().label(
            cells | {"misfit": np.where(cells["changed"], cells["misfit"], rests_on_few_values)}, times
        )

    @property
    def _has_detectable(self) -> bool:
        return self.model.quantity == "mean"

    def _describe(
        self, series: Series, bins: Bins, noise: NoiseModel, weights: np.ndarray, evidence: Evidence
    ) -> tuple[np.ndarray, Arrays]:
        """The `Findings.breaks` of a tile, and the figures that depend on them."""
        figures = {"pattern": evidence.patterns, "misfit": evidence.speaks_against(Pattern.STEP)}
        return self._date(series.tested, bins, evidence), figures

    def _date(self, tile: Tile, bins: Bins, evidence: Evidence) -> np.ndarray:
        """A jump is dated under the noise model, and then within its bin. A drift is split by least squares."""
        breaks = as_row(np.maximum(bins.edges[np.arange(tile.width), evidence.step], 1))
        reach = as_row(np.where(evidence.dates_a_jump, bins.counts.max(axis=1) - 1, np.inf))
        trend = tile.trend(self.model.tests_against_trend)
        relocate(tile.values, tile.lengths, trend, breaks, np.ones_like(breaks), reach)
        return breaks
