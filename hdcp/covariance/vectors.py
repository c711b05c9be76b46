"""Projection vectors in the forms that users have them in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.grid import as_array
from hdcp.panel.inputs import Panel

DIM = "projection"

_WHAT = "projections"


def as_vectors(given: Any, panel: Panel) -> xr.DataArray:
    """As (projection, *components), in the order of the data."""
    vectors = panel.grid.labelled(_stacked(given, panel), _WHAT)
    vectors = vectors if DIM in vectors.dims else vectors.expand_dims(DIM)
    if missing := [dim for dim in panel.component_dims if dim not in vectors.dims]:
        raise panel.grid.mismatch(_WHAT, f"they have the dimensions {vectors.dims}, and lack the data's {missing[0]!r}")
    vectors = panel.grid.align(vectors, _WHAT, (DIM,))
    if vectors.dtype.kind not in "iufb":
        raise InputError(
            f"The projections must be real numbers, but have dtype {vectors.dtype}. "
            "For labels of regions or sectors, use hdcp.projections.groups."
        )
    if vectors.chunks is None and np.isinf(vectors).any():
        raise InputError("The projections hold an infinite value. Use 0 or NaN for a component that is to be left out.")
    return vectors


def _stacked(given: Any, panel: Panel) -> Any:
    """Several vectors as one DataArray. A single one is passed on as it is."""
    if isinstance(given, xr.Dataset) and "projections" in given:  # An earlier result.
        return given["projections"]
    if isinstance(given, xr.Dataset) and len(given) == 1 and DIM in given.dims:
        return next(iter(given.values()))
    if isinstance(given, Mapping) and given and all(np.ndim(each) for each in given.values()):
        each = [panel.on_grid(one, f"weights of {name!r}").set_dims(panel.grid.sizes) for name, one in given.items()]
        return xr.DataArray(xr.Variable.concat(each, DIM), {DIM: pd.Index(list(given), name=DIM)})
    if isinstance(given, pd.DataFrame):
        dim = panel.grid.only_dim(_WHAT)
        labels = panel.data.get_index(dim)
        is_by_row = len(given) == len(labels) and (given.index.isin(labels).all() or given.shape[1] != len(labels))
        table = given.T if is_by_row else given
        return xr.DataArray(table.to_numpy(), {DIM: table.index.to_numpy(), dim: table.columns.to_numpy()}, (DIM, dim))
    if isinstance(given, np.ndarray | list | tuple) and (values := as_array(given, _WHAT)).ndim == panel.data.ndim:
        return xr.DataArray(values, dims=(DIM, *panel.component_dims))
    return given
