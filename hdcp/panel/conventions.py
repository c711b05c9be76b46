"""What the CF conventions ask of a result, so that other tools open it and place it."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.versions import VERSION

_DEGREES = {"latitude": ("degrees_north", 90), "longitude": ("degrees_east", 360)}
"""The units, and the largest value."""
_MAP_AXES = {
    "latitude_longitude": {"y": "latitude", "x": "longitude"},
    "rotated_latitude_longitude": {"y": "grid_latitude", "x": "grid_longitude"},
}
_PROJECTED_AXES = {"y": "projection_y_coordinate", "x": "projection_x_coordinate"}


def global_attributes(analysis: str, variable: str) -> dict[str, str]:
    """The history has no date, so that the same analysis gives the same file."""
    title = analysis.replace("_", " ").capitalize() + (f" of {variable}" if variable else "")
    return {"Conventions": "CF-1.11", "title": title, "history": f"hdcp {VERSION}: {analysis}"}


def point_to_mapping(
    variables: Mapping[Any, xr.Variable], mapping: Hashable | None, dims: tuple[Hashable, ...]
) -> None:
    """Name the grid `mapping` in each variable that lies on the map, which the component dimensions `dims` include."""
    if mapping is not None and dims:
        for values in variables.values():
            if len({*dims} & {*values.dims}) >= min(len(dims), 2):
                values.attrs["grid_mapping"] = str(mapping)


def describe_coordinates(coords: Mapping[Any, xr.Variable], dates: Hashable | None, mapping: Hashable | None) -> None:
    """Add the names and units that the input left out. What it states stays. `dates` names the axis of dates."""
    kind = None if mapping is None else coords[mapping].attrs.get("grid_mapping_name")
    axes = {} if kind is None else _MAP_AXES.get(kind, _PROJECTED_AXES)
    for name, values in coords.items():
        standard = "time" if name == dates else axes.get(name) or _place(name, values)
        standard = values.attrs.get("standard_name", standard)
        added = {"long_name": str(name)} if standard is None else {"standard_name": standard}
        if standard in _DEGREES:
            added["units"] = _DEGREES[standard][0]
        values.attrs = values.attrs | {key: text for key, text in added.items() if key not in values.attrs}


def _place(name: Hashable, values: xr.Variable) -> str | None:
    """Latitude or longitude: by the units, or without any by the name, if the values allow it."""
    for place, (units, largest) in _DEGREES.items():
        if values.attrs.get("units") == units:
            return place
        is_named = str(name).lower() in (place, place[:3]) and values.dtype.kind in "iuf"
        if is_named and "units" not in values.attrs and values.chunks is None:
            return None if np.any(np.abs(values.values) > largest) else place
    return None
