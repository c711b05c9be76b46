"""Jirak's test: the CUSUM over a split long-run variance, against a limit law or a block bootstrap."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp import methods
from hdcp.engine.blocks import Call
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays
from hdcp.errors import InputError
from hdcp.kernels.fitting.misfit import diagnose
from hdcp.kernels.resampling.block_bootstrap import replicate_squares
from hdcp.kernels.resampling.sieve import GAIN
from hdcp.kernels.resampling.split_variance import SPLITS, observe
from hdcp.mean.procedure import Findings, MeanTest
from hdcp.methods.mean import Block, Limit, Published
from hdcp.noise.model import NoiseModel
from hdcp.noise.preparation import Series
from hdcp.noise.question import Question
from hdcp.panel.decision import Census
from hdcp.panel.rates import Rate
from hdcp.panel.tiles import Tile
from hdcp.patterns import Pattern
from hdcp.stats.cusum_limits import GumbelLaw, KolmogorovLaw, fit_finite_sample
from hdcp.stats.draws import normals, uniforms
from hdcp.stats.factor import FACTOR_SAMPLE
from hdcp.stats.long_run_variance import cube_root, lag_weights
from hdcp.stats.resampled import GROUPS, ResampledLaw, add_scores, merge_tallies, new_tally

_WORRYING_MISFIT = 0.05  # Five times the share of components that noise alone marks.


def resolve_lengths(method: Published, length: int) -> Published:
    """Fill in the settings that depend on the length of the record."""
    lags = cube_root(length) if method.variance.lags is None else method.variance.lags
    if lags >= length:
        raise InputError(f"lags is {lags}, but the record has only {length} steps. Use fewer lags.")
    method = dataclasses.replace(method, variance=dataclasses.replace(method.variance, lags=lags))
    if not isinstance(method, Block):
        return method
    block_length = method.block_length or cube_root(length)
    if 4 * block_length > length:
        raise InputError(
            f"block_length is {block_length}, but four blocks must fit in {length} steps. Use shorter blocks."
        )
    return dataclasses.replace(method, block_length=block_length)


def published_procedure(question: Question, rate: Rate, method: Published) -> MeanTest:
    if question.model.tests_against_trend:
        raise InputError(f"trend=True changes the law that method={method.name!r} relies on. Use the default method.")
    weights = lag_weights(method.variance.kernel, method.variance.lags or 0, len(question.model.times))
    kind = BlockBootstrap if isinstance(method, Block) else LimitLaw
    return kind.of(question, rate, method, weights.astype(np.float32))


@dataclass(frozen=True)
class _SplitCusum(MeanTest):
    method: Published
    lag_weights: np.ndarray

    sample_size: ClassVar[int] = FACTOR_SAMPLE
    power: ClassVar[float] = 1.0

    def pilot(self, sample: Lazy) -> None:
        return None

    def resampling(self) -> Call | None:
        return None

    def concerns(self, census: Census) -> list[str]:
        if not census.tested or census.misfit < _WORRYING_MISFIT * census.tested:
            return super().concerns(census)
        return [
            f"In {census.misfit:,} of {census.tested:,} tested components a trend or a further step fits clearly "
            "better (see `misfit`), so 'no change' is not the whole answer there. The default method tests for "
            "those too."
        ]

    def find(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[tuple[Series, Findings]]:
        return ((series, self._examine_tile(series)) for series in all_series)

    def _examine_tile(self, series: Series) -> Findings:
        tile, (figures, breaks) = series.tested, self._observe(series)
        persistence, misfit = diagnose(tile.values, tile.lengths, tile.line, False, breaks)
        pattern = np.where(misfit == 1, Pattern.UNCLEAR.value, Pattern.STEP.value)  # NumPy is slow to read an enum.
        found = {"score": GAIN * figures[0] ** 2, "persistence": persistence, "pattern": pattern, "misfit": misfit}
        return Findings(breaks, figures[1:], found)

    def statistic_of(self, score: np.ndarray) -> np.ndarray:
        return np.sqrt(score / GAIN)

    def _observe(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        tile, variance = series.tested, self.method.variance
        settings = float(self.method.trim), float(variance.reach), SPLITS.index(variance.split), self.lag_weights
        return observe(tile.values, tile.lengths, series.retained, *settings)


class LimitLaw(_SplitCusum):
    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        shape: Lazy | tuple[float, None] = (0.0, None)
        if isinstance(self.method, methods.Parametric):
            shape = lazy(fit_finite_sample, len(self.model.times), self.method.studentised, self.seed)
        return lazy(self.limit_law, census, shape)

    def limit_law(self, census: Census, shape: tuple[float, int | None]) -> KolmogorovLaw:
        assert isinstance(self.method, Limit)
        kind = GumbelLaw if isinstance(self.method, methods.Gumbel) else KolmogorovLaw
        return kind(max(census.tested, 1), self.method.conservative, *shape)


class BlockBootstrap(_SplitCusum):
    merge_tallies = staticmethod(merge_tallies)

    def resampling(self) -> Call:
        return resample, self

    @property
    def replicate_length(self) -> int:
        return len(self.model.times)

    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        return lazy(ResampledLaw, tally)

    def tally(self, block: np.ndarray, replicates: range) -> Arrays:
        assert isinstance(self.method, Block) and self.method.block_length
        size, record = self.method.block_length, new_tally(replicates)
        draw = self.method.draw if isinstance(self.method, methods.BlockFiltered) else "multiplier"
        multipliers = block_multipliers(draw, self.seed, replicates, -(-len(block) // size))
        edge = int(len(block) * self.method.trim + 1e-3)
        for series in self.prepare(block)[1]:
            tile = series.tested
            centred, shares = _with_gaps_open(tile)
            values = centred
            if not isinstance(self.method, methods.BlockNaive):
                split = self._observe(series)[1].astype(np.int64)
                values = filtered(centred, shares, np.take_along_axis(tile.steps, split, axis=0)[0], size)
            scaling = values if isinstance(self.method, methods.BlockFiltered) else centred
            squares = replicate_squares(values, scaling, shares, size, edge, *multipliers)
            squares *= GAIN
            add_scores(record, replicates, squares, np.full(tile.width, GROUPS - 1))
        return record


def resample(block: np.ndarray, replicates: range, procedure: BlockBootstrap) -> Arrays:
    return procedure.tally(block, replicates)


def block_multipliers(draw: str, seed: int, replicates: range, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """The factor on each block, and on its squared sum in the variance (4.5).

    A drawn block keeps its place in time, as (4.3) has it, so it gets the sum of the multipliers that drew it.
    """
    gaussians = normals(seed, "multipliers", replicates, blocks)
    if draw == "multiplier":
        return gaussians.astype(np.float32), (gaussians**2).astype(np.float32)
    draws = uniforms(seed, "blocks", replicates, blocks)
    chosen = (draws * blocks).astype(np.int64) if draw == "replacement" else draws.argsort(axis=1)
    places = (chosen + blocks * np.arange(len(replicates))[:, None]).ravel()
    factors, weights = (
        np.bincount(places, w.ravel(), draws.size).reshape(draws.shape) for w in (gaussians, gaussians**2)
    )
    return factors.astype(np.float32), weights.astype(np.float32)


def filtered(values: np.ndarray, shares: np.ndarray, change: np.ndarray, block_length: int) -> np.ndarray:
    """(4.1) and (4.2): zero the blocks around each lane's `change`, and centre each side."""
    steps = np.arange(len(values))[:, None]
    left = steps < block_length * np.floor(change / block_length - 0.5)
    right = steps >= block_length * np.ceil(change / block_length + 0.5)
    out = np.zeros_like(values)
    for side in (left, right):
        if len(shares):
            side &= shares > 0
        out += side * (values - (values * side).sum(axis=0) / np.maximum(side.sum(axis=0), 1).astype(np.float32))
    return out


def _with_gaps_open(tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """The values back at their time steps, and the `shares` of `replicate_squares`."""
    if tile.lengths.min() == len(tile.values):
        return tile.values, tile.values[:0]
    rows, lanes = np.nonzero(np.arange(len(tile.values))[:, None] < tile.lengths)
    values, shares, steps = np.zeros_like(tile.values), np.zeros_like(tile.values), tile.steps[rows, lanes]
    values[steps, lanes], shares[steps, lanes] = tile.values[rows, lanes], 1 / tile.lengths[0, lanes]
    return values, shares
