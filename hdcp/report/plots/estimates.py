"""Plots of an estimate with an interval: a map that grades the evidence, or a row for each series."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from hdcp.checks import check_choice
from hdcp.report.estimates import Estimate, grades_of_evidence
from hdcp.report.plots.figures import Plot, literal, make_plot, squeezed
from hdcp.report.plots.maps import Panels, draw_map
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps, wants_maps
from hdcp.report.plots.series import FIT
from hdcp.report.plots.timeline import MOST_LABELS, mark_rows, rows_size
from hdcp.report.wording import confidence
from hdcp.status import Status

_COLOURED = 0.98  # The share of the cells that the colours span, so that a few odd ones do not wash out the map.
_COLOURS = colormaps["RdBu_r"](np.linspace(0.1, 0.9, 256))  # Darker ends would hide the stippling.


def plot_estimate(result: xr.Dataset, estimate: Estimate, ax: Any, kind: str | None, maps: MapOptions) -> Plot:
    """`kind` is "map" or "intervals". By default it is a map if the components have places."""
    result = squeezed(result)
    kind = ("map" if wants_maps(result.status, ax, maps) else "intervals") if kind is None else kind
    check_choice("kind", kind, ("map", "intervals"))
    if kind == "intervals":
        maps.refuse(kind)
        return _intervals(result, estimate, ax)
    plot, (canvas,) = make_maps(ax, result.status, maps, other_way=", or pass kind='intervals'")
    draw_estimate_map(canvas, result, estimate, maps)
    return plot


def has_only_sizes(result: xr.Dataset, estimate: Estimate) -> bool:
    """Whether a timeline would be empty, while there are intervals to show."""
    low = result.get(f"{estimate.name}_low")
    return low is not None and bool(low.notnull().any()) and not result.changed.any()


def draw_estimate_map(canvas: Axes | Panels, result: xr.Dataset, estimate: Estimate, maps: MapOptions) -> None:
    """Colour every tested cell. If the record is too short to test any, colour those that have an estimate."""
    values, is_tested = result[estimate.name], result.status == Status.TESTED
    if is_tested.any():
        values, title, grades = values.where(is_tested), estimate.title, grades_of_evidence(result)
    else:
        title, grades = f"{estimate.title} (not tested)", None
    draw_map(canvas, values, result, title, estimate.label, stippled=grades, **_style(values.values, maps))


def _style(values: np.ndarray, maps: MapOptions) -> dict[str, Any]:
    """White is zero. Values of one sign get that half of the colours, in full detail."""
    known = values[np.isfinite(values)]
    sizes = np.abs(known)
    limit = float(np.quantile(sizes, _COLOURED, method="higher") or sizes.max()) if sizes.any() else 1.0
    is_mixed = maps.cmap is not None or not sizes.any()  # The user's colours may diverge, and need zero in the middle.
    low, high = (side * limit if is_mixed or np.any(side * known > 0) else 0.0 for side in (-1, 1))
    style = maps.colours({"cmap": None, "vmin": low, "vmax": high})
    if maps.cmap is None:
        low, high = style["vmin"], style["vmax"]
        shares = np.linspace(low, high, 256) / max(-low, high)
        style["cmap"] = ListedColormap(_COLOURS[np.round(127.5 * (1 + shares)).astype(int)])
    return style


def _intervals(result: xr.Dataset, estimate: Estimate, ax: Any) -> Plot:
    """A row for each series, or of many series for each that has an estimate, from the largest down."""
    values, low, high = (result[estimate.name + end].values.ravel() for end in ("", "_low", "_high"))
    is_crowded = values.size > MOST_LABELS
    shown = np.argsort(-values)[: np.isfinite(values).sum()] if is_crowded else np.arange(values.size)
    plot, rows = make_plot(ax, 1, rows_size(len(shown))), np.arange(1, len(shown) + 1)
    axes, is_dense = plot.axes[0], len(shown) > 4 * MOST_LABELS
    axes.axvline(0, color="0.2", linewidth=0.8)
    lines: dict[str, Any] = {"linewidth": 0.4 if is_dense else 1.2, "rasterized": is_dense}
    axes.hlines(rows, low[shown], high[shown], "0.7", label=f"{confidence(result)} interval of each alone", **lines)
    changed, is_tested = result.changed.values.ravel()[shown], result.status.values.ravel()[shown] == Status.TESTED
    kinds = (
        (changed, "significant", FIT, FIT),
        (~changed & is_tested, "not significant", "w", "0.4"),
        (~is_tested & np.isfinite(values[shown]), None, "0.4", "0.4"),
    )
    for which, name, colour, edge in kinds:
        if which.any():
            marks: dict[str, Any] = {"edgecolors": edge, "linewidths": 0.7, "zorder": 3, "rasterized": is_dense}
            axes.scatter(values[shown][which], rows[which], 6 if is_dense else 28, colour, label=name, **marks)
    axes.set(ylim=(max(len(shown), 1) + 0.5, 0.5), xlabel=literal(estimate.label))
    mark_rows(axes, result, shown, "estimates")
    axes.set_title(literal(estimate.title))
    return plot
