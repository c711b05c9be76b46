"""What unforced data tell about each component's own spectrum.

They are cut into stretches as long as the record, and binned like it. Only the spectrum's shape is learnt: the size
of the noise still comes from the tested series, so a model that varies too little or too much does no harm.

A long run tells spectra apart more finely than the candidates are spaced, and the nearest candidate often has too
little slow noise. So the run is weighed against a far finer family, and each member of that hands its weight to the
nearest candidate that does not understate the error of a change.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.sampling import sample_size
from hdcp.noise import dependence
from hdcp.noise.bins import Binning, Bins
from hdcp.noise.cycle import Season
from hdcp.noise.model import SAMPLE, fit_weights
from hdcp.noise.spectra import Spectra
from hdcp.noise.unforced import Unforced
from hdcp.panel.screening import is_testable, screen

# The fine family: a fast autoregression, alone or under a slow one with this share of the variance and this memory.
# It spans the range of the candidates in `spectra`, in steps that a run of some centuries can just tell apart.
_FAST = np.tanh(np.arange(-0.5, 2.05, 0.1))
_SLOW_SHARES = (0.03, 0.06, 0.12, 0.2, 0.35, 0.55, 0.75, 0.9)
_SLOW_MEMORIES = (1 / 20, 1 / 8, 1 / 3)

_UNDERSTATED = 1.001  # A candidate may understate the variance of a change by no more than rounding.
# The chance that the unforced data do not describe a series, whose residuals can then overrule them. Against 0.01,
# it costs 3% of the trends found in control runs, and avoids up to 2 false alarms in 5.
_DOUBT = 0.05
_FILLED = 0.9  # The share of a stretch's bins that need values. The others are interpolated, which adds persistence.
_BATCH = 2**20  # Values at a time, so that the work stays in cache.


class Derived(NamedTuple):
    """Series that are tested in place of each component's own, such as the yearly sizes of its cycle."""

    of: Callable[[np.ndarray], np.ndarray]
    """From a (time, column) block of one member to (step, part, column)."""
    positions: np.ndarray
    """Of those steps."""
    parts: int


class _Cut(NamedTuple):
    """How the columns of a block of unforced data become stretches of `size` bins."""

    edges: np.ndarray
    """The first time step of each bin, and then the number of steps."""
    size: int
    times: np.ndarray
    members: int
    season: Season | None
    scales_seasons: bool
    derived: Derived | None

    @property
    def parts(self) -> int:
        return self.derived.parts if self.derived else 1


def learn_own_spectra(
    unforced: Unforced,
    blocks: Blocks,
    binning: Binning,
    spectra: Spectra,
    scales_seasons: bool = False,
    derived: Derived | None = None,
) -> Parts:
    """For each of the panel's `blocks`, an array to pass to `own_weights` and `records_of`.

    `binning` is the panel's, and `scales_seasons` whether its anomalies are divided by their season's spread.
    With `derived` series, the arrays of their parts lie one below the other.
    """
    positions, runs = (derived or unforced.time).positions, Blocks(unforced.values, blocks.numbering)
    bins = max(positions[-1] // binning.width + 1, binning.size)
    edges = np.searchsorted(positions, binning.width * np.arange(bins + 1))
    season = None if derived else unforced.season
    cut = _Cut(edges, binning.size, unforced.time.elapsed, unforced.members, season, scales_seasons, derived)
    prior = lazy(_panel_weights, runs.sample(sample_size(runs.length), is_testable), cut)
    learnt = runs.after(prior).map(_learn, cut, prior, spectra)
    return blocks.alongside(learnt.field("learnt", np.float32, (cut.parts * (1 + len(spectra.prior)),)))


def records_of(learnt: np.ndarray) -> np.ndarray:
    """For each column of the block: how many independent stretches of the record's length the unforced data have."""
    return learnt[0]


def own_weights(
    learnt: np.ndarray | None, columns: np.ndarray, bins: Bins, binning: Binning, panel_weights: tuple[float, ...]
) -> np.ndarray:
    """(series, candidate): the prior weights for these `columns` of a block, which are binned as `bins`.

    `panel_weights` are those learnt from the tested data. They stand where there is no unforced stretch, and for a
    series so short that it has narrower bins of its own.
    """
    weights = np.tile(panel_weights, (len(columns), 1))
    if learnt is not None:
        is_told = (records_of(learnt)[columns] > 0) & (bins.sizes == binning.size)
        weights[is_told] = _DOUBT * weights[is_told] + (1 - _DOUBT) * learnt[1:, columns[is_told]].T
    return weights


def _panel_weights(sample: np.ndarray, cut: _Cut) -> np.ndarray:
    """The weights of the fine family over the whole panel."""
    prior = _fine_family(cut.size)[1]
    if not sample.size:
        return prior
    power, records, stretch = _periodograms(sample, cut)
    if not (used := records > 0).any():
        return prior
    ones = np.ones(used.sum())
    bins = Bins(stretch[used], np.ones_like(stretch[used]), np.full(used.sum(), cut.size), ones)
    independent = dependence.independent_series(dependence.directions(bins, cut.size))
    return fit_weights(_log_likelihoods(power[used], records[used]), prior, independent)


def _learn(block: np.ndarray, cut: _Cut, prior: np.ndarray, spectra: Spectra) -> Arrays:
    learnt = np.empty((cut.parts, 1 + len(spectra.prior), block.shape[1]), np.float32)
    width = int(np.clip(_BATCH // len(block), 1, SAMPLE))
    for start in range(0, block.shape[1], width):
        power, records, _ = _periodograms(block[:, start : start + width], cut)
        logs = _log_likelihoods(power, records)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True)) * prior
        weights = chances @ _stand_ins(spectra, cut.size) / chances.sum(axis=1, keepdims=True)
        by_part = np.split(np.vstack([records, weights.T]), cut.parts, axis=1)
        learnt[:, :, start : start + width] = by_part
    return {"learnt": np.concatenate(learnt)}


def _log_likelihoods(power: np.ndarray, records: np.ndarray) -> np.ndarray:
    """(series, fine spectrum): Whittle's, with the scale fitted."""
    cosines = power.shape[1]
    return -records[:, None] * cosines / 2 * np.log(power @ (1 / _fine_family(cosines + 1)[0]).T + 1e-300)


def _periodograms(block: np.ndarray, cut: _Cut) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each column: the squared cosine coefficients, summed over its stretches; `records_of`; and one stretch."""
    columns, size = block.shape[1], cut.size
    members = block.reshape(cut.members, -1, columns).transpose(1, 2, 0).reshape(len(cut.times), -1)
    if cut.derived:
        members = cut.derived.of(np.ascontiguousarray(members)).reshape(len(cut.derived.positions), -1)
        columns *= cut.parts
    means = _bin_means(np.ascontiguousarray(members), cut)
    is_filled, count = ~np.isnan(means), means.shape[1]
    means = _interpolated(means, is_filled)
    power, covered, one = np.zeros((len(means), size - 1)), np.zeros(means.shape, bool), np.zeros((len(means), size))
    # Stretches overlap by three quarters, so that few values beside a gap go unused.
    for start in np.linspace(0, count - size, 1 + -(-4 * (count - size) // size)).round().astype(int):
        place = slice(start, start + size)
        usable = np.flatnonzero(is_filled[:, place].mean(axis=1) >= _FILLED)
        one[usable], covered[usable, place] = means[usable, place], True
        power[usable] += fft.dct(one[usable], norm="ortho")[:, 1:] ** 2
    total = power.sum(axis=1)
    records = (covered & is_filled).sum(axis=1) / size * (total > 0)
    power *= (records / np.where(total > 0, total, 1))[:, None]  # Members count by their length, whatever their scale.
    by_member = records.reshape(columns, cut.members)
    # Members less their mean are worth one member fewer.
    present = np.maximum(np.count_nonzero(by_member, axis=1), 1)
    worth = by_member.sum(axis=1) * np.where(present > 1, 1 - 1 / present, 1)
    stretch = one.reshape(columns, cut.members, size)[np.arange(columns), by_member.argmax(axis=1)]
    return power.reshape(columns, cut.members, -1).sum(axis=1), worth, stretch


def _bin_means(block: np.ndarray, cut: _Cut) -> np.ndarray:
    """(column, bin) of the anomalies. NaN in a bin that is under half full, and in an untestable column."""
    screening = screen(block)
    if cut.season is None:
        with np.errstate(all="ignore"):
            values = (block - screening.mean) / np.where(screening.tested, screening.range, np.nan)
    else:
        anomalies = cut.season.remove(block, screening, cut.times, False)
        values = np.where(anomalies.status == 0, anomalies.scaled if cut.scales_seasons else anomalies.plain, np.nan)
    is_present = ~np.isnan(values)
    sums, counts = (
        np.diff(np.pad(each.cumsum(axis=0, dtype=float), ((1, 0), (0, 0)))[cut.edges], axis=0).T
        for each in (np.where(is_present, values, 0), is_present)
    )
    is_full = counts >= np.maximum(counts.max(axis=1, keepdims=True) / 2, 1)
    return np.where(is_full, sums / np.maximum(counts, 1), np.nan)


def _interpolated(means: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
    places = np.arange(means.shape[1])
    for row in np.flatnonzero(is_filled.any(axis=1) & ~is_filled.all(axis=1)):
        means[row] = np.interp(places, places[is_filled[row]], means[row, is_filled[row]])
    return means


@functools.lru_cache(8)
def _fine_family(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The `_cosine_variances` of its members, and their prior weights. Half of the weight is on slow noise."""
    lags, slow = np.arange(size), list(itertools.product(_SLOW_SHARES, _SLOW_MEMORIES))
    correlations = [
        share * np.exp(-lags / max(memory * size, 4)) + (1 - share) * phi**lags
        for phi in _FAST
        for share, memory in [(0, 1), *slow]
    ]
    prior = np.tile([len(slow), *[1] * len(slow)], len(_FAST))
    return _cosine_variances(np.array(correlations)), prior / prior.sum()


def _cosine_variances(correlations: np.ndarray) -> np.ndarray:
    """(spectrum, cosine): the variance of each cosine coefficient but the mean, scaled to a product of 1."""
    size = correlations.shape[1]
    cosines = fft.dct(np.eye(size), norm="ortho")[:, 1:]
    lagged = fft.irfft(np.abs(fft.rfft(cosines, 2 * size, axis=0)) ** 2, axis=0)[:size]
    logs = np.log(2 * correlations @ lagged - 1)
    return np.exp(logs - logs.mean(axis=1, keepdims=True))


@functools.lru_cache(8)
def _stand_ins(spectra: Spectra, size: int) -> np.ndarray:
    """(fine spectrum, candidate): 1 for the candidate that stands for it."""
    true, assumed = _fine_family(size)[0], _cosine_variances(spectra.candidates(size).correlations)
    scales = true @ (1 / assumed).T / (size - 1)  # Its log is also the Kullback-Leibler distance.
    times, understated = np.linspace(-1, 1, size), np.zeros_like(scales)
    for shape in (times, np.sign(times), np.abs(times)):  # A line, a step and a bend.
        squares = fft.dct(shape, norm="ortho")[1:] ** 2
        claimed = scales * np.sum(squares / assumed, axis=1)
        understated = np.maximum(understated, true @ (squares / assumed**2).T / claimed)
    is_safe = understated <= np.maximum(_UNDERSTATED, understated.min(axis=1, keepdims=True))
    return np.eye(len(assumed))[np.where(is_safe, scales, np.inf).argmin(axis=1)]
