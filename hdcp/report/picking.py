"""Finds the components of a result that a user means: a place, a box, a label or a mask."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.places import find_place

_PLACES = {"lat": "latitude", "latitude": "latitude", "lon": "longitude", "longitude": "longitude"}


def pick(result: xr.Dataset, where: Any, labels: Mapping[str, Any]) -> xr.DataArray:
    """A mask over the components. With nothing asked for, it has the one with the clearest change."""
    if isinstance(where, Mapping):
        where, labels = None, {**where, **labels}
    if where is None and not labels:
        return _clearest(result)
    mask = xr.ones_like(result.status, bool) if where is None else _given_mask(result, where)
    points: dict[Hashable, tuple[xr.DataArray, float]] = {}
    for name, wanted in labels.items():
        values, kind = _labels_named(result, name)
        if isinstance(wanted, slice):
            mask = mask & _within(values, wanted, kind, name)
        elif (kind or values.dtype.kind == "f") and np.ndim(wanted) == 0:
            points[kind or name] = values, _check_point(values, wanted, kind, name)
        else:
            mask = mask & _equal(values, wanted, name)
    if not mask.any():
        raise InputError("No component of the result lies in this selection. Widen it.")
    return _nearest(mask, points).transpose(*result.status.dims)


def _clearest(result: xr.Dataset) -> xr.DataArray:
    """Resampled p-values tie at their smallest, so the statistic decides."""
    if "deviation" in result:
        strength = (abs(result.deviation) - result.margin).max(result.attrs["dim"])
        strength = strength.max("phase") if "phase" in strength.dims else strength
    elif "statistic" in result and result.statistic.dims == result.status.dims:
        strength = result.statistic
    else:
        strength = result.changed.astype(float)
    first = np.arange(strength.size).reshape(strength.shape) == strength.fillna(-np.inf).values.argmax()
    return (xr.ones_like(result.status, bool) & strength.copy(data=first)).transpose(*result.status.dims)


def _given_mask(result: xr.Dataset, where: Any) -> xr.DataArray:
    status = result.status
    if not (isinstance(where, xr.DataArray) and where.dtype == bool and set(where.dims) <= set(status.dims)):
        found = f"{where.dtype} over {where.dims}" if isinstance(where, xr.DataArray) else type(where).__name__
        raise InputError(
            f"where must be a boolean DataArray over {status.dims}, such as result.changed, or a dictionary of "
            f"labels, but is {found}."
        )
    try:
        where = where.reindex_like(status, fill_value=False)
    except ValueError:
        raise InputError(
            f"where has the sizes {dict(where.sizes)} and the result {dict(status.sizes)}. Give it the result's grid."
        ) from None
    return xr.ones_like(status, bool) & where.variable.compute()


def _labels_named(result: xr.Dataset, name: str) -> tuple[xr.DataArray, str | None]:
    """A coordinate or a map of the result, and whether that is its "latitude" or "longitude"."""
    places = {kind: find_place(result.status, kind) for kind in ("latitude", "longitude")}
    for kind, place in places.items():
        if place is not None and (name == place.name or (name not in result.coords and _PLACES.get(name) == kind)):
            return place, kind
    dims = set(result.status.dims)
    if name not in (*dims, *result.variables) or not set(result[name].dims) <= dims:
        known = ", ".join(map(str, dict.fromkeys([*result.status.dims, *result.status.coords]))) or "none"
        raise InputError(f"The result's components have no label {name!r}. They have: {known}.")
    return result[name], None


def _number(wanted: Any, name: str) -> float:
    if isinstance(wanted, xr.DataArray | np.ndarray) and not wanted.ndim:
        wanted = wanted.item()
    if not isinstance(wanted, Real) or not np.isfinite(float(wanted)):
        raise InputError(f"{name} must be a finite number, but is {wanted!r}. South and west are negative.")
    return float(wanted)


def _within(values: xr.DataArray, box: slice, kind: str | None, name: str) -> xr.DataArray:
    """Both ends count. Longitudes run east from the first to the second, and other ends may come in any order."""
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} has no numbers to take a range of. Give a label, or a list of labels.")
    start = float(values.min()) if box.start is None else _number(box.start, name)
    stop = float(values.max()) if box.stop is None else _number(box.stop, name)
    is_open = box.start is None or box.stop is None
    if kind == "longitude" and not is_open:
        slack = 360 * float(np.finfo(np.float32).eps)  # Labels are often rounded to single precision.
        return ((values - start + slack) % 360 <= (stop - start) % 360 + 2 * slack) | (stop - start >= 360)
    start, stop = (start, stop) if is_open else sorted((start, stop))
    return (values >= start) & (values <= stop)


def _equal(values: xr.DataArray, wanted: Any, name: str) -> xr.DataArray:
    """Compared as text too, since a command line cannot tell the station 42 from the station "42"."""
    texts, mask = values.astype(str), xr.zeros_like(values, bool)
    for label in np.ravel(wanted).tolist():
        found = (texts == str(label)) | (values.dtype.kind in "iufb" and isinstance(label, Real) and values == label)
        if not found.any():
            known = list(dict.fromkeys(texts.values.ravel().tolist()))
            raise InputError(
                f"No component has the {name} {label!r}. There are: {', '.join(known[:8])}"
                + (", ..." if len(known) > 8 else ".")
            )
        mask = mask | found
    return mask


def _check_point(values: xr.DataArray, wanted: Any, kind: str | None, name: str) -> float:
    """Refuse a point that is further from every label than the labels are from each other."""
    number, known = _number(wanted, name), np.unique(values.values[np.isfinite(values.values)]).astype(float)
    distances, gaps = np.abs(known - number), np.diff(known)
    if kind == "longitude":
        around = np.unique(known % 360)
        distances, gaps = 180 - np.abs(distances % 360 - 180), np.sort(np.diff(around, append=around[0] + 360))[:-1]
    if distances.min() > gaps.max(initial=1.0 if kind else 0.0):
        raise InputError(
            f"{name} {number:g} lies outside the result, whose labels run from {known[0]:g} to {known[-1]:g}."
        )
    return number


def _nearest(mask: xr.DataArray, points: dict[Hashable, tuple[xr.DataArray, float]]) -> xr.DataArray:
    """Of the components in `mask`, those with the labels that are nearest to `points`."""
    searches: list[tuple[Any, list[xr.DataArray]]] = []
    if {"latitude", "longitude"} <= set(points):
        (lat, north), (lon, east) = points.pop("latitude"), points.pop("longitude")
        y, y0, x = np.deg2rad(lat.astype(float)), np.deg2rad(north), np.deg2rad(lon.astype(float) - east)
        haversine = np.sin((y - y0) / 2) ** 2 + np.cos(y) * np.cos(y0) * np.sin(x / 2) ** 2
        searches.append((haversine, [lat, lon]))
    for kind, (values, wanted) in points.items():
        apart = abs(values - wanted)
        searches.append((180 - abs(apart % 360 - 180) if kind == "longitude" else apart, [values]))
    for distance, labels in searches:
        distance = distance.where(mask, np.inf).fillna(np.inf)
        best = dict(zip(distance.dims, np.unravel_index(distance.values.argmin(), distance.shape), strict=True))
        for values in labels:
            mask = mask & (values == values.variable.isel(best, missing_dims="ignore").values)
    return mask
