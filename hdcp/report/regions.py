"""The result of `region_change` as one entry for each region."""

import numpy as np
import xarray as xr

_OF_CELLS = ("changed", "shift", "status")


def by_region(result: xr.Dataset) -> xr.Dataset:
    """With `changed` and `shift` now the region's. After a scan these are the reported regions, the strongest first."""
    if "region_changed" in result:
        names = [name for name, values in result.items() if values.dims == result.region_changed.dims]
        regions = result[[name for name in names if name not in (*_OF_CELLS, "region_id")]]
        regions = regions.rename(region_changed="changed", region_shift="shift", region_shift_error="shift_error")
        regions = regions if regions.changed.ndim else regions.expand_dims("given")
    else:
        regions = _from_cells(result)
    return regions.rename(region_cells="cells").assign_coords({result.attrs["dim"]: result[result.attrs["dim"]]})


def _from_cells(result: xr.Dataset) -> xr.Dataset:
    sizes, ids = result.status.sizes, result.region_id.values.ravel()
    changed = np.flatnonzero(ids >= 0)
    cells = changed[np.unique(ids[changed], return_index=True)[1]]
    cells = cells[np.argsort(result.pvalue.values.ravel()[cells], kind="stable")]

    def of_cells(values: xr.DataArray) -> xr.Variable:
        return xr.Variable(
            "region", values.variable.to_base_variable().set_dims(sizes).values.ravel()[cells], values.attrs
        )

    names = [str(name) for name, values in result.items() if values.dims == result.status.dims]
    names = [name for name in names if name not in (*_OF_CELLS[1:], "region_id", "global_pvalue", "regions_tested")]
    extents = [
        name for name in names if name.startswith("region_") and name[7:] not in ("shift", "shift_error", "cells")
    ]
    variables = {
        name.removeprefix("region_") if name != "region_cells" else name: of_cells(result[name])
        for name in (*extents, *names)
    }
    for dim in sizes:  # Along text labels a region holds one place or all.
        if f"{dim}_from" in variables and result[dim].dtype.kind not in "iuf":
            is_one = variables.pop(f"{dim}_from") == variables.pop(f"{dim}_to")
            label = xr.Variable(
                "region", np.where(is_one, np.array([*map(str, of_cells(result[dim]).values)], str), "all")
            )
            variables = {f"{dim}_label": label} | variables
    return xr.Dataset(variables, {"region": ids[cells]}, result.attrs)
