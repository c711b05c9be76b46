"""All that hdcp takes from xarray's private interface. Without it, each function has a way that is only slower."""

import contextlib
import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing


def aligned_dataset(
    variables: dict[Hashable, xr.Variable],
    coords: dict[Hashable, xr.Variable],
    indexes: dict[Hashable, xr.Index],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """A Dataset of variables that are known to fit together. The constructor's checks are skipped."""
    with contextlib.suppress(AttributeError, TypeError):
        return xr.Dataset._construct_direct(variables | coords, set(coords), attrs=attrs, indexes=indexes)
    return xr.Dataset(variables, xr.Coordinates(coords, indexes), attrs)


def read_on_demand(array: xr.backends.BackendArray) -> Any:
    """Data for an `xarray.Variable` that are read when first used, and can then be written to, like those of a file."""
    lazy: Any = indexing.LazilyIndexedArray(array)
    with contextlib.suppress(AttributeError, TypeError):
        return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
    return np.array(lazy)


@functools.cache
def netcdf_lock() -> Any:
    """The lock under which xarray calls the netCDF library, which is not safe for threads."""
    with contextlib.suppress(ImportError):
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

        return NETCDF4_PYTHON_LOCK
    with xr.backends.NetCDF4DataStore.open("hdcp-lock.nc", mode="w", diskless=True) as store:  # Makes no file.
        return store.lock
