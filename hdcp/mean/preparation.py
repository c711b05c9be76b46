"""From a raw block to the series that are tested: without their cycle, and as magnitudes if the variance is asked."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.kernels.dating import relocate
from hdcp.kernels.lanes import LANES
from hdcp.kernels.misfit import diagnose
from hdcp.kernels.steps import fit_steps
from hdcp.panel.screening import screen
from hdcp.panel.season import Season
from hdcp.panel.tiles import Tile, for_lanes, tiles

QUANTITIES = ("mean", "variance")

_CLEAR_STEP = 20.0  # A Wald statistic.
_ONES = np.ones((1, LANES), np.float32)


@dataclass(frozen=True)
class Model:
    """What an unchanged series may hold, and in what a change is sought."""

    times: np.ndarray
    season: Season | None
    trend: bool
    quantity: str

    @property
    def tests_against_trend(self) -> bool:
        """For the variance, the trend is one of the mean, and is gone before the test."""
        return self.trend and self.quantity == "mean"


class Series(NamedTuple):
    """One tile of components, in the two forms that an analysis needs."""

    tested: Tile
    measured: Tile
    """Gives the shift in the data's units. For the variance it holds squared residuals."""
    retained: np.ndarray
    """One row: the share of the noise variance that is left after fitting the cycle."""
    mean_square: np.ndarray | None = None
    """For the variance: what was taken off `measured` to centre it."""


def prepare(block: np.ndarray, model: Model) -> tuple[np.ndarray, Iterator[Series]]:
    """The status of each column, and the tested ones tile by tile."""
    status, series = _without_cycle(block, model)
    return status, series if model.quantity == "mean" else (_as_magnitudes(each, model.trend) for each in series)


def _without_cycle(block: np.ndarray, model: Model) -> tuple[np.ndarray, Iterator[Series]]:
    raw = screen(block)
    if model.season is None:
        return raw.status, (Series(tile, tile, _ONES) for tile in tiles(block, raw, model.times))
    anomalies = model.season.remove(block, raw, model.times, model.trend)

    def tiles_of(values: np.ndarray, unit: np.ndarray) -> Iterator[Tile]:
        screening = screen(values)
        screening = dataclasses.replace(screening, status=anomalies.status, range=np.maximum(screening.range, 1e-30))
        for tile in tiles(values, screening, model.times):
            yield tile._replace(scale=tile.scale * _lanes(unit, tile)[0])

    pairs = zip(tiles_of(anomalies.scaled, raw.range), tiles_of(anomalies.plain, raw.range), strict=True)
    return anomalies.status, (Series(a, b, _lanes(anomalies.retained, a).astype(np.float32)) for a, b in pairs)


def _lanes(by_column: np.ndarray, tile: Tile) -> np.ndarray:
    return for_lanes(by_column[tile.columns])[None]


def _as_magnitudes(series: Series, trend: bool) -> Series:
    """Test absolute residuals, as Levene does: squares have tails so heavy that they cost most of the power."""
    tile = series.tested
    step = _clear_step(tile, trend)
    residuals = fit_steps(tile.values, tile.lengths, tile.trend(trend), step)[0]
    # On skewed data an error in the fitted mean moves the absolute residuals. Tilting them cancels that.
    tilt = np.sign(residuals).sum(axis=0) / tile.lengths
    tested, _ = _centred(tile, np.abs(residuals) - tilt * residuals)
    residuals = fit_steps(series.measured.values, tile.lengths, tile.trend(trend), step)[0]
    measured, mean_square = _centred(series.measured, residuals**2)
    return Series(tested, measured, series.retained, mean_square)


def _clear_step(tile: Tile, trend: bool) -> np.ndarray:
    """A shift in the mean must not pass for one in the variance. But neither must the removal of one that is noise."""
    step, fitted = _ONES.copy(), (tile.values, tile.lengths, tile.trend(trend))
    relocate(*fitted, step, _ONES)
    flat, stepped = (np.sum(fit_steps(*fitted, breaks)[0] ** 2, axis=0) for breaks in (0 * step, step))
    persistence = np.maximum(diagnose(tile.values, tile.lengths, tile.line, trend, step)[0], 0)
    return step * ((flat - stepped) * tile.lengths * (1 - persistence) > _CLEAR_STEP * stepped * (1 + persistence))


def _centred(tile: Tile, values: np.ndarray) -> tuple[Tile, np.ndarray]:
    mean = values.sum(axis=0, dtype=np.float64) / tile.lengths[0]
    centred = np.where(np.arange(len(values))[:, None] < tile.lengths, values - mean, 0)
    return tile._replace(values=centred.astype(np.float32)), mean
