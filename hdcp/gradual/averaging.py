"""The option `weights`: one series for each test, the weighted mean over its domain."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Blocks
from hdcp.engine.flattening import as_block
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute
from hdcp.errors import InputError
from hdcp.gradual.benchmark import Benchmark
from hdcp.gradual.record import Record
from hdcp.noise.unforced import Unforced
from hdcp.panel.inputs import Panel
from hdcp.panel.screening import screen
from hdcp.panel.weights import cosine_of_latitude, read_weights
from hdcp.status import Status

_USABLE = (Status.TESTED, Status.CONSTANT)


def read_point_weights(panel: Panel, weights: Any) -> tuple[xr.Variable, str]:
    """The weight of each point, and words for them."""
    kind = weights if isinstance(weights, str) and weights in ("area", "equal") else "given"
    if kind == "area":
        weights = cosine_of_latitude(panel.data)
        if weights.ndim > 1:  # Here the weights define the tested quantity, so rough ones will not do.
            raise InputError(
                f"weights='area' needs a regular grid, but the latitude has {weights.ndim} dimensions, so it does "
                "not tell the cells' areas. Pass the areas as weights=."
            )
    return read_weights(panel, weights), kind


def average(
    panel: Panel, domain: tuple[Hashable, ...], weights: xr.Variable, record: Record, benchmark: Benchmark
) -> Panel:
    """The weighted mean of the points' anomalies, at each time over the points that have a value.

    Raw values would not do: their mean jumps whenever a cold or a warm point goes missing.
    """
    parts = panel.blocks().parts.map(_anomalies, record, benchmark)
    anomalies = xr.Variable(panel.data.dims, parts.field("anomalies", np.float64, (len(panel.time),)))
    mean = _weighted_mean(anomalies, weights, domain)
    template = panel.data.drop_vars([name for name, each in panel.data.coords.items() if set(each.dims) & set(domain)])
    data = template.isel(dict.fromkeys(domain, 0)).copy(data=mean if panel.is_lazy else compute(mean)[0])
    return dataclasses.replace(panel, data=data)


def average_noise(
    unforced: Unforced, dims: tuple[Hashable, ...], domain: tuple[Hashable, ...], weights: xr.Variable
) -> Unforced:
    """The same mean of unforced data, whose axes are `dims`."""
    centred = Blocks(unforced.values).map(_centred).field("anomalies", np.float64, (len(unforced.values),))
    return dataclasses.replace(unforced, values=_weighted_mean(xr.Variable(dims, centred), weights, domain))


def _weighted_mean(anomalies: xr.Variable, weights: xr.Variable, domain: tuple[Hashable, ...]) -> Any:
    weights = weights.chunk({dim: anomalies.chunksizes[dim] for dim in weights.dims})
    total = (anomalies.fillna(0) * weights).sum(domain, skipna=False)
    mass = (anomalies.notnull() * weights).sum(domain, skipna=False)
    return (total / mass.where(mass > 0)).data


def _centred(block: np.ndarray) -> Arrays:
    screening = screen(block)
    return {"anomalies": block - np.where(np.isin(screening.status, _USABLE), screening.mean, np.nan)}


def _anomalies(chunk: np.ndarray, record: Record, benchmark: Benchmark) -> Arrays:
    values, screening = record.level(as_block(chunk))
    is_usable = np.isin(screening.status, _USABLE)
    values = np.where(is_usable, values.astype(np.float64), np.nan)
    if benchmark.kind == "given":
        return {"anomalies": values}
    period = values[benchmark.period] if benchmark.kind == "period" else values
    counts = np.where(record.has_benchmark(period), np.sum(~np.isnan(period), axis=0), np.nan)
    return {"anomalies": values - np.nansum(period, axis=0) / counts}
