"""Plots of trends and their changes: maps for a grid, a row for each series of other panels, or the series itself."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from hdcp.checks import check_choice
from hdcp.panel.inputs import as_panel
from hdcp.panel.rates import PERIODS, Rate
from hdcp.report.plots.figures import Plot, literal, make_plot, squeezed
from hdcp.report.plots.maps import check_mappable, draw_map, map_size, suits_a_map
from hdcp.report.plots.series import FIT, cycle_and_line, draw_values, finish_series, observed_series, phases_of
from hdcp.report.plots.steps import draw_time_map
from hdcp.report.plots.timeline import MOST_LABELS, mark_rows, plot_timeline, rows_size
from hdcp.report.plots.times import dates_of_changes, numbers_of, time_numbers
from hdcp.report.wording import rate_units, subject, time_in_words
from hdcp.status import Status

_PALEST = 0.98  # The share of the cells that the colours span, so that a few odd ones do not wash out the map.
_COLOURS = ListedColormap(colormaps["RdBu_r"](np.linspace(0.1, 0.9, 255)))  # Darker ends would hide the stippling.


def plot(result: xr.Dataset, ax: Any, *, kind: str | None = None, data: xr.DataArray | None = None) -> Plot:
    result, is_trend = squeezed(result), result.attrs["analysis"] == "mean_trend"
    rows = "intervals" if is_trend else "timeline"
    if kind is None:
        is_series = data is not None or ("observed" in result and not result.status.ndim)
        kind = "series" if is_series else "map" if suits_a_map(result.status) else rows
    check_choice("kind", kind, ("map", rows, "series"))
    if kind == "series":
        observed, drawn = observed_series(result, data), make_plot(ax, 1, (7.5, 3.4))
        _draw_series(drawn.axes[0], result, observed, is_trend)
        return drawn
    if kind == "map":
        check_mappable(result.status, f", or pass kind={rows!r}")
        return _maps(result, ax, is_trend)
    if is_trend:
        return _intervals(result, ax)
    as_steps = result.drop_vars("pattern").assign(shift=result.slope_change.assign_attrs(units=rate_units(result)))
    return plot_timeline(as_steps.assign_attrs(quantity="trend"), ax)


def _maps(result: xr.Dataset, ax: Any, is_trend: bool) -> Plot:
    plot = make_plot(ax, 2 - is_trend, map_size(result.status))
    slopes, name = (result.slope, "Trend") if is_trend else (result.slope_change, "Change in the trend")
    sizes = np.abs(slopes.values[np.isfinite(slopes.values)])
    limit = float(np.quantile(sizes, _PALEST, method="higher") or sizes.max()) if sizes.any() else 1.0
    style: dict[str, Any] = {"cmap": _COLOURS, "vmin": -limit, "vmax": limit}
    draw_map(plot.axes[0], slopes, result, name + subject(result), rate_units(result), stippled=result.changed, **style)
    for axes in () if is_trend else plot.axes[1:]:
        times = numbers_of(result.change_time, result[result.attrs["dim"]])
        draw_time_map(axes, times, result, "First time after the change")
    return plot


def _intervals(result: xr.Dataset, ax: Any) -> Plot:
    """A row for each series, or of many series for each that was tested, in the order of their slopes."""
    slopes, low, high, changed = (
        result[name].values.ravel() for name in ("slope", "slope_low", "slope_high", "changed")
    )
    is_crowded = slopes.size > MOST_LABELS
    shown = np.argsort(-slopes)[: np.isfinite(slopes).sum()] if is_crowded else np.arange(slopes.size)
    plot, rows = make_plot(ax, 1, rows_size(len(shown))), np.arange(1, len(shown) + 1)
    axes, is_dense = plot.axes[0], len(shown) > 4 * MOST_LABELS
    label = f"{100 * (1 - result.attrs['alpha']):g}% interval of each alone"
    axes.axvline(0, color="0.2", linewidth=0.8)
    axes.hlines(
        rows, low[shown], high[shown], "0.7", linewidth=0.4 if is_dense else 1.2, label=label, rasterized=is_dense
    )
    for found, name, colour in ((changed[shown], "significant", FIT), (~changed[shown], "not significant", "w")):
        if found.any():
            marks: dict[str, Any] = {"edgecolors": FIT if colour == FIT else "0.4", "linewidths": 0.7, "zorder": 3}
            axes.scatter(
                slopes[shown][found],
                rows[found],
                6 if is_dense else 28,
                colour,
                label=name,
                rasterized=is_dense,
                **marks,
            )
    axes.set(ylim=(max(len(shown), 1) + 0.5, 0.5), xlabel=literal(rate_units(result)))
    mark_rows(axes, result, shown, "slopes")
    axes.set_title(literal(f"Trend{subject(result)}"))
    return plot


def _draw_series(ax: Axes, result: xr.Dataset, observed: xr.DataArray, is_trend: bool) -> None:
    times, values = time_numbers(result[result.attrs["dim"]])[0], observed.values.astype(float)
    values[np.isinf(values)] = np.nan
    status, is_bent = Status(int(result.status)), not is_trend and bool(result.changed)
    changes = np.column_stack(dates_of_changes(result)) if is_bent else np.empty((0, 3))
    if status != Status.TESTED:
        draw_values(ax, times, values, False)
        finish_series(ax, result, observed, changes, f"Not tested: {status.name.lower().replace('_', ' ')}")
        return
    shape = _fitted_shape(result, observed) if is_trend or is_bent else np.zeros(len(times))
    cycle, line = cycle_and_line(values - shape, times, phases_of(result), not (is_trend or is_bent))
    draw_values(ax, times, values - cycle, cycle.any())
    known = np.flatnonzero(np.isfinite(values))
    ends = [known[0], *([int(result.change_index)] if "shift" in result and is_bent else []), known[-1] + 1]
    for number, part in enumerate(map(slice, ends[:-1], ends[1:])):
        ax.plot(times[part], (line + shape)[part], color=FIT, linewidth=2, zorder=3, label=None if number else "fit")
    finish_series(ax, result, observed, changes, _title(result, is_trend))


def _fitted_shape(result: xr.Dataset, observed: xr.DataArray) -> np.ndarray:
    """The line or the two lines, but for their level."""
    panel, per = as_panel(observed, result.attrs["dim"]), result.attrs["per"]
    elapsed = panel.time.elapsed / Rate.of(panel, per if per in PERIODS else "step").span
    if "slope" in result:
        return float(result.slope) * elapsed
    index = int(result.change_index)
    knot = elapsed[np.flatnonzero(np.isfinite(observed.values[:index]))[-1]]
    bend = float(result.slope_change) * (elapsed - knot) + float(result.get("shift", 0))
    return float(result.slope_before) * elapsed + (elapsed > knot) * bend


def _title(result: xr.Dataset, is_trend: bool) -> str:
    if is_trend:
        verdict = "significant" if result.changed else "not significant"
        title = f"Trend{subject(result)}: {float(result.slope):+.3g} {rate_units(result)}, {verdict}"
    elif result.changed:
        time = time_in_words(result.change_time.values[()], result[result.attrs["dim"]])
        title = f"A change in the trend{subject(result)} from {time}"
    else:
        title = f"No change found in the trend{subject(result)}"
    return f"{title} (a step fits better)" if result.misfit else title
