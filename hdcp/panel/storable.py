"""Labels and attributes in the types that NetCDF and Zarr hold."""

from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr


def plain_labels(labels: xr.Variable) -> xr.Variable | None:
    """Categories become their values, and intervals, periods or mixed objects text. None if they are fine as is."""
    is_numpy = isinstance(labels.dtype, np.dtype)
    if (is_numpy and labels.dtype != object) or labels.chunks is not None:
        return None
    values = np.asarray(labels.values, object)
    if is_numpy and any(all(isinstance(each, kind) for each in values.flat) for kind in (str, bytes, cftime.datetime)):
        return None
    inferred = pd.Series(values.ravel()).infer_objects()
    if isinstance(inferred.dtype, np.dtype) and inferred.dtype != object:
        plain = inferred.to_numpy()
    else:
        plain = np.array(["" if pd.isna(each) is True else str(each) for each in values.flat], object)
    return xr.Variable(labels.dims, plain.reshape(labels.shape), labels.attrs)


def plain_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Truth values become 0 and 1, None is left out, and what is neither numbers nor text becomes text."""
    return {str(name): _plain(value) for name, value in attrs.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value
    try:
        array = np.asarray(value)
    except ValueError:  # Lists of several lengths.
        return str(value)
    if array.ndim > 1 or array.dtype.kind not in "iufbU":
        return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
    return array.astype(np.int8)[()] if array.dtype.kind == "b" else value
