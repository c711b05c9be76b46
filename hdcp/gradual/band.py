"""The default method: a simultaneous confidence band for the smoothed mean less the benchmark."""

from dataclasses import dataclass

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays
from hdcp.gradual.drift import Drift, Evidence, count_extra_terms, weigh_drift
from hdcp.gradual.noise import Noise, fit_noise
from hdcp.gradual.procedure import Bounds, Procedure, Settings
from hdcp.gradual.smoother import Smoothed
from hdcp.gradual.tally import Replicates, fold, merge_replicates, numbers_of
from hdcp.kernels.band import without_drift
from hdcp.kernels.sieve import SIGNS_PER_WORD
from hdcp.stats.draws import sign_words, uniforms
from hdcp.stats.scores import score_of, statistic_of
from hdcp.stats.tuning import Pilot, Tuning, choose_order, tune

_TOLERATED_MISFIT = 0.25
_NARROWING, _NARROWEST_WINDOW, _MOST_NARROWINGS = 0.75, 6, 4


@dataclass(frozen=True, kw_only=True)
class _BandSettings(Settings):
    sieve: Tuning
    extra_terms: int
    trial_signs: np.ndarray

    def noise(self, evidence: Evidence) -> Noise:
        return fit_noise(evidence.smoothed, evidence.fit(self.extra_terms), self.sieve, self.trial_signs)


@dataclass(frozen=True)
class SimultaneousBand(Procedure):
    """Each point's error is studentised by an autoregression, and put on one scale by its degrees of freedom."""

    order: int | None

    @property
    def reports(self) -> tuple[str, ...]:
        return ("ar_order",)

    def tested_rows(self, bandwidth: float) -> slice:
        return slice(self.record.period.stop, len(self.record.times))

    def tune(self, sample: np.ndarray) -> Settings:
        bandwidth, tiles = self._narrow_to_fit(sample, self.choose_bandwidth(sample))
        extra, rows = count_extra_terms(tiles), len(self.record.times)
        # Drift that is left in would pass for slow noise, and give an order so high that nothing is found.
        generous = [_pilot(each.smoothed, each.fit_generously(extra)) for each in tiles]
        order = int(self.order or choose_order(generous, rows, self.seed))
        sieve = tune([_pilot(each.smoothed, each.fit(extra)) for each in tiles], rows, self.seed, order)
        signs = sign_words(self.seed, "trial", range(SIGNS_PER_WORD), rows)
        return _BandSettings(bandwidth, {"ar_order": order}, sieve=sieve, extra_terms=extra, trial_signs=signs)

    def calibrate(self, blocks: Blocks, tests: Parts, points_per_test: int, settings: Lazy) -> Lazy:
        # One task draws all replicates of a block, so that a test's maxima shrink to its ladder before they travel.
        return blocks.map(self.resample, tests, points_per_test, settings).reduce(merge_replicates)

    def resample(self, block: np.ndarray, tests: np.ndarray, points_per_test: int, settings: _BandSettings) -> Arrays:
        sieve, numbers, rows = settings.sieve, numbers_of(tests), len(self.record.times)
        words = sign_words(self.seed, "signs", range(self.n_resamples), rows)
        draws = uniforms(self.seed, "steps", range(self.n_resamples), rows if sieve.is_skewed else 0)
        replicates, scores = Replicates(numbers, points_per_test, self.n_resamples), np.full(len(numbers), np.nan)
        screening, tiles = self.smooth(block, settings.bandwidth)
        for smoothed in tiles:
            tile, evidence = smoothed.tile, weigh_drift(smoothed)
            noise = settings.noise(evidence)
            scores[tile.columns] = self._scores(evidence, noise)[: tile.width]
            replicates.add(tile.columns, noise.replicate(words, draws, self.side))
        table = fold([{"test": numbers, "score": scores, "points": screening.tested.astype(np.int64)}])
        return table | replicates.finish()

    def bounds(self, evidence: Evidence, settings: Settings, own: Arrays) -> Bounds:
        assert isinstance(settings, _BandSettings)
        noise = settings.noise(evidence)
        multiple = statistic_of(own["critical_score"], noise.dof, 1)
        return Bounds((multiple * noise.errors + evidence.smoothing_bias()) * evidence.smoothed.tile.scale, 0.0)

    def _narrow_to_fit(self, sample: np.ndarray, bandwidth: float) -> tuple[float, list[Evidence]]:
        """Go below the paper's range if the mean clearly bends faster, which would bias the smoother."""
        narrower = bandwidth * _NARROWING ** np.arange(1, _MOST_NARROWINGS + 1 if len(self.bandwidths) > 1 else 0)
        for candidate in (bandwidth, *narrower[narrower * self.record.length >= _NARROWEST_WINDOW]):
            tiles = [weigh_drift(smoothed) for smoothed in self.smooth(sample, candidate)[1]]
            misfits = sum(each.misfit[: each.smoothed.tile.width].sum() for each in tiles)
            if misfits <= _TOLERATED_MISFIT * sample.shape[1]:
                break
        return float(candidate), tiles

    def _scores(self, evidence: Evidence, noise: Noise) -> np.ndarray:
        """The critical score up to which each lane's band clears the threshold."""
        smoothed = evidence.smoothed
        excess = (
            self.size(smoothed.deviation()) - evidence.smoothing_bias() - (self.threshold or 0.0) / smoothed.tile.scale
        )
        return score_of(np.fmax.reduce(excess / noise.errors, axis=0, initial=0), noise.dof, 1)


def _pilot(smoothed: Smoothed, drift: Drift) -> Pilot:
    tile = smoothed.tile

    def fit(values: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        residuals = without_drift(values, drift.basis, drift.terms)
        return residuals, residuals

    return Pilot(tile.values, tile.lengths, tile.steps, tile.width, fit, float(np.median(drift.terms[0, : tile.width])))
