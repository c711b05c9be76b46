"""Many NetCDF files that follow one another in time, as one lazy variable.

`xarray.open_mfdataset` builds and aligns a Dataset for each file. Here only each file's times and grid are read.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.chunking import choose_chunks
from hdcp.io.grid_times import calendar_of, decode_times
from hdcp.io.grids import (
    bounds_name,
    check_complete,
    decode_values,
    decoded_panel,
    open_groups,
    time_coordinates,
    with_missing_marks,
)
from hdcp.io.locating import Place
from hdcp.io.periods import MOVED, period_starts
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.stacking import stacked
from hdcp.io.stations import is_ragged
from hdcp.io.variables import choose_variable
from hdcp.panel.xarray_internals import netcdf_lock

_SAME_CALENDARS = {"gregorian": "standard", "proleptic_gregorian": "standard"}


@dataclass(frozen=True)
class _Header:
    """What one file says about the variable."""

    path: str
    times: np.ndarray
    bounds: np.ndarray | None
    time_coding: tuple[tuple[str, str], ...]
    sizes: dict[str, int]
    grid: dict[str, np.ndarray]
    units: str


@dataclass(frozen=True)
class _File:
    """The steps of one file, which has its own scale and offset."""

    path: str
    modified: int
    """Lets Dask tell a rewritten file from the old one."""
    steps: int
    name: str
    has_time_dim: bool
    missing: tuple[str, ...]

    def __len__(self) -> int:
        return self.steps

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        with netcdf_lock(), netCDF4.Dataset(self.path) as file:
            stored = file[self.name]
            stored.set_auto_maskandscale(False)
            packed = stored[window] if self.has_time_dim else stored[window[1:]][None]
            attrs = with_missing_marks(stored.__dict__, packed.dtype, Reading(missing=self.missing))
        attrs.pop("coordinates", None)
        raw = xr.Dataset({"piece": ([f"axis_{axis}" for axis in range(packed.ndim)], packed, attrs)})
        return decode_values(raw)["piece"].values


def open_stack(places: list[Place], reading: Reading) -> xr.DataArray | None:
    """None if the files must be opened one by one: tiles, files that overlap, groups, stations and times as text."""
    if not (places := _with_the_variable(places, reading)):
        return None
    with open_groups(places[0], "netcdf") as groups:
        raw, name, time, group = choice = choose_variable(groups, reading)
        if time not in raw.variables:
            raise InputError(f"{time!r} has no labels, so the order of the files is unknown. Add a time coordinate.")
        if group or is_ragged(raw, time) or raw[time].dtype.kind not in "iuf":
            return None
        first, time_dims, bounds = decoded_panel(choice, reading), raw[time].dims, bounds_name(raw, name, time)
        stored = raw[name].encoding.get("preferred_chunks")
        coords = {key: label.variable.compute() for key, label in first.coords.items() if "time" not in label.dims}
    found = (_read_header(place.local, str(name), str(time), bounds, bool(reading.variables)) for place in places)
    headers = [header for header in found if header is not None and len(header.times)]
    if not headers:
        raise InputError(f"The files hold no time step of {name!r}. Check the pattern.")
    stamps, times = _decode_all(headers, str(time), reading)
    for header, labels in zip(headers, times, strict=True):
        difference = _difference(headers[0], header)
        if difference == "grid" and any(np.array_equal(labels, other) for other in times if other is not labels):
            return None
        if difference:
            raise InputError(f"{headers[0].path} and {header.path} differ in their {difference}. Open them apart.")
    order = sorted(range(len(headers)), key=lambda number: times[number][0])
    own, labels = (np.concatenate([each[number] for number in order]) for each in (stamps, times))
    if pd.Index(labels).has_duplicates:
        return None

    sizes = {**first.sizes, "time": len(labels)}
    dtype = np.result_type(first.dtype, np.float32)
    files = [
        _File(
            each.path, Path(each.path).stat().st_mtime_ns, len(each.times), str(name), bool(time_dims), reading.missing
        )
        for each in (headers[number] for number in order)
    ]
    attrs = {key: value for key, value in first.time.attrs.items() if key not in MOVED}
    coords |= time_coordinates(own, None if np.array_equal(own, labels) else labels, attrs)
    longest = max(map(len, times))
    piece: dict[Hashable, int] = {"time" if dim in time_dims else dim: size for dim, size in (stored or {}).items()}
    piece = choose_chunks(sizes | {"time": longest}, dtype.itemsize, piece)
    values = stacked(files, sizes, "time", dtype).chunk(choose_chunks(sizes, dtype.itemsize, piece))
    return xr.DataArray(values, coords, name=name, attrs=first.attrs)


def _with_the_variable(places: list[Place], reading: Reading) -> list[Place]:
    """From the first file that has the chosen variable at its top level: a folder often holds one variable per file."""
    if not reading.variables:
        return places
    for number, place in enumerate(places):
        with netcdf_lock(), netCDF4.Dataset(place.local) as file:
            if match(reading.variables[0], file.variables) is not None:
                return places[number:]
    return []


def _read_header(path: str, name: str, time: str, bounds: str | None, may_lack: bool) -> _Header | None:
    with netcdf_lock(), netCDF4.Dataset(path) as file:
        if name not in file.variables and may_lack:
            return None
        if name not in file.variables or time not in file.variables:
            raise InputError(
                f"{path} lacks {name!r} or {time!r}; it has {listed(file.variables)}. "
                f"Narrow the pattern, or choose with {option('variable')}."
            )
        if file.data_model.startswith("NETCDF3"):
            check_complete(path, sum(int(each.size) * each.dtype.itemsize for each in file.variables.values()))
        file.set_always_mask(False)
        values, axis = file[name], file[time]
        sizes = {
            dim: -1 if dim in axis.dimensions else size
            for dim, size in zip(values.dimensions, values.shape, strict=True)
        }
        grid = {dim: np.asarray(file[dim][:]) for dim, size in sizes.items() if size >= 0 and dim in file.variables}
        coding = tuple((key, str(axis.getncattr(key))) for key in ("units", "calendar") if key in axis.ncattrs())
        times = np.atleast_1d(axis[...])
        times = np.ma.filled(times.astype(float), np.nan) if isinstance(times, np.ma.MaskedArray) else times
        ends = (
            np.ma.filled(np.ma.atleast_2d(file[bounds][...]).astype(float), np.nan)
            if bounds in file.variables
            else None
        )
        return _Header(path, times, ends, coding, sizes, grid, str(getattr(values, "units", "")))


def _decode_all(headers: list[_Header], time: str, reading: Reading) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each file's own labels, and those by its bounds. Files that code them alike are decoded together, for speed."""
    groups: dict[Any, list[int]] = {}
    for number, header in enumerate(headers):
        groups.setdefault((header.time_coding, header.bounds is None), []).append(number)
    stamps: dict[int, np.ndarray] = {}
    times: dict[int, np.ndarray] = {}
    for (coding, _), members in groups.items():
        parts = [headers[number].times for number in members]
        bounds = [ends for number in members if (ends := headers[number].bounds) is not None]
        values, cuts = np.concatenate(parts), np.cumsum([len(part) for part in parts])[:-1]
        labels = decode_times(values, dict(coding), time, reading)
        starts = period_starts(values, np.concatenate(bounds) if bounds else None, dict(coding), time, reading)
        stamps.update(zip(members, np.split(labels, cuts), strict=True))
        times.update(zip(members, np.split(labels if starts is None else starts, cuts), strict=True))
    if len({labels.dtype.kind.replace("i", "f") for labels in times.values()}) > 1:
        raise InputError("The files differ in their calendar, or in the kind of their times. Open them apart.")
    return [stamps[number] for number in range(len(headers))], [times[number] for number in range(len(headers))]


def _difference(first: _Header, other: _Header) -> str | None:
    calendars = (calendar_of(dict(header.time_coding)) for header in (first, other))
    if len({_SAME_CALENDARS.get(calendar, calendar) for calendar in calendars}) > 1:
        return "calendar"
    if first.units != other.units:
        return f"units ({first.units!r} and {other.units!r})"
    if list(first.sizes.items()) != list(other.sizes.items()) or first.grid.keys() != other.grid.keys():
        return "grid"
    for dim, labels in first.grid.items():
        theirs = other.grid[dim]
        if not np.array_equal(labels, theirs):
            is_rounded = labels.dtype.kind == "f" and np.array_equal(labels.astype("f4"), theirs.astype("f4"))
            if not is_rounded:
                return "grid"
    return None
