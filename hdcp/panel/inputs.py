"""Take the labels off whatever the user passes."""

import math
import sys
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.blocks import Array, Blocks
from hdcp.errors import InputError
from hdcp.panel.ages import are_ages
from hdcp.panel.decoding import decoded_array
from hdcp.panel.grid import Grid
from hdcp.panel.periods import bounds_name, period_starts, time_coordinates
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.time_axis import TimeAxis, read_time

Data = xr.DataArray | pd.Series | pd.DataFrame | np.ndarray


@dataclass(frozen=True)
class Panel:
    """Checked numbers, with time first and sorted."""

    data: xr.DataArray
    time: TimeAxis
    order: np.ndarray | None = None
    """Where each step stood in the input, if that was not sorted."""

    @property
    def dim(self) -> str:
        return str(self.data.dims[0])

    @property
    def component_dims(self) -> tuple[Hashable, ...]:
        return self.data.dims[1:]

    @property
    def components(self) -> int:
        return math.prod(self.data.shape[1:])

    @property
    def is_lazy(self) -> bool:
        return self.data.chunks is not None

    @property
    def units(self) -> str:
        return str(self.data.attrs.get("units", "1"))

    @property
    def time_units(self) -> str:
        return str(self.data[self.dim].attrs.get("units", "1"))

    @property
    def values(self) -> Array:
        return self.data.data

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.data)

    def blocks(self) -> Blocks:
        return Blocks(self.values, self.grid.numbering())

    def on_grid(self, given: Any, what: str) -> xr.Variable:
        """Values over some or all of the component dimensions, in the data's order. A name means that coordinate."""
        if isinstance(given, str):
            if given not in self.grid.coords:
                known = ", ".join(map(repr, self.grid.coords)) or "none"
                raise InputError(f"The {what} name a coordinate {given!r} that the data lack. They have: {known}.")
            given = self.data[given]
        return self.grid.align(decoded_array(self.grid.labelled(given, what)), what).variable.to_base_variable()

    def numbers_on_grid(self, given: Any, what: str) -> xr.Variable:
        values = self.on_grid(given, what)
        if values.dtype.kind not in "iufb":
            raise InputError(f"The {what} must be real numbers, but have the dtype {values.dtype}. Convert them.")
        return values

    def reserve(self, names: Iterable[Hashable]) -> None:
        """Refuse data that use one of the names that a result needs."""
        for name in names:
            if name in self.data.coords or name in self.data.dims:
                raise InputError(
                    f"The data have a coordinate or dimension {name!r}, a name that the result needs. Rename it."
                )


def as_panel(data: Any, dim: str, fewest: int = FEWEST_VALUES, reads_ages: bool = True) -> Panel:
    """Check `data`, which needs `fewest` steps along `dim`. Lazy data are not computed."""
    array = decoded_array(_without_quantity(_as_data_array(data, dim)))
    if dim not in array.dims:
        found = ", ".join(map(repr, array.dims)) or "none"
        raise InputError(f"The data have no time dimension {dim!r}; their dimensions are: {found}. Name it with dim=.")
    if array.sizes[dim] < fewest:
        raise InputError(
            f"The series are too short: {dim!r} has {array.sizes[dim]} steps, and at least {fewest} are needed."
        )
    if array.size == 0:
        empty = next(name for name, size in array.sizes.items() if size == 0)
        raise InputError(
            f"The data are empty: the dimension {empty!r} has length 0. Check the selection that made them."
        )
    index = array.get_index(dim)
    time, order = read_time(index, dim, reads_ages and are_ages(array[dim]))
    array = _as_numbers(array if array.dims[0] == dim else array.transpose(dim, ...))
    if order is not None:
        is_reversed = np.all(np.diff(order) == -1)
        array = array.isel({dim: slice(None, None, -1) if is_reversed else order})
    if array.chunks is not None and any(0 in sizes for sizes in array.chunks):  # A selection may leave empty chunks.
        kept = [tuple(filter(None, sizes)) for sizes in array.chunks]
        array = array.copy(deep=False, data=array.data.rechunk(tuple(kept)))
    if dim not in array.xindexes or (type(index), index.dtype) != (type(time.labels), time.labels.dtype):
        array = array.assign_coords({dim: xr.Variable(dim, time.labels, array[dim].attrs, array[dim].encoding)})
    return Panel(array, time, order)


def _only_variable(data: xr.Dataset, dim: str) -> xr.DataArray:
    """The one that runs along `dim`, beside the bounds of its times. These label it as they would in a file."""
    axes = [axis.attrs for axis in data.coords.values()]
    names = [name for name in data.data_vars if not any(attrs.get("bounds") == name for attrs in axes)]
    names = [name for name in names if dim in data[name].dims] or names
    if len(names) != 1:
        raise InputError(f"The data are a Dataset with the variables {names}. Pass one of them, as data[name].")
    array = data[names[0]]
    if dim not in array.coords or (bounds := bounds_name(data, names[0], dim)) not in data.data_vars:
        return array
    stamps = np.atleast_1d(array[dim].values)
    if (starts := period_starts(stamps, np.atleast_2d(data[bounds].values), dim)) is None:
        return array
    axis = time_coordinates(stamps, starts, array[dim].attrs)["time"]
    return (array if dim in array.dims else array.expand_dims(dim)).assign_coords({dim: (dim, starts, axis.attrs)})


def _as_data_array(data: Any, dim: str) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    if isinstance(data, xr.Dataset):
        return _only_variable(data, dim)
    if isinstance(data, pd.Series | pd.DataFrame):
        return _from_pandas(data, dim)
    if isinstance(data, list | tuple):
        try:
            data = np.asarray(data)
        except ValueError:
            raise InputError("The rows of the data differ in length. Fill the gaps with NaN.") from None
    if hasattr(data, "to_pandas"):
        raise InputError(
            f"The data are a {type(data).__name__} of {type(data).__module__.partition('.')[0]}. "
            f"Pass data.to_pandas(), with the times as its index or in a column {dim!r}."
        )
    if not hasattr(data, "shape"):
        raise InputError(
            f"data must be a DataArray, a pandas Series or DataFrame, or an array, but is a {type(data).__name__}. "
            "Open a file with hdcp.open_panel."
        )
    others = ["component"] if data.ndim == 2 else [f"component_{axis}" for axis in range(data.ndim - 1)]
    return xr.DataArray(data, dims=[dim, *others][: data.ndim])


def _without_quantity(array: xr.DataArray) -> xr.DataArray:
    """Pint wraps the numbers together with their units, which hdcp keeps as an attribute."""
    if "pint" not in sys.modules or not isinstance(values := array.data, sys.modules["pint"].Quantity):
        return array
    return array.copy(deep=False, data=values.magnitude).assign_attrs(units=str(values.units))


def _dates_from_levels(index: pd.MultiIndex) -> pd.DatetimeIndex:
    levels = index.to_frame(index=False, allow_duplicates=True).rename(columns=lambda name: str(name).lower())
    if sorted(levels.columns) in (["month", "year"], ["day", "month", "year"], ["day", "hour", "month", "year"]):
        dates = pd.DatetimeIndex(pd.to_datetime(levels.assign(day=levels.get("day", 1)), errors="coerce"))
        if dates.hasnans:
            raise InputError(f"The index has {index[dates.isna().argmax()]}, which is no date. Correct or drop it.")
        return dates
    raise InputError(
        f"The index has the levels {list(index.names)}, but must be the time alone. If they are parts of a date, name "
        "them year, month and day. If some tell series apart, move those to the columns with data.unstack()."
    )


def _from_pandas(data: pd.Series | pd.DataFrame, dim: str) -> xr.DataArray:
    if isinstance(data, pd.DataFrame) and dim in data.columns:
        data = data.set_index(dim)
    if isinstance(data.index, pd.MultiIndex):
        data = data.set_axis(_dates_from_levels(data.index))
    table = data.to_frame() if isinstance(data, pd.Series) else data
    for name, column in table.items():
        if column.infer_objects().dtype.kind not in "iufb" and column.notna().any():
            raise InputError(
                f"The column {name!r} is not numeric: it holds text or dates, such as {column.dropna().iloc[0]!r}. "
                "Convert it to numbers, drop it, or make it the index."
            )
    values = table.to_numpy(np.float64, na_value=np.nan)
    is_named_ages = are_ages(xr.DataArray(data.index.to_numpy(), name=data.index.name))
    time = (dim, data.index, {"long_name": str(data.index.name)}) if is_named_ages else data.index.rename(dim)
    if isinstance(data, pd.Series):
        return xr.DataArray(values[:, 0], {dim: time}, dim, data.name, data.attrs)
    across = str(table.columns.name or "series")
    columns = table.columns.map(str) if isinstance(table.columns, pd.MultiIndex) else table.columns
    coords = {dim: time, across: np.asarray(columns)}
    return xr.DataArray(values, coords, (dim, across), attrs=data.attrs)


def _as_numbers(array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind in "iufb":
        return array
    if array.dtype == object and array.chunks is None and not any(isinstance(x, str | bytes) for x in array.data.flat):
        try:
            return array.astype(np.float64)
        except (TypeError, ValueError):
            pass
    kinds = {"c": "complex numbers", "M": "dates", "m": "time spans"}
    raise InputError(
        f"The data are not numeric: they hold {kinds.get(array.dtype.kind, 'text or other objects')} "
        f"(dtype {array.dtype}). Convert them to real numbers, with NaN where one is missing."
    )
