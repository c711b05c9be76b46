"""The default method: a simultaneous confidence band for the smoothed mean less the benchmark."""

from dataclasses import dataclass

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays
from hdcp.gradual.drift import Drift
from hdcp.gradual.law import DomainLaw
from hdcp.gradual.margins import Margins
from hdcp.gradual.procedure import Bounds, Procedure, Settings
from hdcp.gradual.smoother import Smoothed
from hdcp.gradual.tally import Replicates, fold, merge_replicates, numbers_of
from hdcp.noise import dependence
from hdcp.noise.bins import join
from hdcp.noise.drifting import learn_beside_drift
from hdcp.noise.model import NoiseModel
from hdcp.noise.spectra import Spectra
from hdcp.noise.tails import highest_scores
from hdcp.panel.tiles import for_lanes

# Conventions. They change how sharp the estimate is and not the level, since the margin includes the smoother's bias.
_TOLERATED_MISFIT = 0.25  # Of the sample.
_NARROWING, _MOST_NARROWINGS = 0.75, 4  # Down to a third of the cross-validated bandwidth.
_NARROWEST_WINDOW = 6  # In steps.


@dataclass(frozen=True)
class SimultaneousBand(Procedure):
    """Each point gets its own p-value for all times together. Replicates only tell how the points hang together."""

    order: int | None
    """If given, the noise is an autoregression with a short memory."""

    law = staticmethod(DomainLaw.of)

    @property
    def reports(self) -> tuple[str, ...]:
        return ("ar_order",)

    @property
    def spectra(self) -> Spectra:
        return Spectra(False, self.order) if self.order else Spectra()

    def tested_rows(self, bandwidth: float) -> slice:
        return slice(self.record.period.stop, len(self.record.times))

    def tune(self, sample: np.ndarray) -> Settings:
        bandwidth, spectra = self.choose_bandwidth(sample), self.spectra
        tiles = list(self.smooth(sample, bandwidth)[1])
        parts = [self.record.bins(each.tile) for each in tiles]
        noise = learn_beside_drift(join(parts), spectra) if parts else NoiseModel.unlearnt(spectra, False)
        if len(self.bandwidths) > 1:
            bandwidth = self._narrow_to_fit(sample, bandwidth, [self.drift(each, noise) for each in tiles])
        return Settings(bandwidth, {"ar_order": self.order or noise.order}, noise)

    def calibrate(
        self, blocks: Blocks, tests: Parts, points_per_test: int, settings: Lazy, learnt: Parts | None
    ) -> Lazy:
        # One task draws all replicates of a block, so that a test's maxima shrink to its ladder before they travel.
        return blocks.map(self.resample, tests, points_per_test, settings, learnt).reduce(merge_replicates)

    def resample(
        self, block: np.ndarray, tests: np.ndarray, points_per_test: int, settings: Settings, learnt: np.ndarray | None
    ) -> Arrays:
        numbers, scores, directions = numbers_of(tests), np.full(block.shape[1], np.nan), []
        screening, tiles = self.smooth(block, settings.bandwidth)
        for smoothed in tiles:
            tile, drift = smoothed.tile, self.drift(smoothed, settings.noise, learnt)
            margins = Margins.of(smoothed, drift, settings.noise, self.side)
            own = margins.scores((self.threshold or 0.0) / tile.scale[: tile.width])
            scores[tile.columns] = np.minimum(own, self._highest_scores(block, tile.columns))
            # A drift that the points share must not make their noise look alike.
            directions.append(dependence.directions(drift.separated.residuals(drift.bins), self.record.binning.size))
        table = fold([{"test": numbers, "score": scores, "points": screening.tested.astype(np.int64)}])
        if points_per_test == 1:
            return table | self._replicate(directions)
        replicates, columns = Replicates(numbers, points_per_test, self.n_resamples), np.flatnonzero(screening.tested)
        if directions:
            starts = np.unique(numbers[columns], return_index=True)[1]
            for start, part in zip(starts, np.split(np.concatenate(directions), starts[1:]), strict=True):
                replicates.add(columns[[start]], self._replicate([part])["maxima"][:, None])
        return table | replicates.finish()

    def bounds(self, block: np.ndarray, smoothed: Smoothed, drift: Drift, settings: Settings, own: Arrays) -> Bounds:
        tile, margins = smoothed.tile, Margins.of(smoothed, drift, settings.noise, self.side)
        critical = own["critical_score"][: tile.width]
        widths, is_too_tied = margins.at(critical), self._highest_scores(block, tile.columns) <= critical
        widths = np.where(is_too_tied, np.maximum(widths, margins.sizes), widths)
        return Bounds(for_lanes(widths.T).T * tile.scale, 0.0)

    def _replicate(self, directions: list[np.ndarray]) -> Arrays:
        return dependence.replicate(directions, range(self.n_resamples), self.seed)

    def _highest_scores(self, block: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Ties limit the evidence that a series has moved, but not that it lies away from a given benchmark."""
        return np.full(len(columns), np.inf) if self.record.benchmark == "given" else highest_scores(block, columns)

    def _narrow_to_fit(self, sample: np.ndarray, bandwidth: float, drifts: list[Drift]) -> float:
        """Go below the paper's range if the mean clearly bends faster, which would bias the smoother."""
        narrower = bandwidth * _NARROWING ** np.arange(1, _MOST_NARROWINGS + 1)
        for candidate in (bandwidth, *narrower[narrower * self.record.length >= _NARROWEST_WINDOW]):
            tiles = zip(drifts, self.smooth(sample, candidate)[1], strict=True)
            if sum(drift.misfit(smoothed).sum() for drift, smoothed in tiles) <= _TOLERATED_MISFIT * sample.shape[1]:
                break
        return float(candidate)
