"""The map that a grid lies on: its two axes, and the CF grid mapping that describes its projection."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from hdcp.panel.places import find_place

_SIGNS_OF_A_MAPPING = ("grid_mapping_name", "crs_wkt", "spatial_ref")
_AXES = {
    "Y": ("latitude", ("projection_y_coordinate", "grid_latitude"), ("y", "rlat", "northing")),
    "X": ("longitude", ("projection_x_coordinate", "grid_longitude"), ("x", "rlon", "easting")),
}


def find_grid_mapping(variables: Mapping[Any, xr.Variable], data: xr.DataArray | None = None) -> Hashable | None:
    """The name of the scalar coordinate that holds the projection. Of several, the one that `data` name.

    It is found by its content, since arithmetic may drop the attribute that points to it.
    """
    found = [
        name
        for name, values in variables.items()
        if not values.ndim and any(sign in values.attrs for sign in _SIGNS_OF_A_MAPPING)
    ]
    named = "" if data is None else str(data.attrs.get("grid_mapping", data.encoding.get("grid_mapping", "")))
    preferred = [name for name in named.replace(":", " ").split() if name in found]
    return next(iter(preferred or found), None)


def map_dims(data: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """The dimensions that run north and east, if both have labels."""
    y, x = (_axis(data, letter) for letter in _AXES)
    return None if y is None or x is None or y == x else (y, x)


def _axis(data: xr.Dataset, letter: str) -> Hashable | None:
    place, standard_names, names = _AXES[letter]
    axes = {dim: data.variables[dim].attrs for dim in data.dims if dim in data.coords and data[dim].dtype.kind in "iuf"}
    for dim, attrs in axes.items():
        if attrs.get("axis") == letter or attrs.get("standard_name") in standard_names:
            return dim
    if (degrees := find_place(data, place)) is not None and degrees.name in axes:
        return degrees.name
    return next((dim for dim in axes if str(dim).lower() in names), None)
