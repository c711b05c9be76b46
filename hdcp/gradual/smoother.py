"""The smoothed mean less the benchmark, as matrix products. Each pattern of gaps has its own matrices."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hdcp.gradual.record import Prepared, Record
from hdcp.kernels.fitting.local_linear import smoother_matrix
from hdcp.kernels.simd.lanes import LANES
from hdcp.noise.paths import Path
from hdcp.noise.spectra import Spectra
from hdcp.panel.tiles import Tile, for_lanes

_INITIAL_POWER = 0.9  # The initial mean has the bandwidth h ** this, which is wider than h as (A6) asks.
_CACHED_WEIGHTS = 2_000_000  # A bound on memory. It does not change any result.


@dataclass(frozen=True)
class Filters:
    """The linear filters for a series that has values at the `rows` of a record. They act on those values alone."""

    record: Record
    rows: np.ndarray
    bandwidth: float
    tested_rows: slice
    _paths: dict[Spectra, Path] = field(default_factory=dict)

    @cached_property
    def times(self) -> np.ndarray:
        return self.record.times[self.rows]

    @cached_property
    def tested(self) -> slice:
        return self._own(self.tested_rows)

    @cached_property
    def smoother(self) -> np.ndarray:
        return smoother_matrix(self.times, self.times, self.bandwidth)

    @cached_property
    def benchmark(self) -> np.ndarray:
        """The weights of the benchmark: all zero if it is given."""
        if self.record.benchmark == "initial":
            return smoother_matrix(self.times, self.times[:1], self.bandwidth**_INITIAL_POWER)[0]
        weights, period = np.zeros(len(self.rows)), self._own(self.record.period)
        weights[period] = 1 / max(period.stop - period.start, 1)
        return weights

    @cached_property
    def deviation(self) -> np.ndarray:
        return (self.smoother - self.benchmark).astype(np.float32)

    def path(self, counts: np.ndarray, spectra: Spectra) -> Path:
        """Of the tested deviations. `counts` are those of the bins, which follow from the `rows`."""
        if spectra not in self._paths:
            self._paths[spectra] = Path.of(self.deviation[self.tested], counts, spectra)
        return self._paths[spectra]

    def _own(self, rows: slice) -> slice:
        return slice(*np.searchsorted(self.rows, [rows.start, rows.stop]).tolist())


class Smoothed(NamedTuple):
    """A tile, and the filters of its lanes. Arrays are (value, lane) as in the tile, and in its units."""

    tile: Tile
    filters: list[Filters]
    """One for each lane in use, or a single one if they all have the same gaps."""
    offset: np.ndarray
    """What centring took from the deviation: the mean if the benchmark is given, else zero."""

    def lanes(self) -> Iterator[tuple[slice, Filters]]:
        """Runs of lanes that share their filters."""
        starts = [lane for lane, each in enumerate(self.filters) if not lane or each is not self.filters[lane - 1]]
        for start, stop in zip(starts, [*starts[1:], LANES], strict=True):
            yield slice(start, stop), self.filters[start]

    def deviation(self) -> np.ndarray:
        """The smoothed mean less the benchmark. NaN after a lane's last value."""
        deviation = np.full(self.tile.values.shape, np.nan)
        for lanes, filters in self.lanes():
            count = len(filters.rows)
            deviation[:count, lanes] = filters.deviation @ self.tile.values[:count, lanes]
        return deviation + self.offset

    def benchmark(self) -> np.ndarray:
        values = self.tile.values
        return np.concatenate([each.benchmark @ values[: len(each.rows), lanes] for lanes, each in self.lanes()])

    def residuals(self) -> np.ndarray:
        """What the smoother leaves. Zero after a lane's last value."""
        residuals = self.tile.values.astype(np.float64)
        for lanes, filters in self.lanes():
            own = residuals[: len(filters.rows), lanes]
            own -= filters.smoother @ own
        return residuals

    def is_tested(self) -> np.ndarray:
        is_tested = np.zeros(self.tile.values.shape, bool)
        for lanes, filters in self.lanes():
            is_tested[filters.tested, lanes] = True
        return is_tested

    def with_values(self, values: np.ndarray) -> "Smoothed":
        """Other series with the same gaps."""
        return self._replace(tile=self.tile._replace(values=values.astype(np.float32)))

    def rows(self) -> np.ndarray:
        """(value, series): the row of each value of the lanes in use, and 0 after their last."""
        used = slice(self.tile.width)
        is_value = np.arange(len(self.tile.values))[:, None] < self.tile.lengths[:, used]
        return np.where(is_value, self.tile.steps[: len(is_value), used], 0)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `scatter`, for the lanes in use. `values` has just their columns."""
        return np.take_along_axis(values, self.rows(), axis=0)

    def scatter(self, values: np.ndarray, out: np.ndarray) -> None:
        """Put values, shaped as the tile, at their rows and columns of the block `out`."""
        for lanes, filters in self.lanes():
            columns = self.tile.columns[lanes]
            out[filters.rows[:, None], columns] = values[: len(filters.rows), lanes][:, : len(columns)]


def smooth(prepared: Prepared, record: Record, bandwidth: float, tested_rows: slice) -> Iterator[Smoothed]:
    """The testable series of a block, tile by tile."""

    @lru_cache(max(_CACHED_WEIGHTS // len(record.times) ** 2, 2))
    def filters_for(rows: bytes) -> Filters:
        return Filters(record, np.frombuffer(rows, np.int32), bandwidth, tested_rows)

    for tile in prepared.tiles():
        counts = tile.lengths[0].astype(int)
        is_alike = np.all(counts == counts[0]) and np.all(tile.steps[: counts[0]] == tile.steps[: counts[0], :1])
        patterns = [tile.steps[: counts[lane], lane].tobytes() for lane in range(1 if is_alike else tile.width)]
        distinct = {pattern: filters_for(pattern) for pattern in dict.fromkeys(patterns)}
        centres = for_lanes(prepared.screening.mean[tile.columns]) if record.benchmark == "given" else 0.0
        yield Smoothed(tile, [distinct[pattern] for pattern in patterns], centres / tile.scale)
