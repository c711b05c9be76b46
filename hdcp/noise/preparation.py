"""From a raw block to the series that are tested, without their cycle and their regressors."""

import dataclasses
import itertools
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
from hdcp.noise.members import Departures, Ensemble
from hdcp.noise.spectra import Spectra
from hdcp.noise.terms import Terms, least_squares, split_block
from hdcp.noise.ties import highest_scores
from hdcp.panel.inputs import Panel
from hdcp.panel.regressors import Regressor
from hdcp.panel.screening import FEWEST_VALUES, screen
from hdcp.panel.tiles import Tile, as_row, for_lanes, tiles
from hdcp.status import Status

QUANTITIES = ("mean", "variance")

_ONES = np.ones((1, LANES), np.float32)
# Tiles in a group share many small NumPy calls, which hold the GIL. The rows keep it within a few MB.
_GROUP_TILES, _GROUP_ROWS = 8, 4096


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
    regressors: tuple[Regressor, ...] = ()
    shape: Regressor | None = None
    """The known shape whose size is sought, unless that is the line. It is prepared as a last regressor."""
    members: int = 1

    @property
    def terms(self) -> tuple[Regressor, ...]:
        return self.regressors if self.shape is None else (*self.regressors, self.shape)

    @property
    def tests_against_trend(self) -> bool:
        """For the variance, the trend is one of the mean, and is gone before the test."""
        return self.trend and self.quantity == "mean"

    @property
    def has_coefficients(self) -> bool:
        """For the variance, the regressors are only taken out of the mean."""
        return bool(self.regressors) and self.quantity == "mean"

    def is_testable(self, block: np.ndarray) -> np.ndarray:
        return screen(self.data_of(block)).tested

    def data_of(self, block: np.ndarray) -> np.ndarray:
        """(time, column): the data of a block, or the mean of its members, with the gaps of the terms."""
        block = block if self.members == 1 else self.ensemble(block).mean
        return split_block(block, self.terms)[0] if self.terms else block

    def ensemble(self, block: np.ndarray) -> Ensemble:
        return Ensemble.of(block, self.members, self.terms, self.season)

    def bins(self, series: "Series", trend: bool = True) -> Bins:
        """With their terms, and without their line if the model has one, unless `trend` is false."""
        trend &= self.tests_against_trend
        bins = self.with_terms(self.binning.reduce(series.tested, trend), series)
        if not trend and series.terms is None:
            return bins
        plain = self.binning.reduce(series.tested if series.terms is None else series.terms.plain, False)
        return bins._replace(plain=plain.as_term[:, 0] / np.where(bins.are_flat, np.inf, bins.scales)[:, None])

    def with_terms(self, bins: Bins, series: "Series") -> Bins:
        for tile in series.terms.tiles if series.terms else ():
            bins = bins.beside(self.binning.reduce(tile, False).as_term)
        return bins


def choose_spectra(method: Method) -> Spectra:
    return Spectra(False, int(method.order or 2)) if isinstance(method, Sieve) else Spectra()


def choose_model(
    panel: Panel, method: Method, season: Any, trend: bool, quantity: str, in_true_time: bool = False
) -> tuple[Model, dict[str, Any]]:
    """The model, and attributes that say what it is.

    A slope lives `in_true_time`: irregular dates go into bins of equal duration, and all seasons count alike.
    """
    check_flag("trend", trend)
    check_choice("quantity", quantity, QUANTITIES)
    cycle, done = find_season(panel.time, season)
    about = {"season": done, "trend": trend, "quantity": quantity}
    period = round(cycle.length) if cycle else None
    if in_true_time:
        time = panel.time
        positions = time.positions if time.is_regular else np.round(time.elapsed / time.elapsed[-1] * (len(time) - 1))
        about = {"season": done, "time_axis": "regular" if time.is_regular else "irregular"}
        return Model(time.elapsed, cycle, trend, quantity, Binning.of(positions, period), scales_seasons=False), about
    binning = Binning.of(panel.time.positions, period, choose_spectra(method).most_bins)
    if quantity == "variance":  # Shared bins serve `noise=` and regions, which it has no use for. They cost power.
        binning = dataclasses.replace(binning, usual_span=0.9)
    # Bins of whole years are alike without scaling, and then are the yearly means themselves.
    scales_seasons = isinstance(method, Published) or binning.width < (period or 0)
    return Model(panel.time.elapsed, cycle, bool(trend), quantity, binning, scales_seasons), about


class Series(NamedTuple):
    """One tile of components, in the forms that an analysis needs."""

    tested: Tile
    measured: Tile
    """Gives the shift in the data's units. For the variance it holds the residuals."""
    retained: np.ndarray
    """One row: the share of the noise variance that is left after fitting the cycle."""
    block: np.ndarray
    """The raw values of all columns."""
    mean_steps: tuple[Tile, np.ndarray] | None = None
    """For the variance: the anomalies, and the breaks of their mean that were taken out."""
    robust_slopes: np.ndarray | None = None
    """For Theil and Sen's estimator: its slopes, in the data's units."""
    learnt: np.ndarray | None = None
    """What unforced data have told about all columns: see `own_spectra`."""
    terms: Terms | None = None
    """The regressors, which are taken out of `tested` and `measured`."""
    departures: Departures | None = None
    """Of the members, if the series are their mean."""

    @property
    def unit(self) -> np.ndarray:
        """For each series, the size of one unit of `tested` in the data's units, on average over the seasons."""
        tile, lanes = self.measured, slice(self.measured.width)
        if tile is self.tested:
            return tile.scale[lanes]
        steps = [np.abs(np.diff(each.values[:, lanes], axis=0)).sum(axis=0) + 1e-30 for each in (tile, self.tested)]
        return tile.scale[lanes] * steps[0] / steps[1]


def prepare(block: np.ndarray, model: Model) -> tuple[np.ndarray, Iterator[Series]]:
    """The status of each column, and the tested ones tile by tile."""
    if model.members > 1:
        ensemble = model.ensemble(block)
        status, series = prepare(ensemble.mean, dataclasses.replace(model, members=1))
        return status, (_with_departures(each, ensemble) for each in series)
    return _beside_regressors(block, model) if model.terms else _Anomalies(block, model).series()


def in_groups(all_series: Iterator[Series], model: Model) -> Iterator[list[Series]]:
    count = min(max(_GROUP_ROWS // len(model.times), 1), _GROUP_TILES)
    while group := list(itertools.islice(all_series, count)):
        yield group


def anomalies_of(block: np.ndarray, model: Model) -> np.ndarray:
    """The columns of a block without their cycle, each in some unit. One that cannot be tested is 0 or NaN."""
    found = _Anomalies(block, model)
    return np.where((found.status == Status.TESTED) | np.isnan(block), found.plain, 0)


def allow_for_cycle_and_ties(scores: np.ndarray, series: Series) -> np.ndarray:
    """`scores` has the tile's series on its last axis."""
    columns = series.tested.columns
    return np.minimum(scores * series.retained[0, : len(columns)], highest_scores(series.block, columns))


class _Anomalies:
    """A block without its cycle."""

    def __init__(self, block: np.ndarray, model: Model) -> None:
        self._block, self._model, self.raw = block, model, screen(block)
        self._found = model.season and model.season.remove(block, self.raw, model.times, model.trend)
        self.status = self._found.status if self._found else self.raw.status
        self.plain = self._found.plain if self._found else block

    def series(self, status: np.ndarray | None = None) -> tuple[np.ndarray, Iterator[Series]]:
        """Of the columns that `status`, or else their own, says are tested."""
        status = self.status if status is None else status
        found, plain = self._found, self.tiles(status)
        pairs: Iterator[tuple[Tile, Tile]] = ((tile, tile) for tile in plain)
        if found and self._model.scales_seasons and self._model.quantity == "mean":
            pairs = zip(self.tiles(status, found.scaled), plain, strict=True)
        return status, (
            Series(a, b, as_row(found.retained[a.columns]) if found else _ONES, self._block) for a, b in pairs
        )

    def tiles(self, status: np.ndarray, values: np.ndarray | None = None) -> Iterator[Tile]:
        if not self._found:
            yield from tiles(self._block, dataclasses.replace(self.raw, status=status), self._model.times)
            return
        screening = screen(values := self.plain if values is None else values)
        screening = dataclasses.replace(screening, status=status, range=np.maximum(screening.range, 1e-30))
        for tile in tiles(values, screening, self._model.times):
            yield tile._replace(scale=tile.scale * for_lanes(self.raw.range[tile.columns]))


def _with_departures(series: Series, ensemble: Ensemble) -> Series:
    others, multiples = (series.terms.tiles, series.terms.multiples) if series.terms else ((), None)
    return series._replace(departures=ensemble.in_rows([series.measured, *others], multiples))


def _beside_regressors(block: np.ndarray, model: Model) -> tuple[np.ndarray, Iterator[Series]]:
    """Each regressor loses its own cycle, and the series lose the regressors."""
    values, drivers = split_block(block, model.terms)
    data, others = _Anomalies(values, model), [_Anomalies(each, model) for each in drivers]
    is_short = data.raw.count < FEWEST_VALUES + len(drivers)
    status = np.where((data.status == Status.TESTED) & is_short, np.int8(Status.TOO_FEW_VALUES), data.status)
    for other in others:
        faults = np.where(other.status == Status.CONSTANT, np.int8(Status.COLLINEAR_REGRESSORS), other.status)
        status = np.where(status == Status.TESTED, faults, status)

    def fitted(status: np.ndarray) -> Iterator[tuple[Series, np.ndarray]]:
        # A tile of one column has it in every lane, and so serves all series.
        each = [x.tiles(status) if len(x.status) > 1 else itertools.cycle(x.tiles(x.status)) for x in others]
        for series, *own in zip(data.series(status)[1], *each, strict=False):
            own = [tile._replace(columns=series.tested.columns) for tile in own]
            terms, are_collinear = least_squares(series.tested, own, model.trend)
            yield series._replace(tested=(rest := terms.rest), measured=rest, terms=terms), are_collinear

    found = list(fitted(status))
    if any(are_collinear.any() for _, are_collinear in found):
        status[np.concatenate([each.tested.columns[are_collinear] for each, are_collinear in found])] = (
            Status.COLLINEAR_REGRESSORS
        )
        found = list(fitted(status))
    return status, (series for series, _ in found)
