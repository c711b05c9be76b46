"""Arrays that are worked out when they are first read, by the means that xarray gives its file backends."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from hdcp.panel.xarray_internals import read_on_demand


class _Deferred(BackendArray):
    def __init__(self, make: Callable[[], np.ndarray], shape: tuple[int, ...], dtype: Any) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._make, self._values = make, np.empty(0)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        if not self._values.size:
            self._values = np.asarray(self._make(), self.dtype).reshape(self.shape)
        return np.array(self._values[key], self.dtype)


def deferred(make: Callable[[], np.ndarray], shape: tuple[int, ...], dtype: Any) -> Any:
    """Data for an `xarray.Variable`. It is not a Dask array: no scheduler is involved."""
    return read_on_demand(_Deferred(make, shape, dtype))
