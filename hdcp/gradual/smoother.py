"""The smoothed mean less the benchmark, as matrix products. Each pattern of gaps has its own matrices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hdcp.gradual.record import Prepared, Record
from hdcp.kernels.band import FILTERS_AT_ONCE
from hdcp.kernels.lanes import LANES
from hdcp.kernels.local_linear import pick_knots, smoother_matrix
from hdcp.panel.tiles import Tile, for_lanes

_INITIAL_POWER = 0.9  # The initial mean has the bandwidth h ** this, which is wider than h as (A6) asks.
_KNOT_ANGLE = 0.3
_VALUES_PER_TERM = 4
_CACHED_WEIGHTS = 2_000_000


@dataclass(frozen=True)
class Filters:
    """The linear filters for a series that has values at the `rows` of a record. They act on those values alone."""

    record: Record
    rows: np.ndarray
    bandwidth: float
    tested_rows: slice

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

    @cached_property
    def norms(self) -> np.ndarray:
        """The standard error of each deviation under white noise of variance one. NaN where it is not tested."""
        norms, weights = np.full(len(self.rows), np.nan, np.float32), self.deviation[self.tested]
        norms[self.tested] = np.sqrt(np.einsum("ij,ij->i", weights, weights)) + 1e-6
        return norms

    @cached_property
    def contrasts(self) -> np.ndarray:
        """A few of the standardised deviations, whose largest stands for that over all tested times.

        Neighbouring times have almost the same weights. A unit vector on the arc between two others is at most
        1 / cos(angle / 2) times their weighted mean, and those that are left out lie close to such arcs.
        """
        directions = self.deviation[self.tested] / self.norms[self.tested, None]
        knots = pick_knots(directions, _KNOT_ANGLE)
        return directions if knots.all() else directions[knots] / np.cos(_KNOT_ANGLE / 2)

    @cached_property
    def degrees_of_freedom(self) -> float:
        return float(np.trace(self.smoother))

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal curves of rising frequency, twice as many as the smoother has degrees of freedom.

        They are a line and sines: polynomials of high degree would soak up the noise near the ends.
        """
        terms = min(round(2 * self.degrees_of_freedom), len(self.rows) // _VALUES_PER_TERM)
        place, number = (self.times - self.times[0]) / (self.times[-1] - self.times[0]), np.arange(terms)[:, None]
        return np.linalg.qr(np.where(number < 2, place**number, np.sin(np.pi * (number - 1) * place)).T)[0].T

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
        """Runs of lanes with their filters."""
        for lane, filters in enumerate(self.filters):
            yield slice(lane, lane + 1 if lane + 1 < len(self.filters) else LANES), filters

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

    def norms(self) -> np.ndarray:
        norms = np.full(self.tile.values.shape, np.nan)
        for lanes, filters in self.lanes():
            norms[: len(filters.rows), lanes] = filters.norms[:, None]
        return norms

    def each(self, figure: Callable[[Filters], float]) -> np.ndarray:
        """A figure of each lane's filters."""
        return for_lanes(np.array([figure(filters) for filters in self.filters]))

    def scatter(self, values: np.ndarray, out: np.ndarray) -> None:
        """Put values, shaped as the tile, at their rows and columns of the block `out`."""
        for lanes, filters in self.lanes():
            columns = self.tile.columns[lanes]
            out[filters.rows[:, None], columns] = values[: len(filters.rows), lanes][:, : len(columns)]

    def bank(self, name: str) -> np.ndarray:
        """The `contrasts` or the `basis` of all lanes, as the kernels take them."""
        count = -(-max(len(getattr(filters, name)) for filters in self.filters) // FILTERS_AT_ONCE) * FILTERS_AT_ONCE
        bank = np.zeros((count, len(self.tile.values), 1 if len(self.filters) == 1 else LANES), np.float32)
        for lanes, filters in self.lanes():
            weights = getattr(filters, name)
            bank[: len(weights), : len(filters.rows), lanes] = weights[..., None]
        return bank.reshape(-1, bank.shape[-1])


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
