"""The default test: the evidence for any change of the mean, averaged over the spectra that the noise may have."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.blocks import Call
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import relocate
from hdcp.mean.procedure import Findings, Procedure
from hdcp.noise import dependence
from hdcp.noise.bins import Bins, join
from hdcp.noise.evidence import DECISIVE, Evidence, weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE, MOSTLY_ONE_STEP
from hdcp.noise.model import SAMPLE, NoiseModel, learn
from hdcp.noise.own_spectra import own_weights
from hdcp.noise.preparation import Model, Series, allow_for_cycle_and_ties, prepare
from hdcp.noise.residuals import persistence_around
from hdcp.noise.spectra import Spectra
from hdcp.panel.tiles import Tile, as_row
from hdcp.patterns import Pattern

# Tiles in a group share the evidence's many small NumPy calls, which hold the GIL. The rows keep it within a few MB.
_GROUP_TILES, _GROUP_ROWS = 4, 4096


@dataclass(frozen=True)
class OneChange(Procedure):
    """Tests for any change, and describes it by one step."""

    spectra: Spectra

    has_one_critical_value: ClassVar[bool] = False
    sample_size: ClassVar[int] = SAMPLE
    further_figures: ClassVar[tuple[str, ...]] = ("gaussian_score",)
    merge_tallies = staticmethod(dependence.merge_replicates)

    def pilot(self, sample: Lazy) -> Lazy:
        return lazy(learn_noise, sample, self.model, self.spectra)

    def examine(self, all_series: Iterator[Series], noise: NoiseModel | None) -> Iterator[tuple[Series, Findings]]:
        assert noise is not None
        count = min(max(_GROUP_ROWS // len(self.model.times), 1), _GROUP_TILES)
        while group := list(itertools.islice(all_series, count)):
            yield from self._examine_group(group, noise)

    def _examine_group(self, group: list[Series], noise: NoiseModel) -> Iterator[tuple[Series, Findings]]:
        all_bins = [self.model.bins(series) for series in group]
        weights = np.concatenate([self._weights(*each, noise) for each in zip(group, all_bins, strict=True)])
        # Without slow noise to compete, a step sees a drift nearly as well as a ramp does.
        kinds = ANY_CHANGE if self.spectra.allows_slow else MOSTLY_ONE_STEP
        of_all = join(all_bins).by_size(
            lambda binned, members: weigh_evidence(binned, noise, kinds, 0.0, weights[members], self._ranks_first)
        )
        start = 0
        for series, bins in zip(group, all_bins, strict=True):
            evidence = Evidence._make(values[start : start + series.tested.width] for values in of_all)
            breaks, start = self._date(series.tested, bins, evidence), start + series.tested.width
            yield series, self._findings(series, bins, evidence, breaks, misfit=evidence.speaks_against(Pattern.STEP))

    def resampling(self) -> Call:
        return resample, self.model, self.seed

    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        return lazy(dependence.field_law, tally, census)

    def statistic_of(self, score: np.ndarray) -> np.ndarray:
        return score

    def misfit(self, cells: Arrays) -> np.ndarray:
        """An unchanged component is marked if only the doubt about its tails stands between it and a change."""
        rests_on_few_values = cells["gaussian_score"] > np.maximum(cells["critical_score"], DECISIVE)
        return np.where(cells["changed"], cells["misfit"], rests_on_few_values)

    @property
    def _ranks_first(self) -> bool:
        """Bursts raise a variance much further than calm spells lower it."""
        return self.model.quantity == "variance"

    def _weights(self, series: Series, bins: Bins, noise: NoiseModel) -> np.ndarray:
        return own_weights(series.learnt, series.tested.columns, bins, self.model.binning, noise.weights)

    def _date(self, tile: Tile, bins: Bins, evidence: Evidence) -> np.ndarray:
        """A jump is dated under the noise model, and then within its bin. A drift is split by least squares."""
        breaks = as_row(np.maximum(bins.edges[np.arange(tile.width), evidence.step], 1))
        is_abrupt = evidence.chance_of(Pattern.STEP, Pattern.STEPS) > 1 / 2
        is_abrupt |= evidence.by_ranks  # Least squares would follow an outlier.
        reach = as_row(np.where(is_abrupt, bins.counts.max(axis=1) - 1, np.inf))
        trend = tile.trend(self.model.tests_against_trend)
        relocate(tile.values, tile.lengths, trend, breaks, np.ones_like(breaks), reach)
        return breaks

    def _findings(
        self, series: Series, bins: Bins, evidence: Evidence, breaks: np.ndarray, **figures: np.ndarray
    ) -> Findings:
        tile = series.tested
        usual = {
            "score": allow_for_cycle_and_ties(evidence.scores, series),
            "gaussian_score": evidence.gaussian_scores,
            "pattern": evidence.patterns,
            "persistence": persistence_around(tile, self.model.tests_against_trend, breaks),
        }
        long_run = evidence.long_run * bins.scales**2 * bins.usual_count / series.retained[0, : tile.width]
        return Findings(breaks, as_row(long_run), usual | figures)


def resample(block: np.ndarray, replicates: range, model: Model, seed: int) -> Arrays:
    parts = [dependence.directions(model.bins(each), model.binning.size) for each in prepare(block, model)[1]]
    return dependence.replicate(parts, replicates, seed)


def learn_noise(sample: np.ndarray, model: Model, spectra: Spectra, min_length: int | None = None) -> NoiseModel:
    parts, trend = [model.bins(series) for series in prepare(sample, model)[1]], model.tests_against_trend
    return (
        learn(join(parts).with_levels_of(min_length), spectra, trend) if parts else NoiseModel.unlearnt(spectra, trend)
    )
