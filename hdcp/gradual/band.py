"""The default method: a simultaneous confidence band for the smoothed mean less the benchmark."""

from dataclasses import dataclass

import numpy as np

from hdcp.engine.blocks import Arrays, Blocks
from hdcp.engine.graph import Lazy, Parts
from hdcp.gradual.procedure import Bounds, Procedure, Settings
from hdcp.gradual.smoother import Smoothed
from hdcp.gradual.tally import Replicates, fold, merge_replicates, numbers_of
from hdcp.kernels.autoregression import fit_filter
from hdcp.kernels.band import noise_level, replicate_scores, without_drift
from hdcp.kernels.sieve import Recipe
from hdcp.stats.draws import sign_words, uniforms
from hdcp.stats.tuning import Pilot, Tuning, choose_order, tune

_MOST_LEVERAGE = 0.75


@dataclass(frozen=True, kw_only=True)
class _BandSettings(Settings):
    sieve: Tuning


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
        bandwidth, rows = self.choose_bandwidth(sample), len(self.record.times)
        pilots = [_pilot(smoothed) for smoothed in self.smooth(sample, bandwidth)[1]]
        order = int(self.order or choose_order(pilots, rows, self.seed))
        return _BandSettings(bandwidth, {"ar_order": order}, sieve=tune(pilots, rows, self.seed, order))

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
            tile, basis = smoothed.tile, smoothed.bank("basis")
            residuals = without_drift(tile.values, basis)
            scores[tile.columns] = self._scores(smoothed, residuals, sieve)[: tile.width]
            recipe = Recipe(*_autoregression(smoothed, residuals, sieve.order), tile.lengths, tile.steps, words, draws)
            contrasts = smoothed.bank("contrasts")
            replicates.add(tile.columns, replicate_scores(recipe, contrasts, basis, self.side, sieve.pooling))
        table = fold([{"test": numbers, "score": scores, "points": screening.tested.astype(np.int64)}])
        return table | replicates.finish()

    def bounds(self, smoothed: Smoothed, settings: Settings, own: Arrays) -> Bounds:
        assert isinstance(settings, _BandSettings)
        residuals = without_drift(smoothed.tile.values, smoothed.bank("basis"))
        errors, dof = _standard_errors(smoothed, residuals, settings.sieve)
        with np.errstate(over="ignore"):
            multiple = np.sqrt(dof * np.expm1(own["critical_score"] / dof))
        return Bounds(multiple * errors * smoothed.tile.scale, 0.0, residuals)

    def _scores(self, smoothed: Smoothed, residuals: np.ndarray, sieve: Tuning) -> np.ndarray:
        """The critical score up to which each lane's band clears the threshold."""
        errors, dof = _standard_errors(smoothed, residuals, sieve)
        excess = self.size(smoothed.deviation()) - (self.threshold or 0.0) / smoothed.tile.scale
        return dof * np.log1p(np.fmax.reduce(excess / errors, axis=0, initial=0) ** 2 / dof)


def _standard_errors(smoothed: Smoothed, residuals: np.ndarray, sieve: Tuning) -> tuple[np.ndarray, np.ndarray]:
    long_run, dof = noise_level(residuals, smoothed.tile.lengths, sieve.order, sieve.pooling).astype(np.float64)
    return smoothed.norms() * np.sqrt(long_run), dof


def _terms(smoothed: Smoothed) -> np.ndarray:
    """The number of slow curves that each lane has lost."""
    terms = np.empty(smoothed.tile.values.shape[1])
    for lanes, filters in smoothed.lanes():
        terms[lanes] = len(filters.basis)
    return terms


def _pilot(smoothed: Smoothed) -> Pilot:
    tile, basis = smoothed.tile, smoothed.bank("basis")

    def fit(values: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        residuals = without_drift(values, basis)
        return residuals, residuals

    return Pilot(tile.values, tile.lengths, tile.steps, tile.width, fit, float(np.median(_terms(smoothed))))


def _autoregression(smoothed: Smoothed, residuals: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and innovations that replicates are made from."""
    lengths, terms = smoothed.tile.lengths, _terms(smoothed)
    coefficients, innovations = fit_filter(residuals, lengths, order, terms[0])
    for count in np.unique(terms[terms != terms[0]]):  # A lane's fit must not depend on its neighbours in the tile.
        for kept, own in zip((coefficients, innovations), fit_filter(residuals, lengths, order, count), strict=True):
            np.copyto(kept, own, where=terms == count)
    for lanes, filters in smoothed.lanes():
        # The fit shrinks residuals most at the ends, and a wild replicate would keep them small just there.
        own = innovations[: len(filters.rows), lanes]
        own /= np.sqrt(1 - np.minimum(np.sum(filters.basis**2, axis=0), _MOST_LEVERAGE))[:, None]
        own -= own.mean(axis=0)
    return coefficients, innovations
