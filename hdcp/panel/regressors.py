"""The option `regressors`: known drivers, matched to a panel's times and cells by their labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.blocks import Array
from hdcp.errors import InputError
from hdcp.panel.inputs import Panel, as_panel
from hdcp.panel.matching import places_among
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.seasons import split_like

REGRESSOR = "regressor"

_BOUNDS = ("_bnds", "_bounds")


@dataclass(frozen=True)
class Regressor:
    name: str
    units: str
    shared: np.ndarray | None
    """Its value at each of the panel's steps, if all components share it. NaN is a gap."""


def read_regressors(given: Any, panel: Panel, what: str = "regressor") -> tuple[tuple[Regressor, ...], list[Array]]:
    """The regressors; and the values, shaped like the panel's, of those that differ between its components.

    Those stay lazy. One that all components share is read at once. `what` names one of them in a message.
    """
    regressors, own = [], []
    for name, series in _by_name(given, panel, what).items():
        called = f"{what} {name!r}"
        array = _at_cells(_at_steps(series, panel, called), panel)
        array = panel.grid.align(array, f"values of the {called}", (panel.dim,))
        shared = np.asarray(array, float) if array.ndim == 1 else None
        if shared is None:
            own.append(array.variable.set_dims(panel.data.sizes).data)
        elif np.isinf(shared).any():
            raise InputError(f"The {called} is infinite at {panel.time.labels[np.isinf(shared)][0]}. Put NaN there.")
        regressors.append(Regressor(name, str(array.attrs.get("units", "1")), shared))
    _check_common_times(regressors, panel, what)
    return tuple(regressors), own


def read_index(given: Any, panel: Panel) -> tuple[Regressor, list[Array]]:
    """The option `on`: one regressor."""
    if not isinstance(given, xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame | np.ndarray | Mapping):
        raise InputError(
            f"on must be the index itself, as a DataArray, a Series or an array over time, but is {given!r:.60}."
        )
    found, own = read_regressors(given, panel, "index")
    if len(found) != 1:
        raise InputError(
            f"on must be one index, but holds {[each.name for each in found]}. Pass any others as regressors=."
        )
    if (values := found[0].shared) is not None and np.nanmin(values) == np.nanmax(values):
        raise InputError(f"The index {found[0].name!r} is constant at {np.nanmin(values):g}. Give one that varies.")
    return found[0], own


def _by_name(given: Any, panel: Panel, what: str) -> dict[str, Any]:
    if given is None:
        return {}
    if isinstance(given, pd.DataFrame):
        pairs = list(_indexed_by_time(given, panel.dim).items())
    elif isinstance(given, xr.Dataset):
        bounds = {each.attrs.get("bounds") for each in given.coords.values()}
        pairs = [
            (name, each)
            for name, each in given.data_vars.items()
            if set(each.dims) - set(panel.component_dims) and name not in bounds and not str(name).endswith(_BOUNDS)
        ]
        if given.data_vars and not pairs:
            raise InputError(f"None of the {what}s {list(given.data_vars)} varies in time. Pass series.")
    elif isinstance(given, xr.DataArray) and REGRESSOR in given.dims:
        pairs = [(name, given.isel({REGRESSOR: i}, drop=True)) for i, name in enumerate(given.get_index(REGRESSOR))]
    elif isinstance(given, xr.DataArray | pd.Series):
        pairs = [(what if given.name is None else given.name, given)]
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, np.ndarray) and given.ndim in (1, 2):
        pairs = [(what, given)] if given.ndim == 1 else list(enumerate(given.T))
    else:
        raise InputError(
            f"The {what}s must be a mapping of names to series, a DataFrame, a Dataset or a DataArray, but are a "
            f"{type(given).__name__}. Pass them as {{'name': series}}."
        )
    names = [str(name) for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two {what}s are called {repeated[0]!r}. Give each a name of its own.")
    return {str(name): series for name, series in pairs}


def _indexed_by_time(table: pd.DataFrame, dim: str) -> pd.DataFrame:
    """As `pandas.read_csv` leaves it, a table has its times in columns."""
    if dim in table.columns:
        return table.set_index(dim)
    times = [name for name in table.columns if str(name).lower() in ("time", "date", "year", "month", "day")]
    has_year = any(str(name).lower() in ("time", "date", "year") for name in times)
    return table.set_index(times) if has_year and _only_counts(table.index) and len(times) < table.shape[1] else table


def _only_counts(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))


def _at_steps(series: Any, panel: Panel, called: str) -> xr.DataArray:
    """With time first, and NaN at the panel's steps that the series lacks."""
    dim, steps = panel.dim, len(panel.time)
    if isinstance(series, np.ndarray) and series.shape == panel.data.shape:
        series = xr.DataArray(series, dims=panel.data.dims)
    if isinstance(series, xr.DataArray) and dim not in series.dims:  # Its time may be called "year" or "valid_time".
        foreign = [name for name in series.dims if name not in panel.data.dims and series.sizes[name] > 1]
        series = series.drop_vars(dim, errors="ignore").rename({foreign[0]: dim}) if len(foreign) == 1 else series
    if isinstance(series, pd.Series | pd.DataFrame):
        has_labels = not _only_counts(series.index) or len(series) != steps or dim in getattr(series, "columns", ())
    else:
        has_labels = dim in getattr(series, "coords", ())
    try:
        given = as_panel(series, dim, 1)
    except InputError as error:
        raise InputError(f"The {called} cannot be used. {error}") from None
    given = split_like(given, panel, f"values of the {called}")
    # A table of one column, or a grid of one cell, is one series.
    array = given.data.squeeze([name for name in given.component_dims if given.data.sizes[name] == 1], drop=True)
    if foreign := [name for name in array.dims if name not in panel.data.dims]:
        raise InputError(
            f"The {called} has the dimension {foreign[0]!r}, and the data have {panel.data.dims}. Select or average "
            f"along it, or give it the data's name for it. If it lists several series, rename it to {REGRESSOR!r}."
        )
    if not has_labels:
        if len(given.time) != steps:
            raise InputError(
                f"The {called} has {len(given.time)} steps without time labels, and the data have {steps}. "
                "Give one value for each step of the data, or label them."
            )
        return array if panel.order is None else array.isel({dim: panel.order})
    places = places_among(given, panel, called)
    if np.count_nonzero(places >= 0) < min(FEWEST_VALUES, steps):
        own, wanted = (each.time.in_words(slice(None)) for each in (given, panel))
        raise InputError(
            f"The {called} has only {np.count_nonzero(places >= 0)} times in common with the data, and a test needs "
            f"{FEWEST_VALUES}. It runs from {own}, and the data from {wanted}. Give it the data's time labels."
        )
    if np.array_equal(places, np.arange(len(given.time))):
        return array
    return array.isel({dim: np.maximum(places, 0)}).drop_vars(dim).where(xr.Variable(dim, places >= 0))


def _at_cells(array: xr.DataArray, panel: Panel) -> xr.DataArray:
    """The data may be a part of the regressor's grid."""
    for dim in array.dims[1:]:
        has, wanted = array.indexes.get(dim), panel.data.indexes.get(dim)
        is_larger = has is not None and wanted is not None and len(has) > len(wanted) and has.is_unique
        if is_larger and (places := array.get_index(dim).get_indexer(wanted)).min() >= 0:
            array = array.isel({dim: places})
    return array


def _check_common_times(regressors: list[Regressor], panel: Panel, what: str) -> None:
    shared = [each.shared for each in regressors if each.shared is not None]
    count, needed = int(np.isfinite(np.sum(shared, axis=0)).sum()), FEWEST_VALUES + len(regressors)
    if shared and count < needed and count < len(panel.time):
        raise InputError(
            f"The data and {[each.name for each in regressors]} have values at only {count} common times, and a "
            f"test needs {needed}. Fill the gaps, or leave out the {what} that has fewest."
        )
