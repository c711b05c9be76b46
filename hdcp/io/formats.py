"""Write a result as Zarr or NetCDF, chunk by chunk."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from hdcp.engine.graph import evenly_chunked
from hdcp.engine.running import locally

_LARGEST_READ = 4 * 2**20  # In bytes.


def write_zarr(result: xr.Dataset, path: Path) -> None:
    """A lazy result is written by the workers that compute it."""
    is_lazy = any(values.chunks is not None for values in result.variables.values())
    with _quietly(), contextlib.nullcontext() if is_lazy else locally():
        _storable(result).to_zarr(path)


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """For a computed result, in memory or in a file."""
    with _quietly(), locally():
        _storable(result).to_netcdf(path)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|The data type .* Zarr V3 specification")
        # xarray hides this for missing dates too, but its threads undo each other's filters.
        warnings.filterwarnings("ignore", "invalid value encountered in cast", module="xarray.coding.times")
        yield


def _storable(result: xr.Dataset) -> xr.Dataset:
    """Neither format holds a stacked index, and Zarr needs chunks of one size, which a selection may have spoilt."""
    stacked = [dim for dim in result.dims if isinstance(result.indexes.get(dim), pd.MultiIndex)]
    result = (result.reset_index(stacked) if stacked else result).copy()
    for name, values in result.variables.items():
        stored = {dim: size for dim, size in values.encoding.get("preferred_chunks", {}).items() if dim in values.dims}
        if stored and values.chunks is None and values.nbytes > _LARGEST_READ and name not in result.xindexes:
            values.data = values.chunk(stored).data  # Else xarray would read all variables at once.
        values.encoding = {key: value for key, value in values.encoding.items() if "chunks" not in key}
        if values.chunks:
            values.data = evenly_chunked(values.data)
    return result
