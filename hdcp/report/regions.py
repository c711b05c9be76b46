"""The result of `region_change` as one entry for each region."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.places import EARTH_RADIUS, find_place

_FIGURES = {
    "region_cells": "cells",
    "pattern": "pattern",
    **{name: name for name in ("change_time", "change_time_low", "change_time_high", "change_index")},
    "region_shift": "shift",
    "region_shift_error": "shift_error",
    **{name: name for name in ("statistic", "pvalue", "pvalue_adjusted")},
}
"""Their names in the result, and in its table."""


def by_region(result: xr.Dataset) -> xr.Dataset:
    """With `changed` and `shift` now the region's. After a scan these are the reported regions, the strongest first.

    The attribute `extents` names the variables that say where a region lies.
    """
    if "region_changed" in result:
        names = {"region_changed": "changed"} | _FIGURES
        regions = result[list(names)].rename(names).assign_attrs(extents=[])
        regions = regions if regions.changed.ndim else regions.expand_dims("given")
    else:
        regions = _from_cells(result)
    return regions.assign_coords({result.attrs["dim"]: result[result.attrs["dim"]]})


def _from_cells(result: xr.Dataset) -> xr.Dataset:
    ids = result.region_id.values.ravel()
    changed = np.flatnonzero(ids >= 0)
    cells = changed[np.unique(ids[changed], return_index=True)[1]]
    cells = cells[np.argsort(result.pvalue.values.ravel()[cells], kind="stable")]

    def of_cells(name: str) -> xr.Variable:
        values = result[name].variable.to_base_variable()
        return xr.Variable("region", values.set_dims(result.status.sizes).values.ravel()[cells], values.attrs)

    names = [str(name) for name in result if str(name).startswith("region_") and name not in (*_FIGURES, "region_id")]
    names.sort(key=lambda name: (name == "region_radius", name))
    extents = {name.removeprefix("region_"): of_cells(name) for name in names}
    for dim in map(str, result.status.dims):
        if f"{dim}_from" in extents and result[dim].dtype.kind not in "iuf":  # A region has one text label, or all.
            is_one = extents.pop(f"{dim}_from") == extents.pop(f"{dim}_to")
            labels = np.array([str(label) for label in of_cells(dim).values], str)
            extents = {f"{dim}_label": xr.Variable("region", np.where(is_one, labels, "all"))} | extents
    figures = {short: of_cells(name) for name, short in ({"changed": "changed"} | _FIGURES).items()}
    return xr.Dataset(extents | figures, {"region": ids[cells]}, result.attrs | {"extents": list(extents)})


def pick_region(result: xr.Dataset, where: Any, labels: Mapping[str, Any]) -> xr.Dataset | None:
    """The entry of `by_region` that a user names, or with no selection the strongest. None if cells are meant."""
    if isinstance(where, Mapping):
        where, labels = None, {**where, **labels}
    regions = by_region(result)
    (dim,), is_given = regions.changed.dims, "region_changed" in result
    if is_given:
        names = {name: each for name, each in regions.coords.items() if each.dims == (dim,)}
    else:
        names = {name: regions[dim] for name in ("region", "region_id") if name not in result.status.coords}
    asked = [name for name in labels if name in names]
    if not asked and (where is not None or labels or not regions.cells.any()):
        return None
    if asked and (where is not None or len(labels) > 1 or np.ndim(labels[asked[0]])):
        raise InputError(f"Name one region and nothing else, as in {asked[0]}=..., or else select cells.")
    number = (
        int(regions.statistic.fillna(-1).values.argmax())
        if not asked
        else _number_of(names[asked[0]], *labels.values())
    )
    region = regions.isel({dim: number})
    region.attrs = region.attrs | {"label": str(_label_of(region, dim))}
    if not region.cells:
        raise InputError(f"No cell of the region {region.attrs['label']!r} was tested. `status` says why.")
    if "region_mean" in result:
        return region.assign(region_mean=result.region_mean.isel({dim: number}, missing_dims="ignore").variable)
    if is_given:
        raise InputError("This result does not hold its regions' series. Pass the region's mask as where= instead.")
    return region


def _label_of(region: xr.Dataset, dim: Hashable) -> Any:
    """regionmask numbers its regions, and adds names. A region that the user has selected has no dimension left."""
    return next((region[name].item() for name in ("names", dim, "region") if name in region.coords), "The region")


def _number_of(labels: xr.DataArray, wanted: Any) -> int:
    known = [str(label) for label in labels.values]
    text = str(np.asarray(wanted).item())
    if text not in known:
        listed = ", ".join(known[:8]) + ", ..." * (len(known) > 8)
        raise InputError(f"The result has no region {text!r}. Its table lists: {listed or 'none'}.")
    return known.index(text)


def name_of(region: xr.Dataset) -> str:
    """For one of `pick_region`."""
    return region.attrs["label"] if region.attrs["regions"] == "given" else f"Region {region.attrs['label']}"


def cells_of(result: xr.Dataset, region: xr.Dataset) -> xr.DataArray:
    """The tested cells of a scanned region, with those that `region_id` gives to a smaller one."""
    tested, owned = result.status == 0, result.region_id == int(region.region)
    if region.cells in (owned.sum(), tested.sum()):
        return owned if region.cells == owned.sum() else tested
    first = result.isel(dict(zip(owned.dims, np.argwhere(owned.values)[0], strict=True)))
    mask = tested
    for dim in map(str, tested.dims):
        if f"region_{dim}_from" in result:
            start, stop = (float(first[f"region_{dim}_{end}"]) for end in ("from", "to"))
            labels = result[dim].values
            if labels.dtype.kind not in "iuf":
                labels = np.arange(len(labels))
                if start == stop:  # Text labels are counted in their own order, not in the data's.
                    start = stop = int(np.argmax(result[dim].values == first[dim].values))
            after, before = xr.Variable(dim, labels >= start), xr.Variable(dim, labels <= stop)
            mask = mask & (after & before if start <= stop else after | before)
    if "region_radius" in result:
        mask = mask & (_distances(result, first) <= float(first.region_radius) * (1 + 1e-9))
    if mask.sum() != region.cells:
        raise InputError(f"The result holds only a part of region {int(region.region)}. Use the whole result.")
    return mask.transpose(*tested.dims)


def _distances(result: xr.Dataset, cell: xr.Dataset) -> xr.DataArray:
    """From the centre of the `cell`'s neighbourhood."""
    north, east = (find_place(result.status, kind) for kind in ("latitude", "longitude"))
    if north is None or east is None or not (north.ndim and east.ndim):
        names = [name for name in result.status.coords if f"region_{name}" in result]
        y, x = (result[name].astype(float) - float(cell[f"region_{name}"]) for name in names)
        return (y**2 + x**2) ** 0.5
    y, x = (np.deg2rad(each.values.astype(float)) for each in (north, east))
    y0, x0 = (np.deg2rad(float(cell[f"region_{each.name}"])) for each in (north, east))
    haversine = np.sin((y - y0) / 2) ** 2 + np.cos(y) * np.cos(y0) * np.sin((x - x0) / 2) ** 2
    return xr.DataArray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1))), dims=north.dims)
