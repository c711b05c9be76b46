"""Put weights and labels that the user gives onto the grid of the data, by label."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.inputs import Panel

DIM = "projection"

_WAY_OUT = "Build them from the data's own coordinates, or put them on its grid with reindex or interp."


def as_vectors(given: Any, panel: Panel) -> xr.DataArray:
    """Projection vectors in any of their forms, as (projection, *components) in the order of the data."""
    if isinstance(given, xr.Dataset) and "projections" in given:  # An earlier result.
        given = given["projections"]
    elif isinstance(given, xr.Dataset) and len(given) == 1 and DIM in given.dims:
        (given,) = given.values()
    elif isinstance(given, Mapping) and given and all(np.ndim(each) for each in given.values()):
        each = [on_grid(vector, panel, f"weights of {name!r}") for name, vector in given.items()]
        given = xr.concat(each, pd.Index(list(given), name=DIM), coords="minimal", compat="override", join="override")
    elif isinstance(given, pd.DataFrame):
        dim = _only_dim(panel, "projections")
        labels = panel.data.get_index(dim)
        is_by_row = len(given) == len(labels) and (given.index.isin(labels).all() or given.shape[1] != len(labels))
        table = given.T if is_by_row else given
        given = xr.DataArray(table.to_numpy(), {DIM: table.index.to_numpy(), dim: table.columns.to_numpy()}, (DIM, dim))
    elif isinstance(given, np.ndarray | list | tuple) and _as_array(given).ndim == panel.data.ndim:
        given = xr.DataArray(_as_array(given), dims=(DIM, *panel.component_dims))
    vectors = _labelled(given, panel, "projections")
    vectors = vectors if DIM in vectors.dims else vectors.expand_dims(DIM)
    if missing := [dim for dim in panel.component_dims if dim not in vectors.dims]:
        raise InputError(
            f"The projections are on another grid: they have the dimensions {vectors.dims}, and lack the data's "
            f"{missing[0]!r}. {_WAY_OUT}"
        )
    return _aligned(vectors, panel, "projections", (DIM,))


def on_grid(given: Any, panel: Panel, what: str) -> xr.DataArray:
    """One value for each component. A name means that coordinate of the data; absent dimensions are repeated."""
    if isinstance(given, str):
        if given not in panel.data.coords:
            known = ", ".join(repr(name) for name in panel.data.coords if name != panel.dim) or "none"
            raise InputError(f"The {what} name a coordinate {given!r} that the data lack. They have: {known}.")
        given = panel.data[given]
    return _aligned(_labelled(given, panel, what), panel, what, ())


def check_numbers(values: xr.DataArray, what: str) -> None:
    if values.dtype.kind not in "iufb":
        raise InputError(
            f"The {what} must be real numbers, but have dtype {values.dtype}. "
            "For labels of regions or sectors, use hdcp.projections.groups."
        )
    if values.chunks is None and np.isinf(values).any():
        raise InputError(f"The {what} hold an infinite value. Use 0 or NaN for a component that is to be left out.")


def _as_array(given: Any) -> np.ndarray:
    try:
        return np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
    except ValueError:
        raise InputError("The vectors differ in length. Give each one a value for every component.") from None


def _only_dim(panel: Panel, what: str) -> Hashable:
    if len(panel.component_dims) != 1:
        raise InputError(
            f"The {what} are a table, but the data's components have the dimensions {panel.component_dims}. "
            "Pass a DataArray with those."
        )
    return panel.component_dims[0]


def _labelled(given: Any, panel: Panel, what: str) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if isinstance(given, Mapping | pd.Series) and not isinstance(given, xr.Dataset):
        series, dim = pd.Series(given), _only_dim(panel, what)
        is_by_place = isinstance(series.index, pd.RangeIndex) and panel.data[dim].dtype.kind not in "iu"
        return xr.DataArray(series.to_numpy(), None if is_by_place else {dim: series.index.to_numpy()}, (dim,))
    if not isinstance(given, np.ndarray | list | tuple):
        raise InputError(f"The {what} must be a DataArray, a pandas object or an array, but are {given!r}.")
    values = _as_array(given)
    if values.shape != panel.data.shape[1:]:
        raise InputError(
            f"The {what} are on another grid: their shape is {values.shape}, and that of the data's components is "
            f"{panel.data.shape[1:]}. {_WAY_OUT}"
        )
    return xr.DataArray(values, dims=panel.component_dims)


def _aligned(values: xr.DataArray, panel: Panel, what: str, leading: tuple[str, ...]) -> xr.DataArray:
    data = panel.data
    for dim in values.dims:
        if dim in leading:
            continue
        if dim not in panel.component_dims:
            hint = f" Several vectors lie along a dimension named {DIM!r}." if leading else ""
            raise InputError(
                f"The {what} are on another grid: they have the dimension {dim!r}, and the data's components have "
                f"{panel.component_dims}. Rename or select it.{hint}"
            )
        if values.sizes[dim] != data.sizes[dim]:
            raise InputError(
                f"The {what} are on another grid: they have {values.sizes[dim]} values along {dim!r}, and the data "
                f"have {data.sizes[dim]}. {_WAY_OUT}"
            )
        if dim in values.indexes and dim in data.indexes and not values.indexes[dim].equals(data.indexes[dim]):
            values = values.isel({dim: _places(values.indexes[dim], data.indexes[dim], dim, what)})
    _check_positions(values, data, what)
    sizes = {dim: values.sizes[dim] for dim in leading} | {dim: data.sizes[dim] for dim in panel.component_dims}
    labels = {dim: values[dim].to_numpy() for dim in leading if dim in values.coords}
    return xr.DataArray(values.variable.set_dims(sizes).data, labels, tuple(sizes))


def _places(own: pd.Index, wanted: pd.Index, dim: Hashable, what: str) -> np.ndarray:
    """Where each label of the data is among `own`. Floats may differ as float32 and float64 do."""
    if own.has_duplicates or wanted.has_duplicates:
        raise InputError(f"The {what} cannot be matched to the data: labels along {dim!r} repeat. Make them unique.")
    if {own.dtype.kind, wanted.dtype.kind} <= set("iuf") and "f" in (own.dtype.kind, wanted.dtype.kind):
        order, targets = own.argsort(), wanted.astype(float)
        nearest = own[order].astype(float).get_indexer(targets, "nearest", tolerance=2e-7 * np.abs(targets).max())
        places = np.where(nearest < 0, -1, order[nearest])
    else:
        places = own.get_indexer(wanted)
    if (places < 0).any():
        raise InputError(
            f"The {what} are on another grid: along {dim!r} they lack the data's label {wanted[places.argmin()]}. "
            f"{_WAY_OUT}"
        )
    return places


def _check_positions(values: xr.DataArray, data: xr.DataArray, what: str) -> None:
    """A curvilinear grid has no index, so its two-dimensional coordinates are all that tells it from another."""
    for name in values.coords.keys() & data.coords.keys():
        own, theirs = values[name].variable, data[name].variable
        is_map = own.ndim > 1 and set(own.dims) == set(theirs.dims) and own.dtype.kind == theirs.dtype.kind == "f"
        is_at_hand = own.chunks is None and theirs.chunks is None
        if is_map and is_at_hand and not np.allclose(own.transpose(*theirs.dims), theirs, equal_nan=True):
            raise InputError(f"The {what} are on another grid: their coordinate {name!r} differs. {_WAY_OUT}")
