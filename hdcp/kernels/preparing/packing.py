"""From a block of raw series, shaped (time, component), to tiles."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.simd.lanes import LANES, aligned, load, new_tile, prefetch, splat, store

_ROWS_AHEAD = 12


@subroutine
def _include(figures: tuple[float, ...], raw: float, counts: bool) -> tuple[float, float, float, float]:
    (count, total, low, high), value = figures, np.float64(raw)
    present = counts & (value == value)
    lower, higher = value if value < low else low, value if value > high else high
    return count + (1.0 if present else 0.0), total + (value if present else 0.0), lower, higher


def summarise(block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The count, sum, minimum and maximum of each column, in float64 and without the NaNs."""
    count, total, low, high = (np.full(block.shape[1], start) for start in (0.0, 0.0, np.inf, -np.inf))
    _summarise(block, count, total, low, high)
    return count, total, low, high


@kernel
def _summarise(block: np.ndarray, count: np.ndarray, total: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    last = len(block) - 1
    for t in range(0, len(block), 4):  # Four rows share each load and store of the four figures.
        a, b, c, d = block[t], block[min(t + 1, last)], block[min(t + 2, last)], block[min(t + 3, last)]
        for j in range(len(count)):
            figures = _include((count[j], total[j], low[j], high[j]), a[j], True)
            figures = _include(_include(figures, b[j], t + 1 <= last), c[j], t + 2 <= last)
            count[j], total[j], low[j], high[j] = _include(figures, d[j], t + 3 <= last)


def pack_adjacent(block: np.ndarray, first: int, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A tile of the LANES gapless columns from `first` on, centred and scaled in float64."""
    values = aligned((len(block), LANES), zeroed=False)
    _pack_adjacent(block, first, centre, 1 / scale, values)
    return values


@kernel
def _pack_adjacent(block: np.ndarray, first: int, centre: np.ndarray, inverse: np.ndarray, values: np.ndarray) -> None:
    for t in range(len(block)):
        for lane in range(0, LANES + 1, 64 // block.itemsize):  # Rows lie too far apart for the processor to guess.
            prefetch(block, (t + _ROWS_AHEAD) * block.shape[1] + first + lane)
        for lane in range(len(centre)):
            values[t, lane] = (block[t, np.uint64(first + lane)] - centre[lane]) * inverse[lane]


def pack(
    block: np.ndarray, columns: np.ndarray, centre: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `pack_adjacent`, for any columns. Gaps are closed up; the second tile has the time step of each value."""
    values, steps = aligned((len(block), LANES)), np.zeros((len(block), LANES), np.int32)
    _pack(block, columns, centre, 1 / scale, np.zeros(LANES, np.int64), values, steps)
    return values, steps


@kernel
def _pack(
    block: np.ndarray,
    columns: np.ndarray,
    centre: np.ndarray,
    inverse: np.ndarray,
    filled: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
) -> None:
    for t in range(len(block)):
        for lane in range(LANES):
            value, row = block[t, columns[lane]], filled[lane]
            present = value == value
            # Without a branch, which scattered gaps would defeat: the next value overwrites a gap.
            values[row, lane] = (value - centre[lane]) * inverse[lane] if present else 0.0
            steps[row, lane] = t
            filled[lane] += present


@kernel
def add_up(values: np.ndarray, strides: np.ndarray, rows: int) -> np.ndarray:
    """The sums of each lane's runs of `strides[0, lane]` values, in a tile of `rows` rows."""
    sums, is_uniform = new_tile(rows), True
    for lane in range(LANES):
        is_uniform &= strides[0, lane] == strides[0, 0]
    for lane in range(1 if is_uniform else LANES):
        stride = int(strides[0, lane])
        for row in range(rows):
            run = range(row * stride, min((row + 1) * stride, len(values)))
            if is_uniform:
                total = splat(0)
                for t in run:
                    total += load(values, t)
                store(sums, row, total)
            else:
                for t in run:
                    sums[row, lane] += values[t, lane]
    return sums
