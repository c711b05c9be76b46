"""The regions that are scanned by default, from what the data's coordinates tell about their places."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hdcp.engine.graph import Lazy, as_lazy, lazy
from hdcp.panel.inputs import Panel
from hdcp.panel.order import ordered_dims, ranks_along
from hdcp.panel.places import are_scattered, find_places
from hdcp.space.regions.axes import Neighbourhoods, Runs
from hdcp.space.regions.family import Cover, Family


@dataclass(frozen=True)
class Plan:
    """A family of regions, and what is known of it before anything is computed."""

    family: Lazy
    scales: int
    kind: str
    """"boxes", "neighbourhoods" or "given"."""
    extents: dict[str, tuple[str, str]]
    """The units and the long name of each of the result's variables that say where a region lies."""
    labels: xr.Coordinates | None = None
    """For given regions, those of their dimension."""
    is_inside: np.ndarray | None = None
    """For given regions, the cells that lie in any."""


def plan_scan(panel: Panel) -> Plan:
    """Regions grow along the dimensions of latitude and longitude, or else along all that have numbers for labels.

    Other dimensions, such as models or depths, are joined only in the last region, which is the whole field.
    """
    coords = panel.grid.coords
    pair, is_spherical = find_places(coords.to_dataset())
    places = pair if is_spherical else None
    spatial = {*pair[0].dims, *pair[1].dims} if pair else {dim for dim in panel.grid.dims if _is_ordered(panel, dim)}
    axes, covers, extents = list[Runs | Neighbourhoods](), [], dict[str, tuple[str, str]]()
    for dim in (dims := ordered_dims(panel.grid.dims)):
        ranks = ranks_along(coords, dim, length := panel.grid.sizes[dim])
        if pair and are_scattered(pair) and dim in spatial:
            axes.append(balls := Neighbourhoods((str(pair[0].name), str(pair[1].name)), is_spherical, length))
            covers.append(lazy(balls.covers, ranks, *(as_lazy(each.data) for each in pair)))
            about = [(_units(each), f"{each.name} of the region's centre") for each in pair]
            about.append(("km" if places else _units(pair[0]), "radius of the region"))
        else:
            east = places[1] if places and dim in places[1].dims else None
            axes.append(runs := _runs(panel, dim, dim in spatial))
            covers.append(lazy(runs.covers, ranks, None if east is None else _middle_line(panel, east, dim)))
            units = _units(coords[dim]) if _is_numeric(panel, dim) else "1"
            about = [(units, f"{dim} of the region's {end} cells") for end in ("first", "last")]
        extents |= zip(axes[-1].extent_names, about, strict=True)

    tops = [axis.rungs - 1 for axis in axes]
    limits = [top * (dim in spatial) for top, dim in zip(tops, dims, strict=True)]
    ladder = [[min(rung, limit) for limit in limits] for rung in range(max(limits, default=0) + 1)]
    ladder += [tops] * (tops != limits)
    kind = "neighbourhoods" if are_scattered(pair) else "boxes"
    return Plan(lazy(_family, ladder, *covers), len(ladder), kind, extents)


def _runs(panel: Panel, dim: Hashable, is_spatial: bool) -> Runs:
    length = panel.grid.sizes[dim]
    if _is_numeric(panel, dim):
        return Runs(str(dim), length, panel.grid.coords[dim].values.astype(float))
    if is_spatial or dim not in panel.grid.coords:
        return Runs(str(dim), length, np.arange(length), is_stored_in_order=True)
    return Runs(str(dim), length)


def _family(ladder: list[list[int]], *covers: list[Cover]) -> Family:
    """`ladder` has the rung of each axis on each scale. A single series has no axis."""
    alone = [Cover.of(np.zeros(1), np.zeros(1), (1, 1), {})]
    return Family([[own[rung] for own, rung in zip(covers, rungs, strict=True)] or alone for rungs in ladder])


def _is_numeric(panel: Panel, name: Hashable) -> bool:
    return name in panel.grid.coords and panel.grid.coords[name].dtype.kind in "iuf"


def _is_ordered(panel: Panel, dim: Hashable) -> bool:
    return dim not in panel.grid.coords or _is_numeric(panel, dim)


def _units(labels: xr.DataArray) -> str:
    """Plain degrees, or other programs would take a region's extent for a coordinate."""
    units = str(labels.attrs.get("units", "1"))
    return "degree" if units.startswith("degree") else units


def _middle_line(panel: Panel, labels: xr.DataArray, dim: Hashable) -> Lazy:
    """Along `dim`, half way through the other dimensions."""
    others = {other: size for other, size in labels.sizes.items() if other != dim}
    middles = {
        other: np.argsort(labels[other].values)[size // 2] if _is_numeric(panel, other) else size // 2
        for other, size in others.items()
    }
    return as_lazy(labels.isel(middles).data)
