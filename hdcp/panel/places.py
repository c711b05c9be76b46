"""Which coordinates tell where a component lies, and those places as points."""

import re

import numpy as np
import xarray as xr

from hdcp.panel.decoding import in_degrees

EARTH_RADIUS = 6371.0
"""The mean radius, in km."""

_AT_GREENWICH = 1e-4  # Degrees: above the rounding of 360 in float32.

_PLANAR = (("y", "x"), ("northing", "easting"))

_SIGNS = {
    "longitude": (r"degrees?_?e(ast)?", r"(nav_|[xtuvg]|grid_|cell_)?(lons?|long|longitudes?|lng)(_\w+)?"),
    "latitude": (r"degrees?_?n(orth)?", r"(nav_|[xtuvg]|grid_|cell_)?(lats?|latitudes?)(_\w+)?"),
}


def find_place(data: xr.DataArray | xr.Dataset, kind: str) -> xr.DataArray | None:
    """The "latitude" or the "longitude", in degrees: by CF metadata, and else by name."""
    units, names = _SIGNS[kind]
    numeric = [label for label in data.coords.values() if label.dtype.kind in "iuf"]
    declared = [
        label
        for label in numeric
        if label.attrs.get("standard_name") == kind or re.fullmatch(units, str(label.attrs.get("units")).lower())
    ]
    named = [label for label in numeric if re.fullmatch(names, str(label.name).lower())]
    named.sort(key=lambda label: str(label.name).lower() not in (kind, kind[:3]))
    found = [label for label in declared + named if not str(label.name).endswith(("_bnds", "_bounds"))]
    return in_degrees(min(found, key=lambda label: label.ndim == 0)) if found else None


def find_places(grid: xr.Dataset) -> tuple[tuple[xr.DataArray, xr.DataArray] | None, bool]:
    """The latitudes and longitudes if the components differ in both, or else the y and x of scattered ones.

    The second value says whether they lie on a sphere.
    """
    north, east = find_place(grid, "latitude"), find_place(grid, "longitude")
    if north is not None and east is not None and north.ndim and east.ndim:
        return (north, east), True
    numeric = {name: labels for name, labels in grid.coords.items() if labels.dtype.kind in "iuf"}
    planar = [(numeric[y], numeric[x]) for y, x in _PLANAR if y in numeric and x in numeric]
    return next(filter(are_scattered, planar), None), False


def are_scattered(places: tuple[xr.DataArray, xr.DataArray] | None) -> bool:
    return places is not None and places[0].dims == places[1].dims and places[0].ndim == 1


def points_of(first: np.ndarray, second: np.ndarray, is_spherical: bool) -> np.ndarray:
    """(place, axis), for a k-d tree: straight lines between them rank as true distances do."""
    if not is_spherical:
        return np.column_stack([first, second])
    north, east = np.radians(first, dtype=float), np.radians(second, dtype=float)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def eastwards(lon: np.ndarray) -> np.ndarray:
    """Longitudes that rise in the same order on any convention: from the widest gap, or else from Greenwich."""
    lon, known = lon.astype(float), lon[np.isfinite(lon)]
    if not known.size or float(known.max()) - float(known.min()) > 360:  # No degrees, or more than one turn.
        return lon
    lon -= 360 * np.floor((lon + _AT_GREENWICH) / 360)
    lon[np.isfinite(lon)] = from_widest_gap(lon[np.isfinite(lon)])
    return lon


def from_widest_gap(lon: np.ndarray) -> np.ndarray:
    """A region across the date line or the Greenwich meridian comes out in one piece."""
    known = np.unique(lon)
    gaps = np.diff(known, prepend=known[-1] - 360)
    if gaps.max() <= 1.5 * max(gaps[0], np.median(gaps) if len(gaps) > 3 else 0):
        return lon
    return np.where(lon < known[gaps.argmax()], lon + 360, lon)
