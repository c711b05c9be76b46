"""The components of a panel: which of them make one test, and arrays that must lie on them."""

import dataclasses
import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.layout import SMALLEST_BLOCK
from hdcp.errors import InputError
from hdcp.panel.inputs import Panel


def read_by(panel: Panel, by: Any) -> tuple[Hashable, ...]:
    """The dimensions that the option `by` names, in the data's order."""
    names = [] if by is None else list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
    for name in names:
        if name not in panel.component_dims:
            choices = ", ".join(map(repr, panel.component_dims)) or "none"
            raise InputError(f"by names {name!r}, but the data's dimensions other than time are: {choices}.")
    return tuple(dim for dim in panel.component_dims if dim in names)


def tests_first(panel: Panel, by: tuple[Hashable, ...]) -> Panel:
    """Put `by` before the domain, so that the points of a test are adjacent, and a small test lies in one block."""
    data = panel.data.transpose(panel.dim, *by, ...)
    domain = data.dims[1 + len(by) :]
    test_bytes = len(panel.time) * math.prod(data.sizes[dim] for dim in domain) * data.dtype.itemsize
    if (
        by
        and data.chunks
        and test_bytes <= SMALLEST_BLOCK
        and any(len(sizes) > 1 for sizes in data.chunks[1 + len(by) :])
    ):
        data = data.copy(data=data.variable.chunk(dict.fromkeys(by, "auto") | dict.fromkeys(domain, -1)).data)
    return dataclasses.replace(panel, data=data)


def on_grid(array: Any, panel: Panel, option: str) -> xr.Variable:
    """Check that `array` lies on some or all of the panel's component dimensions, and put it in their order."""
    array = _labelled(array, panel, option)
    if array.dtype.kind not in "iufb":
        raise InputError(f"{option} must hold numbers, but has the dtype {array.dtype}.")
    way_out = f"Bring it onto the data's grid first, for example with {option}.interp_like(data)."
    for dim in array.dims:
        if dim not in panel.component_dims:
            raise InputError(
                f"{option} is on another grid: it has the dimension {dim!r}, and the data's points have "
                f"{panel.component_dims}. Rename that dimension, or average over it."
            )
        if array.sizes[dim] != panel.data.sizes[dim]:
            raise InputError(
                f"{option} is on another grid: {dim!r} has {array.sizes[dim]} points, and {panel.data.sizes[dim]} "
                f"in the data. {way_out}"
            )
        if dim in array.indexes and dim in panel.data.indexes:
            own, wanted = array.indexes[dim], panel.data.indexes[dim]
            places = _places(own, wanted)
            if places.min() < 0:
                raise InputError(
                    f"{option} is on another grid: it lacks the data's {dim} = {wanted[places.argmin()]}. {way_out}"
                )
            array = array if np.all(np.diff(places) == 1) else array.isel({dim: places})
    for name, own in array.coords.variables.items():  # The positions of a curvilinear grid.
        wanted = panel.data.coords.variables.get(name)
        is_position = own.ndim > 1 and own.dtype.kind == "f" and own.chunks is None
        if is_position and wanted is not None and wanted.chunks is None and set(own.dims) == set(wanted.dims):  # noqa: SIM102
            if not np.allclose(own.transpose(*wanted.dims), wanted, equal_nan=True):
                raise InputError(f"{option} is on another grid: its {name!r} differs from the data's. {way_out}")
    return array.variable


def _labelled(array: Any, panel: Panel, option: str) -> xr.DataArray:
    if isinstance(array, xr.DataArray):
        return array
    if isinstance(array, pd.Series) and len(panel.component_dims) == 1:
        return xr.DataArray(array.to_numpy(), {panel.component_dims[0]: np.asarray(array.index)}, panel.component_dims)
    if np.shape(array) != panel.data.shape[1:]:
        raise InputError(
            f"{option} is on another grid: it has the shape {np.shape(array)}, and the data's points have "
            f"{panel.data.shape[1:]}. Pass a DataArray with named dimensions, or an array of that shape."
        )
    return xr.DataArray(np.asarray(array), dims=panel.component_dims)


def _places(own: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Where each wanted label is in `own`, or -1. Files often store one grid in different precisions."""
    if own.equals(wanted):
        return np.arange(len(own))
    if own.has_duplicates:
        return np.full(len(own), -1)
    if own.dtype.kind == "f" == wanted.dtype.kind:
        order, tolerance = own.argsort(), 1e-6 * np.abs(wanted).max()
        places = own[order].astype(float).get_indexer(wanted.astype(float), method="nearest", tolerance=tolerance)
        return np.where(places < 0, -1, order[places])
    return own.get_indexer(wanted)
