"""One variable of a result on its grid or at its stations, with untested, significant and misfit cells marked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from hdcp.errors import InputError
from hdcp.report.plots.coasts import coastlines
from hdcp.report.plots.figures import axis_label, ends_cut, literal
from hdcp.report.plots.geography import cell_edges, in_degrees, lon_lat
from hdcp.report.plots.marks import Mesh, hatch, station_size, stipple
from hdcp.report.selections import unexplained_misfit

UNTESTED, UNCHANGED = "#8c8c8c", "#f2f2f2"
NO_CHANGE = "no change found"

_WIDTH = 4.2  # Inches, without the labels and the colour bar.
_WIDEST_REGION = 45  # Degrees.
_MOST_GROUPS = 100  # The borders between more would hide the colours too.
_MOST_STRETCH = 3.0  # A strip of cells is drawn no thinner than this.


class Outline(NamedTuple):
    """Components to draw a line around."""

    groups: xr.DataArray
    """The number of each one's group, or -1."""
    name: str


def grid_of(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The x and y of a two-dimensional variable: longitude and latitude if it has them."""
    places = lon_lat(values)
    if places is not None:
        return places
    y, x = (
        values[dim] if values[dim].dtype.kind in "iuf" else values[dim].copy(data=np.arange(size))
        for dim, size in values.sizes.items()
    )
    is_swapped = str(y.name).lower() in ("x", "rlon", "easting") or y.attrs.get("axis") == "X"
    return (y, x) if is_swapped else (x, y)


def map_shape(values: xr.DataArray) -> float:
    """The height of its map over the width."""
    x, y = (each.values.astype(float) for each in grid_of(values))
    squeeze = 1.0 if lon_lat(values) is None else max(np.cos(np.radians((y.min() + y.max()) / 2)), 0.2)
    shape = np.ptp(y) / np.ptp(x) / squeeze if np.ptp(x) and np.ptp(y) else 1.0
    return float(np.clip(shape, 1 / _MOST_STRETCH, 1.5))


def map_size(values: xr.DataArray) -> tuple[float, float]:
    """In inches, with the labels and the colour bar."""
    shape = map_shape(values)
    width = _WIDTH / max(shape, 1)
    return width + 1.6, width * shape + 1.2


def is_mappable(values: xr.DataArray) -> bool:
    return values.ndim == 2 or (values.ndim == 1 and lon_lat(values) is not None)


def suits_a_map(values: xr.DataArray) -> bool:
    """Named series without a place do not."""
    has_text_labels = any(values[dim].dtype.kind not in "iuf" for dim in values.dims)
    return is_mappable(values) and not (has_text_labels and lon_lat(values) is None)


def check_mappable(values: xr.DataArray, other_way: str = "") -> None:
    if not is_mappable(values):
        raise InputError(
            f"A map needs two dimensions, or one with longitudes and latitudes, but the result has {values.dims}. "
            f"Select from it with result.isel{other_way}."
        )


def draw_map(
    ax: Axes,
    values: xr.DataArray,
    result: xr.Dataset,
    title: str,
    label: str,
    pale: str = NO_CHANGE,
    kinds: Mapping[str, tuple[xr.DataArray, str]] | None = None,
    stippled: xr.DataArray | None = None,
    outline: Outline | None = None,
    **style: Any,
) -> Colorbar | None:
    """Draw `values`, with `label` on the colour bar. Tested cells without a value are pale, and mean `pale`.

    `kinds` gives other cells without a value a colour: for each name in the legend, their mask and that colour.
    `stippled` cells are marked as significant.
    `ax` may have a cartopy projection. There is no colour bar if no cell has a value.
    """
    is_geographic = lon_lat(values) is not None
    x, y = grid_of(values)
    dims = values.dims if x.dims == y.dims or x.ndim != y.ndim else (*y.dims, *x.dims)
    order = {each.dims[0]: np.argsort(each.values) for each in (x, y) if x.ndim == y.ndim == 1 < values.ndim}

    def on_grid(variable: xr.DataArray) -> np.ndarray:
        return variable.variable.to_base_variable().set_dims({dim: values.sizes[dim] for dim in dims})[order].values

    mesh, shown = (on_grid(x), on_grid(y)), on_grid(values).astype(float)
    kinds = {pale: (result.status == 0, UNCHANGED), **(kinds or {}), "untested": (result.status != 0, UNTESTED)}
    ground, palette = np.zeros(shown.shape, np.int8), [colour for _, colour in kinds.values()]
    for number, (mask, _) in enumerate(kinds.values()):
        ground[on_grid(mask)] = number
    placing = _placing(ax) if is_geographic else {}
    if values.ndim == 1:
        cells = _draw_stations(ax, mesh, shown, np.array(palette)[ground], placing, style)
    else:
        cells = _draw_cells(ax, mesh, shown, (ground, palette), placing | {"rasterized": True}, style, bool(order))
    names, used = list(kinds), np.unique(ground[np.isnan(shown)])
    handles: list[Artist] = [Patch(facecolor=palette[each], edgecolor="0.6", label=names[each]) for each in used]
    if stippled is not None:
        handles.append(stipple(ax, mesh, on_grid(stippled), on_grid(result.status == 0), placing))
    if (misfit := unexplained_misfit(result)).any():
        handles.append(hatch(ax, mesh, on_grid(misfit), placing))
    if outline is not None and (outline.groups >= 0).any():
        _outline(ax, mesh, on_grid(outline.groups), placing)
        inside: Artist = Patch(facecolor="none", edgecolor="k")
        if values.ndim > 1:  # On a globe, a line alone does not tell which side is in.
            inside = stipple(ax, mesh, on_grid(outline.groups >= 0), on_grid(result.status == 0), placing)
        inside.set_label(outline.name)
        handles.append(inside)
    if is_geographic:
        _draw_coastlines(ax, mesh, placing)
    if not placing:
        _frame(ax, x, y, is_geographic)
        ax.set_box_aspect(map_shape(values))
    if handles:
        options: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 1.2, "columnspacing": 1.2}
        pad = 0.5 if placing else 2.0 if is_geographic else 3.6
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=pad, ncols=4, **options)
    ax.set_title(literal(title))
    if not np.isfinite(shown).any():
        return None
    extend = ends_cut(cells, shown)
    bar = ax.inset_axes((1.025, 0, 0.035, 1))
    return ax.figure.colorbar(cells, bar, label=literal(label), extend=extend, format=ScalarFormatter(useOffset=False))


def _placing(ax: Axes) -> dict[str, Any]:
    if not hasattr(ax, "projection"):
        return {}
    from cartopy.crs import PlateCarree  # The axes are cartopy's, so it is installed.

    return {"transform": PlateCarree()}


def _draw_cells(
    ax: Axes,
    mesh: Mesh,
    shown: np.ndarray,
    ground: tuple[np.ndarray, list[str]],
    placing: dict[str, Any],
    style: dict[str, Any],
    is_rectilinear: bool,
) -> Any:
    x, y = (mesh[0][0], mesh[1][:, 0]) if is_rectilinear else mesh
    edges = cell_edges(x), cell_edges(y)
    if np.abs(y).max() <= 90 and ("transform" in placing or np.ptp(y) > 170):
        edges = edges[0], np.clip(edges[1], -90, 90)
    ax.pcolormesh(*edges, ground[0], cmap=ListedColormap(ground[1]), vmin=0, vmax=len(ground[1]) - 1, **placing)
    return ax.pcolormesh(*edges, shown, **placing | style) if np.isfinite(shown).any() else None


def _draw_stations(
    ax: Axes,
    mesh: Mesh,
    shown: np.ndarray,
    colours: np.ndarray,
    placing: dict[str, Any],
    style: dict[str, Any],
) -> Any:
    size, found = station_size(shown.size), np.isfinite(shown)
    marks: dict[str, Any] = placing | {
        "s": size,
        "edgecolors": "0.3",
        "linewidths": 0.5 * (size > 10),
        "rasterized": size <= 10,
    }
    ax.scatter(mesh[0][~found], mesh[1][~found], c=colours[~found], **marks)
    return ax.scatter(mesh[0][found], mesh[1][found], c=shown[found], **marks | style) if found.any() else None


def _draw_coastlines(ax: Axes, mesh: Mesh, placing: dict[str, Any]) -> None:
    """Projected axes may show any part of the globe, so they get all of it if the data are more than a region."""
    (west, east), (south, north) = ((float(each.min()), float(each.max())) for each in mesh)
    if not placing:
        (west, east), (south, north) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    elif (margin := max(east - west, north - south, 1)) > _WIDEST_REGION:
        west, east, south, north = -179.99, 179.99, -90, 90
    else:
        west, east, south, north = west - margin, east + margin, south - margin, north + margin
    lines = LineCollection(coastlines(west, east, south, north), colors="0.15", linewidths=0.5, **placing)
    ax.add_collection(lines, autolim=False)


def _outline(ax: Axes, mesh: tuple[np.ndarray, np.ndarray], groups: np.ndarray, placing: dict[str, Any]) -> None:
    """A line around the marked cells, and a finer one between their groups if those are few. Stations get a ring."""
    if groups.ndim == 1:
        size, marked = 1.6 * station_size(groups.size), groups >= 0
        ax.scatter(mesh[0][marked], mesh[1][marked], size, "none", edgecolors="k", linewidths=size**0.5 / 6, **placing)
        return
    corners, padded = np.stack([cell_edges(each) for each in mesh], axis=-1), np.pad(groups, 1, constant_values=-1)
    are_few = len(np.unique(groups)) <= _MOST_GROUPS
    for cells, points in ((padded, corners), (padded.T, corners.transpose(1, 0, 2))):
        before, after = cells[:-1, 1:-1], cells[1:, 1:-1]
        for is_border, width in (((before != after) & are_few, 0.35), ((before < 0) != (after < 0), 1.1)):
            sides = np.stack([points[:, :-1][is_border], points[:, 1:][is_border]], axis=1)
            lines = LineCollection(list(sides), colors="k", linewidths=width, capstyle="projecting", **placing)
            ax.add_collection(lines, autolim=False)


def _frame(ax: Axes, x: xr.DataArray, y: xr.DataArray, is_geographic: bool) -> None:
    if not is_geographic:
        ax.set(xlabel=axis_label(str(x.name), x), ylabel=axis_label(str(y.name), y))
        return
    for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda degrees, _, sides=sides: in_degrees(degrees, sides)))
