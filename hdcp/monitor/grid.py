"""The components that a monitor was fitted on, and how new data are matched to them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.results import coordinates

_ROUNDING = 2e-7  # The same grid, stored once as float32 and once as float64, differs by less.


@dataclass(frozen=True)
class Grid:
    sizes: dict[Hashable, int]
    coords: xr.Coordinates

    @classmethod
    def of(cls, data: xr.DataArray) -> "Grid":
        """The grid of data with time first."""
        timeless = data.drop_vars([name for name, values in data.coords.items() if data.dims[0] in values.dims])
        variables = {name: values.compute() for name, values in coordinates(timeless).items()}
        return cls({dim: data.sizes[dim] for dim in data.dims[1:]}, xr.Coordinates(variables, timeless.xindexes))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def align(self, data: xr.DataArray, leading: tuple[str, ...], what: str) -> xr.DataArray:
        """`data` in the grid's order, after the `leading` dimensions. It may lack some of the grid's dimensions."""
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in leading}
        if any(self.sizes.get(dim) != size for dim, size in sizes.items()):
            raise self.mismatch(what, f"they have the sizes {sizes}, and the history has {self.sizes}")
        for dim in sizes:
            if dim in data.xindexes and dim in self.coords.xindexes:
                known, given = (coords.xindexes[dim].to_pandas_index() for coords in (self.coords, data))
                if not known.equals(given):
                    data = data.isel({dim: self._order(known, given, dim, what)})
        for name, values in self.coords.variables.items():
            if values.ndim and name not in self.coords.xindexes and name in data.coords:
                other = data.coords.variables[name]
                if set(other.dims) == set(values.dims) and not _agree(
                    values.values, other.transpose(*values.dims).values
                ):
                    raise self.mismatch(what, f"their coordinate {name!r} differs from the history's")
        order = (*leading, *(dim for dim in self.dims if dim in sizes))
        return data if data.dims == order else data.transpose(*order)

    def mismatch(self, what: str, fault: str) -> InputError:
        return InputError(
            f"The {what} are on another grid: {fault}. Select or regrid them to the cells of the history, "
            "with NaN for those that are missing."
        )

    def _order(self, known: pd.Index, given: pd.Index, dim: Hashable, what: str) -> np.ndarray:
        if known.dtype.kind in "iuf" and given.dtype.kind in "iuf" and _agree(known.to_numpy(), given.to_numpy()):
            return np.arange(len(known))
        if known.has_duplicates or given.has_duplicates:
            raise self.mismatch(what, f"their labels along {dim!r} differ from the history's, and some are repeated")
        order = given.get_indexer(known)
        if order.min() < 0 and known.dtype.kind in "iuf" and given.dtype.kind in "iuf":
            by_rank = given.argsort()[known.argsort().argsort()]
            order = by_rank if _agree(known.to_numpy(), given.to_numpy()[by_rank]) else order
        if order.min() < 0:
            raise self.mismatch(what, f"they have no cell with the coordinate {dim}={known[order.argmin()]}")
        return order


def _agree(known: np.ndarray, given: np.ndarray) -> bool:
    if np.array_equal(known, given):
        return True
    if {known.dtype.kind, given.dtype.kind} != {"f"}:
        return bool(np.all((known == given) | (pd.isna(known) & pd.isna(given))))
    return bool(np.allclose(known, given, _ROUNDING, 1e-10 * np.abs(np.nan_to_num(known)).max(), equal_nan=True))
