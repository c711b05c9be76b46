"""One variable of a result on its grid, with untested and misfit cells marked."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import ScalarFormatter

UNTESTED, UNCHANGED = "#8c8c8c", "#f2f2f2"

_LATITUDE_UNITS, _LONGITUDE_UNITS = "degrees_north", "degrees_east"


def _find(values: xr.DataArray, hint: str, units: str) -> xr.DataArray | None:
    for name, coordinate in values.coords.items():
        if coordinate.ndim and (hint in str(name).lower() or coordinate.attrs.get("units") == units):
            return coordinate
    return None


def grid_of(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The x and y of a two-dimensional variable: longitude and latitude if it has them."""
    x, y = _find(values, "lon", _LONGITUDE_UNITS), _find(values, "lat", _LATITUDE_UNITS)
    if x is not None and y is not None and {*x.dims, *y.dims} == set(values.dims) and np.isfinite(x + y).all():
        return x.copy(data=np.unwrap(np.unwrap(x.values, period=360), period=360, axis=0)), y
    y, x = (
        values[dim] if values[dim].dtype.kind in "iuf" else values[dim].copy(data=np.arange(size))
        for dim, size in values.sizes.items()
    )
    return x, y


def draw_map(ax: Axes, values: xr.DataArray, result: xr.Dataset, title: str, label: str, **style: Any) -> None:
    """Draw `values`, with `label` on the colour bar. Tested cells without a value are pale."""
    x, y = grid_of(values)
    dims = values.dims if x.ndim == 2 else (*y.dims, *x.dims)

    def on_grid(variable: xr.DataArray) -> np.ndarray:
        return variable.variable.set_dims({dim: values.sizes[dim] for dim in dims}).values

    mesh, shown, untested = (on_grid(x), on_grid(y)), on_grid(values), on_grid(result.status != 0)
    ax.pcolormesh(*mesh, untested, cmap=ListedColormap([UNCHANGED, UNTESTED]), vmin=0, vmax=1, rasterized=True)
    if np.isfinite(shown).any():
        cells = ax.pcolormesh(*mesh, shown, rasterized=True, **style)
        ax.figure.colorbar(cells, ax=ax, label=label, shrink=0.85, format=ScalarFormatter(useOffset=False))
    handles: list[Artist] = []
    if np.any(np.isnan(shown) & ~untested):
        handles.append(Patch(facecolor=UNCHANGED, edgecolor="0.6", label="no change found"))
    if untested.any():
        handles.append(Patch(color=UNTESTED, label="untested"))
    if "misfit" in result and result.misfit.any():
        misfit = on_grid(result.misfit)
        ax.scatter(mesh[0][misfit], mesh[1][misfit], min(2000 / misfit.size, 6), "k", linewidths=0, rasterized=True)
        handles.append(Line2D([], [], color="k", marker=".", linestyle="", label="misfit"))
    if handles:
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)
    ax.set(title=title, xlabel=str(x.name), ylabel=str(y.name))
