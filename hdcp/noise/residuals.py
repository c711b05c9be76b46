"""Steps in a tile's series, found by least squares, and what they leave."""

import numpy as np
from scipy import special, stats

from hdcp.kernels.fitting.dating import relocate
from hdcp.kernels.fitting.segmentation import find_breaks
from hdcp.kernels.fitting.steps import fit_steps, without_curve
from hdcp.panel.tiles import Tile, as_row, for_lanes

_CLEAR = 20.0  # A likelihood ratio or Wald statistic that noise passes in about one series of a thousand.
_MOST_CLEAR_STEPS, _DEGREE = 5, 3  # As many steps as `mean_segments` seeks by default, and a cubic.


def propose_steps(tile: Tile, trend: bool, margins: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From one to `most` breaks for each series, rising, then zeros; and the penalised likelihood ratio of that fit."""
    coarse, strides = tile.coarsened()
    coarse_margins = np.minimum(np.ceil(margins / strides), coarse.lengths // 2).astype(np.float32)
    breaks, ratios = find_breaks(
        coarse.values, coarse.lengths, coarse.trend(trend), 1, coarse_margins, max(most.max(), 2)
    )
    breaks *= strides * (np.arange(len(breaks))[:, None] < as_row(most))
    for _ in range(2):
        relocate(tile.values, tile.lengths, tile.trend(trend), breaks, margins, np.full_like(margins, np.inf))
    return rising(breaks), ratios


def rising(breaks: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.nan_to_num(np.sort(np.where(breaks > 0, breaks, np.nan), axis=0)))


def persistence_around(tile: Tile, trend: bool, breaks: np.ndarray) -> np.ndarray:
    """The lag-one autocorrelation of the residuals from these steps."""
    return lag_one(fit_steps(tile.values, tile.lengths, tile.trend(trend), breaks)[0])


def without_clear_changes(tile: Tile, trend: bool) -> tuple[np.ndarray, np.ndarray]:
    """The residuals from the steps and the curve that stand out from the noise; and the breaks of those steps.

    A change of the mean must not pass for one of the variance. But neither must the removal of one that is noise.
    """
    margins, most = np.minimum(3, tile.lengths // 2), np.full(tile.width, _MOST_CLEAR_STEPS)
    breaks, ratios = propose_steps(tile, trend, margins, most)
    breaks *= ratios > _CLEAR
    if breaks.any():  # In skewed values, a few large ones in a row pass for a level. In their ranks they do not.
        breaks *= propose_steps(_ranked(tile), trend, margins, most)[1] > _CLEAR
    stepped = fit_steps(tile.values, tile.lengths, tile.trend(trend), breaks)[0]
    curved = without_curve(stepped, tile.lengths, tile.line, breaks, _DEGREE)
    before, after, persistence = sum_of_squares(stepped), sum_of_squares(curved), np.maximum(lag_one(curved), 0)
    is_curved = (before - after) * tile.lengths * (1 - persistence) > _CLEAR * after * (1 + persistence)
    return np.where(is_curved, curved, stepped), breaks


def _ranked(tile: Tile) -> Tile:
    is_present = tile.is_present
    ranks = for_lanes(stats.rankdata(np.where(is_present, tile.values, np.inf).T[: tile.width], axis=1)).T
    centred = is_present * (ranks - (tile.lengths + 1) / 2) / tile.lengths
    return tile._replace(values=np.ascontiguousarray(centred, np.float32))


def ends_stand_apart(tile: Tile, trend: bool, chance: float) -> np.ndarray:
    """Whether the first two values or the last two are further from the rest than Gaussian noise is by this `chance`.

    They must fit better as a level than either does as an outlier. And since noise may have memory, they count as one.
    """
    lanes, lengths = np.arange(tile.width), tile.lengths[0, : tile.width].astype(np.int64)
    rows = np.array([[0 * lengths, 0 * lengths + 1], [lengths - 2, lengths - 1]])
    slopes, line = trend * np.einsum("tl,tl->l", tile.values, tile.line)[lanes], trend * tile.line[rows, lanes]
    pairs, squares = tile.values[rows, lanes] - slopes * line, sum_of_squares(tile.values)[lanes]
    together = pairs.sum(axis=1) ** 2 / np.maximum(2 - 4 / lengths - line.sum(axis=1) ** 2, 1e-6)
    alone = np.max(pairs**2 / np.maximum(1 - 1 / lengths - line**2, 1e-6), axis=1)
    dof = lengths - 2 - trend
    variances = np.maximum(squares - slopes**2 - together, 1e-5 * squares) / dof
    return np.any((together > alone) & (together > 2 * variances * special.stdtrit(dof, chance / 2) ** 2), axis=0)


def sum_of_squares(residuals: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", residuals, residuals)


def lag_one(residuals: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", residuals[1:], residuals[:-1]) / (sum_of_squares(residuals) + 1e-10 * len(residuals))
