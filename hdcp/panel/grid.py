"""The components of a panel, and how other arrays are matched to them: by label, never by luck."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.graph import Lazy
from hdcp.errors import InputError
from hdcp.panel import order as ordering
from hdcp.panel.places import find_place

_ROUNDING = 2e-7  # The same grid, stored once as float32 and once as float64, differs by less.
_NEAR_ZERO = 1e-10  # Of the largest label.
_LOOSE_ROUNDING = 1e-5  # Weights and masks often come from another program.
_LABEL_ROUNDING, _SHARE_OF_A_CELL = 1e-6, 0.25
_PLACES = ("latitude", "longitude")
_OF_THE_FILE = ("bounds", "climatology", "actual_range")  # They name variables, or a range, that a result lacks.


@dataclass(frozen=True)
class Grid:
    sizes: dict[Hashable, int]
    coords: xr.Coordinates

    @classmethod
    def of(cls, data: xr.DataArray) -> "Grid":
        """The grid of data with time first. Lazy coordinates stay lazy."""
        timeless = data.drop_vars([name for name, values in data.coords.items() if data.dims[0] in values.dims])
        sizes = {dim: data.sizes[dim] for dim in data.dims[1:]}
        return cls(sizes, xr.Coordinates(coordinates(timeless), timeless.xindexes))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def numbering(self) -> Lazy:
        """For `Blocks`: numbers for the components that follow their labels, not their positions."""
        return ordering.numbering(self.coords, self.sizes)

    def computed(self) -> "Grid":
        variables = {name: values.compute() for name, values in self.coords.variables.items()}
        return Grid(self.sizes, xr.Coordinates(variables, self.coords.xindexes))

    def only_dim(self, what: str) -> Hashable:
        """The one dimension that the rows of a table can lie along."""
        if len(self.dims) != 1:
            raise InputError(
                f"The {what} are a table, but the data's components have the dimensions {self.dims}. "
                "Pass a DataArray with those."
            )
        return self.dims[0]

    def labelled(self, given: Any, what: str) -> xr.DataArray:
        """A value for each component, from a DataArray, a Series, a dict or an array. It is not aligned yet."""
        if isinstance(given, xr.DataArray):
            return given
        if isinstance(given, Mapping | pd.Series) and not isinstance(given, xr.Dataset):
            series, dim = pd.Series(given), self.only_dim(what)
            has_names = dim in self.coords and self.coords[dim].dtype.kind not in "iu"
            is_by_place = isinstance(series.index, pd.RangeIndex) and has_names
            return xr.DataArray(series.to_numpy(), None if is_by_place else {dim: series.index.to_numpy()}, (dim,))
        if not isinstance(given, np.ndarray | list | tuple):
            raise InputError(f"The {what} must be a DataArray, a pandas object or an array, but are {given!r}.")
        values = as_array(given, what)
        if values.shape != self.shape:
            raise self.mismatch(what, f"they have the shape {values.shape}, and the components have {self.shape}")
        return xr.DataArray(values, dims=self.dims)

    def align(self, data: xr.DataArray, what: str, leading: tuple[str, ...] = (), strict: bool = False) -> xr.DataArray:
        """`data` in the grid's order, after the `leading` dimensions. It may lack some of the grid's dimensions.

        If `strict`, all coordinates must agree as float32 and float64 do. Else labels may differ a little more, and of
        those without an index only the positions of a curvilinear grid count, if they are in memory. Longitudes may
        differ by whole turns.
        """
        north, east = (getattr(find_place(self.coords.to_dataset(), kind), "name", None) for kind in _PLACES)
        own = [dim for dim in data.dims if dim not in leading]
        for dim in own:
            if dim not in self.sizes:
                allowed = (*leading, *self.dims)
                raise self.mismatch(what, f"they have the dimension {dim!r}, which is not one of {allowed}")
            if data.sizes[dim] != self.sizes[dim]:
                raise self.mismatch(what, f"they have {data.sizes[dim]} cells along {dim!r}, not {self.sizes[dim]}")
            if dim in data.xindexes and dim in self.coords.xindexes:
                known, given = (coords.xindexes[dim].to_pandas_index() for coords in (self.coords, data))
                if not known.equals(given):
                    given = _on_convention_of(known, given) if dim == east else given
                    data = data.isel({dim: self._order(known, given, dim, what, strict)})
            elif (moved := self._order_by_places(data, dim, north, east)) is not None:
                data = data.isel({dim: moved})
        for name, known_values in self.coords.variables.items():
            is_shared = name in data.coords and name not in self.coords.xindexes
            if is_shared and _differ(known_values, data.coords.variables[name], strict, name == east):
                raise self.mismatch(what, f"their coordinate {name!r} differs")
        order = (*leading, *(dim for dim in self.dims if dim in own))
        return data if data.dims == order else data.transpose(*order)

    def mismatch(self, what: str, fault: str) -> InputError:
        return InputError(
            f"The {what} are on another grid: {fault}. Rename, select or regrid them to the analysed cells, "
            "with NaN for those that are missing."
        )

    def _order_by_places(self, data: xr.DataArray, dim: Hashable, north: Hashable, east: Hashable) -> np.ndarray | None:
        """For stations without labels: where each is in `data`, if that has the same places in another order."""
        names = [name for name in (north, east) if name in self.coords and self.coords[name].dims == (dim,)]
        pairs = [(self.coords[name], data[name]) for name in names if name in data.coords and data[name].dims == (dim,)]
        if not pairs or any(each.chunks for pair in pairs for each in pair):
            return None
        known, given = (
            ordering.ranks_by(self.sizes[dim], *(ordering.sort_keys(each.values, each.name == east) for each in side))
            for side in zip(*pairs, strict=True)
        )
        order = given.argsort()[known]
        differs = any(_differ(own.variable, other.variable[order], True, own.name == east) for own, other in pairs)
        return None if differs or np.array_equal(known, given) else order

    def _order(self, known: pd.Index, given: pd.Index, dim: Hashable, what: str, strict: bool) -> np.ndarray | slice:
        kinds = {known.dtype.kind, given.dtype.kind}
        are_numbers = kinds <= set("iuf")
        if are_numbers and _agree(known.to_numpy(), given.to_numpy(), _ROUNDING):
            return slice(None)
        if known.has_duplicates or given.has_duplicates:
            raise self.mismatch(what, f"their labels along {dim!r} differ, and some are repeated")
        order = given.get_indexer(known)
        if order.min() < 0 and are_numbers and "f" in kinds:
            order = _nearest(known.to_numpy(float), given.to_numpy(float), strict)
        if order.min() < 0 and kinds == {"O"} and (texts := given.map(str)).is_unique:
            order = np.maximum(order, texts.get_indexer(known))  # Labels such as intervals are saved as text.
        if order.min() < 0:
            raise self.mismatch(what, f"they have no cell with the coordinate {dim}={known[order.argmin()]}")
        return order


def coordinates(data: xr.DataArray) -> dict[Any, xr.Variable]:
    """The input's coordinates without how its file stored them, which would not fit the result's chunks."""
    kept = {}
    for name, coordinate in data.coords.variables.items():
        kept[name] = coordinate.copy(deep=False)
        kept[name].attrs = {key: value for key, value in coordinate.attrs.items() if key not in _OF_THE_FILE}
        kept[name].encoding = {}
    return kept


def as_array(given: Any, what: str) -> np.ndarray:
    try:
        return np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
    except ValueError:
        raise InputError(f"The {what} differ in length. Give each one a value for every component.") from None


def _nearest(known: np.ndarray, given: np.ndarray, strict: bool) -> np.ndarray:
    """Where each known label is among those given, up to rounding; or -1."""
    by_rank, spacing = given.argsort()[known.argsort().argsort()], np.diff(np.sort(known)).min(initial=np.inf)
    largest = np.abs(known).max()
    tolerance = _NEAR_ZERO * largest if strict else min(_LABEL_ROUNDING * largest, _SHARE_OF_A_CELL * spacing)
    is_near = np.abs(given[by_rank] - known) <= np.maximum(tolerance, _ROUNDING * np.abs(known))
    return by_rank if is_near.all() else np.where(np.isin(known, given) | is_near, by_rank, -1)


def _on_convention_of(known: pd.Index, given: pd.Index) -> pd.Index:
    """The `given` longitudes, of which those that are whole turns from a `known` one are replaced by it."""
    if given.dtype.kind not in "iuf":
        return given
    labels, others = np.sort(known.to_numpy(float)), given.to_numpy(float)
    rounding = min(360 * _ROUNDING, _SHARE_OF_A_CELL * np.diff(labels).min(initial=np.inf))
    turned = others - 360 * np.floor((others - labels[0] + rounding) / 360)
    nearest = labels[np.searchsorted(labels, turned - rounding).clip(max=len(labels) - 1)]
    found = np.where(np.abs(nearest - turned) <= rounding, nearest, others)
    is_other_convention = np.any(np.abs(found - others) > 180) and len(np.unique(found)) == len(found)
    return pd.Index(found) if is_other_convention else given


def _differ(known: xr.Variable, given: xr.Variable, strict: bool, is_longitude: bool) -> bool:
    if not known.ndim or set(known.dims) != set(given.dims):
        return False
    are_positions = known.ndim > 1 and known.dtype.kind == given.dtype.kind == "f"
    if not strict and not (are_positions and known.chunks is None and given.chunks is None):
        return False
    own, other, rounding = known.values, given.transpose(*known.dims).values, _ROUNDING if strict else _LOOSE_ROUNDING
    if is_longitude and other.dtype.kind in "iuf":
        apart = other.astype(float) - own
        other = np.where((np.abs(apart) > 180) & (np.abs((apart + 180) % 360 - 180) <= 360 * rounding), own, other)
    return not _agree(own, other, rounding)


def _agree(known: np.ndarray, given: np.ndarray, rounding: float) -> bool:
    if np.array_equal(known, given):
        return True
    if {known.dtype.kind, given.dtype.kind} != {"f"}:
        return bool(np.all((known == given) | (pd.isna(known) & pd.isna(given))))
    return bool(np.allclose(known, given, rounding, _NEAR_ZERO * np.abs(np.nan_to_num(known)).max(), equal_nan=True))
