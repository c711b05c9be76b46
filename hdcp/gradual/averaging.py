"""The option `weights`: one series for each test, the weighted mean over its domain."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.blocks import Arrays, as_block
from hdcp.engine.running import compute
from hdcp.errors import InputError
from hdcp.gradual.benchmark import Benchmark
from hdcp.gradual.grid import on_grid
from hdcp.gradual.record import Record
from hdcp.panel.inputs import Panel
from hdcp.status import Status


def read_weights(panel: Panel, weights: Any) -> tuple[xr.Variable, str]:
    """The weight of each point, and words for them."""
    if isinstance(weights, str) and weights == "equal":
        return xr.Variable((), 1.0), "equal"
    if isinstance(weights, str) and weights == "area":
        latitude = _latitude(panel)
        return xr.Variable(latitude.dims, np.cos(np.deg2rad(latitude.values, dtype=np.float64)).clip(min=0)), "area"
    if not isinstance(weights, xr.DataArray | pd.Series | np.ndarray):
        raise InputError(
            f"weights must be None, 'area', 'equal' or a DataArray on the data's grid, but is {weights!r}."
        )
    given = on_grid(weights, panel, "weights").astype(np.float64).fillna(0)
    if given.chunks is None and not (given.min() >= 0 and 0 < given.max() < np.inf):
        raise InputError(
            f"weights must be finite, not negative and not all zero, but run from {float(given.min()):g} to "
            f"{float(given.max()):g}. Give a point the weight 0 to leave it out."
        )
    return given, "given"


def average(
    panel: Panel, domain: tuple[Hashable, ...], weights: xr.Variable, record: Record, benchmark: Benchmark
) -> Panel:
    """The weighted mean of the points' anomalies, at each time over the points that have a value.

    Raw values would not do: their mean jumps whenever a cold or a warm point goes missing.
    """
    parts = panel.blocks().parts.map(_anomalies, record, benchmark)
    anomalies = xr.Variable(panel.data.dims, parts.field("anomalies", np.float64, (len(panel.time),)))
    weights = weights.chunk({dim: anomalies.chunksizes[dim] for dim in weights.dims})
    total = (anomalies.fillna(0) * weights).sum(domain, skipna=False)
    mass = (anomalies.notnull() * weights).sum(domain, skipna=False)
    mean = (total / mass.where(mass > 0)).data
    template = panel.data.drop_vars([name for name, each in panel.data.coords.items() if set(each.dims) & set(domain)])
    data = template.isel(dict.fromkeys(domain, 0)).copy(data=mean if panel.is_lazy else compute(mean)[0])
    return dataclasses.replace(panel, data=data)


def _anomalies(chunk: np.ndarray, record: Record, benchmark: Benchmark) -> Arrays:
    values, screening = record.level(as_block(chunk))
    is_usable = np.isin(screening.status, [Status.TESTED, Status.CONSTANT])
    values = np.where(is_usable, values.astype(np.float64), np.nan)
    if benchmark.kind == "given":
        return {"anomalies": values}
    period = values[benchmark.period] if benchmark.kind == "period" else values
    counts = np.where(record.has_benchmark(period), np.sum(~np.isnan(period), axis=0), np.nan)
    return {"anomalies": values - np.nansum(period, axis=0) / counts}


def _latitude(panel: Panel) -> xr.Variable:
    for name, coordinate in panel.data.coords.variables.items():
        is_named = str(name).lower() in ("lat", "latitude", "tlat", "ulat", "nav_lat")
        is_marked = (
            coordinate.attrs.get("standard_name") == "latitude" or coordinate.attrs.get("units") == "degrees_north"
        )
        if (is_named or is_marked) and coordinate.ndim and panel.dim not in coordinate.dims:
            if coordinate.ndim > 1:
                raise InputError(
                    f"weights='area' needs a regular grid, but {name!r} has {coordinate.ndim} dimensions, so it does "
                    "not tell the cells' areas. Pass the areas as weights=."
                )
            return coordinate.to_base_variable()
    raise InputError(
        f"weights='area' needs a latitude, but the data's coordinates are {list(panel.data.coords)}. "
        "Pass the areas as weights=, or weights='equal'."
    )
