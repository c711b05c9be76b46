"""Write a result as Zarr or NetCDF, chunk by chunk."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.graph import elementwise, evenly_chunked
from hdcp.engine.running import from_cluster, write_locally
from hdcp.panel.storable import plain_attributes, plain_labels
from hdcp.panel.time_axis import MISSING_TEXT, xarray_knows_text
from hdcp.status import ABSENT

_PYTHON_TEXT = np.dtype(object, metadata={"element_type": str})  # How xarray marks objects that are all text.
_LARGEST_READ = 4 * 2**20  # In bytes.


def write_zarr(result: xr.Dataset, path: Path) -> None:
    """This process writes, also what a cluster computes: its workers may see another disk under the same path."""
    result = result.copy()
    lazy = [values for values in result.variables.values() if values.chunks is not None]
    for values, array in zip(lazy, from_cluster([values.data for values in lazy]), strict=True):
        values.data = array
    result = _storable(result)
    if "status" in result.data_vars and result.status.dtype.kind == "i":
        result.variables["status"].encoding["fill_value"] = ABSENT  # A result from a file brings its own, or none.
    with _quietly():
        write_locally(lambda: result.to_zarr(path, zarr_format=3))


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """For a computed result, in memory or in a file."""
    result = _storable(result)
    for name in result.xindexes:
        axis = result.variables[name]
        axis.encoding["_FillValue"] = None  # CF allows no missing value along an axis,
        if axis.size and isinstance(axis.values[0], str):
            axis.encoding["dtype"] = "S1"  # and text only as an array of characters.
    with _quietly():
        write_locally(lambda: result.to_netcdf(path, engine="netcdf4"))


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
    result = result.reset_index(stacked) if stacked else result
    plain = {name: plain_labels(values) for name, values in result.coords.variables.items()}
    result = result.assign_coords({name: values for name, values in plain.items() if values is not None}).copy()
    result.attrs = plain_attributes(result.attrs)
    for name, values in result.variables.items():
        stored = {dim: size for dim, size in values.encoding.get("preferred_chunks", {}).items() if dim in values.dims}
        if stored and values.chunks is None and values.nbytes > _LARGEST_READ and name not in result.xindexes:
            values.data = values.chunk(stored).data  # Else xarray would read all variables at once.
        values.attrs = plain_attributes(values.attrs)
        values.encoding = {key: value for key, value in values.encoding.items() if "chunks" not in key}
        if values.dtype.kind == "O" and values.encoding.get("dtype") == "S1":  # NetCDF's characters do not suit Zarr.
            values.encoding = {}
        if values.chunks:
            values.data = evenly_chunked(values.data)
    return result if xarray_knows_text() else _with_python_text(result)


def _with_python_text(result: xr.Dataset) -> xr.Dataset:
    """Older xarray writes no NumPy strings to NetCDF, and computes lazy objects just to see that they are text."""
    texts = {}
    for name, values in result.variables.items():
        has_dates = values.encoding.get("missing_value") == MISSING_TEXT
        if has_dates or "T" in (values.dtype.kind, np.dtype(values.encoding.get("dtype")).kind):
            attrs = values.attrs | ({"missing_value": MISSING_TEXT} if has_dates else {})
            texts[name] = xr.Variable(values.dims, elementwise(_as_python_text, values.data, _PYTHON_TEXT), attrs)
    return result.assign(texts)


def _as_python_text(values: np.ndarray) -> np.ndarray:
    texts = np.asarray(values).astype(object)
    return np.where(pd.isna(texts), MISSING_TEXT, texts).astype(_PYTHON_TEXT)
