"""Steps in a tile's series, found by least squares, and what they leave."""

import numpy as np
from scipy import stats

from hdcp.kernels.fitting.dating import relocate
from hdcp.kernels.fitting.segmentation import find_breaks
from hdcp.kernels.fitting.steps import fit_steps, without_curve
from hdcp.panel.tiles import Tile, as_row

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


def without_clear_changes(tile: Tile, trend: bool) -> np.ndarray:
    """The residuals from the steps and the curve that stand out from the noise.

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
    return np.where(is_curved, curved, stepped)


def _ranked(tile: Tile) -> Tile:
    is_present = np.arange(len(tile.values))[:, None] < tile.lengths
    ranks = stats.rankdata(np.where(is_present, tile.values, np.inf), axis=0)
    centred = is_present * (ranks - (tile.lengths + 1) / 2) / tile.lengths
    return tile._replace(values=np.ascontiguousarray(centred, np.float32))


def sum_of_squares(residuals: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", residuals, residuals)


def lag_one(residuals: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", residuals[1:], residuals[:-1]) / (sum_of_squares(residuals) + 1e-10 * len(residuals))
