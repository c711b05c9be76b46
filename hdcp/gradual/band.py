"""The default method: a simultaneous confidence band for the smoothed mean less the benchmark."""

from dataclasses import dataclass, replace

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays
from hdcp.gradual.drift import Drift
from hdcp.gradual.law import DomainLaw
from hdcp.gradual.margins import Margins
from hdcp.gradual.members import Ensemble, Excess, Spread
from hdcp.gradual.procedure import Bounds, Procedure, Settings
from hdcp.gradual.smoother import Smoothed
from hdcp.gradual.tally import Replicates, fold, merge_replicates, numbers_of, thresholds_of
from hdcp.noise import dependence
from hdcp.noise.bins import join
from hdcp.noise.drifting import learn_beside_drift
from hdcp.noise.model import SAMPLE
from hdcp.noise.moments import NoiseWithMoments, learn_with_moments
from hdcp.noise.spectra import Spectra
from hdcp.noise.ties import highest_scores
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
    pools = True

    @property
    def reports(self) -> tuple[str, ...]:
        return ("ar_order",)

    @property
    def spectra(self) -> Spectra:
        return Spectra(False, self.order) if self.order else Spectra()

    def tested_rows(self, bandwidth: float) -> slice:
        return slice(self.record.period.stop, len(self.record.times))

    def tune(self, sample: np.ndarray) -> Settings:
        ensemble = Ensemble.of(sample, self.record) if self.members > 1 and sample.size else None
        series = sample[: len(self.record.elapsed)] if ensemble is None else ensemble.mean
        bandwidth = self.choose_bandwidth(series)
        tiles = list(self.smooth(series, bandwidth)[1])
        noise = self._learn_noise(tiles, ensemble, bandwidth)
        if len(self.bandwidths) > 1:
            bandwidth = self._narrow_to_fit(series, bandwidth, [self.drift(each, noise) for each in tiles])
        settings = Settings(bandwidth, {"ar_order": self.order or noise.order}, noise)
        return settings if ensemble is None else replace(settings, excess=self._excess(sample, settings))

    def calibrate(
        self, blocks: Blocks, tests: Parts, points_per_test: int, settings: Lazy, learnt: Parts | None
    ) -> Lazy:
        # One task draws all replicates of a block, so that a test's maxima shrink to its ladder before they travel.
        return blocks.map(self.resample, tests, points_per_test, settings, learnt).reduce(merge_replicates)

    def resample(
        self, block: np.ndarray, tests: np.ndarray, points_per_test: int, settings: Settings, learnt: np.ndarray | None
    ) -> Arrays:
        numbers, scores, directions = numbers_of(tests), np.full(block.shape[1], np.nan), []
        (block, spread), thresholds = self.open(block, settings.bandwidth), thresholds_of(tests)
        screening, tiles = self.smooth(block, settings.bandwidth, thresholds)
        for smoothed in tiles:
            tile, drift = smoothed.tile, self.drift(smoothed, settings.noise, learnt)
            own = self._margins(smoothed, drift, settings, spread).scores(
                thresholds[tile.columns] / tile.scale[: tile.width]
            )
            scores[tile.columns] = np.minimum(own, self._highest_scores(block, tile.columns))
            directions.append(self._directions(drift))
        table = fold([{"test": numbers, "score": scores, "points": screening.tested.astype(np.int64)}])
        if points_per_test == 1:
            return table | self._replicate(directions)
        replicates, columns = Replicates(numbers, points_per_test, self.n_resamples), np.flatnonzero(screening.tested)
        if directions:
            starts = np.unique(numbers[columns], return_index=True)[1]
            for start, part in zip(starts, np.split(np.concatenate(directions), starts[1:]), strict=True):
                replicates.add(columns[[start]], self._replicate([part])["maxima"][:, None])
        return table | replicates.finish()

    def bounds(
        self,
        block: np.ndarray,
        smoothed: Smoothed,
        drift: Drift,
        settings: Settings,
        own: Arrays,
        spread: Spread | None,
    ) -> Bounds:
        tile, margins = smoothed.tile, self._margins(smoothed, drift, settings, spread)
        critical = own["critical_score"][: tile.width]
        widths, is_too_tied = margins.at(critical), self._highest_scores(block, tile.columns) <= critical
        widths = np.where(is_too_tied, np.maximum(widths, margins.sizes), widths)
        return Bounds(for_lanes(widths.T).T * tile.scale, 0.0)

    def _margins(self, smoothed: Smoothed, drift: Drift, settings: Settings, spread: Spread | None) -> Margins:
        margins = Margins.of(smoothed, drift, settings.noise, self.side, spread)
        return (
            margins
            if spread is None or settings.excess is None
            else margins.for_signals(smoothed, spread, settings.excess)
        )

    def _learn_noise(self, tiles: list[Smoothed], ensemble: Ensemble | None, bandwidth: float) -> NoiseWithMoments:
        """From the members' departures if there are any, and else from the series beside their drift."""
        if ensemble is not None:
            departures = np.hstack(list(ensemble.departures[:, :, : max(SAMPLE // self.members, 1)]))
            if parts := [self.record.bins(each.tile) for each in self.smooth(departures, bandwidth)[1]]:
                return learn_with_moments(join(parts), self.spectra, False)
        parts = [self.record.bins(each.tile) for each in tiles]
        return (
            learn_beside_drift(join(parts), self.spectra) if parts else NoiseWithMoments.unlearnt(self.spectra, False)
        )

    def _excess(self, sample: np.ndarray, settings: Settings) -> Excess:
        (series, spread), directions, chances = self.open(sample, settings.bandwidth), [], []
        assert spread is not None
        ratios = np.full((len(self.record.times), series.shape[1]), np.nan)
        for smoothed in self.smooth(series, settings.bandwidth)[1]:
            drift = self.drift(smoothed, settings.noise)
            margins = Margins.of(smoothed, drift, settings.noise, self.side, spread)
            smoothed.scatter(spread.ratios(smoothed, margins.errors), ratios)
            chances.append(spread.chances(smoothed, margins.errors, margins.tube))
            directions.append(self._directions(drift))
        return Excess.of(ratios, np.concatenate(chances), dependence.independent_series(np.concatenate(directions)))

    def _directions(self, drift: Drift) -> np.ndarray:
        """A drift that the points share must not make their noise look alike."""
        return dependence.directions(drift.separated.residuals(drift.bins), self.record.binning.size)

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
