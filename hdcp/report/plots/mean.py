"""Plots of steps: maps for a grid, a timeline for other panels, and the series itself if there is one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.pyplot import get_cmap
from matplotlib.ticker import MaxNLocator

from hdcp.checks import check_choice
from hdcp.patterns import Pattern
from hdcp.report.plots.cycle import draw_phase_map, plot_cycle
from hdcp.report.plots.figures import Plot, largest_change, make_plot, squeezed
from hdcp.report.plots.maps import check_mappable, draw_map, map_shape, map_size, suits_a_map
from hdcp.report.plots.series import draw_series, observed_series
from hdcp.report.plots.steps import UNDATED, draw_shift_map, draw_time_map
from hdcp.report.plots.timeline import plot_timeline
from hdcp.report.plots.times import dates_of_changes, numbers_of
from hdcp.report.selections import has_several_changes, is_dated, patterns_of
from hdcp.report.wording import subject

_KINDS = ("map", "timeline", "series")


def plot(result: xr.Dataset, ax: Any, *, kind: str | None = None, data: xr.DataArray | None = None) -> Plot:
    result = squeezed(result)
    if kind is None:
        is_series = data is not None or ("observed" in result and not result.status.ndim)
        kind = "series" if is_series else "map" if suits_a_map(result.status) else "timeline"
    check_choice("kind", kind, _KINDS)
    if kind == "series" and "phase_shift" in result and not result.status.any():
        return plot_cycle(result, observed_series(result, data), ax)
    if kind == "series":
        observed, drawn = observed_series(result, data), make_plot(ax, 1, (7.5, 3.4))
        draw_series(drawn.axes[0], result, observed, np.column_stack(dates_of_changes(result)))
        return drawn
    return _maps(result, ax) if kind == "map" else plot_timeline(result, ax)


def _maps(result: xr.Dataset, ax: Any) -> Plot:
    check_mappable(result.status, ", or pass kind='timeline'")
    has_several, has_phase = has_several_changes(result), "phase_shift" in result
    is_stacked = (has_several or has_phase) and map_shape(result.status) < 0.6
    plot = make_plot(ax, 2 + has_several + has_phase, map_size(result.status), 1 if is_stacked else 3)
    result, dated = largest_change(result), is_dated(result)
    undated = {name: (patterns_of(result) == pattern, colour) for pattern, (name, colour) in UNDATED.items()}
    only_drifts = result.changed.any() and (result.changed == (patterns_of(result) == Pattern.DRIFT)).all()
    which = "drift" if only_drifts else "largest change" if has_several else "change"
    draw_shift_map(plot.axes[0], result, f"Size of the {which}{subject(result, 'in')}")
    for axes in plot.axes[1:2]:
        if only_drifts:
            evidence = -np.log10(result.pvalue.where(result.changed))
            draw_map(
                axes,
                evidence,
                result,
                "Strength of the evidence",
                "-log10 of the p-value",
                cmap="magma_r",
                vmin=0,
            )
            continue
        times = numbers_of(result.change_time, result[result.attrs["dim"]]).where(dated)
        title = f"First time after the {which}" if (dated == result.changed).all() else "Drifts, and the dates of steps"
        draw_time_map(axes, times, result, title, kinds=undated)
    for axes in plot.axes[2:]:
        if has_phase:
            draw_phase_map(axes, result)
            continue
        most = max(int(result.n_changes.max()), 1)
        style: dict[str, Any] = {
            "cmap": ListedColormap(get_cmap("plasma_r")(np.linspace(0.1, 0.8, most))),
            "vmin": 0.5,
            "vmax": most + 0.5,
        }
        bar = draw_map(axes, result.n_changes.where(dated), result, "Number of steps", "steps", kinds=undated, **style)
        if bar is not None:
            bar.set_ticks(MaxNLocator(integer=True, min_n_ticks=1))
    return plot
