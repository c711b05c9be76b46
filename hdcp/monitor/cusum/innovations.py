"""What the replicates of a monitor are drawn from, and how."""

import numpy as np
from scipy import ndimage

from hdcp.kernels.simd.lanes import LANES
from hdcp.panel.tiles import Tile
from hdcp.stats.draws import uniforms

_BURSTS = 4  # A choice: a burst of variance is looked for in windows of a quarter of the history.
# A season's variance is pulled to the overall one with the weight of this many values. It is a choice: about what a
# season has in the shortest histories.
_PRIOR_COUNT = 3.0
_NEIGHBOUR = 0.25  # The weight of the seasons on either side, as in `monitor/model/whitening.py`.


def seasonal_spread(innovations: np.ndarray, tile: Tile, seasons: np.ndarray, count: int) -> np.ndarray:
    """(season, lane): the size of the innovations in each of `count` seasons, relative to the whole cycle's."""
    if count == 1:
        return np.ones((1, LANES), np.float32)
    cells = (seasons[tile.steps] * LANES + np.arange(LANES)).ravel()
    present = np.arange(len(innovations))[:, None] < tile.lengths
    squares = innovations**2 / np.maximum(np.sum(innovations**2, axis=0) / tile.lengths, 1e-30)

    def totals(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(cells, values.ravel(), count * LANES).reshape(count, LANES)
        return sums + _NEIGHBOUR * (np.roll(sums, 1, axis=0) + np.roll(sums, -1, axis=0)) + _PRIOR_COUNT

    return np.sqrt(totals(squares) / totals(present)).astype(np.float32)


def innovation_pool(innovations: np.ndarray, tile: Tile) -> np.ndarray:
    """A tile of four parts, each with a row for each step: for the history, negated, for the horizon, and negated.

    Innovations go back to their own steps, so that components draw the same moments; others fill a lane's gaps.
    """
    length, lengths = len(innovations), tile.lengths.astype(np.int64)
    if lengths.min() < length:
        rows = np.arange(length)[:, None]
        known = np.zeros((length + 1, LANES), bool)
        np.put_along_axis(known, np.where(rows < lengths, tile.steps, length), True, axis=0)
        before = np.cumsum(known[:length], axis=0)
        innovations = np.take_along_axis(
            innovations, np.where(known[:length], before - 1, (rows - before) % lengths), 0
        )
    past = innovations - innovations.mean(axis=0)
    # An outlier or a burst in the horizon meets a variance estimated without it, so it stands out more than here.
    width = length // _BURSTS
    squares = past**2 / np.maximum(np.sum(past**2, axis=0), 1e-30)
    share = ndimage.uniform_filter1d(squares, width, axis=0, mode="wrap") * width
    future = past * np.sqrt((1 - width / length) / np.maximum(1 - share, 0.1))
    future -= future.mean(axis=0)
    return np.vstack([past, -past, future, -future]).astype(np.float32)


def draw_rows(seed: int, replicates: range, length: int, past: int, horizon: int, is_skewed: bool) -> np.ndarray:
    """(replicate, kind, row): rows of the `innovation_pool` of `length` steps, for `past` rows and then the horizon.

    The first kind draws runs of half the history, which keeps bursts of variance, and gives each a random sign. Skewed
    innovations get a second kind, which draws single steps and keeps their signs.
    """
    rows, run = np.arange(past + horizon, dtype=np.int32), length // 2
    starts = (uniforms(seed, "runs", replicates, len(rows) // run + 1) * length).astype(np.int32)
    draws = uniforms(seed, "steps", replicates, len(rows))
    kinds = [(starts[:, rows // run] + rows % run) % length + np.int32(length) * (draws < 0.5)]
    if is_skewed:
        kinds.append((2 * draws % 1 * length).astype(np.int32))
    return np.ascontiguousarray(np.stack(kinds, axis=1) + np.int32(2 * length) * (rows >= past))
