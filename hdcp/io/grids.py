"""One variable of a NetCDF file, a Zarr store or a GRIB file, lazily."""

import contextlib
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
import zarr

from hdcp.errors import InputError
from hdcp.io.chunking import choose_chunks
from hdcp.io.gribs import open_grib
from hdcp.io.grid_times import decode_times
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed
from hdcp.io.recognising import zipped_stores
from hdcp.io.stations import by_station, is_ragged
from hdcp.io.variables import Choice, choose_variable, is_place
from hdcp.panel.ages import are_ages
from hdcp.panel.decoding import decoded
from hdcp.panel.periods import STAMP, bounds_name, period_starts, time_coordinates

PROJECTION_ATTRIBUTES = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_AS_STORED: dict[str, Any] = dict.fromkeys(  # `open_groups` ignores decode_cf=False.
    ("mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords", "cache"), False
)


def open_grid(place: Place, kind: str, reading: Reading) -> xr.DataArray:
    if kind == "grib":
        choice, periods = open_grib(place, reading)
        panel = decoded_panel(choice, kind, reading)
        fields = {dim: 1 for dim in panel.dims if dim not in ("latitude", "longitude", "y", "x", "values")}
        return _chunked(panel, fields | {"time": 1}).assign_coords(periods)  # A message is decoded whole.
    with open_groups(place, kind) as groups:
        raw, name, time, _ = choice = choose_variable(groups, reading)
        stored = {} if is_ragged(raw, time) else raw[name].encoding.get("preferred_chunks") or {}
        stored = {"time" if dim in raw[time].dims else dim: size for dim, size in stored.items()}
        return _chunked(decoded_panel(choice, kind, reading), stored)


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


def decoded_panel(choice: Choice, kind: str, reading: Reading) -> xr.DataArray:
    """The variable unpacked and masked, over a dimension `time` with decoded labels. A grid's data are not read."""
    raw, name, time = choice.raw, choice.name, choice.time
    bounds = bounds_name(raw, name, time)
    dataset = raw.assign({name: decoded_values(raw.variables[name], kind, numeric_marks(reading.missing))})
    clocks = [key for key in (time, bounds) if key in raw.variables]
    dataset = dataset.assign({key: decoded_clock(raw.variables[key], kind) for key in clocks})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")
        dataset = xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    labels = [key for key, values in dataset.data_vars.items() if is_place(key) or "cf_role" in values.attrs]
    dataset = dataset.set_coords([key for key in labels if key != name])
    if is_ragged(raw, time):
        dataset = by_station(dataset, name, time, bounds, reading)
    panel, axis = _with_projection(dataset[name], raw), dataset[time].variable
    has_ages = are_ages(xr.DataArray(axis, name=time))
    times, starts = np.atleast_1d(axis.values), None
    if not has_ages:
        times, starts = read_clock(axis, dataset.variables.get(bounds), str(time), reading)
    panel = panel.drop_vars([time, *axis.dims], errors="ignore")
    if "time" in panel.dims and axis.dims != ("time",):
        panel = panel.rename(time="other_time")
    panel = panel.drop_vars("time", errors="ignore")
    if axis.dims != ("time",):
        panel = panel.rename({axis.dims[0]: "time"}) if axis.dims else panel.expand_dims("time")
    kept = ("long_name", "standard_name", "axis", *(["units"] if times.dtype.kind in "iuf" else []))
    attrs = {key: axis.attrs[key] for key in kept if key in axis.attrs}
    if has_ages and not are_ages(xr.DataArray(times, attrs=attrs)):  # Only the name told, and that becomes "time".
        attrs["long_name"] = str(time)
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


def read_clock(
    axis: xr.Variable, bounds: xr.Variable | None, name: str, reading: Reading
) -> tuple[np.ndarray, np.ndarray | None]:
    """The decoded labels of a time, and the starts of their periods if those are to replace them."""
    stamps = np.atleast_1d(axis.values)
    times = decode_times(stamps, axis.attrs, name, reading)
    if bounds is None or not {axis.dtype.kind, bounds.dtype.kind} <= set("iuf") or bounds.shape != (*axis.shape, 2):
        return times, None
    ends = np.atleast_2d(bounds.values)
    coding = axis.attrs | {key: bounds.attrs[key] for key in ("units",) if key in bounds.attrs}
    if coding.get("units") == axis.attrs.get("units") and np.allclose(ends.mean(axis=-1), stamps, rtol=0):
        return times, None  # The usual case, in which a model's calendar need not be decoded three times.
    try:
        with warnings.catch_warnings(action="ignore"):
            ends = np.stack([decode_times(each, coding, name, Reading()) for each in ends.T], axis=1)
    except (InputError, TypeError):
        return times, None
    if (starts := period_starts(times, ends, name)) is not None:
        reading.note("each time as the start of its bounds")
    return times, starts


def _with_projection(panel: xr.DataArray, raw: xr.Dataset) -> xr.DataArray:
    """The variable that `grid_mapping` names, or else the file's only projection, as a scalar coordinate."""
    words = str(panel.attrs.get("grid_mapping", "")).split()  # One name, or "crs: x y" for each of several.
    names: list[Any] = [word.rstrip(":") for word in words if word.endswith(":") or len(words) == 1]
    if not words:
        names = [key for key, values in raw.variables.items() if PROJECTION_ATTRIBUTES & values.attrs.keys()]
        names = [key for key in names if len(names) == 1 and raw[key].size == 1]
    names = [key for key in names if key in raw.variables and key not in (*panel.dims, panel.name)]
    attrs = {key: value for key, value in panel.attrs.items() if key != "grid_mapping"}
    if names:
        about = {key: value for key, value in raw[names[0]].attrs.items() if key not in ("_FillValue", "coordinates")}
        panel, attrs["grid_mapping"] = panel.assign_coords({names[0]: ((), np.int32(0), about)}), names[0]
    return panel.drop_attrs(deep=False).assign_attrs(attrs)


def decoded_values(values: xr.Variable, kind: str, missing: Collection[float] = ()) -> xr.Variable:
    """NetCDF fills what was never written, and floats keep that mark when they are converted to Zarr.

    Bytes have no value to spare, and NaN would cost long integers their precision.
    """
    code = values.dtype.str[1:]
    has_mark = code in ("f4", "f8") or (kind == "netcdf" and code in ("i2", "u2", "i4", "u4"))
    return decoded(values, missing, float(netCDF4.default_fillvals[code]) if has_mark else None)


def decoded_clock(times: xr.Variable, kind: str) -> xr.Variable:
    """Times or their bounds as numbers in memory. Integers stay integers unless some are missing."""
    values = decoded_values(times, kind).compute()
    return values.copy(data=times.values) if np.array_equal(values, times) else values


def numeric_marks(marks: Iterable[Any]) -> list[float]:
    try:
        return [float(mark) for mark in marks]
    except ValueError:
        raise InputError(f"The marks of missing values {listed(marks)} must be numbers in a grid.") from None
