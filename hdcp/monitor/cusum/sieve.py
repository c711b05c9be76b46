"""The papers' detectors, calibrated: simulate history and horizon from autoregressions, and monitor each replicate."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdcp.checks import MOST_RESAMPLES
from hdcp.engine.blocks import Blocks, Call
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.sampling import sample_size
from hdcp.kernels.monitor import sieve as kernels
from hdcp.kernels.monitor.detector import inverse_boundaries
from hdcp.kernels.monitor.sieve import Basis, Plan
from hdcp.kernels.resampling.autoregression import fit_filter
from hdcp.kernels.simd.lanes import LANES
from hdcp.monitor.cusum.innovations import draw_rows, innovation_pool, seasonal_spread
from hdcp.monitor.cusum.tuning import Pilot, Tuning, choose_order, tune
from hdcp.monitor.detection.calibration import Calibration, Scaling
from hdcp.monitor.model.design import Terms
from hdcp.monitor.model.least_squares import Fit
from hdcp.panel.tiles import Tile, by_column, for_lanes
from hdcp.stats.resampled import add_scores, group_of, new_tally
from hdcp.status import Status

_BURN_IN = 16  # A choice: an autoregression of 0.8 has then forgotten all but 3% of its start.
# Replicates times tiles, and the part of them that stands for the tail. They are choices of cost: the weights' balance
# affects the power, and the level is calibrated afterwards.
_BALANCING, _UPPER_PART = 400, 8
_LARGEST_DRAW = 4_000_000  # Random draws held at once: 32 MB of float64.


@dataclass(frozen=True)
class SieveCalibration(Calibration):
    future: Terms
    order: int | None

    def pilot(self, blocks: Blocks) -> Lazy:
        size = sample_size(blocks.length)
        return lazy(self._tune, blocks.sample(size, self.is_usable))

    def scaling(self, fit: Fit, tuning: Tuning | None) -> Scaling:
        assert tuning is not None
        figures = []
        for tile in fit.tiles():
            figures.append(_observe(tile, self._boundary(fit, tile, tuning.weights)[2], tuning))
            figures[-1][kernels.LONG_RUN] *= tile.scale**2
        long_run, dof, gain = by_column(figures, fit.status == Status.TESTED, len(kernels.FIGURES))
        return Scaling(np.sqrt(long_run), dof, gain, group_of(np.nan_to_num(dof, nan=1)))

    def stability_order(self, tuning: Tuning) -> int:
        # A trend in the history drives the sieve's order up, and a long autoregression would then explain it away.
        return min(tuning.order, 2 * super().stability_order(tuning))

    def resampling(self, tuning: Lazy | None) -> Call:
        return resample, self, tuning

    def tally(self, block: np.ndarray, replicates: range, tuning: Tuning) -> Arrays:
        record = new_tally(replicates)
        for batch, draws in self._draws(replicates, tuning):
            for _, tile, plan, basis in self._plans(block, tuning):
                groups = group_of(_observe(tile, plan.unit, tuning)[kernels.DOF, : tile.width])
                add_scores(record, batch, kernels.replicate_scores(plan, basis, draws, tuning.pooling), groups)
        return record

    def _tune(self, sample: np.ndarray) -> Tuning:
        pilots = [self._pilot(fit, tile) for fit in self.regression.fits(sample) for tile in fit.tiles()]
        length = self.regression.length
        order = int(self.order or choose_order(pilots, length, self.seed))
        tuning = tune(pilots, length, self.seed, order, self.weights)
        if len(self.weights) < 2 or not pilots:
            return tuning
        return dataclasses.replace(tuning, weights=self._balanced(sample, tuning, _BALANCING // len(pilots)))

    def _balanced(self, sample: np.ndarray, tuning: Tuning, count: int) -> np.ndarray:
        """The veto rule with each weight's critical value taken from replicates of the sample, not from its limit.

        Else, on heavy-tailed noise, the first few steps would set the bar for the whole horizon.
        """
        weights = tuning.weights[tuning.weights[:, 2] <= self.horizon] * [0, 1, 1]
        maxima, figures = np.zeros((len(weights), count)), [list[np.ndarray]() for _ in weights]
        for batch, draws in self._draws(range(MOST_RESAMPLES, MOST_RESAMPLES + count), tuning):
            for fit, tile, plan, basis in self._plans(sample, tuning):
                for row, known in enumerate(maxima[:, batch.start - MOST_RESAMPLES :][:, : len(batch)]):
                    _, inverse, unit = self._boundary(fit, tile, weights[row : row + 1])
                    alone = plan._replace(inverse_boundary=inverse, unit=unit)
                    np.maximum(known, kernels.replicate_scores(alone, basis, draws, tuning.pooling).max(1), out=known)
                    figures[row].append(_observe(tile, unit, tuning)[:, : tile.width])
        for row, scores in enumerate(np.sort(maxima, axis=1)):
            _, dof, gain = np.median(np.hstack(figures[row]), axis=1)
            ratio = max(scores[-count // _UPPER_PART :].mean() / dof, 1e-6)
            weights[row, 0] = (ratio + np.log(-np.expm1(-ratio) * dof / gain)) / 2
        return weights

    def _draws(self, replicates: range, tuning: Tuning) -> Iterator[tuple[range, np.ndarray]]:
        length = self.regression.length
        size, past = max(_LARGEST_DRAW // (length + self.horizon), 1), self._burn_in(tuning) + length
        for start in range(0, len(replicates), size):
            batch = replicates[start : start + size]
            yield batch, draw_rows(self.seed, batch, length, past, self.horizon, tuning.is_skewed)

    def _burn_in(self, tuning: Tuning) -> int:
        return _BURN_IN + self.regression.design.memory + tuning.order

    def _plans(self, block: np.ndarray, tuning: Tuning) -> Iterator[tuple[Fit, Tile, Plan, Basis]]:
        for fit in self.regression.fits(block):
            statics = fit.tiles(static=True) if self.regression.design.lags else None
            for tile in fit.tiles():
                yield fit, tile, *self._plan(fit, tile, next(statics) if statics else tile, tuning)

    def _pilot(self, fit: Fit, tile: Tile) -> Pilot:
        present = np.arange(len(tile.values))[:, None] < tile.lengths
        basis = _as_basis(self._orthonormal(fit, tile, tile.steps, fit.whitening.shape[1]), present, len(present))
        return Pilot(tile.values, tile.lengths, tile.steps, tile.width, basis, self.regression.design.slow_terms)

    def _orthonormal(self, fit: Fit, tile: Tile, steps: np.ndarray, count: int) -> np.ndarray:
        """(lane, row, term): the first `count` orthonormal terms at `steps`. One lane stands for all if they agree."""
        shared = self.regression.terms.shared
        lanes = for_lanes(tile.columns)
        if count <= shared.shape[1] and tile.lengths.min() == tile.lengths.max() and np.all(steps == steps[:, :1]):
            lanes, steps = lanes[:1], steps[:, :1]
        terms = np.concatenate([shared[steps.T], fit.own[:, steps, lanes].T], axis=2)[:, :, :count]
        return terms @ fit.whitening[lanes, :count, :count].transpose(0, 2, 1)

    def _future(self, fit: Fit, lanes: np.ndarray, count: int) -> np.ndarray:
        """As `_orthonormal`, over the horizon. Regressors take the values that the other terms predict."""
        known = min(self.regression.design.deterministic, count)
        terms = np.zeros((len(lanes), self.horizon, count))
        terms[:, :, :known] = self.future.shared[:, :known] @ fit.whitening[lanes, :known, :known].transpose(0, 2, 1)
        return terms

    def _boundary(self, fit: Fit, tile: Tile, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over the horizon, which steps count and the inverse boundary; and the `Plan.unit`."""
        design, lanes = self.regression.design, for_lanes(tile.columns)
        present = (fit.seasons[lanes] >> self.future.seasons[:, None]) & 1
        counts = np.cumsum(present, axis=0, dtype=np.float32)
        drifts = np.zeros(counts.shape, np.float32)
        if design.trend:
            drifts[:] = np.cumsum(self._future(fit, lanes, 2)[:, :, 1].T * present, axis=0) ** 2
        inverse = inverse_boundaries(counts, tile.lengths, drifts, weights)
        widest = np.max(inverse * np.sqrt(counts * (1 + counts / tile.lengths) + drifts), axis=0, keepdims=True)
        return present, inverse, 0.5 / np.where(widest > 0, widest, np.float32(1))

    def _plan(self, fit: Fit, tile: Tile, static: Tile, tuning: Tuning) -> tuple[Plan, Basis]:
        design, length = self.regression.design, self.regression.length
        # Gaps are closed up towards the end of the history, so that every lane's horizon starts in the same row.
        rows = np.arange(length)[:, None] - (length - tile.lengths.astype(np.int64))
        steps = np.take_along_axis(tile.steps, np.maximum(rows, 0), axis=0)
        past = self._orthonormal(fit, tile, steps, design.exogenous)
        terms = np.concatenate(
            [past, self._future(fit, for_lanes(tile.columns)[: len(past)], design.exogenous)], axis=1
        )
        present, inverse, unit = self._boundary(fit, tile, tuning.weights)
        basis = _as_basis(terms, np.vstack([rows >= 0, present]), length)

        slow_terms = design.slow_terms + tuning.allowance
        coefficients, innovations = fit_filter(tile.values, tile.lengths, tuning.order, slow_terms)
        dynamics = coefficients
        if design.lags:
            dynamics = fit_filter(static.values, tile.lengths, design.memory, design.slow_terms)[0]
        seasons = self.regression.terms.seasons
        sizes = seasonal_spread(innovations, tile, seasons, design.cycle.seasons)
        pool = innovation_pool(innovations / np.take_along_axis(sizes, seasons[tile.steps], axis=0), tile)
        history = np.take_along_axis(sizes, seasons[steps], axis=0)
        spread = np.vstack([np.ones((self._burn_in(tuning), LANES), np.float32), history, sizes[self.future.seasons]])
        lags = np.array(design.lags, np.int64)
        return Plan(pool, spread, coefficients, dynamics, lags, tile.lengths, inverse, tuning.weights, unit), basis


def resample(block: np.ndarray, replicates: range, calibration: SieveCalibration, tuning: Tuning) -> Arrays:
    return calibration.tally(block, replicates, tuning)


def _observe(tile: Tile, unit: np.ndarray, tuning: Tuning) -> np.ndarray:
    return kernels.observe(tile.values, tile.lengths, tuning.order, unit, tuning.pooling).astype(np.float64)


def _as_basis(terms: np.ndarray, present: np.ndarray, history: int) -> Basis:
    """From orthonormal terms, shaped (lane, row, term). Those that are zero in all lanes are dropped."""
    terms = np.where(present.T[: len(terms), :, None], terms, 0)
    terms = terms[:, :, terms.any(axis=(0, 1))].astype(np.float32)
    shared, own = terms[0], terms.transpose(1, 2, 0)
    if len(terms) == 1:
        own = np.empty((len(present), 0, LANES), np.float32)
    else:
        shared = shared[:, :0]
    return Basis(np.array(shared, order="C"), np.array(own, order="C"), present.astype(np.float32), history)
