"""The axes of maps. Further dimensions, such as seasons or members, get a panel for each label."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.errors import InputError
from hdcp.panel.places import find_place
from hdcp.report.plots.figures import Plot, make_plot
from hdcp.report.plots.maps import MAP_WIDTH, Panels, is_mappable, map_shape, map_size, suits_a_map
from hdcp.report.plots.options import MapOptions

_MOST_PANELS = 48  # Unless they are asked for: the months of four members.
_PLANES = (("y", "x"), ("rlat", "rlon"), ("northing", "easting"))
_WIDEST, _NARROWEST = 11.0, 2.0  # Inches: a row of panels, and one of them.


def wants_maps(status: xr.DataArray, ax: Any, options: MapOptions) -> bool:
    """Whether maps are the default plot of these components."""
    if options.asks_for_panels:
        return True
    further = _further_dims(status, options)
    count = math.prod(status.sizes[dim] for dim in further)
    has_room = count <= _MOST_PANELS if ax is None else np.size(ax) >= count
    return len(further) <= 2 and has_room and suits_a_map(_one_map(status, further))


def make_maps(
    ax: Any, status: xr.DataArray, options: MapOptions, parts: int = 1, other_way: str = ""
) -> tuple[Plot, list[Axes | Panels]]:
    """The plot, and what each of its `parts` is drawn on. With further dimensions, the first part takes all of it."""
    further = _further_dims(status, options)
    cells = _one_map(status, further)
    if len(further) > 2 or not is_mappable(cells):
        raise InputError(
            f"A map needs two dimensions, or one with longitudes and latitudes, and up to two more can be its col and "
            f"row. But the result has {status.dims}. Select from it with result.isel{other_way}."
        )
    if not further:
        shape = map_shape(cells)
        size = map_size(cells, MAP_WIDTH * (1.5 if shape < 0.7 and parts == 1 else 1))
        plot = make_plot(ax, parts, size, 1 if shape < 0.6 and parts > 2 else 3)
        return plot, list(plot.axes)

    sizes = [status.sizes[dim] for dim in further]
    places = [dict(zip(further, place, strict=True)) for place in itertools.product(*map(range, sizes))]
    if ax is None:
        columns = _columns(dict(zip(further, sizes, strict=True)), map_shape(cells), options)
        plot = _new_panels(len(places), columns, map_shape(cells))
        return plot, [Panels(list(plot.axes), places, columns)]
    plot = make_plot(ax, len(places), map_size(cells))
    if len(plot.axes) < len(places):
        raise InputError(
            f"The {len(places)} maps along {', '.join(map(repr, further))} need as many axes, but ax has "
            f"{len(plot.axes)}. Pass more, or select one map with result.isel({further[0]}=0)."
        )
    return plot, [Panels(list(plot.axes), places, None)]


def _further_dims(status: xr.DataArray, options: MapOptions) -> list[Hashable]:
    """Those that lie across the maps, with that of the rows first."""
    lon, lat = find_place(status, "longitude"), find_place(status, "latitude")
    if lon is not None and lat is not None and lon.ndim and lat.ndim:
        spatial = {*lon.dims, *lat.dims}
    else:
        spatial = next(({*plane} for plane in _PLANES if {*plane} <= {*status.dims}), {*status.dims})
        spatial -= {"season", "month"} if len(spatial) > 2 else set()
    rows, columns = ([dim] if dim in status.dims else [] for dim in (options.row, options.col))
    return [*rows, *(dim for dim in status.dims if dim not in (*spatial, *rows, *columns)), *columns]


def _one_map(status: xr.DataArray, further: list[Hashable]) -> xr.DataArray:
    return status.isel(dict.fromkeys(further, 0))


def _columns(sizes: dict[Hashable, int], shape: float, options: MapOptions) -> int:
    """As in xarray if `col` or `row` is given. Else the panels fill a page that is a little wider than high."""
    *others, (dim, count) = sizes.items()
    if others:
        return count
    if options.col_wrap is not None:
        return min(options.col_wrap, count)
    if dim in (options.col, options.row):
        return count if dim == options.col else 1
    rows = max(round(math.sqrt(count / shape / 1.5)), 1)
    return math.ceil(count / rows)


def _new_panels(count: int, columns: int, shape: float) -> Plot:
    rows, width = math.ceil(count / columns), np.clip(_WIDEST / columns, _NARROWEST, MAP_WIDTH) / max(shape, 1)
    size = max(columns * (width + 0.15) + 1.6, 6), rows * (width * shape + 0.4) + 1.0
    figure = plt.figure(figsize=size, layout="compressed")
    return Plot(figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)])
