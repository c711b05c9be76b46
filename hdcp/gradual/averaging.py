"""One series for each test: the mean over its domain. For the option `weights`, and beside the band of the points."""

import dataclasses
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Array, Blocks
from hdcp.engine.flattening import as_block
from hdcp.engine.graph import Parts
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute
from hdcp.errors import InputError
from hdcp.gradual.procedure import Procedure
from hdcp.gradual.record import USABLE, Record
from hdcp.gradual.tally import thresholds_of
from hdcp.noise.unforced import Unforced
from hdcp.panel.inputs import Panel
from hdcp.panel.screening import screen
from hdcp.panel.weights import cosine_of_latitude, read_weights


class Subject(NamedTuple):
    """What is tested."""

    panel: Panel
    """For its labels."""
    values: Array
    """Those of the panel, or of its members one below the other."""
    thresholds: xr.Variable | None
    """If they differ between points."""
    unforced: Unforced | None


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


def average(panel: Panel, domain: tuple[Hashable, ...], weights: xr.Variable, record: Record) -> Panel:
    """The weighted mean of the points' anomalies, at each time over the points that have a value.

    Raw values would not do: their mean jumps whenever a cold or a warm point goes missing.
    """
    parts = panel.blocks().parts.map(_anomalies, record)
    anomalies = xr.Variable(panel.data.dims, parts.field("anomalies", np.float64, (len(panel.time),)))
    mean = _weighted_mean(anomalies, weights, domain)
    data = _without(panel, domain).copy(data=mean if panel.is_lazy else compute(mean)[0])
    return dataclasses.replace(panel, data=data)


def mean_of_tested(
    subject: Subject, by: tuple[Hashable, ...], blocks: Blocks, tests: Parts, procedure: Procedure
) -> Subject:
    """The plain mean of each test's tested points. Its threshold is the highest that the mean of theirs ever is."""
    panel, dims, equal = subject.panel, subject.panel.data.dims, xr.Variable((), 1.0)
    domain, thresholds, unforced = dims[1 + len(by) :], subject.thresholds, subject.unforced
    parts = blocks.parts.map(_anomalies_of_tested, tests, procedure)
    anomalies = xr.Variable(dims, parts.field("anomalies", np.float64, (blocks.length,)))
    if thresholds is not None:
        means = _weighted_mean(0 * anomalies + thresholds, equal, domain)
        thresholds = xr.Variable(dims[: 1 + len(by)], means).fillna(0).max(panel.dim)
    unforced = unforced and average_noise(unforced, dims, domain, equal)
    labelled = dataclasses.replace(panel, data=_without(panel, domain))
    return Subject(labelled, _weighted_mean(anomalies, equal, domain), thresholds, unforced)


def _without(panel: Panel, domain: tuple[Hashable, ...]) -> xr.DataArray:
    template = panel.data.drop_vars([name for name, each in panel.data.coords.items() if set(each.dims) & set(domain)])
    return template.isel(dict.fromkeys(domain, 0))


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
    return {"anomalies": block - np.where(np.isin(screening.status, USABLE), screening.mean, np.nan)}


def _anomalies(chunk: np.ndarray, record: Record) -> Arrays:
    return {"anomalies": record.anomalies(as_block(chunk))[0]}


def _anomalies_of_tested(chunk: np.ndarray, tests: np.ndarray, procedure: Procedure) -> Arrays:
    block, record = as_block(chunk), procedure.record
    is_used = procedure.is_testable(block) & ~np.isnan(thresholds_of(tests))
    anomalies = [record.anomalies(member)[0] for member in np.split(block, procedure.members)]
    if record.benchmark == "initial":  # That is not what these are centred on, so a gap would move the mean.
        anomalies = [np.where(np.isnan(each).any(axis=0), np.nan, each) for each in anomalies]
    return {"anomalies": np.where(is_used, np.concatenate(anomalies), np.nan)}
