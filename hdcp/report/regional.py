"""Reads the data behind some components of a result, and averages them and their fits."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.gradual.curves import to_curves
from hdcp.panel.inputs import as_panel
from hdcp.panel.places import find_place
from hdcp.panel.rates import PERIODS, Rate
from hdcp.panel.seasons import part_named, yearly_means
from hdcp.panel.weights import cosine_of_latitude

_WAY_OUT = "Pass the data that were analysed."


def as_analysed(result: xr.Dataset, data: Any) -> xr.DataArray:
    """The data with time first, and split into seasons or months, or the mean of members, if the analysis did that."""
    dim = result.attrs["dim"]
    panel, part = as_panel(data, dim, fewest=2), part_named(result.attrs.get("by"), dim)
    values = yearly_means(panel.data, dim, part) if part and panel.time.has_dates else panel.data
    if (members := result.attrs.get("members")) not in values.dims:
        return values
    # Each member loses its bias, so that its gaps do not move the mean.
    mean = (values - (values - values.mean(members)).mean(dim)).mean(members)
    return mean.assign_attrs(values.attrs).rename(values.name)


def data_behind(result: xr.Dataset, data: Any, places: dict[Hashable, np.ndarray]) -> xr.DataArray:
    """The data of `result.isel(places)`, on its time axis. Lazy data stay lazy."""
    dim = result.attrs["dim"]
    values = as_analysed(result, data)
    for name in values.dims[1:]:
        if name in places:
            values = values.isel({name: _positions(values, result, name)[places[name]]})
        elif values.sizes[name] == 1 and name not in result.coords:
            values = values.squeeze(name)
        elif name in result.coords and not result[name].ndim:  # The user has selected from the result.
            values = values.isel({name: _positions(values, result[[name]].expand_dims(name), name)[0]})
        else:
            raise InputError(f"data has a dimension {name!r} that the result lacks. {_WAY_OUT}")
    if "phase" in result.coords and "year_start" in result.phase.attrs and "phase" not in values.coords:
        curves = to_curves(values, dim=dim, year_start=int(result.phase.attrs["year_start"]))
        values = curves.sel(phase=result.phase.values[places.get("phase", ())])
    if lacking := [name for name in places if name not in values.dims]:
        raise InputError(f"data lacks the result's dimension {lacking[0]!r}. {_WAY_OUT}")
    steps = values.get_index(dim).get_indexer(result.get_index(dim))
    if (steps < 0).all():
        raise InputError(f"data has none of the result's times, which begin at {result[dim].values[0]}. {_WAY_OUT}")
    values = values.isel({dim: np.maximum(steps, 0)}).astype(float)
    values = values.drop_vars(list(values.coords))
    return values.where(np.isfinite(values) & xr.Variable(dim, steps >= 0))


def can_remove_regressors(result: xr.Dataset) -> bool:
    """A result keeps the values of shared regressors only."""
    return "regressor_value" in result and "regressor" in result.dims and "regressor_coefficient" not in result


def less_regressors(result: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """The `values` of the result's components, as they would be with each regressor at its mean."""
    if not can_remove_regressors(result):
        return values
    drivers = result.regressor_value.variable
    parts = (drivers - drivers.mean(result.attrs["dim"])) * result.coefficient.variable.fillna(0)
    return values.copy(data=(values.variable - parts.sum("regressor", skipna=False)).data)


def regressors_in_words(result: xr.Dataset) -> str:
    """What follows the name of a series from `less_regressors`."""
    if can_remove_regressors(result):
        return f", less {result.attrs['regressors']}"
    return ", with its regressors' part" if "regressors" in result.attrs else ""


def _positions(values: xr.DataArray, result: xr.Dataset, dim: Hashable) -> np.ndarray:
    """Where the result's labels along `dim` lie in the data."""
    has, wanted = values.get_index(dim), result.get_index(dim)
    if has.equals(wanted):
        return np.arange(len(has))
    if dim in result.indexes and has.is_unique and (positions := has.get_indexer(wanted)).min() >= 0:
        return positions
    raise InputError(f"data lacks some of the result's labels along {dim!r}. {_WAY_OUT}")


def region_weights(result: xr.Dataset, mask: xr.DataArray) -> xr.DataArray:
    """They sum to 1 over the tested components in `mask`. The cells of a grid count by area, and stations alike."""
    weights, areas = (mask & (result.status == 0)).astype(float), area_weights(result.status)
    weights = weights if areas is None else weights * areas
    return weights / (weights.sum() or 1)


def area_weights(status: xr.DataArray) -> xr.DataArray | None:
    """For the cells of a grid with latitudes. None for stations, and for series without a place."""
    lat, lon = (find_place(status, kind) for kind in ("latitude", "longitude"))
    if lat is None or not lat.ndim:
        return None
    are_stations = lat.ndim == 1 and (lat.name not in status.dims if lon is None else lat.dims == lon.dims)
    return None if are_stations else cosine_of_latitude(status).fillna(0)


def mean_series(values: xr.DataArray, weights: xr.DataArray) -> np.ndarray:
    """Each component enters as departures from its own mean, so that a gap in a cold one is no warm spell."""
    dim, cells = values.dims[0], values.dims[1:]
    levels = values.mean([dim]).compute()  # Apart from the next pass, or Dask would keep all the values in memory.
    shares = xr.DataArray(weights.variable)
    level = levels.weighted(shares).mean(cells)
    return ((values - levels).weighted(shares).mean(cells) + level).values


def mean_steps(result: xr.Dataset, weights: xr.DataArray) -> np.ndarray:
    """At each time, the weighted sum of the shifts that have come so far."""
    index, sizes = xr.broadcast(result.change_index, result["shift"] * weights)
    found = (index.values >= 0) & np.isfinite(sizes.values)
    steps = np.bincount(index.values[found].astype(int), sizes.values[found], result.sizes[result.attrs["dim"]])
    return np.cumsum(steps)


def mean_lines(result: xr.Dataset, weights: xr.DataArray) -> np.ndarray:
    """At each time, the weighted sum of the trends, or of the bends and jumps that have come so far."""
    dim, per = result.attrs["dim"], result.attrs["per"]
    panel = as_panel(xr.DataArray(np.zeros(result.sizes[dim]), {dim: result[dim]}, dim), dim, fewest=2)
    elapsed = panel.time.elapsed / Rate.of(panel, per if per in PERIODS else "step").span
    if "slope" in result:
        return float((result.slope * weights).sum()) * elapsed
    weights = weights * result.changed
    slopes = mean_steps(result.assign(shift=result.slope_change), weights)
    jumps = mean_steps(result, weights) if "shift" in result else 0
    return np.cumsum(slopes * np.diff(elapsed, prepend=elapsed[0])) + jumps
