"""One lazy array from pieces that are read one at a time, such as files that follow one another."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import xarray as xr
from xarray.core import indexing


class Piece(Protocol):
    """It holds no open file, so it can be sent to a worker."""

    def __len__(self) -> int:
        """Its length along the dimension of the stack."""

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        """Values that are unpacked, with NaN for those that are missing."""


def stacked(pieces: Sequence[Piece], sizes: Mapping[Hashable, int], along: str, dtype: np.dtype) -> xr.Variable:
    array = _Stack(pieces, tuple(sizes.values()), list(sizes).index(along), dtype)
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(array))


class _Stack(xr.backends.BackendArray):
    """Reads from the pieces that a slice touches."""

    def __init__(self, pieces: Sequence[Piece], shape: tuple[int, ...], axis: int, dtype: np.dtype) -> None:
        self.pieces, self.shape, self.axis, self.dtype = pieces, shape, axis, dtype
        self.starts = np.cumsum([0, *map(len, pieces)])

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        window = [part if isinstance(part, slice) else slice(part, part + 1) for part in key]
        steps = np.arange(self.shape[self.axis])[window[self.axis]]
        owners = np.searchsorted(self.starts, steps, side="right") - 1
        values = np.empty([len(range(size)[part]) for size, part in zip(self.shape, window, strict=True)], self.dtype)
        for owner in np.unique(owners) if values.size else []:
            own = steps[owners == owner] - self.starts[owner]
            inside = list(window)
            inside[self.axis] = slice(own[0], own[-1] + 1, window[self.axis].step)
            values[(slice(None),) * self.axis + (owners == owner,)] = self.pieces[owner].read(tuple(inside))
        return values[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]
