"""The grid as an image in tiles. They follow from the labels and `window` alone, so neither chunks nor order matter."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Array
from hdcp.engine.graph import Chunks, Window, windows
from hdcp.errors import InputError
from hdcp.panel.grid import Grid

_CHOICES = "Name the dimension of the bands with bands=, or select from the others."


class Layout:
    """The image has its dimensions in the reverse order of their names, as y and x are, and rising labels.

    Pixels along a single dimension make an image of one row.
    """

    def __init__(self, grid: Grid, window: int) -> None:
        if len(grid.dims) not in (1, 2):
            found = f"the dimensions {grid.dims} beside time" if grid.dims else "a single series"
            way_out = _CHOICES if grid.dims else "Use method='scan' for it."
            raise InputError(f"The method 'scene' needs pixels along one or two dimensions, but has {found}. {way_out}")
        self.grid, self.dims = grid, tuple(sorted(grid.dims, key=str, reverse=True))
        self.shape = (1, *(grid.sizes[dim] for dim in self.dims))[-2:]
        height = _even_share(self.shape[0], window * max(window // self.shape[1], 1))
        self.tile_shape = height, _even_share(self.shape[1], window * max(window // height, 1))
        self.chunks: Chunks = tuple(
            tuple(min(size, whole - start) for start in range(0, whole, size))
            for size, whole in zip(self.tile_shape, self.shape, strict=True)
        )
        self._orders = {dim: _rising(grid, dim) for dim in self.dims}

    @cached_property
    def windows(self) -> list[Window]:
        return windows(self.chunks)

    def as_image(self, data: xr.Variable) -> Array:
        """(step, y, x), from data over one leading dimension and the grid's."""
        image = data.transpose(..., *self.dims).isel(self._orders).data
        return image if len(self.dims) == 2 else image[:, None]

    def places(self, dim: Hashable, chosen: slice) -> np.ndarray:
        """Where these cells of the grid lie along the image's axis."""
        return np.argsort(np.arange(self.grid.sizes[dim])[self._orders[dim]])[chosen]


def _even_share(size: int, wanted: int) -> int:
    return math.ceil(size / max(round(size / wanted), 1))


def _rising(grid: Grid, dim: Hashable) -> slice | np.ndarray:
    if dim not in grid.coords.xindexes or grid.coords[dim].dtype.kind not in "iuf":
        return slice(None)
    index = grid.coords.xindexes[dim].to_pandas_index()
    if index.is_monotonic_increasing or index.is_monotonic_decreasing:
        return slice(None, None, 1 if index.is_monotonic_increasing else -1)
    return np.argsort(index.to_numpy(), kind="stable")
