"""Plots of steps: maps for a grid, a timeline for other panels, and the series itself if there is one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.pyplot import get_cmap
from matplotlib.ticker import MaxNLocator

from hdcp.checks import check_choice
from hdcp.patterns import Pattern
from hdcp.report.plots.cycle import draw_phase_map, plot_cycle
from hdcp.report.plots.estimates import draw_estimate_map, has_only_sizes, plot_estimate
from hdcp.report.plots.figures import Plot, make_plot, squeezed
from hdcp.report.plots.maps import Panels, draw_map
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps, wants_maps
from hdcp.report.plots.series import draw_series, observed_series
from hdcp.report.plots.steps import UNDATED, draw_time_map
from hdcp.report.plots.timeline import plot_timeline
from hdcp.report.plots.times import dates_of_changes, numbers_of
from hdcp.report.selections import has_several_changes, is_dated, largest_change, patterns_of
from hdcp.report.summaries.mean import estimate_of

_KINDS = ("map", "dates", "timeline", "series")


def plot(
    result: xr.Dataset, ax: Any, *, kind: str | None = None, data: xr.DataArray | None = None, maps: MapOptions
) -> Plot:
    result = squeezed(result)
    if kind is None:
        is_series = data is not None or ("observed" in result and not result.status.ndim)
        rows = "intervals" if has_only_sizes(result, estimate_of(result)) else "timeline"
        kind = "series" if is_series else "map" if wants_maps(result.status, ax, maps) else rows
    check_choice("kind", kind, _KINDS + ("intervals",) * ("shift_low" in result))
    if kind == "intervals":
        return plot_estimate(largest_change(result), estimate_of(result), ax, kind, maps)
    if kind == "series":
        maps.refuse(kind)
    if kind == "series" and "phase_shift" in result and not result.status.any():
        return plot_cycle(result, observed_series(result, data), ax)
    if kind == "series":
        observed, drawn = observed_series(result, data), make_plot(ax, 1, (7.5, 3.4))
        draw_series(drawn.axes[0], result, observed, np.column_stack(dates_of_changes(result)))
        return drawn
    return plot_timeline(result, ax, maps) if kind == "timeline" else _maps(result, ax, kind, maps)


def _maps(result: xr.Dataset, ax: Any, kind: str, maps: MapOptions) -> Plot:
    has_several, has_phase = has_several_changes(result), "phase_shift" in result
    parts = 1 if kind == "dates" else 2 + has_several + has_phase
    plot, canvases = make_maps(ax, result.status, maps, parts, ", or pass kind='timeline'")
    estimate, result = estimate_of(result), largest_change(result)
    if kind == "dates":
        _draw_dates(canvases[0], result, has_several, maps)
        return plot
    draw_estimate_map(canvases[0], result, estimate, maps)
    for canvas in canvases[1:2]:
        if patterns_of(result).isin([Pattern.NONE, Pattern.DRIFT]).all():
            evidence, label = -np.log10(result.pvalue.clip(min=1e-300)), "-log10 of the p-value, taken alone"
            draw_map(canvas, evidence, result, "Strength of the evidence", label, cmap="magma_r", vmin=0)
        else:
            _draw_dates(canvas, result, has_several, MapOptions())
    for canvas in canvases[2:]:
        (draw_phase_map if has_phase else _draw_counts)(canvas, result)
    return plot


def _undated(result: xr.Dataset) -> dict[str, tuple[xr.DataArray, str]]:
    return {name: (patterns_of(result) == pattern, colour) for pattern, (name, colour) in UNDATED.items()}


def _draw_dates(canvas: Axes | Panels, result: xr.Dataset, has_several: bool, maps: MapOptions) -> None:
    dated, title = is_dated(result), f"First time after the {'largest ' * has_several}change"
    times = numbers_of(result.change_time, result[result.attrs["dim"]]).where(dated)
    title = title if (dated == result.changed).all() else "Drifts, and the dates of steps"
    draw_time_map(canvas, times, result, title, maps, kinds=_undated(result))


def _draw_counts(canvas: Axes | Panels, result: xr.Dataset) -> None:
    most, counts = max(int(result.n_changes.max()), 1), result.n_changes.where(is_dated(result))
    colours = ListedColormap(get_cmap("plasma_r")(np.linspace(0.1, 0.8, most)))
    style: dict[str, Any] = {"cmap": colours, "vmin": 0.5, "vmax": most + 0.5, "kinds": _undated(result)}
    if (bar := draw_map(canvas, counts, result, "Number of steps", "steps", **style)) is not None:
        bar.set_ticks(MaxNLocator(integer=True, min_n_ticks=1))
