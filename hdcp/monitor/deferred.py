"""Arrays that are worked out when they are first read, by the means that xarray gives its file backends."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from hdcp.panel.xarray_internals import read_on_demand

Reader = Callable[[tuple[slice, ...]], np.ndarray]


class _Windowed(BackendArray):
    def __init__(self, read: Reader, shape: tuple[int, ...], dtype: Any) -> None:
        self.shape, self.dtype, self._read_window = shape, np.dtype(dtype), read

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        window = self._read_window(tuple(at if isinstance(at, slice) else slice(at, at + 1 or None) for at in key))
        return np.asarray(window[tuple(slice(None) if isinstance(at, slice) else 0 for at in key)], self.dtype)


class _Whole:
    """Reads windows of an array that is made once."""

    def __init__(self, make: Callable[[], np.ndarray], shape: tuple[int, ...]) -> None:
        self._make, self._shape = make, shape

    @functools.cached_property
    def _values(self) -> np.ndarray:
        return np.reshape(self._make(), self._shape)

    def __call__(self, key: tuple[slice, ...]) -> np.ndarray:
        return np.array(self._values[key])


def windowed(read: Reader, shape: tuple[int, ...], dtype: Any) -> Any:
    """Data for an `xarray.Variable`. It is not a Dask array: no scheduler is involved."""
    return read_on_demand(_Windowed(read, shape, dtype))


def deferred(make: Callable[[], np.ndarray], shape: tuple[int, ...], dtype: Any) -> Any:
    """The same for an array that can only be made as a whole."""
    return windowed(_Whole(make, shape), shape, dtype)
