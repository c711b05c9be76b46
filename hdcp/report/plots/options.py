"""The options of `plot` that lay out maps and colour them."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.pyplot import get_cmap

from hdcp.checks import check_integer
from hdcp.errors import InputError


@dataclass(frozen=True)
class MapOptions:
    """They mean what they do in xarray's plots."""

    col: Hashable | None = None
    row: Hashable | None = None
    col_wrap: int | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None

    def __post_init__(self) -> None:
        if self.col_wrap is not None:
            check_integer("col_wrap", self.col_wrap, 1)
        for name, limit in (("vmin", self.vmin), ("vmax", self.vmax)):
            number = limit.item() if isinstance(limit, xr.DataArray | np.ndarray) and not limit.ndim else limit
            if limit is not None and not (isinstance(number, Real) and np.isfinite(float(number))):
                raise InputError(f"{name} must be a finite number, but is {limit!r}.")

    @property
    def asks_for_panels(self) -> bool:
        return self.col is not None or self.row is not None

    def check_dims(self, status: xr.DataArray) -> None:
        for name, dim in (("col", self.col), ("row", self.row)):
            if dim is not None and dim not in status.dims:
                known = ", ".join(map(repr, status.dims)) or "none"
                raise InputError(f"{name} is {dim!r}, but the result's components have the dimensions: {known}.")
        if self.col is not None and self.col == self.row:
            raise InputError(f"col and row are both {self.col!r}. Leave one of them out.")

    def refuse(self, kind: str, but: tuple[str, ...] = ()) -> None:
        """For a `kind` of plot that has no use for them."""
        for field in fields(self):
            if getattr(self, field.name) is not None and field.name not in but:
                raise InputError(f"{field.name} is an option of maps, but this plot's kind is {kind!r}. Leave it out.")

    def colours(self, style: dict[str, Any]) -> dict[str, Any]:
        """A plot's own `cmap`, `vmin` and `vmax`, with the user's in their place.

        A scale that is centred on zero stays so if only its outer end is given.
        """
        low, high = (None if limit is None else float(limit) for limit in (self.vmin, self.vmax))
        if style["vmin"] == -style["vmax"]:
            low = -high if low is None and high is not None and high > 0 else low
            high = -low if high is None and low is not None and low < 0 else high
        low, high = style["vmin"] if low is None else low, style["vmax"] if high is None else high
        if low >= high:
            raise InputError(f"The colours would run from vmin={low:g} to vmax={high:g}. Give both, the smaller first.")
        return {"cmap": style["cmap"] if self.cmap is None else self._colour_map(), "vmin": low, "vmax": high}

    def _colour_map(self) -> Any:
        try:
            colours = ListedColormap(self.cmap) if isinstance(self.cmap, list | tuple) else get_cmap(self.cmap)
            colours(0.5)
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"cmap must be a Matplotlib colour map, its name such as 'BrBG', or a list of colours, but is "
                f"{self.cmap!r}."
            ) from None
        return colours
