"""Whether the coordinates of two files say the same, and what it means if they do not."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.panel.places import find_place

_ROUNDING = 1e-6  # Of the largest value: positions are often computed anew for each file, in single precision.
_SHARE_OF_A_CELL = 0.01
_PART_OF_TIME = re.compile(r".*(time|date).*|year|season|month|week|day|dayofyear|hour|forecast_?(period|month)")
_PROJECTION_TEXTS = ("crs_wkt", "spatial_ref", "epsg_code", "proj4")


def agree(first: np.ndarray, other: np.ndarray) -> bool:
    """Whether they are equal but for rounding. A missing value contradicts nothing."""
    if first.shape != other.shape:
        return False
    if np.array_equal(first, other):
        return True
    is_unknown = pd.isna(first) | pd.isna(other)
    if not {first.dtype.kind, other.dtype.kind} <= set("iuf") or "f" not in (first.dtype.kind, other.dtype.kind):
        return bool(np.all((first.astype(object) == other.astype(object)) | is_unknown))
    known = np.unique(first[np.isfinite(first)]).astype(float)
    tolerance = _ROUNDING * np.abs(known).max(initial=0)
    if first.ndim == 1:
        tolerance = min(tolerance, _SHARE_OF_A_CELL * np.diff(known).min(initial=np.inf))
    is_near = np.abs(first.astype(float) - other) <= tolerance
    return bool(np.all(is_near | is_unknown | (first.astype("f4") == other.astype("f4"))))


def same_projection(first: Mapping[Any, Any], other: Mapping[Any, Any]) -> bool:
    """By the attributes of two grid mappings. CF's parameters count before a text, which each program spells anew."""
    shared = first.keys() & other.keys()
    numbers = [key for key in shared if all(np.asarray(each[key]).dtype.kind in "iuf" for each in (first, other))]
    texts = ["grid_mapping_name"] if "grid_mapping_name" in shared else shared.intersection(_PROJECTION_TEXTS)
    return all(agree(np.ravel(first[key]), np.ravel(other[key])) for key in (*numbers, *texts))


def compared(panel: xr.DataArray) -> list[Hashable]:
    """The coordinates that say what and where the series are. WRF repeats its positions for each time."""
    places = [place.name for place in positions(panel) if place.ndim > 1]
    return [name for name, label in panel.coords.items() if "time" not in label.dims or name in places]


def positions(panel: xr.DataArray) -> list[xr.DataArray]:
    return [place for kind in ("latitude", "longitude") if (place := find_place(panel, kind)) is not None]


def follows_time(label: xr.DataArray) -> bool:
    """Whether it differs from file to file by nature, as the start of a forecast does."""
    names = (str(label.name).lower(), str(label.attrs.get("standard_name")))
    is_time = label.dtype.kind in "mM" or " since " in str(label.attrs.get("units"))
    return label.name not in label.dims and (is_time or any(map(_PART_OF_TIME.fullmatch, names)))


def names_the_series(label: xr.DataArray) -> bool:
    """Whether CF's attributes, or its being a position, show that a coordinate says what was measured or where."""
    is_marked = bool(label.attrs.keys() & {"cf_role", "axis", "positive", "standard_name", "units"})
    return is_marked or label.name in [place.name for place in positions(label)]
