"""From a raw block to the series that are tested: without their cycle, and as magnitudes if the variance is asked."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdcp.checks import check_choice, check_flag
from hdcp.kernels.simd.lanes import LANES
from hdcp.methods._base import Method
from hdcp.methods.mean import Published
from hdcp.methods.sieve import Sieve
from hdcp.noise.bins import Binning, Bins
from hdcp.noise.cycle import Season, find_season
from hdcp.noise.residuals import without_clear_changes
from hdcp.noise.spectra import Spectra
from hdcp.noise.tails import highest_scores
from hdcp.panel.inputs import Panel
from hdcp.panel.screening import screen
from hdcp.panel.tiles import Tile, as_row, for_lanes, tiles

QUANTITIES = ("mean", "variance")

_ONES = np.ones((1, LANES), np.float32)


@dataclass(frozen=True)
class Model:
    """What an unchanged series may hold, and in what a change is sought."""

    times: np.ndarray
    season: Season | None
    trend: bool
    quantity: str
    binning: Binning
    scales_seasons: bool
    """Whether anomalies are divided by their season's standard deviation."""
    power: float = 1.0
    """For the variance: the power of the absolute residuals that is tested."""

    @property
    def tests_against_trend(self) -> bool:
        """For the variance, the trend is one of the mean, and is gone before the test."""
        return self.trend and self.quantity == "mean"

    def bins(self, series: "Series") -> Bins:
        return self.binning.reduce(series.tested, self.tests_against_trend)


def choose_spectra(method: Method) -> Spectra:
    return Spectra(False, int(method.order or 2)) if isinstance(method, Sieve) else Spectra()


def choose_model(panel: Panel, method: Method, season: Any, trend: bool, quantity: str) -> tuple[Model, dict[str, Any]]:
    """The model, and attributes that say what it is."""
    check_flag("trend", trend)
    check_choice("quantity", quantity, QUANTITIES)
    cycle, done = find_season(panel.time, season)
    about = {"season": done, "trend": trend, "quantity": quantity}
    period = round(cycle.length) if cycle else None
    binning = Binning.of(panel.time.positions, period, choose_spectra(method).most_bins)
    # Bins of whole years are alike without scaling, and then are the yearly means themselves.
    scales_seasons = isinstance(method, Published) or binning.width < (period or 0)
    # Cube roots have light tails, and are far enough apart that a much larger variance is never missed.
    power = 1.0 if isinstance(method, Published) else 1 / 3
    return Model(panel.time.elapsed, cycle, bool(trend), quantity, binning, scales_seasons, power), about


class Series(NamedTuple):
    """One tile of components, in the forms that an analysis needs."""

    tested: Tile
    measured: Tile
    """Gives the shift in the data's units. For the variance it holds squared residuals."""
    retained: np.ndarray
    """One row: the share of the noise variance that is left after fitting the cycle."""
    block: np.ndarray
    """The raw values of all columns."""
    mean_square: np.ndarray | None = None
    """For the variance: what was taken off `measured` to centre it."""
    robust_slopes: np.ndarray | None = None
    """For Theil and Sen's estimator: its slopes, in the data's units."""
    learnt: np.ndarray | None = None
    """What unforced data have told about all columns: see `own_spectra`."""


def prepare(block: np.ndarray, model: Model) -> tuple[np.ndarray, Iterator[Series]]:
    """The status of each column, and the tested ones tile by tile."""
    status, series = _without_cycle(block, model)
    return status, series if model.quantity == "mean" else (_as_magnitudes(each, model) for each in series)


def allow_for_cycle_and_ties(scores: np.ndarray, series: Series) -> np.ndarray:
    """`scores` has the tile's series on its last axis."""
    columns = series.tested.columns
    return np.minimum(scores * series.retained[0, : len(columns)], highest_scores(series.block, columns))


def _without_cycle(block: np.ndarray, model: Model) -> tuple[np.ndarray, Iterator[Series]]:
    raw = screen(block)
    if model.season is None:
        return raw.status, (Series(tile, tile, _ONES, block) for tile in tiles(block, raw, model.times))
    anomalies = model.season.remove(block, raw, model.times, model.trend)

    def tiles_of(values: np.ndarray) -> Iterator[Tile]:
        screening = screen(values)
        screening = dataclasses.replace(screening, status=anomalies.status, range=np.maximum(screening.range, 1e-30))
        for tile in tiles(values, screening, model.times):
            yield tile._replace(scale=tile.scale * for_lanes(raw.range[tile.columns]))

    plain = tiles_of(anomalies.plain)
    pairs: Iterator[tuple[Tile, Tile]] = ((tile, tile) for tile in plain)
    if model.scales_seasons and model.quantity == "mean":
        pairs = zip(tiles_of(anomalies.scaled), plain, strict=True)
    return anomalies.status, (Series(a, b, as_row(anomalies.retained[a.columns]), block) for a, b in pairs)


def _as_magnitudes(series: Series, model: Model) -> Series:
    """Test distances from the median, as Brown and Forsythe do. Squares have tails that cost most of the power."""
    tile = series.measured
    residuals = without_clear_changes(tile, model.trend)
    measured, mean_square = _centred(tile, residuals**2)
    if model.season is not None:
        residuals = model.season.scale(residuals, tile)
    tested, _ = _centred(tile, np.abs(residuals - _medians(residuals, tile)) ** model.power)
    return series._replace(tested=tested, measured=measured, mean_square=mean_square)


def _medians(values: np.ndarray, tile: Tile) -> np.ndarray:
    ordered, lengths = (
        np.sort(np.where(np.arange(len(values))[:, None] < tile.lengths, values, np.inf), axis=0),
        tile.lengths.astype(np.int64),
    )
    return np.take_along_axis(ordered, np.vstack([(lengths - 1) // 2, lengths // 2]), axis=0).mean(axis=0)


def _centred(tile: Tile, values: np.ndarray) -> tuple[Tile, np.ndarray]:
    mean = values.sum(axis=0, dtype=np.float64) / tile.lengths[0]
    centred = np.where(np.arange(len(values))[:, None] < tile.lengths, values - mean, 0)
    return tile._replace(values=centred.astype(np.float32)), mean
