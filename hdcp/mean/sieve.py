"""The default test for one change, and the search for several, both calibrated by the sieve bootstrap."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays
from hdcp.kernels import segmentation, sieve
from hdcp.kernels.autoregression import fit_filter
from hdcp.kernels.dating import relocate
from hdcp.kernels.steps import without_curve
from hdcp.mean.preparation import Series, prepare
from hdcp.mean.procedure import Bootstrap, Findings
from hdcp.panel.tiles import LONGEST, Tile
from hdcp.stats.draws import sign_words, uniforms
from hdcp.stats.resampled import add_scores, group_of, new_tally
from hdcp.stats.tuning import Pilot, Tuning, choose_order, sample_size, tune

_DRIFTING_TERMS = 3.0  # A mean, a slope and a bend.


class _Coarse(NamedTuple):
    """The tile that the sieve works on; see `Tile.coarsened`."""

    tile: Tile
    strides: np.ndarray
    trend: np.ndarray
    retained: np.ndarray


@dataclass(frozen=True)
class OneChange(Bootstrap):
    """The CUSUM over the long-run standard deviation of an autoregression that is fitted around the best step."""

    order: int | None

    @property
    def has_one_critical_value(self) -> bool:
        return False

    def sample_size(self, length: int) -> int:
        return sample_size(length)

    def pilot(self, sample: Lazy) -> Lazy:
        tiles = lazy(self._coarse_sample, sample)
        if self.order:
            return lazy(self._tune, tiles, self.order)
        # All blocks wait for this. So a second core tunes for the usual order while the first one chooses.
        return lazy(self._tune, tiles, lazy(self._choose_order, tiles), lazy(self._tune, tiles, 1))

    def _coarse_sample(self, sample: np.ndarray) -> list[_Coarse]:
        return [self._coarse(series) for series in prepare(sample, self.model)[1]]

    def _choose_order(self, tiles: list[_Coarse]) -> int:
        return choose_order([self._drifting_pilot(coarse) for coarse in tiles], len(self.model.times), self.seed)

    def _tune(self, tiles: list[_Coarse], order: int, known: Tuning | None = None) -> Tuning:
        if known is not None and known.order == order:
            return known
        return tune([self._pilot(coarse) for coarse in tiles], len(self.model.times), self.seed, int(order))

    def examine(self, series: Series, tuning: Tuning | None) -> Findings:
        assert tuning is not None
        coarse = self._coarse(series)
        figures, _, _, breaks = self._observe(coarse, coarse.tile.values, tuning)
        figures[sieve.LONG_RUN] /= coarse.strides
        return Findings(figures, self._date(series.tested, coarse, tuning, breaks))

    def tally(self, block: np.ndarray, replicates: range, tuning: Tuning | None) -> Arrays:
        assert tuning is not None
        record, words = new_tally(replicates), sign_words(self.seed, "signs", replicates, len(block))
        draws = uniforms(self.seed, "steps", replicates, min(len(block), LONGEST) if self._redraws(tuning) else 0)
        terms = self._terms + tuning.allowance
        for series in prepare(block, self.model)[1]:
            coarse = self._coarse(series)
            tile = coarse.tile
            figures, _, noise, _ = self._observe(coarse, tile.values, tuning)
            autoregression = fit_filter(noise, tile.lengths, tuning.order, terms)
            scores = self._scores(coarse, tuning, sieve.Recipe(*autoregression, tile.lengths, tile.steps, words, draws))
            add_scores(record, replicates, scores, group_of(figures[sieve.DOF, : tile.width]))
        return record

    @property
    def _terms(self) -> float:
        return 1.0 + self.model.tests_against_trend

    def _coarse(self, series: Series) -> _Coarse:
        tile, strides = series.tested.coarsened()
        return _Coarse(tile, strides, tile.trend(self.model.tests_against_trend), series.retained)

    def _pilot(self, coarse: _Coarse) -> Pilot:
        tile, season = coarse.tile, self.model.season

        def fit(values: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
            return self._observe(coarse, values, Tuning(order))[1:3]

        phases = None if season is None else season.phases[tile.steps] // coarse.strides
        return Pilot(tile.values, tile.lengths, tile.steps, tile.width, fit, self._terms, phases)

    def _drifting_pilot(self, coarse: _Coarse) -> Pilot:
        """Allow a parabola too. Else warming passes for slow noise, and an order so high that nothing is found."""
        tile = coarse.tile

        def fit(values: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
            _, residuals, noise, breaks = self._observe(coarse, values, Tuning(order))
            return without_curve(residuals, tile.lengths, tile.line, breaks, 2), noise

        def steady(noise: np.ndarray) -> np.ndarray:
            return without_curve(noise, tile.lengths, tile.line, tile.values[:0], 2)

        return self._pilot(coarse)._replace(fit=fit, steady=steady, terms=_DRIFTING_TERMS)

    def _redraws(self, tuning: Tuning) -> bool:
        return tuning.is_skewed

    def _observe(self, coarse: _Coarse, values: np.ndarray, tuning: Tuning) -> tuple[np.ndarray, ...]:
        return sieve.observe(values, coarse.tile.lengths, coarse.trend, tuning.order, coarse.retained, tuning.pooling)

    def _scores(self, coarse: _Coarse, tuning: Tuning, recipe: sieve.Recipe) -> np.ndarray:
        return sieve.replicate_scores(recipe, coarse.trend, tuning.pooling)

    def _date(self, tile: Tile, coarse: _Coarse, tuning: Tuning, breaks: np.ndarray) -> np.ndarray:
        relocate(tile.values, tile.lengths, tile.trend(self.model.tests_against_trend), breaks, np.ones_like(breaks))
        return breaks


@dataclass(frozen=True)
class SeveralChanges(OneChange):
    """The penalised likelihood ratio of the best model that seeded binary segmentation finds."""

    max_changes: int
    min_length: int | None

    @property
    def has_one_critical_value(self) -> bool:
        return True

    def statistic_of(self, score: np.ndarray, dof: np.ndarray, gain: np.ndarray) -> np.ndarray:
        return score

    def _margins(self, tile: Tile, strides: np.ndarray | int) -> np.ndarray:
        """The fewest values in a segment. A series too short for two such segments is still split once."""
        wanted = np.maximum(tile.lengths // 20, 3) if self.min_length is None else np.ceil(self.min_length / strides)
        return np.minimum(wanted, tile.lengths // 2).astype(np.float32)

    def _redraws(self, tuning: Tuning) -> bool:
        return True

    def _observe(self, coarse: _Coarse, values: np.ndarray, tuning: Tuning) -> tuple[np.ndarray, ...]:
        search = self._margins(coarse.tile, coarse.strides), self.max_changes
        return segmentation.observe(values, coarse.tile.lengths, coarse.trend, tuning.order, coarse.retained, *search)

    def _scores(self, coarse: _Coarse, tuning: Tuning, recipe: sieve.Recipe) -> np.ndarray:
        margins = self._margins(coarse.tile, coarse.strides)
        return segmentation.replicate_scores(recipe, coarse.trend, margins, self.max_changes)

    def _date(self, tile: Tile, coarse: _Coarse, tuning: Tuning, breaks: np.ndarray) -> np.ndarray:
        fitted = coarse.tile.values, coarse.tile.lengths, coarse.trend
        for _ in range(2):
            relocate(*fitted, breaks, self._margins(coarse.tile, coarse.strides))
            segmentation.prune(*fitted, tuning.order, breaks)
        breaks *= coarse.strides
        relocate(tile.values, tile.lengths, tile.trend(self.model.tests_against_trend), breaks, self._margins(tile, 1))
        return np.nan_to_num(np.sort(np.where(breaks > 0, breaks, np.nan), axis=0))
