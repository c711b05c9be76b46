"""Take the labels off new steps, and check them against what was fitted."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.monitor.inputs.clock import Clock
from hdcp.panel.grid import Grid
from hdcp.panel.inputs import Panel, as_panel


def read_steps(new: Any, dim: str, grid: Grid, clock: Clock, units: str) -> Panel | None:
    """One map or several, sorted, labelled and in the grid's order. None if there is no step."""
    if isinstance(new, xr.Dataset) and len(new.data_vars) == 1:
        new = next(iter(new.data_vars.values()))
    if isinstance(new, pd.Series) and len(grid.dims) == 1:  # A row of a table is named by its time.
        new = new.to_frame().T.rename_axis(None) if new.name is not None else new.to_frame().T.to_numpy()
    if isinstance(new, pd.DataFrame) and len(grid.dims) == 1:
        columns = new.columns.map(str) if isinstance(new.columns, pd.MultiIndex) else new.columns
        new = new.set_axis(columns.rename(grid.dims[0]), axis="columns")
    if not isinstance(new, xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame):
        new = _on_grid(new, dim, grid)
    if isinstance(new, xr.DataArray) and dim not in new.dims:
        _check_dims(new.dims, grid, f"the time dimension {dim!r} and ")
        new = new.expand_dims(dim)
    if (new.sizes.get(dim) if isinstance(new, xr.DataArray | xr.Dataset) else len(new)) == 0:
        return None
    if isinstance(new, xr.DataArray) and dim not in new.coords:
        new = new.assign_coords({dim: clock.next_numbers(new.sizes[dim])})
    panel = as_panel(new, dim, 1, reads_ages=False)
    _check_dims(panel.component_dims, grid)
    check_units(panel.data, units, "new data")
    return Panel(grid.align(panel.data, "new data", (dim,), strict=True), panel.time)


def as_values(given: Any, what: str) -> Any:
    try:
        return given if hasattr(given, "shape") else np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"The {what} must be a DataArray, a pandas object or an array of numbers, but are a {type(given).__name__}."
        ) from None


def _on_grid(new: Any, dim: str, grid: Grid) -> xr.DataArray:
    if new is None:
        raise InputError("The new data are None. Pass one map or several; NaN marks what is missing.")
    values = as_values(new, "new data")
    if values.shape == grid.shape:
        return xr.DataArray(values, dims=grid.dims)
    if values.shape[1:] != grid.shape:
        raise grid.mismatch("new data", f"they have the shape {values.shape}, and one map has {grid.shape}")
    return xr.DataArray(values, dims=(dim, *grid.dims))


def _check_dims(dims: tuple[Any, ...], grid: Grid, also: str = "") -> None:
    if set(dims) != set(grid.dims):
        raise grid.mismatch("new data", f"they have the dimensions {dims}, and the history has {also}{grid.dims}")


def check_units(data: xr.DataArray, units: str, what: str) -> None:
    """Data that do not state their units are trusted: arithmetic in xarray often drops them."""
    given = str(data.attrs.get("units", "")).strip()
    if given and units.strip() and given != units.strip():
        raise InputError(
            f"The {what} have the units {given!r}, but the monitor was fitted on {units!r}. "
            "Convert them, or correct the attribute `units` if both mean the same."
        )
