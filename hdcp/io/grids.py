"""One variable of a NetCDF file, a Zarr store or a GRIB file, lazily."""

import contextlib
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from hdcp.errors import InputError
from hdcp.io.chunking import choose_chunks
from hdcp.io.gribs import open_grib
from hdcp.io.grid_times import decode_times
from hdcp.io.locating import Place
from hdcp.io.periods import MOVED, STAMP, period_starts
from hdcp.io.reading import Reading, listed
from hdcp.io.recognising import zipped_stores
from hdcp.io.stations import by_station, is_ragged
from hdcp.io.variables import Choice, choose_variable, is_place

_UNWRITTEN = 9.969209968386869e36  # What NetCDF leaves in floats that were never written.
_PROJECTION_ATTRIBUTES = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_AS_STORED: dict[str, Any] = dict.fromkeys(  # `open_groups` ignores decode_cf=False.
    ("mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords", "cache"), False
)


def open_grid(place: Place, kind: str, reading: Reading) -> xr.DataArray:
    if kind == "grib":
        panel = decoded_panel(Choice(*open_grib(place, reading)), reading)
        fields = {dim: 1 for dim in panel.dims if dim not in ("latitude", "longitude", "y", "x", "values")}
        return _chunked(panel, fields | {"time": 1})  # A message is decoded whole.
    with open_groups(place, kind) as groups:
        raw, name, time, _ = choice = choose_variable(groups, reading)
        stored = {} if is_ragged(raw, time) else raw[name].encoding.get("preferred_chunks") or {}
        stored = {"time" if dim in raw[time].dims else dim: size for dim, size in stored.items()}
        return _chunked(decoded_panel(choice, reading), stored)


def _chunked(panel: xr.DataArray, stored: Mapping[Hashable, int]) -> xr.DataArray:
    small = {key: label.variable.compute() for key, label in panel.coords.items() if not label.dims or key == STAMP}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The specified chunks separate")
        return panel.chunk(choose_chunks(panel.sizes, panel.dtype.itemsize, stored)).assign_coords(small)


@contextlib.contextmanager
def open_groups(place: Place, kind: str) -> Iterator[dict[str, xr.Dataset]]:
    """Each group as it is stored, but with its characters joined to texts. No data are read.

    A NetCDF file is then closed, and opened again when it is read: HDF5 would show a second reader the old length.
    """
    try:
        groups = _netcdf_groups(place) if kind == "netcdf" else _zarr_groups(place, kind)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"xarray cannot open it ({str(error).splitlines()[0]}). It must be a group of arrays with named dimensions."
        ) from None
    try:
        if kind == "netcdf":
            check_complete(place.local, groups["/"].nbytes)
        yield {path: _with_texts(group) for path, group in groups.items()}
    finally:
        for group in groups.values() if kind == "netcdf" else ():
            group.close()


def _netcdf_groups(place: Place) -> dict[str, xr.Dataset]:
    return xr.open_groups(place.local, engine="netcdf4", **_AS_STORED)


def _zarr_groups(place: Place, kind: str) -> dict[str, xr.Dataset]:
    options: dict[str, Any] = {"engine": "zarr", **_AS_STORED}
    store: Any = place.url or place.local
    if kind == "zipped zarr":
        archive = zarr.storage.ZipStore(place.local, mode="r")
        store = zarr.open_group(archive, mode="r", path=zipped_stores(place.local)[0]).store_path
    elif place.url and place.storage_options:
        options["storage_options"] = dict(place.storage_options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated|Object at .* is not recognized")
        try:
            return xr.open_groups(store, **options)
        except (ValueError, KeyError):  # A group that is not xarray's must not hide the top level.
            return {"/": xr.open_dataset(store, **options)}


def _with_texts(raw: xr.Dataset) -> xr.Dataset:
    characters = [key for key, values in raw.variables.items() if values.dtype == "S1" and values.ndim > 1]
    texts = xr.Dataset({key: raw.variables[key] for key in characters if key not in raw.dims})
    texts = xr.decode_cf(texts, mask_and_scale=False, decode_times=False, decode_coords=False, decode_timedelta=False)
    return raw.assign({key: texts.variables[key] for key in texts.data_vars})


def check_complete(path: str, data_bytes: int) -> None:
    """The NetCDF library reads zeros where a classic file has been cut short."""
    size = Path(path).stat().st_size
    with Path(path).open("rb") as file:
        if size < data_bytes and file.read(3) == b"CDF":
            raise InputError(
                f"{Path(path).name} is cut short: it has {size:,} of at least {data_bytes:,} bytes. Fetch it again."
            )


def decoded_panel(choice: Choice, reading: Reading) -> xr.DataArray:
    """The variable unpacked and masked, over a dimension `time` with decoded labels. A grid's data are not read."""
    raw, name, time = choice.raw.copy(), choice.name, choice.time
    for key in (name, *[time] * is_ragged(raw, time)):
        raw[key].attrs = with_missing_marks(raw[key].attrs, raw[key].dtype, reading if key == name else Reading())
    dataset = decode_values(raw)
    dataset = dataset.set_coords([key for key in dataset.data_vars if is_place(key) and key != name])
    if is_ragged(raw, time):
        dataset = by_station(dataset, name, time, reading)
    panel, axis = _with_projection(dataset[name], raw), dataset[time].variable
    stamps = np.atleast_1d(axis.values)
    times = decode_times(stamps, axis.attrs, str(time), reading)
    bounds = bounds_name(dataset, name, time)
    ends = None if bounds is None else np.atleast_2d(dataset[bounds].values)
    starts = period_starts(stamps, ends, axis.attrs, str(time), reading)
    panel = panel.drop_vars([time, *axis.dims], errors="ignore")
    if "time" in panel.dims and axis.dims != ("time",):
        panel = panel.rename(time="other_time")
    panel = panel.drop_vars("time", errors="ignore")
    if axis.dims != ("time",):
        panel = panel.rename({axis.dims[0]: "time"}) if axis.dims else panel.expand_dims("time")
    kept = ("long_name", "standard_name", "axis", *(["units"] if times.dtype.kind in "iuf" else []))
    attrs = {key: axis.attrs[key] for key in kept if key in axis.attrs}
    texts = {
        key: label.str.decode("utf-8", "replace") for key, label in panel.coords.items() if label.dtype.kind == "S"
    }
    return _without_encoding(panel.assign_coords(texts | time_coordinates(times, starts, attrs)))


def _without_encoding(panel: xr.DataArray) -> xr.DataArray:
    """In xarray 2025.7, `drop_encoding` reads all the data."""
    panel = panel.copy(deep=False)
    for values in (panel.variable, *panel.coords.variables.values()):
        values.encoding = {}
    return panel


def bounds_name(dataset: xr.Dataset, name: Hashable, time: Hashable) -> str | None:
    """That of the bounds of `time`, if they say which period the values of `name` belong to."""
    attrs = dataset[time].attrs
    bounds = str(attrs.get("bounds"))
    if bounds not in dataset.variables or "time: point" in str(dataset[name].attrs.get("cell_methods")):
        return None
    return bounds if dataset[bounds].attrs.get("units") in (None, attrs.get("units")) else None


def time_coordinates(times: np.ndarray, starts: np.ndarray | None, attrs: Mapping[Any, Any]) -> dict[Any, xr.Variable]:
    """From the file's own labels, and the starts of their periods if those are to replace them."""
    if starts is None:
        return {"time": xr.Variable("time", times, attrs)}
    return {"time": xr.Variable("time", starts, {**attrs, **MOVED}), STAMP: xr.Variable("time", times)}


def _with_projection(panel: xr.DataArray, raw: xr.Dataset) -> xr.DataArray:
    """The variable that `grid_mapping` names, or else the file's only projection, as a scalar coordinate."""
    words = str(panel.attrs.get("grid_mapping", "")).split()  # One name, or "crs: x y" for each of several.
    names: list[Any] = [word.rstrip(":") for word in words if word.endswith(":") or len(words) == 1]
    if not words:
        names = [key for key, values in raw.variables.items() if _PROJECTION_ATTRIBUTES & values.attrs.keys()]
        names = [key for key in names if len(names) == 1 and raw[key].size == 1]
    names = [key for key in names if key in raw.variables and key not in (*panel.dims, panel.name)]
    attrs = {key: value for key, value in panel.attrs.items() if key != "grid_mapping"}
    if names:
        about = {key: value for key, value in raw[names[0]].attrs.items() if key not in ("_FillValue", "coordinates")}
        panel, attrs["grid_mapping"] = panel.assign_coords({names[0]: ((), np.int32(0), about)}), names[0]
    return panel.drop_attrs(deep=False).assign_attrs(attrs)


def decode_values(raw: xr.Dataset) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def with_missing_marks(attrs: Mapping[Any, Any], dtype: np.dtype, reading: Reading) -> dict[Any, Any]:
    """A variable's attributes, with all marks of missing values in the one that xarray masks by."""
    marks = numeric_marks([*np.atleast_1d(attrs.get("missing_value", [])).tolist(), *reading.missing])
    if dtype.kind == "f" and dtype.itemsize >= 4:
        marks += [] if "_FillValue" in attrs else [_UNWRITTEN]
        marks = np.array(marks).astype(dtype).tolist()  # A mark in double precision would match no single value.
    return {**attrs, "missing_value": np.array(marks)} if marks else dict(attrs)


def numeric_marks(marks: Iterable[Any]) -> list[float]:
    try:
        return [float(mark) for mark in marks]
    except ValueError:
        raise InputError(f"The marks of missing values {listed(marks)} must be numbers in a grid.") from None
