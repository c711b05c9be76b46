"""One variable of a result on its grid or at its stations, with untested, significant and misfit cells marked."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from hdcp.errors import InputError
from hdcp.report.plots.captions import add_legend, legend_style, width_of, wrapped
from hdcp.report.plots.coasts import coastlines
from hdcp.report.plots.figures import axis_label, ends_cut, literal
from hdcp.report.plots.geography import cell_edges, in_degrees, lon_lat
from hdcp.report.plots.marks import Mesh, draw_outline, hatch, station_size, stipple
from hdcp.report.selections import unexplained_misfit
from hdcp.report.wording import label_in_words

UNTESTED, UNCHANGED = "#8c8c8c", "#f2f2f2"
NO_CHANGE = "no change found"

MAP_WIDTH = 4.2
"""In inches, without the labels and the colour bar."""

_WIDEST_REGION = 45  # Degrees.
_MOST_STRETCH = 3.0  # A strip of cells is drawn no thinner than this.


class Outline(NamedTuple):
    """Components to draw a line around."""

    groups: xr.DataArray
    """The number of each one's group, or -1."""
    name: str


class Panels(NamedTuple):
    """Maps of one variable that share a colour bar and a legend."""

    axes: list[Axes]
    places: list[dict[Hashable, int]]
    """Where each lies along the further dimensions."""
    columns: int | None
    """Of a figure that holds nothing else. None if the axes are the user's."""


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


def map_size(values: xr.DataArray, longest: float = MAP_WIDTH) -> tuple[float, float]:
    """In inches, with the labels and the colour bar."""
    shape = map_shape(values)
    width = longest / max(shape, 1)
    return max(width + 1.6, 5), width * shape + 1.3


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
    canvas: Axes | Panels,
    values: xr.DataArray,
    result: xr.Dataset,
    title: str,
    label: str,
    pale: str = NO_CHANGE,
    kinds: Mapping[str, tuple[xr.DataArray, str]] | None = None,
    stippled: xr.DataArray | Mapping[str, xr.DataArray] | None = None,
    outline: Outline | None = None,
    **style: Any,
) -> Colorbar | None:
    """Draw `values`, with `label` on the colour bar. Tested cells without a value are pale, and mean `pale`.

    `kinds` gives other cells without a value a colour: for each name in the legend, their mask and that colour.
    `stippled` cells are marked as significant; several named masks are grades of evidence, the strictest first.
    Axes may have a cartopy projection. There is no colour bar if no cell has a value.
    """
    if isinstance(stippled, xr.DataArray):
        stippled = {"significant" if stippled.any() else "significant: none": stippled}
    kinds = {pale: (result.status == 0, UNCHANGED), **(kinds or {}), "untested": (result.status != 0, UNTESTED)}
    marks = _Marks(kinds, stippled or {}, result.status == 0, unexplained_misfit(result), outline)
    norm = Normalize(style.pop("vmin", None), style.pop("vmax", None))
    norm.autoscale_None(known := values.values[np.isfinite(values.values)].astype(float))
    style["norm"] = norm
    if isinstance(canvas, Panels):
        cells, room = _draw_panels(canvas, values, marks, title, style)
    else:
        cells, handles = _draw_one(canvas, values, marks, {}, style)
        add_legend(canvas, handles, lon_lat(values) is not None)
        canvas.set_title(literal(wrapped(title, width_of(canvas) + 1)))
        room = {"cax": canvas.inset_axes((1.025, 0, 0.035, 1))} if known.size else {}
    if not known.size:
        return None
    figure = (canvas.axes[0] if isinstance(canvas, Panels) else canvas).figure
    numbers = ScalarFormatter(useOffset=False)
    return figure.colorbar(cells, label=literal(label), extend=ends_cut(cells, known), format=numbers, **room)


class _Marks(NamedTuple):
    """All that a map shows beside its values."""

    kinds: Mapping[str, tuple[xr.DataArray, str]]
    grades: Mapping[str, xr.DataArray]
    tested: xr.DataArray
    misfit: xr.DataArray
    outline: Outline | None


def _draw_panels(
    panels: Panels, values: xr.DataArray, marks: _Marks, title: str, style: dict[str, Any]
) -> tuple[ScalarMappable, dict[str, Any]]:
    """Returns cells for the colour bar, and its place."""
    cells, handles = None, dict[str, Artist]()
    for number, (ax, place) in enumerate(zip(panels.axes, panels.places, strict=True)):
        own_cells, own_handles = _draw_one(ax, values.isel(place), marks, place, style)
        cells = cells if own_cells is None else own_cells
        handles |= {str(handle.get_label()): handle for handle in own_handles}
        names = ", ".join(f"{dim} = {label_in_words(values[dim].values[at])}" for dim, at in place.items())
        ax.set_title(literal(wrapped(names, 1.2 * width_of(ax))), fontsize="medium")
        if panels.columns is not None and number % panels.columns:
            ax.tick_params(labelleft=False)
            ax.set_ylabel("")
        if panels.columns is not None and number + panels.columns < len(panels.axes):
            ax.tick_params(labelbottom=False)
            ax.set_xlabel("")
    figure = panels.axes[0].figure
    if panels.columns is None:
        lowest = min(ax.get_position().y0 for ax in panels.axes)
        row = [ax for ax in panels.axes if np.isclose(ax.get_position().y0, lowest)]
        is_geographic = lon_lat(values.isel(panels.places[0])) is not None
        add_legend(row[len(row) // 2], list(handles.values()), is_geographic, len(row) - 1 + len(row) % 2)
    else:
        width = figure.bbox.width / figure.dpi
        figure.suptitle(literal(wrapped(title, width)))
        if entries := list(handles.values()):
            figure.legend(handles=entries, loc="outside lower center", **legend_style(entries, width))
    return cast(ScalarMappable, cells), {"ax": panels.axes, "fraction": 0.04, "pad": 0.02, "aspect": 30}


def _draw_one(
    ax: Axes, values: xr.DataArray, marks: _Marks, place: dict[Hashable, int], style: dict[str, Any]
) -> tuple[Any, list[Artist]]:
    """The map at `place` along the further dimensions. Returns its coloured cells, and the entries of its legend."""
    is_geographic = lon_lat(values) is not None
    x, y = grid_of(values)
    dims = values.dims if x.dims == y.dims or x.ndim != y.ndim else (*y.dims, *x.dims)
    order = {each.dims[0]: np.argsort(each.values) for each in (x, y) if x.ndim == y.ndim == 1 < values.ndim}

    def on_grid(variable: xr.DataArray) -> np.ndarray:
        part = variable.variable.to_base_variable().isel(place, missing_dims="ignore")
        return part.set_dims({dim: values.sizes[dim] for dim in dims})[order].values

    mesh, shown = (on_grid(x), on_grid(y)), on_grid(values).astype(float)
    kinds, tested, outline = marks.kinds, on_grid(marks.tested), marks.outline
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
    if not placing:
        ax.set_box_aspect(map_shape(values))
        _frame(ax, x, y, is_geographic)
    inches = width_of(ax) * map_shape(values), width_of(ax)
    handles += stipple(ax, mesh, {name: on_grid(mask) for name, mask in marks.grades.items()}, tested, inches, placing)
    if (misfit := on_grid(marks.misfit)).any():
        handles.append(hatch(ax, mesh, misfit, inches, placing))
    if outline is not None and (groups := on_grid(outline.groups)).max() >= 0:
        draw_outline(ax, mesh, groups, placing)
        if values.ndim > 1:  # On a globe, a line alone does not tell which side is in.
            handles += stipple(ax, mesh, {outline.name: groups >= 0}, tested, inches, placing)
        else:
            handles.append(Patch(facecolor="none", edgecolor="k", label=outline.name))
    if is_geographic:
        _draw_coastlines(ax, mesh, placing)
    return cells, handles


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


def _frame(ax: Axes, x: xr.DataArray, y: xr.DataArray, is_geographic: bool) -> None:
    most = int(np.clip(1.4 * width_of(ax), 3, 6))  # Ticks along x, so that their labels do not touch.
    if not is_geographic:
        ax.set(xlabel=axis_label(str(x.name), x), ylabel=axis_label(str(y.name), y))
        ax.locator_params(axis="x", nbins=most)
        return
    for axis, sides, count in ((ax.xaxis, "WE", most), (ax.yaxis, "SN", 6)):
        axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 3, 5, 6, 10]))
        axis.set_major_formatter(FuncFormatter(lambda degrees, _, sides=sides: in_degrees(degrees, sides)))
