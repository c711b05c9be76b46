"""Many NetCDF files that follow one another in time, as one lazy variable.

`xarray.open_mfdataset` builds and aligns a Dataset for each file. Here only each file's times and grid are read.
"""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
from xarray.core import indexing

from hdcp.errors import InputError
from hdcp.io.chunking import choose_chunks
from hdcp.io.grid_times import decode_times
from hdcp.io.grids import (
    check_complete,
    choose_variable,
    data_variables,
    decode_values,
    decoded_panel,
    open_raw,
    with_missing_marks,
)
from hdcp.io.joining import check_distinct_times
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option

_SAME_CALENDARS = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}


@dataclass(frozen=True)
class _Header:
    """What one file says about the variable."""

    path: str
    modified: int
    """Lets Dask tell a rewritten file from the old one."""
    times: np.ndarray
    time_coding: tuple[tuple[str, str], ...]
    sizes: dict[str, int]
    grid: dict[str, np.ndarray]
    units: str


def open_stack(places: list[Place], reading: Reading) -> xr.DataArray | None:
    """None if the files are tiles of a grid."""
    paths = _with_the_variable([place.local() for place in places], places, reading)
    with open_raw(dataclasses.replace(places[0], path=paths[0], url=None), "netcdf") as raw:
        name, time = choose_variable(raw, reading)
        first, time_dims = decoded_panel(raw, name, time, reading), raw[time].dims
        stored = raw[name].encoding.get("preferred_chunks")
        coords = {key: label.variable.compute() for key, label in first.coords.items() if "time" not in label.dims}
        if time not in raw.variables:
            raise InputError(f"{time!r} has no labels, so the order of the files is unknown. Add a time coordinate.")
    found = (_read_header(path, str(name), str(time), bool(reading.variables)) for path in paths)
    headers = [header for header in found if header is not None and len(header.times)]
    if not headers:
        raise InputError(f"The files hold no time step of {name!r}. Check the pattern.")
    times = _decode_all(headers, str(time), reading)
    for header, labels in zip(headers, times, strict=True):
        difference = _difference(headers[0], header)
        if difference == "grid" and any(np.array_equal(labels, other) for other in times if other is not labels):
            return None
        if difference:
            raise InputError(f"{headers[0].path} and {header.path} differ in their {difference}. Open them apart.")
    check_distinct_times(times, [header.path for header in headers])
    order = sorted(range(len(headers)), key=lambda number: times[number][0])
    labels = np.concatenate([times[number] for number in order])

    sizes = {**first.sizes, "time": len(labels)}
    axis = first.dims.index("time")
    dtype = np.result_type(first.dtype, np.float32)
    stack = _Stack([headers[i] for i in order], str(name), tuple(sizes.values()), dtype, axis, bool(time_dims), reading)
    values = xr.Variable(first.dims, indexing.LazilyIndexedArray(stack), first.attrs)
    panel = xr.DataArray(values, coords | {"time": xr.Variable("time", labels, first.time.attrs)}, name=name)
    longest = max(map(len, times))
    piece: dict[Hashable, int] = {"time" if dim in time_dims else dim: size for dim, size in (stored or {}).items()}
    piece = choose_chunks(sizes | {"time": longest}, dtype.itemsize, piece)
    return panel.chunk(choose_chunks(sizes, dtype.itemsize, piece))


def _with_the_variable(paths: list[str], places: list[Place], reading: Reading) -> list[str]:
    """The paths from the first file that has the chosen variable: a folder often holds one variable per file."""
    if not reading.variables:
        return paths
    for number, path in enumerate(paths):
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
            if match(reading.variables[0], file.variables) is not None:
                return paths[number:]
    with open_raw(places[0], "netcdf") as raw:
        choices = listed(data_variables(raw, reading))
    raise InputError(
        f"No file has {reading.variables[0]!r}. The first has {choices}; choose with {option('variable')}."
    )


def _read_header(path: str, name: str, time: str, may_lack: bool) -> _Header | None:
    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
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
        return _Header(
            path, Path(path).stat().st_mtime_ns, times, coding, sizes, grid, str(getattr(values, "units", ""))
        )


def _decode_all(headers: list[_Header], time: str, reading: Reading) -> list[np.ndarray]:
    """Each file's labels. Files that code them alike are decoded together, which is far faster."""
    groups: dict[Any, list[int]] = {}
    for number, header in enumerate(headers):
        groups.setdefault(header.time_coding, []).append(number)
    times: dict[int, np.ndarray] = {}
    for coding, members in groups.items():
        parts = [headers[number].times for number in members]
        labels = decode_times(np.concatenate(parts), dict(coding), time, reading)
        times.update(zip(members, np.split(labels, np.cumsum([len(part) for part in parts])[:-1]), strict=True))
    if len({labels.dtype.kind.replace("i", "f") for labels in times.values()}) > 1:
        raise InputError("The files differ in their calendar, or in the kind of their times. Open them apart.")
    return [times[number] for number in range(len(headers))]


def _difference(first: _Header, other: _Header) -> str | None:
    calendars = (dict(header.time_coding).get("calendar", "standard").lower() for header in (first, other))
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


class _Stack(xr.backends.BackendArray):
    """Reads from the files that a slice touches. Each is unpacked with its own scale and offset."""

    def __init__(
        self,
        headers: list[_Header],
        name: str,
        shape: tuple[int, ...],
        dtype: np.dtype,
        axis: int,
        has_time_dim: bool,
        reading: Reading,
    ) -> None:
        self.files = [(header.path, header.modified) for header in headers]
        self.starts = np.cumsum([0, *(len(header.times) for header in headers)])
        self.name, self.shape, self.dtype = name, shape, dtype
        self.axis, self.has_time_dim, self.reading = axis, has_time_dim, reading

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        window = [part if isinstance(part, slice) else slice(part, part + 1) for part in key]
        steps = np.arange(self.shape[self.axis])[window[self.axis]]
        owners = np.searchsorted(self.starts, steps, side="right") - 1
        values = np.empty([len(range(size)[part]) for size, part in zip(self.shape, window, strict=True)], self.dtype)
        for owner in np.unique(owners):
            own = steps[owners == owner] - self.starts[owner]
            inside = list(window)
            inside[self.axis] = slice(own[0], own[-1] + 1, window[self.axis].step)
            values[(slice(None),) * self.axis + (owners == owner,)] = self._read_file(self.files[owner][0], inside)
        return values[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]

    def _read_file(self, path: str, window: list[slice]) -> np.ndarray:
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
            stored = file[self.name]
            stored.set_auto_maskandscale(False)
            packed = stored[tuple(window)] if self.has_time_dim else stored[tuple(window[1:])][None]
            attrs = with_missing_marks(stored.__dict__, packed.dtype, self.reading)
        attrs.pop("coordinates", None)
        raw = xr.Dataset({"piece": ([f"axis_{axis}" for axis in range(packed.ndim)], packed, attrs)})
        return decode_values(raw)["piece"].values
