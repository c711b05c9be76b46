"""The date and the size of a region's change, from its mean at every time step."""

from dataclasses import dataclass

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import measure, relocate
from hdcp.noise.preparation import Model
from hdcp.panel.screening import screen
from hdcp.panel.tiles import Tile, as_row, by_column, tiles
from hdcp.space.anomalies import anomalies
from hdcp.space.digest import first_steps
from hdcp.space.regions.family import Family, scales_of
from hdcp.space.regions.pooling import look_up, pool
from hdcp.stats.scores import dating_tolerance
from hdcp.status import Status

FIGURES = ("change_index", "low_index", "high_index", "region_shift", "region_shift_error")


@dataclass(frozen=True, eq=False)
class Dater:
    rows: Arrays
    """What the test found for the regions that may come."""
    model: Model
    alpha: float
    keeps_means: bool
    """Whether the rows also get `mean`, the region's mean anomaly at each time."""

    def __call__(self, keys: np.ndarray, sums: np.ndarray) -> Arrays:
        """`sums` has the weighted anomalies at each time, and then the weights. A flat mean gets NaN."""
        (added, weights), rows = np.split(sums, 2, axis=1), look_up(self.rows, keys)
        means = np.ascontiguousarray((added / np.where(weights > 0, weights, np.nan)).T)
        screening = screen(means)
        figures = [self._measure(tile, rows) for tile in tiles(means, screening, self.model.times)]
        found = dict(zip(FIGURES, by_column(figures, screening.tested, len(FIGURES)), strict=True)) | {"key": keys}
        return found | {"mean": means.T} if self.keeps_means else found

    def _measure(self, tile: Tile, rows: Arrays) -> np.ndarray:
        """As for a single cell, a jump moves only within its bin, and a drift is split by least squares."""
        own, trend = {name: as_row(values[tile.columns]) for name, values in rows.items()}, tile.trend(self.model.trend)
        is_before = tile.steps < first_steps(self.model.binning)[own["step"].astype(int)]
        before = np.sum(is_before & (np.arange(len(is_before))[:, None] < tile.lengths), axis=0)
        breaks = np.clip(before, 1, tile.lengths - 1).astype(np.float32)
        reach = np.where(own["is_abrupt"], self.model.binning.width - 1, np.inf).astype(np.float32)
        relocate(tile.values, tile.lengths, trend, breaks, np.ones_like(breaks), reach)
        long_run = as_row(rows["spread"][tile.columns] / tile.scale[: tile.width]) ** 2 * tile.lengths / own["filled"]
        found = measure(
            tile.values,
            tile.values[:0],
            tile.lengths,
            trend,
            tile.steps,
            breaks,
            long_run,
            dating_tolerance(self.alpha),
        )[:, 0]
        return np.vstack([found[:3], found[3:] * tile.scale])


def pool_series(block: np.ndarray, cells: Arrays, wanted: np.ndarray, family: Family, dater: Dater) -> Arrays:
    """Date the `wanted` regions. `cells` has the `number`, `weight` and `status` of the block's columns."""
    scales, numbers, length = np.unique(scales_of(family.starts, wanted)), cells["number"], len(block)
    is_needed = np.zeros(len(numbers), bool)
    for scale in scales:
        keys, places, _ = family.members(scale, numbers)
        is_needed[places[np.isin(keys, wanted)]] = True
    values, rows = np.zeros((is_needed.sum(), 2 * length)), is_needed.cumsum() - 1
    for columns, series, present in anomalies(block, dater.model, is_needed & (cells["status"] == Status.TESTED)):
        weights = cells["weight"][columns, None]
        values[rows[columns], :length], values[rows[columns], length:] = weights * series, weights * present
    return pool(family, scales, numbers[is_needed], values, dater, wanted)
