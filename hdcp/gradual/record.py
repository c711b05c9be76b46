"""The time axis as the smoother sees it, and the series of a block on that axis."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.gradual.runs import mean_of_runs
from hdcp.noise.bins import Binning, Bins
from hdcp.noise.cycle import FEWEST_CYCLES, Season
from hdcp.panel.screening import Screening, screen
from hdcp.panel.tiles import LONGEST, Tile, tiles
from hdcp.panel.time_axis import TimeAxis
from hdcp.status import Status

USABLE = (Status.TESTED, Status.CONSTANT)
"""For a mean over series."""
_ENOUGH_IN_BENCHMARK = 5  # A convention. The band allows for the error of their mean, whatever their number.


@dataclass(frozen=True)
class Record:
    """The rows that are smoothed. A row is a time step or, in a record of over `LONGEST` steps, the mean of a run."""

    times: np.ndarray
    """The paper's j / n for each row. Absent steps leave holes."""
    length: int
    """The paper's n: the number of rows, with the absent ones."""
    row_of_step: np.ndarray
    benchmark: str
    """One of "period", "initial" and "given". A given benchmark has been subtracted from the data."""
    period: slice
    """The rows of the benchmark period. The rows after it are tested."""
    season: Season | None
    elapsed: np.ndarray
    stride: int
    """The time steps in a usual row."""
    binning: Binning
    """Of the rows."""
    retained: float
    """The share of the noise variance that is left after fitting the cycle."""

    @property
    def first_steps(self) -> np.ndarray:
        """The first time step of each row."""
        return np.flatnonzero(np.diff(self.row_of_step, prepend=-1))

    def level(self, block: np.ndarray) -> tuple[np.ndarray, Screening]:
        """A block without its seasonal cycle, and its screening."""
        screening = screen(block)
        if self.season is None:
            return block, screening
        anomalies = self.season.remove(block, screening, self.elapsed, True)
        with np.errstate(invalid="ignore"):
            levels = anomalies.plain * screening.range + screening.mean
        levels = np.where(screening.status == Status.CONSTANT, block, levels)
        return levels, dataclasses.replace(screen(levels), status=anomalies.status)

    def anomalies(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For averaging: a block without its cycle and each series' level, and those levels. NaN if one is unusable.

        The level is the mean of the benchmark period, or else of the record. Against a given benchmark it is 0.
        """
        values, screening = self.level(block)
        values = np.where(np.isin(screening.status, USABLE), values.astype(np.float64), np.nan)
        if self.benchmark == "given":
            return values, np.zeros(block.shape[1])
        steps = np.searchsorted(self.row_of_step, [self.period.start, self.period.stop])
        period = values[slice(*steps)] if self.benchmark == "period" else values
        counts = np.where(self.has_benchmark(period), np.sum(~np.isnan(period), axis=0), np.nan)
        levels = np.nansum(period, axis=0) / counts
        return values - levels, levels

    def prepare(self, block: np.ndarray, tested_rows: slice) -> "Prepared":
        """Bring a block onto the rows. A series needs values both in the benchmark period and in `tested_rows`."""
        values, screening = self.level(block)
        status = screening.status
        if len(self.times) < len(values):
            values = mean_of_runs(values, self.first_steps)
            screening = screen(values)
            status = np.where(status == Status.TESTED, screening.status, status)
        is_short = np.isnan(values[tested_rows]).all(axis=0) | ~self.has_benchmark(values[self.period])
        status = np.where((status == Status.TESTED) & is_short, Status.TOO_FEW_VALUES, status).astype(np.int8)
        return Prepared(values, dataclasses.replace(screening, status=status), self.times)

    def bins(self, tile: Tile) -> Bins:
        return self.binning.reduce(tile, False)

    @staticmethod
    def has_benchmark(period: np.ndarray) -> np.ndarray:
        """Whether each series has five values in the benchmark `period`, or half of a shorter one."""
        return np.sum(~np.isnan(period), axis=0) >= min(_ENOUGH_IN_BENCHMARK, len(period) / 2)


class Prepared(NamedTuple):
    """A block, shaped (row, point)."""

    values: np.ndarray
    screening: Screening
    times: np.ndarray

    def tiles(self) -> Iterator[Tile]:
        return tiles(self.values, self.screening, self.times)


def make_record(time: TimeAxis, benchmark: str, period: slice, season: Season | None) -> Record:
    """`period` holds the time steps of the benchmark period, and is empty for other benchmarks."""
    positions = time.positions
    stride = -(-len(time) // LONGEST)
    # Runs are counted back from the last step, which matters most, and are cut at the ends of the benchmark period.
    runs = (positions - positions[-1] - 1) // stride
    is_first = np.diff(runs, prepend=-np.inf) > 0
    is_first[[period.start, period.stop]] = True
    rows = np.cumsum(is_first) - 1
    times = (np.bincount(rows, positions) / np.bincount(rows) + 1) / (positions[-1] + 1)
    period = slice(int(rows[period.start]), int(rows[period.stop]))
    binning = Binning.of(runs[is_first] - runs[0], round(season.length) if season and stride == 1 else None)
    retained = 1 - min(season.length / len(time), 1 / FEWEST_CYCLES) if season else 1.0
    length = int(positions[-1] // stride + 1)
    return Record(times, length, rows, benchmark, period, season, time.elapsed, stride, binning, retained)
