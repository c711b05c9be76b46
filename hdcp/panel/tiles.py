"""The testable series of a block, packed for the kernels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdcp.kernels.fitting.cusum import make_trend
from hdcp.kernels.preparing.packing import add_up, pack, pack_adjacent
from hdcp.kernels.simd.lanes import LANES
from hdcp.panel.heap import room_in_heap
from hdcp.panel.screening import Screening

LONGEST = 1024
"""The most rows of a coarsened tile."""


class Tile(NamedTuple):
    """Up to `LANES` series side by side, each centred, over its range, and with its gaps closed up.

    Spare lanes repeat the last series. Arrays are (row, lane); a lane holds zeros after its last value.
    """

    columns: np.ndarray
    """Where in the block the series come from."""
    values: np.ndarray
    lengths: np.ndarray
    """One row: the number of values."""
    steps: np.ndarray
    """The time step of each value."""
    line: np.ndarray
    """The time of each value, centred and of unit norm."""
    scale: np.ndarray
    """The size of one unit of `values`, in the data's units."""

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def is_present(self) -> np.ndarray:
        """(row, lane): whether the lane has a value there."""
        return np.arange(len(self.values))[:, None] < self.lengths

    def trend(self, wanted: bool) -> np.ndarray:
        """The `trend` that kernels take."""
        return self.line if wanted else self.line[:0]

    def coarsened(self) -> tuple["Tile", np.ndarray]:
        """Long series as sums over runs of 2, 4, 8... values, and each lane's run length.

        Steps stay nearly as plain, and an autoregression of the sums reaches slower variability: no affordable order
        spans a year of daily values.
        """
        if len(self.values) <= LONGEST:
            return self, np.ones(LANES, np.int64)
        strides = 2 ** np.ceil(np.log2(np.maximum(self.lengths[0] / LONGEST, 1))).astype(np.int64)
        lengths = np.ceil(self.lengths / strides).astype(np.float32)
        rows = int(lengths.max())
        firsts = np.minimum(np.arange(rows)[:, None] * strides, len(self.values) - 1)
        # Series with different gaps share a run's sign as far as they can.
        steps = (np.take_along_axis(self.steps, firsts, axis=0) // strides * strides).astype(np.int32)
        values, line = (add_up(series, strides[None].astype(np.float32), rows) for series in (self.values, self.line))
        line /= np.linalg.norm(line, axis=0)
        return Tile(self.columns, values, lengths, steps, line, self.scale), strides


def tiles(block: np.ndarray, screening: Screening, times: np.ndarray) -> Iterator[Tile]:
    """The tested columns of a block, one tile at a time, so that each stays in cache. `times` places the time steps."""
    tested, length = np.flatnonzero(screening.tested), len(block)
    times = ((times - times[0]) / (times[-1] - times[0])).astype(np.float32)
    every_step = np.repeat(np.arange(length, dtype=np.int32)[:, None], LANES, axis=1)
    whole_line = _line(times, every_step, np.full((1, LANES), length, np.float32))
    lanes = np.pad(tested, (0, -len(tested) % LANES), "edge").reshape(-1, LANES) if len(tested) else tested
    centres, scales, counts = screening.mean[lanes], screening.range[lanes], screening.count[lanes].astype(np.float32)
    shortest = counts.min(axis=-1, initial=length).tolist()
    with room_in_heap():
        for row, (centre, scale) in enumerate(zip(centres, scales, strict=True)):
            columns, lengths = tested[row * LANES : (row + 1) * LANES], counts[row : row + 1]
            is_gapless = shortest[row] == length
            if is_gapless and len(columns) == LANES == columns[-1] - columns[0] + 1:
                values, steps = pack_adjacent(block, columns[0], centre, scale), every_step
            else:
                values, steps = pack(block, lanes[row], centre, scale)
            yield Tile(
                columns, values, lengths, steps, whole_line if is_gapless else _line(times, steps, lengths), scale
            )


def for_lanes(values: np.ndarray) -> np.ndarray:
    """A figure of each lane in use, repeated over the spare lanes as the last series is."""
    return values[np.minimum(np.arange(LANES), len(values) - 1)]


def as_row(values: np.ndarray) -> np.ndarray:
    """`for_lanes`, as the tile of one row that kernels take."""
    return for_lanes(values).astype(np.float32)[None]


def by_column(figures: list[np.ndarray], tested: np.ndarray, *leading: int) -> np.ndarray:
    """Join figures, shaped (*leading, lane), of all tiles of a block. Columns that are not `tested` get NaN."""
    joined = np.full((*leading, len(tested)), np.nan)
    if figures:
        joined[..., slice(None) if tested.all() else tested] = np.concatenate(figures, axis=-1)[..., : tested.sum()]
    return joined


def _line(times: np.ndarray, steps: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    line = times[steps]
    make_trend(line, lengths)
    return line
