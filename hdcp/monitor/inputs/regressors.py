"""Take the labels off regressors, and check them against those that were fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.monitor.inputs.steps import as_values, check_units
from hdcp.panel.grid import Grid
from hdcp.panel.inputs import Panel, as_panel

REGRESSOR = "regressor"


@dataclass(frozen=True)
class Regressors:
    """What is remembered of the history's regressors."""

    names: tuple[str, ...] = ()
    units: str = ""
    are_shared: bool = True


def read_regressors(
    given: Any, panel: Panel, grid: Grid, fitted: Regressors | None = None
) -> tuple[xr.DataArray | None, Regressors]:
    """The regressors at the panel's steps, shaped (regressor, time) or (regressor, time, *components)."""
    if given is None:
        if fitted and fitted.names:
            raise InputError(
                f"The monitor was fitted with the regressors {list(fitted.names)}, but none were given for the new "
                "steps. Pass them with regressors=."
            )
        return None, Regressors()
    if fitted and not fitted.names:
        raise InputError("The monitor was fitted without regressors, but some were given. Leave out regressors=.")
    array = _at_steps(_as_array(given, panel, grid, fitted), panel)
    is_named = REGRESSOR in array.coords
    names = tuple(map(str, array.get_index(REGRESSOR)))
    are_shared = array.ndim == 2 and (fitted is None or fitted.are_shared)
    if fitted and (is_named or len(names) != len(fitted.names)) and names != fitted.names:
        if not set(fitted.names) <= set(names) or len(set(fitted.names)) < len(fitted.names) or not is_named:
            raise InputError(f"The monitor needs the regressors {list(fitted.names)}, but got {list(names)}.")
        array = array.isel({REGRESSOR: [names.index(name) for name in fitted.names]})
    if fitted and fitted.are_shared and not are_shared:
        raise InputError(
            f"The monitor was fitted on regressors that all components share, but the new ones have the dimensions "
            f"{array.dims}. Pass them with {panel.dim!r} and {REGRESSOR!r} alone."
        )
    check_units(array, fitted.units if fitted else "", "regressors")
    array = grid.align(array, "regressors", (REGRESSOR, panel.dim), strict=True)
    if not are_shared:
        leading = {name: array.sizes[name] for name in (REGRESSOR, panel.dim)}
        array = xr.DataArray(array.variable.set_dims(leading | grid.sizes))
    return array, fitted or Regressors(names, str(array.attrs.get("units", "")), are_shared)


def _as_array(given: Any, panel: Panel, grid: Grid, fitted: Regressors | None) -> xr.DataArray:
    dim = panel.dim
    if isinstance(given, xr.Dataset):
        given = given.to_dataarray(REGRESSOR)
    elif isinstance(given, pd.Series | pd.DataFrame):
        is_row = isinstance(given, pd.Series) and fitted and tuple(map(str, given.index)) == fitted.names
        table = given.to_frame().T if is_row else pd.DataFrame(given)
        given = as_panel(table.rename_axis(columns=REGRESSOR), dim, 1).data
    elif not isinstance(given, xr.DataArray):
        values = as_values(given, "regressors")
        if values.ndim < 2:
            values = values.reshape((1, -1) if len(panel.time) == 1 else (-1, 1))
        if values.ndim > 2 and values.shape[2:] != grid.shape:
            raise InputError(
                f"An array of regressors is shaped (time, regressor) or (time, regressor, *{grid.shape}), but has the "
                f"shape {values.shape}. Reorder it, or pass a DataArray."
            )
        given = xr.DataArray(values, dims=(dim, REGRESSOR, *grid.dims)[: values.ndim])
    if dim not in given.dims and dim not in given.coords and len(panel.time) > 1:
        raise InputError(f"The regressors have no time dimension {dim!r}; their dimensions are {given.dims}.")
    given = given.expand_dims([name for name in (dim, REGRESSOR) if name not in given.dims])
    if others := [name for name in given.dims if name not in (dim, REGRESSOR, *grid.dims)]:
        raise InputError(
            f"The regressors have the dimension {others[0]!r}, which the data have not. "
            f"If it lists the regressors, rename it to {REGRESSOR!r}."
        )
    return given


def _at_steps(array: xr.DataArray, panel: Panel) -> xr.DataArray:
    """By label if there are labels; more steps than needed are welcome."""
    dim, wanted = panel.dim, panel.time.labels
    if dim not in array.coords:
        if array.sizes[dim] != len(wanted):
            raise InputError(
                f"The regressors have {array.sizes[dim]} steps without time labels, and the data have {len(wanted)}. "
                "Give one row for each step, or label them."
            )
        array = array.assign_coords({dim: wanted})
    regressors = as_panel(array, dim, 1)
    try:
        places = regressors.time.labels.get_indexer(wanted)
    except TypeError:  # Dates of another calendar.
        places = np.full(len(wanted), -1)
    if places.min() < 0:
        first, last = regressors.time.labels[[0, -1]]
        raise InputError(
            f"The regressors are absent at the time {wanted[places.argmin()]}; they run from {first} to {last}. "
            "Give them for every step of the data, with NaN where they are unknown."
        )
    return regressors.data if len(regressors.time) == len(wanted) else regressors.data.isel({dim: places})
