"""The shifts of all components, with some of them marked: as a map if they have places, and else in a row."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hdcp.report.plots.figures import literal
from hdcp.report.plots.maps import UNTESTED, Outline, Panels, draw_map, map_size, suits_a_map
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.steps import shift_label

_MOST_LABELS = 40  # As many as fit along the row without touching.
_ROW_SIZE = (6.5, 3.6)  # Inches.


def field_size(result: xr.Dataset) -> tuple[float, float]:
    return map_size(result.status) if suits_a_map(result.status) else _ROW_SIZE


def draw_field(
    ax: Axes | Panels, result: xr.Dataset, outline: Outline, title: str, maps: MapOptions | None = None
) -> None:
    shifts, maps = result["shift"], maps or MapOptions()
    if isinstance(ax, Axes) and not suits_a_map(result.status):
        maps.refuse("row")
        _draw_row(ax, result, outline, title)
        return
    sizes = np.abs(shifts.values[np.isfinite(shifts.values)])
    limit = float(np.quantile(sizes, 0.995, method="higher")) if sizes.any() else 1.0
    style = maps.colours({"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})
    draw_map(ax, shifts, result, title, shift_label(result), "no values on one side", outline=outline, **style)


def _draw_row(ax: Axes, result: xr.Dataset, outline: Outline, title: str) -> None:
    shifts, is_marked = result["shift"].values.ravel(), outline.groups.values.ravel() >= 0
    is_untested, is_dense = result.status.values.ravel() != 0, shifts.size > 10 * _MOST_LABELS
    ax.axhline(0, color="0.8", linewidth=0.8)
    kinds = (
        ("others", ~is_marked & ~is_untested, "0.65", "o"),
        (outline.name, is_marked, "C3", "o"),
        ("untested", is_untested, UNTESTED, "x"),
    )
    for name, which, colour, marker in kinds:
        if which.any():
            heights = np.where(is_untested, 0, shifts)[which]
            ax.scatter(
                np.flatnonzero(which),
                heights,
                5 if is_dense else 22,
                colour,
                marker=marker,
                label=name,
                rasterized=is_dense,
            )
    dims = result.status.dims
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(dims) == 1 and shifts.size <= _MOST_LABELS:
        ax.set_xticks(
            range(shifts.size), [literal(name) for name in result[dims[0]].values], rotation=90, fontsize="small"
        )
    ax.set(xlabel=literal(", ".join(map(str, dims))), ylabel=shift_label(result), title=literal(title))
    ax.legend(fontsize="small")
