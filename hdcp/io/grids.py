"""One variable of a NetCDF file or a Zarr store, lazily."""

import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from hdcp.errors import InputError
from hdcp.io.chunking import choose_chunks
from hdcp.io.grid_times import decode_times, find_time
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option

_UNWRITTEN = 9.969209968386869e36  # What NetCDF leaves in floats that were never written.
_REFERENCES = ("bounds", "climatology", "grid_mapping", "ancillary_variables", "cell_measures", "formula_terms")
_BOUNDS_ENDINGS = ("_bnds", "_bounds")
_PLACES = ("lat", "lon", "latitude", "longitude")


def open_grid(place: Place, kind: str, reading: Reading) -> xr.DataArray:
    raw = open_raw(place, kind)
    name, time = choose_variable(raw, reading)
    panel = decoded_panel(raw, name, time, reading)
    stored = raw[name].encoding.get("preferred_chunks")
    if stored:
        stored = {"time" if dim in raw[time].dims else dim: size for dim, size in stored.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The specified chunks separate")
        return panel.chunk(choose_chunks(panel.sizes, panel.dtype.itemsize, stored))


def open_raw(place: Place, kind: str) -> xr.Dataset:
    """The file as it is stored, without reading its data."""
    options: dict[str, Any] = {"decode_cf": False, "cache": False}
    try:
        if kind == "netcdf":
            path = place.local()
            raw = xr.open_dataset(path, engine="netcdf4", **options)
            check_complete(path, raw.nbytes)
            return raw
        store: Any = place.url or place.local()
        if kind == "zipped zarr":
            store = zarr.storage.ZipStore(place.local(), mode="r")
        elif place.url and place.storage_options:
            options["storage_options"] = dict(place.storage_options)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            return xr.open_dataset(store, engine="zarr", **options)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"xarray cannot open it ({str(error).splitlines()[0]}). It must be a group of arrays with named dimensions."
        ) from None


def check_complete(path: str, data_bytes: int) -> None:
    """The NetCDF library reads zeros where a classic file has been cut short."""
    size = Path(path).stat().st_size
    with Path(path).open("rb") as file:
        if size < data_bytes and file.read(3) == b"CDF":
            raise InputError(
                f"{Path(path).name} is cut short: it has {size:,} of at least {data_bytes:,} bytes. Fetch it again."
            )


def data_variables(raw: xr.Dataset, reading: Reading) -> dict[Hashable, Hashable]:
    """The numeric variables that run over time, and the name of each one's time."""
    coordinates = _referred_to(raw, ("coordinates",))
    names = [name for name, values in raw.data_vars.items() if values.dtype.kind in "iufb" and name not in coordinates]
    times = {name: find_time(raw, name, reading.dim) for name in names}
    return {name: time for name, time in times.items() if time is not None and time != name}


def choose_variable(raw: xr.Dataset, reading: Reading) -> tuple[Hashable, Hashable]:
    """The names of the variable to open and of its time."""
    times = data_variables(raw, reading)
    if not raw.variables:
        raise InputError("It has no variables at its top level. Open the group that has them with xarray, and pass it.")
    if not times:
        cause = (
            f"No numeric variable has the dimension {reading.dim!r}" if reading.dim else "No time dimension is found"
        )
        raise InputError(f"{cause}; the dimensions are {listed(raw.dims)}. Name the time with {option('dim')}.")
    helpers = _referred_to(raw, _REFERENCES)
    choices = [name for name in times if name not in helpers and not str(name).endswith(_BOUNDS_ENDINGS)] or list(times)
    if len(reading.variables) > 1:
        raise InputError(f"One variable of a grid can be opened at a time, not {listed(reading.variables)}.")
    only = choices[0] if len(choices) == 1 else None
    name = match(reading.variables[0], times) if reading.variables else only
    if name is None:
        cause = (
            f"It has no variable {reading.variables[0]!r} over time"
            if reading.variables
            else "It has several variables"
        )
        raise InputError(f"{cause}. Choose one of {listed(choices)} with {option('variable')}.")
    return name, times[name]


def decoded_panel(raw: xr.Dataset, name: Hashable, time: Hashable, reading: Reading) -> xr.DataArray:
    """The variable unpacked and masked, over a dimension `time` with decoded labels. Its data are not read."""
    raw = raw.copy()
    raw[name].attrs = with_missing_marks(raw[name].attrs, raw[name].dtype, reading)
    dataset = decode_values(raw)
    labels = [key for key, values in dataset.data_vars.items() if str(key).lower() in _PLACES and key != name]
    panel, axis = dataset.set_coords(labels)[name], dataset[time].variable
    times = decode_times(np.atleast_1d(axis.values), axis.attrs, str(time), reading)
    panel = panel.drop_vars([time, *axis.dims], errors="ignore")
    if "time" in panel.dims and axis.dims != ("time",):
        panel = panel.rename(time="other_time")
    panel = panel.drop_vars("time", errors="ignore")
    if axis.dims != ("time",):
        panel = panel.rename({axis.dims[0]: "time"}) if axis.dims else panel.expand_dims("time")
    kept = ("long_name", "standard_name", "axis", *(["units"] if times.dtype.kind in "iuf" else []))
    panel = panel.assign_coords(time=("time", times, {key: axis.attrs[key] for key in kept if key in axis.attrs}))
    texts = {
        key: label.str.decode("utf-8", "replace") for key, label in panel.coords.items() if label.dtype.kind == "S"
    }
    return panel.assign_coords(texts).drop_encoding()


def decode_values(raw: xr.Dataset) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def with_missing_marks(attrs: Mapping[Any, Any], dtype: np.dtype, reading: Reading) -> dict[Any, Any]:
    """A variable's attributes, with all marks of missing values in the one that xarray masks by."""
    declared = np.atleast_1d(attrs.get("missing_value", [])).tolist()
    try:
        marks = [float(mark) for mark in (*declared, *reading.missing)]
    except ValueError:
        raise InputError(
            f"The marks of missing values {listed([*declared, *reading.missing])} must be numbers in a grid."
        ) from None
    if dtype.kind == "f" and dtype.itemsize >= 4:
        marks += [] if "_FillValue" in attrs else [_UNWRITTEN]
        marks = np.array(marks).astype(dtype).tolist()  # A mark in double precision would match no single value.
    return {**attrs, "missing_value": np.array(marks)} if marks else dict(attrs)


def _referred_to(raw: xr.Dataset, keys: tuple[str, ...]) -> set[str]:
    owners = [raw.attrs, *(values.attrs for values in raw.variables.values())]
    return {word for attrs in owners for key in keys for word in str(attrs.get(key, "")).split()}
