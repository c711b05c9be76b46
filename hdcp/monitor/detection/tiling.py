"""The layout of a monitor's running figures in memory. The stored format does not depend on it."""

import collections
import weakref
from typing import Any

import numpy as np

from hdcp.kernels.simd.lanes import LANES


def as_tiles(rows: np.ndarray, padding: float = 0) -> np.ndarray:
    """From (row, component) to float32 (tile, row, lane), in which a step reads memory from end to end."""
    padded = np.pad(rows.astype(np.float32), ((0, 0), (0, -rows.shape[1] % LANES)), constant_values=padding)
    tiles = _new_tiles(padded.shape[1] // LANES, len(rows))
    tiles[:] = padded.reshape(len(rows), -1, LANES).transpose(1, 0, 2)
    return tiles


def from_tiles(tiles: np.ndarray, components: int, rows: int | slice = slice(None)) -> np.ndarray:
    chosen = np.moveaxis(tiles[:, rows], 0, -2)
    return chosen.reshape(*chosen.shape[:-2], -1)[..., :components].copy()


def _new_tiles(count: int, rows: int) -> np.ndarray:
    """Not zeroed. They start on a cache line."""
    memory = np.empty(count * rows * LANES + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][: count * rows * LANES].reshape(count, rows, LANES)


class Recycler:
    """Hands out tiles, and reuses those that nobody holds any more: fresh pages cost more than a whole step."""

    def __init__(self, count: int, rows: int) -> None:
        self._shape = count, rows
        self._free = collections.deque((_new_tiles(count, rows) for _ in range(2)), maxlen=2)
        for tiles in self._free:
            tiles.fill(0)  # Else the first steps would pay for the pages.

    def __reduce__(self) -> tuple[Any, ...]:
        return Recycler, self._shape

    def take(self) -> np.ndarray:
        """To keep the tiles, keep this very array, not a view of it."""
        try:
            tiles = self._free.pop()
        except IndexError:
            tiles = _new_tiles(*self._shape)
        lent = tiles.view()
        weakref.finalize(lent, self._free.append, tiles)
        return lent
