"""The test of a change of slope: the evidence for one bend at any date, averaged over the noise's spectra."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import linalg

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.bends import fit_bends
from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.contrasts import weigh_bends
from hdcp.kernels.weighing.fits import MOST_SHAPES
from hdcp.noise.bins import Bins, join
from hdcp.noise.evidence import scores_of
from hdcp.noise.law import EACH, UNCHANGED, tail_from
from hdcp.noise.likelihoods import log_total
from hdcp.noise.lines import along_line, slope_of_line
from hdcp.noise.model import NoiseModel, learn
from hdcp.noise.own_spectra import own_weights
from hdcp.noise.preparation import Series, allow_for_cycle_and_ties
from hdcp.noise.residuals import lag_one, sum_of_squares
from hdcp.noise.shapes import occam_factors, table_for
from hdcp.noise.spectra import Spectra
from hdcp.noise.tails import Innovations, discount
from hdcp.panel.tiles import for_lanes
from hdcp.trend.procedure import Procedure
from hdcp.trend.shapes import bends_and_steps, in_rows, shapes_for

_TRIMMED = 0.1  # The share at each end where no bend is sought, as in Beaulieu et al. (2024).
_FEWEST = 3  # Values on either side. Two always lie on a line.


class _Found(NamedTuple):
    """For each series."""

    scores: np.ndarray
    """For Gaussian noise."""
    spectrum: np.ndarray
    place: np.ndarray
    """The likeliest spectrum, and the likeliest first bin after the bend."""
    first: np.ndarray
    last: np.ndarray
    """The ends of the interval for that bin."""


@dataclass(frozen=True)
class Bend(Procedure):
    """One change of slope, with a step at the same date if it `jumps`."""

    jumps: bool

    figures: ClassVar[tuple[str, ...]] = (
        *("change_index", "low_index", "high_index"),
        *("slope_before", "slope_after", "slope_change", "shift"),
    )

    def learn(self, sample: np.ndarray) -> NoiseModel:
        parts = [self.model.bins(series) for series in self.prepare(sample)[1]]
        return learn(join(parts), self.spectra, True) if parts else NoiseModel.unlearnt(self.spectra, True)

    def examine(self, all_series: Iterator[Series], noise: NoiseModel, learnt: np.ndarray | None) -> Iterator[Arrays]:
        return (self._examine(series, noise, learnt) for series in all_series)

    def _examine(self, series: Series, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
        tile, bins, lanes = series.tested, self.model.bins(series), np.arange(series.tested.width)
        weights = own_weights(learnt, tile.columns, bins, self.model.binning, noise.weights)
        found = bins.by_size(lambda binned, members: self._test(binned, noise, weights[members]))

        # The bins tell where the bend may be. The values themselves then date it.
        reach, edges, lengths = bins.counts.max(axis=1) - 1, bins.edges, tile.lengths[0, lanes]
        ends = np.array([edges[lanes, found.first] - reach, edges[lanes, found.last] + reach])
        ends = np.clip(ends, _margins(lengths), lengths - _margins(lengths)).astype(np.int64)
        figures, residuals = fit_bends(tile.values, tile.lengths, tile.steps, self.model.times, ends, self.jumps)
        before, after, step = figures[1:] * tile.scale[lanes]
        index, low, high = tile.steps[np.array([figures[0], *ends], int), lanes]

        # The tails are those of the residuals, so that a large change cannot pass for a burst.
        duration = slope_of_line(tile, self.model.times)[1] / bins.sizes
        rest = self.model.binning.reduce(tile._replace(values=residuals), False)
        tails = self._tails(rest, found, (after - before) * duration, step, noise)
        scores = discount(found.scores, tails, noise.skewness, noise.kurtosis, noise.burstiness)
        from_line = sum_of_squares(tile.values - tile.line * for_lanes(along_line(tile.values, tile)))[lanes]
        explained = 1 - sum_of_squares(residuals)[lanes] / (from_line + 1e-30)
        scores, patterns = self.second_look(bins, noise, weights, scores, explained)
        return {
            "score": allow_for_cycle_and_ties(scores, series),
            "change_index": index,
            "low_index": low,
            "high_index": high,
            "slope_before": before,
            "slope_after": after,
            "slope_change": after - before,
            "shift": step,
            "pattern": patterns,
            "persistence": lag_one(residuals[:, lanes]),
        }

    def _test(self, binned: Binned, noise: NoiseModel, weights: np.ndarray) -> _Found:
        steady, factors, dates = _weigh(binned.means, binned.excess, self.spectra, 1 + self.jumps)
        steady += np.log(weights)
        changed = steady + factors
        chances = np.exp(changed - log_total(changed)[:, None])
        log_factors, dates = log_total(changed) - log_total(steady), np.einsum("sc,scb->sb", chances, dates)

        scores = scores_of(
            log_factors, binned, lambda size: _tail_of(self.spectra, size, 1 + self.jumps, noise.weights)
        )
        below = dates.cumsum(axis=1)
        first, last = (
            np.argmax(below >= share * below[:, -1:], axis=1) for share in (self.alpha / 2, 1 - self.alpha / 2)
        )
        return _Found(scores, chances.argmax(axis=1), dates.argmax(axis=1), first, last)

    def _tails(
        self, residuals: Bins, found: _Found, bends: np.ndarray, steps: np.ndarray, noise: NoiseModel
    ) -> Innovations:
        """`Innovations` weighs by the change that it fits. So the nearest that it knows is added, at a modest size."""

        def describe(binned: Binned, members: np.ndarray) -> Innovations:
            size, places = binned.means.shape[1], found.place[members]
            table, shapes = table_for(self.spectra, size, True), np.zeros((len(members), MOST_SHAPES), np.int16)
            starts, ends = table.products.ramps.T
            known = np.flatnonzero((starts > 0) & (ends == size - 1))
            ramps = known[np.abs(starts[known] - places[:, None] + 1).argmin(axis=1)]
            shapes[:, 0], shapes[:, 1] = 2 * table.first_step + ramps, (table.first_step + places) * self.jumps
            bent, stepped = bends_and_steps(size)
            change = bent[:, starts[ramps] + 1] * bends[members] + stepped[:, places] * steps[members]
            means = binned.means + (change / (change.std(axis=0) + 1e-300)).T.astype(np.float32)
            changed, spectrum = binned._replace(means=means), found.spectrum[members]
            return Innovations.around(changed, self.spectra, True, spectrum, shapes, noise.profile)

        return residuals.by_size(describe)


def _margins(lengths: np.ndarray) -> np.ndarray:
    return np.maximum(np.floor(_TRIMMED * lengths), _FEWEST)


def _priors(is_filled: np.ndarray) -> np.ndarray:
    """(series, bin): equal weights for a bend before each bin with values, away from the ends."""
    before, counts = is_filled.cumsum(axis=1) - 1, is_filled.sum(axis=1, keepdims=True)
    is_open = is_filled & (before >= _margins(counts)) & (before <= counts - _margins(counts))
    return (is_open / is_open.sum(axis=1, keepdims=True)).astype(np.float32)


def _weigh(means: np.ndarray, excess: np.ndarray, spectra: Spectra, parts: int) -> tuple[np.ndarray, ...]:
    """As `weigh_bends`, with Occam's factor."""
    is_filled, table = np.isfinite(excess), shapes_for(spectra, means.shape[1], parts)
    steady, factors, dates = weigh_bends(in_rows(means), excess, in_rows(_priors(is_filled)), table)
    return steady, factors + occam_factors()[is_filled.sum(axis=1, keepdims=True) - 2, parts], dates


@functools.lru_cache(64)
def _tail_of(spectra: Spectra, bins: int, parts: int, weights: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    steady, changed = _simulate(spectra, bins, parts)
    return tail_from(steady @ weights, changed @ weights)


@functools.lru_cache(24)
def _simulate(spectra: Spectra, bins: int, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Likelihoods (series, spectrum) without and with a bend, over the density of the draws. See `noise.law`."""
    rng, prior = np.random.default_rng(0), _priors(np.ones((1, bins), bool))[0].astype(float)
    line, count, found = np.vander(np.linspace(-1, 1, bins), 2), round(EACH * (1 - UNCHANGED)), []
    shapes = np.stack(bends_and_steps(bins)[:parts], axis=-1)
    for correlation in spectra.candidates(bins).correlations:
        root = np.linalg.cholesky(linalg.toeplitz(correlation))
        whitener, white = np.linalg.inv(root), rng.standard_normal((EACH, bins))
        chosen = shapes[:, rng.choice(bins, count, p=prior / prior.sum())].transpose(1, 0, 2)
        bases = np.linalg.qr(whitener @ np.concatenate([np.broadcast_to(line, (count, bins, 2)), chosen], axis=2))[0]
        spreads = np.sqrt(1 / rng.beta(1 / 2, (bins - 3 - parts) / 2, (count, 1)) - 1)  # The prior of `occam_factors`.
        white[:count] += np.einsum("sbp,sp->sb", bases[:, :, 2:], spreads * rng.standard_normal((count, parts)))
        values = white @ root.T
        values -= values @ np.linalg.pinv(line).T @ line.T
        means = (values / values.std(axis=1, keepdims=True)).astype(np.float32)
        found.append(_weigh(means, np.zeros_like(means), spectra, parts)[:2])
    steady, factors = map(np.concatenate, zip(*found, strict=True))
    drawn = np.logaddexp(steady + np.log(UNCHANGED), steady + factors + np.log(1 - UNCHANGED))
    density = log_total(drawn)[:, None] + np.log(EACH)
    return np.exp(steady - density), np.exp(steady + factors - density)
