"""One order of the components, however the data happen to be stored.

Whatever is chosen or drawn by a component's number must use this order. Then reversing, rolling, shuffling or
transposing the data, or counting longitudes from another meridian, changes no result.
"""

import math
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.graph import Lazy, as_lazy, lazy
from hdcp.panel.places import eastwards, find_place


def ordered_dims(dims: Iterable[Hashable]) -> list[Hashable]:
    """By name, but y before x, as latitude comes before longitude."""
    return sorted(dims, key=lambda dim: (dim == "x", str(dim)))


def ranks_along(coords: xr.Coordinates, dim: Hashable, length: int) -> Lazy:
    """The rank of each place along `dim`: by its label, or else by its other coordinates, or else by its position."""
    grid = coords.to_dataset()
    places = [find_place(grid, kind) for kind in ("latitude", "longitude")]
    north, east = (None if place is None else place.name for place in places)
    index = grid.indexes.get(dim)
    names = [dim] * (dim in coords and not isinstance(index, pd.MultiIndex))
    if not names or index is None or not index.is_unique:
        others = sorted((name for name, each in coords.items() if each.dims == (dim,) and name != dim), key=str)
        names += [name for name in (north, east, *others) if name in coords and dim in coords[name].dims]
    keys = [lazy(sort_keys, as_lazy(coords[name].transpose(dim, ...).data), name == east) for name in names]
    return lazy(ranks_by, length, *keys)


def numbering(coords: xr.Coordinates, sizes: dict[Hashable, int]) -> Lazy:
    """An array for each dimension. A component's number is the sum of its entries in them."""
    dims = ordered_dims(sizes)
    strides = [math.prod(sizes[later] for later in dims[dims.index(dim) + 1 :]) for dim in sizes]
    return lazy(_scaled, strides, *(ranks_along(coords, dim, length) for dim, length in sizes.items()))


def sort_keys(labels: np.ndarray, is_longitude: bool) -> np.ndarray:
    """(key, place) for the places along the first axis. The lines of a curvilinear grid go by their extremes."""
    if labels.dtype.kind not in "iufbmM":
        labels = pd.factorize(np.array([str(label) for label in labels], object), sort=True)[0]
    lines = (eastwards(labels) if is_longitude else labels).reshape(len(labels), -1)
    return np.array([np.fmin.reduce(lines, axis=1), np.fmax.reduce(lines, axis=1)]) if labels.ndim > 1 else lines.T


def ranks_by(length: int, *keys: np.ndarray) -> np.ndarray:
    """By the first of the `sort_keys`, and among equals by the next."""
    rows = [row for key in keys for row in key]
    return np.lexsort([np.arange(length), *reversed(rows)]).argsort()


def _scaled(strides: list[int], *ranks: np.ndarray) -> list[np.ndarray]:
    return [stride * each for stride, each in zip(strides, ranks, strict=True)]
