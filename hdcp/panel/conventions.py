"""What the CF conventions ask of a result, so that other tools open it and place it."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from hdcp.versions import VERSION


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
