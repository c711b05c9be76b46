"""The outline of `region_means`."""

import itertools
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from hdcp.engine.blocks import Array, Blocks
from hdcp.engine.graph import lazy
from hdcp.engine.merging import Arrays, stacked
from hdcp.engine.running import compute
from hdcp.errors import HdcpWarning
from hdcp.noise.cycle import find_season
from hdcp.panel.grid import coordinates
from hdcp.panel.inputs import Panel
from hdcp.panel.places import find_places
from hdcp.panel.weights import check_weights
from hdcp.space.regions.family import Family
from hdcp.space.regions.pooling import means_by_key, own_rows, pool, shared_rows
from hdcp.space.regions.scan import Plan


def kept_dims(panel: Panel, regions: Any, weights: Any) -> list[Hashable]:
    """Those that neither the places, the regions nor the weights span, such as members or levels."""
    masks = list(regions.values()) if isinstance(regions, Mapping) else [regions]
    given = [panel.data.coords.get(each) if isinstance(each, str) else each for each in (*masks, weights)]
    given = [each for each in (*given, *(find_places(panel.grid.coords.to_dataset())[0] or ())) if each is not None]
    labelled = [each for each in given if isinstance(each, xr.DataArray)]
    if not given or len(labelled) < len(given):
        return []
    spanned = {"y", "x", *(dim for each in labelled for dim in each.dims)}
    return [dim for dim in panel.component_dims if dim not in spanned]


def means_of(panel: Panel, cells: Panel, plan: Plan, weights: xr.Variable) -> xr.DataArray:
    """`cells` is the `panel` without its `kept_dims`. A block holds the series of all their labels, end to end."""
    assert plan.labels is not None
    kept, (dim, count) = (
        [each for each in panel.component_dims if each not in cells.grid.dims],
        *plan.labels.sizes.items(),
    )
    data = panel.data.transpose(*kept, ...)
    shape = data.shape[: len(kept) + 1]
    slices = [data.data[place] for place in itertools.product(*map(range, shape[:-1]))]
    blocks = Blocks(np.concatenate(slices) if kept else slices[0], cells.grid.numbering())

    phases = _phases(panel)
    finish = lazy(_Finish, (phases + (phases.max() + 1) * np.arange(len(slices))[:, None]).ravel())
    shares = blocks.alongside(weights.set_dims(cells.grid.sizes).data[None])
    pooled = blocks.map(_add_up, blocks.numbers(), shares, plan.family, finish)
    rows = lazy(means_by_key, count, pooled.map(own_rows).reduce(stacked), shared_rows(pooled, finish))
    means: Array = lazy(np.reshape, rows, (*shape, count)).array(np.float64, (*shape, count))

    coords = {name: each for name, each in coordinates(data).items() if not set(each.dims) & set(cells.grid.dims)}
    values, attrs = means if panel.is_lazy else compute(means)[0], dict(data.attrs)
    for name in ("grid_mapping", "cell_measures", "coordinates", "actual_range"):  # They describe the cells.
        attrs.pop(name, None)
    found = xr.DataArray(values, coords, (*kept, panel.dim, dim), data.name, attrs)
    return found.assign_coords(plan.labels).transpose(panel.dim, ...)


def _phases(panel: Panel) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HdcpWarning)  # They are about removing the cycle, and here it stays.
        season = find_season(panel.time, "auto")[0]
    return np.zeros(len(panel.time), np.int64) if season is None else np.unique(season.phases, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class _Finish:
    """The regions' mean anomalies, plus the mean of their cells' usual values at each step's phase of the cycle."""

    phases: np.ndarray
    """Of each step of a block. Each label of the `kept_dims` has its own."""

    def __call__(self, keys: np.ndarray, sums: np.ndarray) -> Arrays:
        added, weights = np.split(sums, 2, axis=1)
        anomalies, usual = np.split(added / np.where(weights > 0, weights, np.nan), [len(self.phases)], axis=1)
        return {"key": keys, "mean": anomalies + usual[:, self.phases]}


def _add_up(block: np.ndarray, numbers: np.ndarray, weights: np.ndarray, family: Family, finish: _Finish) -> Arrays:
    check_weights(weights)
    present, steps = np.isfinite(block), np.arange(len(block))
    by_phase = sparse.csr_array((np.ones(len(block)), (finish.phases, steps)))
    counts = by_phase @ present
    usual = by_phase @ np.where(present, block, 0) / np.maximum(counts, 1)
    values = np.vstack([np.where(present, block - usual[finish.phases], 0), usual, present, counts > 0])
    values *= weights
    return pool(family, [0], numbers, values.T, finish)
