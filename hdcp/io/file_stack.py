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
from hdcp.io.agreement import agree, compared, follows_time, same_projection
from hdcp.io.chunking import choose_chunks
from hdcp.io.grid_times import calendar_of
from hdcp.io.grids import (
    PROJECTION_ATTRIBUTES,
    check_complete,
    decoded_clock,
    decoded_panel,
    decoded_values,
    numeric_marks,
    open_groups,
    read_clock,
)
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.stacking import stacked
from hdcp.io.stations import is_ragged
from hdcp.io.variables import choose_variable
from hdcp.panel.periods import MOVED, bounds_name, time_coordinates
from hdcp.panel.xarray_internals import netcdf_lock

_SAME_CALENDARS = {"gregorian": "standard", "proleptic_gregorian": "standard"}
_CODING = ("units", "calendar", "scale_factor", "add_offset")


@dataclass(frozen=True)
class _Header:
    """What one file says about the variable."""

    path: str
    times: xr.Variable
    bounds: xr.Variable | None
    sizes: dict[str, int]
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
    missing: tuple[float, ...]

    def __len__(self) -> int:
        return self.steps

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        with netcdf_lock(), netCDF4.Dataset(self.path) as file:
            packed = _stored(file[self.name], window if self.has_time_dim else window[1:])
        return decoded_values(packed, "netcdf", self.missing).values[... if self.has_time_dim else None]


def open_stack(places: list[Place], reading: Reading) -> xr.DataArray | None:
    """None if the files must be opened one by one and joined: for groups, stations, times as text, times that repeat,
    and any difference between the files but in time.
    """
    if not (places := _with_the_variable(places, reading)):
        return None
    with open_groups(places[0], "netcdf") as groups:
        raw, name, time, group = choice = choose_variable(groups, reading)
        if time not in raw.variables:
            raise InputError(f"{time!r} has no labels, so the order of the files is unknown. Add a time coordinate.")
        if group or is_ragged(raw, time) or raw[time].dtype.kind not in "iuf":
            return None
        first, time_dims, bounds = (
            decoded_panel(choice, "netcdf", reading),
            raw[time].dims,
            bounds_name(raw, name, time),
        )
        stored = raw[name].encoding.get("preferred_chunks")
        coords = {key: label.variable.compute() for key, label in first.coords.items() if "time" not in label.dims}
    headers, known = list[_Header](), dict[str, xr.Variable]()
    for place in places:
        with netcdf_lock(), netCDF4.Dataset(place.local) as file:
            if name not in file.variables and reading.variables:
                continue
            header = _read_header(file, place.local, str(name), str(time), bounds)
            labels = {key: _first_step(file[key], time_dims) for key in compared(first) if key in file.variables}
        if not header.times.size:
            continue
        headers.append(header)
        known = labels if len(headers) == 1 else known
        differing = [key for key in known if key not in labels or not _same_label(known[key], labels[key])]
        if not _same_layout(headers[0], header) or not all(follows_time(first[key]) for key in differing):
            return None
        coords = {key: label for key, label in coords.items() if key not in differing}
    if not headers:
        raise InputError(f"The files hold no time step of {name!r}. Check the pattern.")
    stamps, times = _decode_all(headers, str(time), reading)
    order = sorted(range(len(headers)), key=lambda number: times[number][0])
    own, starts = (np.concatenate([each[number] for number in order]) for each in (stamps, times))
    if pd.Index(starts).has_duplicates:
        return None

    sizes = {**first.sizes, "time": len(starts)}
    dtype, missing = np.result_type(first.dtype, np.float32), tuple(numeric_marks(reading.missing))
    files = [
        _File(each.path, Path(each.path).stat().st_mtime_ns, each.times.size, str(name), bool(time_dims), missing)
        for each in (headers[number] for number in order)
    ]
    coords |= time_coordinates(own, starts, {key: value for key, value in first.time.attrs.items() if key not in MOVED})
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


def _stored(variable: Any, window: Any = ...) -> xr.Variable:
    """The numbers as they are in the file. netCDF4 would decode them by rules of its own."""
    variable.set_auto_maskandscale(False)
    values = np.asarray(variable[window])
    return xr.Variable([f"axis_{axis}" for axis in range(values.ndim)], values, variable.__dict__)


def _first_step(variable: Any, time_dims: tuple[Hashable, ...]) -> xr.Variable:
    window = tuple(slice(1) if dim in time_dims else slice(None) for dim in variable.dimensions)
    return _stored(variable, window or ...)


def _read_header(file: Any, path: str, name: str, time: str, bounds: str | None) -> _Header:
    if name not in file.variables or time not in file.variables:
        raise InputError(
            f"{path} lacks {name!r} or {time!r}; it has {listed(file.variables)}. "
            f"Narrow the pattern, or choose with {option('variable')}."
        )
    if file.data_model.startswith("NETCDF3"):
        check_complete(path, sum(int(each.size) * each.dtype.itemsize for each in file.variables.values()))
    values, steps = file[name], file[time].dimensions
    sizes = {dim: -1 if dim in steps else size for dim, size in zip(values.dimensions, values.shape, strict=True)}
    ends = _stored(file[bounds]) if bounds in file.variables and file[bounds].size == 2 * file[time].size else None
    return _Header(path, _stored(file[time]), ends, sizes, str(getattr(values, "units", "")))


def _same_label(first: xr.Variable, other: xr.Variable) -> bool:
    if first.attrs.keys() & PROJECTION_ATTRIBUTES:
        return same_projection(first.attrs, other.attrs)
    return _coding(first) == _coding(other) and agree(first.values, other.values)


def _same_layout(first: _Header, other: _Header) -> bool:
    calendars = {_SAME_CALENDARS.get(name := calendar_of(each.times.attrs), name) for each in (first, other)}
    return len(calendars) == 1 and (first.units, *first.sizes.items()) == (other.units, *other.sizes.items())


def _coding(values: xr.Variable | None) -> tuple[str, ...]:
    return () if values is None else tuple(str(values.attrs.get(key)) for key in _CODING)


def _decode_all(headers: list[_Header], time: str, reading: Reading) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each file's own labels, and those by its bounds. Files that code them alike are decoded together, for speed."""
    groups: dict[Any, list[int]] = {}
    for number, header in enumerate(headers):
        groups.setdefault((_coding(header.times), _coding(header.bounds)), []).append(number)
    stamps: dict[int, np.ndarray] = {}
    times: dict[int, np.ndarray] = {}
    for members in groups.values():
        clocks = [headers[number].times for number in members]
        bounds = [ends for number in members if (ends := headers[number].bounds) is not None]
        labels, starts = read_clock(_in_a_row(clocks), _in_a_row(bounds, 2) if bounds else None, time, reading)
        cuts = np.cumsum([clock.size for clock in clocks])[:-1]
        stamps.update(zip(members, np.split(labels, cuts), strict=True))
        times.update(zip(members, np.split(labels if starts is None else starts, cuts), strict=True))
    if len({labels.dtype.kind.replace("i", "f") for labels in times.values()}) > 1:
        raise InputError("The files differ in their calendar, or in the kind of their times. Open them apart.")
    return [stamps[number] for number in range(len(headers))], [times[number] for number in range(len(headers))]


def _in_a_row(parts: list[xr.Variable], *width: int) -> xr.Variable:
    values = np.concatenate([part.values.reshape(-1, *width) for part in parts])
    return decoded_clock(xr.Variable(("step", "ends")[: values.ndim], values, parts[0].attrs), "netcdf")
