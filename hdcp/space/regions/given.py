"""The option `regions`: the user's own labels or masks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from hdcp.engine.graph import lazy
from hdcp.engine.sampling import Numbering, numbers_in
from hdcp.errors import InputError
from hdcp.panel.grid import coordinates
from hdcp.panel.inputs import Panel
from hdcp.panel.seasons import part_of
from hdcp.space.regions.family import Cover, Family
from hdcp.space.regions.scan import Plan

_WHAT = "regions"


def plan_given(panel: Panel, regions: Any) -> Plan:
    """They are read at once, even if lazy: the result has a dimension for them."""
    dim = "region"
    while dim in panel.data.dims or dim in panel.data.coords:
        dim = f"given_{dim}"
    own_dims = (
        [each for each in regions.dims if each not in panel.grid.dims] if isinstance(regions, xr.DataArray) else []
    )
    if panel.dim in own_dims:
        raise InputError(f"The regions have the time dimension {panel.dim!r}, but must stay the same. Select one time.")
    if len(own_dims) == 1:
        masks = panel.grid.align(regions.rename({own_dims[0]: dim}), _WHAT, (dim,))
        labels = {name: each for name, each in coordinates(masks).items() if each.dims == (dim,)}
        shares = _from_masks(panel, list(masks.variable))
        labels.setdefault(dim, xr.Variable(dim, np.arange(masks.sizes[dim])))
    elif isinstance(regions, xr.Dataset | Mapping) and any(np.ndim(each) for each in regions.values()):
        labels = {dim: xr.Variable(dim, [str(name) for name in regions])}
        shares = _from_masks(panel, [panel.on_grid(mask, _WHAT) for mask in regions.values()])
    else:
        shares, names = _from_labels(_flat(panel, panel.on_grid(regions, _WHAT)))
        labels = {dim: xr.Variable(dim, names)}
    if not shares.nnz:
        raise InputError("No cell lies in any of the regions. Check that they cover the data's coordinates.")
    if (part := part_of(panel)) in panel.grid.dims:
        shares, labels = _in_each(str(part), panel, shares, labels, dim)
    panel.reserve(labels)
    family = lazy(_family, Cover(shares), panel.grid.numbering())
    is_inside = (np.diff(shares.indptr) > 0).reshape(panel.grid.shape)
    return Plan(family, 1, "given", {}, xr.Coordinates(labels), is_inside)


def _in_each(
    part: str, panel: Panel, shares: sparse.csr_array, labels: dict[Any, xr.Variable], dim: str
) -> tuple[sparse.csr_array, dict[Any, xr.Variable]]:
    """Each region once for each season or month, with a name such as "Sahel JJA"."""
    parts, entries = panel.data[part].values, shares.tocoo()
    places = _flat(panel, xr.Variable(part, np.arange(len(parts))))[entries.row]
    shape = shares.shape[0], shares.shape[1] * len(parts)
    split = sparse.csr_array((entries.data, (entries.row, entries.col * len(parts) + places)), shape)
    repeated = {name: each[np.arange(shape[1]) // len(parts)] for name, each in labels.items()}
    for name in {dim, "names"} & {*labels}:  # regionmask numbers its regions, and adds names.
        repeated[name] = xr.Variable(dim, [f"{label} {each}" for label in labels[name].values for each in parts])
    return split, repeated | {f"{dim}_{part}": xr.Variable(dim, np.tile(parts, shares.shape[1]))}


def _family(cover: Cover, numbering: Numbering) -> Family:
    return Family([[cover.renumbered(numbers_in(numbering))]])


def _flat(panel: Panel, values: xr.Variable) -> np.ndarray:
    return values.set_dims(panel.grid.sizes).values.ravel()


def _from_labels(labels: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """A missing or empty label is no region, and neither is False."""
    if labels.dtype.kind not in "iuf":
        labels = np.where(pd.Series(labels, dtype=object).isin(["", False]), np.array(None), labels.astype(object))
    codes, names = pd.factorize(labels, sort=True)
    if names.dtype.kind == "f":
        if np.any(is_odd := ~np.isfinite(names) | (names != np.round(names))):
            raise InputError(
                f"The regions' labels must be whole numbers or text, but one is {names[is_odd][0]:g}. "
                "Pass a mask with shares of cells in a dict, as {'name': mask}."
            )
        names = names.astype(np.int64)
    elif names.dtype == object:
        names = np.array(names.tolist())
    cells = np.flatnonzero(codes >= 0)
    return Cover.of(cells, codes[cells], (len(labels), len(names)), {}).shares, names


def _from_masks(panel: Panel, masks: list[xr.Variable]) -> sparse.csr_array:
    """One mask at a time, so that many fit in memory."""
    columns = [sparse.csc_array((panel.components, 0))]
    for mask in masks:
        if mask.dtype.kind not in "iufb":
            raise InputError(f"The regions' masks must be true or false, or shares, but have the dtype {mask.dtype}.")
        shares = np.nan_to_num(_flat(panel, mask).astype(float))
        if shares.min() < 0 or shares.max() > 1 + 1e-6:
            raise InputError(
                f"The regions' masks must be true or false, or shares from 0 to 1, but one runs from {shares.min():g} "
                f"to {shares.max():g}. Pass labels without a dimension of their own, and areas as weights."
            )
        columns.append(sparse.csc_array(shares[:, None]))
    return sparse.hstack(columns, format="csr")
