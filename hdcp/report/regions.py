"""The result of `region_change` as one entry for each region."""

import numpy as np
import xarray as xr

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
