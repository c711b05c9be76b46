"""A change of the variance: the magnitudes that are tested, their evidence, and the size of the change."""

import numpy as np
from scipy import stats

from hdcp.kernels.fitting.dating import measure
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import SECOND_TEST, Evidence, weigh_evidence
from hdcp.noise.model import NoiseModel
from hdcp.noise.preparation import Model, Series
from hdcp.noise.residuals import lag_one, sum_of_squares, without_clear_changes
from hdcp.panel.tiles import Tile, for_lanes

_ROUNDS = 8  # Of fitting the cycle and the variances in turn.
_FLOOR = 1e-14  # The variance of single precision's rounding, in a tile.


def as_magnitudes(series: Series, model: Model, power: float) -> Series:
    """Test distances from the median, as Brown and Forsythe do. Squares have tails that cost most of the power."""
    tile = series.measured
    residuals, breaks = without_clear_changes(tile, model.trend)
    scaled = residuals if model.season is None else model.season.scale(residuals, tile)
    tested = _centred(tile, np.abs(scaled - _medians(scaled, tile)) ** power)
    return series._replace(
        tested=tested, measured=tile._replace(values=residuals), mean_steps=(tile, breaks), terms=None
    )


def _medians(values: np.ndarray, tile: Tile) -> np.ndarray:
    ordered = np.sort(np.where(tile.is_present, values, np.inf).T[: tile.width], axis=1)
    lengths = tile.lengths.T[: tile.width].astype(np.int64)
    return for_lanes(np.take_along_axis(ordered, np.hstack([lengths - 1, lengths]) // 2, axis=1).mean(axis=1))


def _centred(tile: Tile, values: np.ndarray) -> Tile:
    is_present = tile.is_present
    mean = np.sum(values * is_present, axis=0, dtype=np.float64) / tile.lengths[0]
    return tile._replace(values=np.ascontiguousarray((values - mean.astype(np.float32)) * is_present, np.float32))


def weigh_variance(bins: Bins, noise: NoiseModel, kinds: np.ndarray, weights: np.ndarray) -> Evidence:
    """As `weigh_evidence`, for binned magnitudes.

    Bursts raise a variance much further than calm spells lower it. So the slow swings are skewed, which neither the
    innovations nor the single bins show. The bins' ranks are therefore the main test, and their values the second.
    """
    is_filled, filled = bins.counts > 0, bins.filled[:, None]
    ranks = stats.rankdata(np.where(is_filled, bins.means, np.inf), axis=1)
    ranks = (is_filled * (ranks - (filled + 1) / 2) / filled * np.sqrt(12)).astype(np.float32)
    found, ranked = (weigh_evidence(each, noise, kinds, weights) for each in (bins, bins._replace(means=ranks)))
    return found._replace(scores=np.maximum(ranked.gaussian_scores, found.scores - SECOND_TEST))


def measure_spreads(
    series: Series, model: Model, breaks: np.ndarray, long_run: np.ndarray, tolerance: float
) -> np.ndarray:
    """As `measure`, but the size is the change of the standard deviation."""
    tile, lanes = series.tested, slice(series.tested.width)
    none = tile.values[:0]
    changes = measure(tile.values, none, tile.lengths, none, tile.steps, breaks, long_run, tolerance)
    _widen_by_mean_steps(changes, series, model.trend, tolerance)

    # (row, lane): the number of breaks before each value. The rows after a lane's last value are a segment more.
    rows, count = np.arange(len(tile.values))[:, None], len(breaks) + 1
    segments = sum((rows >= each) & (each > 0) for each in breaks[:, lanes])
    segments = np.where(tile.is_present[:, lanes], segments, count)
    phases = model.season.phases[tile.steps[:, lanes]] if model.season else np.zeros_like(segments)
    residuals, _ = _by_segment(series.measured.values[:, lanes], segments, count)
    variances, covariance = _fit_variances(residuals, segments, phases, count)

    # Squares scatter more than Gaussian ones do if the noise has heavy tails, and their means more if it has memory.
    deviations, means = _by_segment(residuals**2, segments, count)
    relative = _centred(tile, for_lanes((deviations / np.maximum(means, _FLOOR)).T).T)
    rest = _by_segment(tile.values[:, lanes], segments, count)[0]
    memory = np.maximum(long_run[0, lanes] / (sum_of_squares(rest) + _FLOOR), 1 / tile.lengths[0, lanes])
    bins = model.binning.reduce(relative, False)
    total = sum_of_squares(relative.values)[lanes]
    scatter = np.maximum(memory * total, bins.scales**2 * bins.usual_count)
    # A sample that lacks the rare large values shows both too small a variance and too little scatter. So the scatter
    # is raised by its own standard error.
    scatter *= 1 + np.sqrt(sum_of_squares(relative.values**2)[lanes]) / (total + _FLOOR)

    spreads = np.sqrt(variances)
    contrasts = np.diff(np.eye(count), axis=0) * spreads[:, None] / 2
    errors = np.sqrt(np.einsum("lca,lab,lcb->cl", contrasts, covariance, contrasts) * np.maximum(scatter / 2, 1))
    changes[3:, :, lanes] = np.where(breaks[:, lanes] > 0, [np.diff(spreads).T, errors], np.nan)
    return changes


def _widen_by_mean_steps(changes: np.ndarray, series: Series, trend: bool, tolerance: float) -> None:
    """Distances from two levels jump where the levels meet, even if that date is wrong.

    So an interval that holds the date of a step of the mean takes in that step's own interval.
    """
    assert series.mean_steps is not None
    (tile, breaks), residuals = series.mean_steps, series.measured.values
    if not len(breaks := breaks[breaks.any(axis=1)]):
        return
    persistence = np.clip(lag_one(residuals), 0, 0.99)
    long_run = sum_of_squares(residuals) / tile.lengths * (1 + persistence) / (1 - persistence)
    steps = measure(
        tile.values, tile.values[:0], tile.lengths, tile.trend(trend), tile.steps, breaks, long_run, tolerance
    )
    for date, low, high in steps[:3].swapaxes(0, 1):
        holds = (changes[1] <= date) & (date <= changes[2])
        changes[1:3] = np.where(holds, [np.minimum(changes[1], low), np.maximum(changes[2], high)], changes[1:3])


def _by_segment(values: np.ndarray, segments: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each value less the mean of its segment; and that mean."""
    groups = (segments + (count + 1) * np.arange(values.shape[1])).ravel()
    means = (np.bincount(groups, values.ravel()) / np.maximum(np.bincount(groups), 1))[groups].reshape(values.shape)
    return values - means, means


def _fit_variances(
    residuals: np.ndarray, segments: np.ndarray, phases: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """(lane, segment): the variances; and the covariance of their logarithms, if the noise is white and Gaussian.

    A cycle that was fitted to few years carries the loud years' noise into the quiet ones. So it is fitted again, with
    each segment weighted by its precision, and charged to the segments by their shares of the weight. That is the
    restricted maximum likelihood.
    """
    shape = residuals.shape[1], count + 1, phases.max() + 1
    groups = np.ravel_multi_index((np.arange(shape[0]), segments, phases), shape).ravel()
    counts, sums, squares = (
        np.bincount(groups, each, np.prod(shape)).reshape(shape)[:, :count]
        for each in (None, residuals.ravel(), residuals.ravel() ** 2)
    )
    sizes, variances = counts.sum(axis=2), np.ones((shape[0], count))
    # The cycle's mean is not charged, since each segment has a mean of its own.
    charged = 1 - 1 / np.count_nonzero(counts.sum(axis=1), axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        weights = 1 / variances[..., None]
        weights = weights / (np.sum(counts * weights, axis=1, keepdims=True) + 1e-300)
        cycle, shares = np.sum(sums * weights, axis=1, keepdims=True), counts * weights
        rest = np.sum(squares - cycle * (2 * sums - counts * cycle), axis=2)
        variances = np.maximum(rest / np.maximum(sizes - 1 - charged * shares.sum(axis=2), 0.5), _FLOOR)
    # With one more value in each segment, so that an empty one does no harm.
    own = sizes + 1 - 2 * shares.sum(axis=2)
    return variances, 2 * np.linalg.inv(shares @ shares.swapaxes(1, 2) + own[..., None] * np.eye(count))
