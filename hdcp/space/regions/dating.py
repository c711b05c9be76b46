"""The date and the size of a region's change, from its mean at every time step."""

from dataclasses import dataclass, replace

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import measure, relocate
from hdcp.noise.preparation import Model, Series
from hdcp.noise.terms import Terms
from hdcp.panel.screening import Screening, screen
from hdcp.panel.tiles import Tile, as_row, by_column, tiles
from hdcp.space.anomalies import Anomalies, chosen_series, values_before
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
        """`sums` has the weighted `_summands`, each at all times. A flat mean gets NaN."""
        (weights, *added), rows = np.split(sums, sums.shape[1] // len(self.model.times), 1), look_up(self.rows, keys)
        means, *others = (np.ascontiguousarray((each / np.where(weights > 0, weights, np.nan)).T) for each in added)
        screening, figures, drivers = screen(means), [], others[1:]
        all_tiles = (tiles(each, _tested_alike(each, screening), self.model.times) for each in drivers)
        for tile, *own in zip(tiles(means, screening, self.model.times), *all_tiles, strict=True):
            breaks, reach, long_run = self._from_test(tile, rows)
            if own:
                terms = Terms(tuple(own), np.zeros((tile.width, len(own))), tile)
                found, terms = self._beside_regressors(terms, others[0], breaks, reach, long_run)
                for coefficients, driver in zip((terms.multiples * terms.units).T, drivers, strict=True):
                    means[:, tile.columns] -= coefficients * driver[:, tile.columns]
            else:
                found = self._measure(tile, self._relocated(tile, breaks, reach), long_run)
            figures.append(found)
        dated = dict(zip(FIGURES, by_column(figures, screening.tested, len(FIGURES)), strict=True)) | {"key": keys}
        return dated | {"mean": means.T} if self.keeps_means else dated

    def _from_test(self, tile: Tile, rows: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As rows: the number of values before the step, how far it may move, and the long-run variance.

        As for a single cell, a jump moves only within its bin, and a drift is split by least squares.
        """
        own = {name: as_row(values[tile.columns]) for name, values in rows.items()}
        before = values_before(tile, first_steps(self.model.binning)[own["step"].astype(int)])
        return (
            np.clip(before, 1, tile.lengths - 1).astype(np.float32),
            np.where(own["is_abrupt"], self.model.binning.width - 1, np.inf).astype(np.float32),
            as_row(rows["spread"][tile.columns] / tile.scale[: tile.width]) ** 2 * tile.lengths / own["filled"],
        )

    def _relocated(self, tile: Tile, breaks: np.ndarray, reach: np.ndarray) -> np.ndarray:
        relocate(tile.values, tile.lengths, tile.trend(self.model.trend), breaks, np.ones_like(breaks), reach)
        return breaks

    def _measure(self, tile: Tile, breaks: np.ndarray, long_run: np.ndarray) -> np.ndarray:
        """The `FIGURES`."""
        trend, tolerance = tile.trend(self.model.trend), dating_tolerance(self.alpha)
        found = measure(tile.values, tile.values[:0], tile.lengths, trend, tile.steps, breaks, long_run, tolerance)
        return np.vstack([found[:3, 0], found[3:, 0] * tile.scale])

    def _beside_regressors(
        self, terms: Terms, unexplained: np.ndarray, breaks: np.ndarray, reach: np.ndarray, long_run: np.ndarray
    ) -> tuple[np.ndarray, Terms]:
        """The `FIGURES`, and the regions' regressors as fitted beside the step.

        The cells' first fit has left only a share of the step, `unexplained` (time, region). Dividing by it gives the
        least-squares shift beside each cell's own coefficients.
        """
        tile, trend, lanes = terms.plain, self.model.trend, np.arange(terms.plain.width)
        breaks = self._relocated(terms.refitted_beside(terms.step(breaks), trend).rest, breaks, reach)
        terms = terms.refitted_beside(terms.step(breaks), trend)
        found = self._measure(terms.rest, breaks, long_run)
        shares = as_row(unexplained[tile.steps[breaks[0, lanes].astype(int), lanes], tile.columns])[0]
        found[3], found[4] = self._measure(tile, breaks, long_run)[3] / shares, found[4] / np.sqrt(shares)
        return found, terms


def _tested_alike(block: np.ndarray, others: Screening) -> Screening:
    """The cells' own regressors may cancel in a region, and leave a flat mean."""
    own = screen(block)
    return replace(own, status=others.status, range=np.maximum(own.range, 1e-30))


def pool_series(block: np.ndarray, cells: Arrays, wanted: np.ndarray, family: Family, dater: Dater) -> Arrays:
    """Date the `wanted` regions. `cells` has the `number`, `weight` and `status` of the block's columns."""
    scales, numbers, model = np.unique(scales_of(family.starts, wanted)), cells["number"], dater.model
    is_needed = np.zeros(len(numbers), bool)
    for scale in scales:
        keys, places, _ = family.members(scale, numbers)
        is_needed[places[np.isin(keys, wanted)]] = True
    count = 3 + len(model.regressors) if model.regressors else 2
    values, rows = np.zeros((is_needed.sum(), count * len(model.times))), is_needed.cumsum() - 1
    for columns, series in chosen_series(block, model, is_needed & (cells["status"] == Status.TESTED)):
        values[rows[columns]] = cells["weight"][columns, None] * np.hstack(_summands(series, model))
    return pool(family, scales, numbers[is_needed], values, dater, wanted)


def _summands(series: Series, model: Model) -> list[np.ndarray]:
    """Each (series, time): whether there is a value, and the anomaly.

    With regressors, also the share of a step at that time that they leave, and then their own anomalies.
    """
    _, values, present = Anomalies.of(series.measured, model)
    if (terms := series.terms) is None:
        return [present, values]
    shares = Anomalies.with_gaps(terms.unexplained_of_steps(model.trend), terms.plain, len(model.times)).values
    return [present, values, shares, *(Anomalies.of(tile, model).values for tile in terms.tiles)]
