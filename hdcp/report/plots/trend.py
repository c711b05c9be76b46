"""Plots of trends and their changes: maps for a grid, a row for each series of other panels, or the series itself."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.checks import check_choice
from hdcp.panel.inputs import as_panel
from hdcp.panel.rates import PERIODS, Rate
from hdcp.patterns import Pattern
from hdcp.report.plots.estimates import draw_estimate_map, has_only_sizes, plot_estimate
from hdcp.report.plots.figures import Plot, make_plot, squeezed
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps, wants_maps
from hdcp.report.plots.series import (
    DOUBTFUL,
    FIT,
    cycle_and_line,
    draw_values,
    finish_series,
    observed_series,
    phases_of,
)
from hdcp.report.plots.steps import draw_time_map
from hdcp.report.plots.timeline import plot_timeline
from hdcp.report.plots.times import dates_of_changes, numbers_of, time_numbers
from hdcp.report.summaries.trend import estimate_of
from hdcp.report.wording import rate_units, subject, time_in_words
from hdcp.status import Status


def plot(
    result: xr.Dataset, ax: Any, *, kind: str | None = None, data: xr.DataArray | None = None, maps: MapOptions
) -> Plot:
    result, is_trend, estimate = squeezed(result), result.attrs["analysis"] == "mean_trend", estimate_of(result)
    rows = "intervals" if is_trend or has_only_sizes(result, estimate) else "timeline"
    if kind is None:
        is_series = data is not None or ("observed" in result and not result.status.ndim)
        kind = "series" if is_series else "map" if wants_maps(result.status, ax, maps) else rows
    of_bends = ("dates", "timeline") + ("intervals",) * ("slope_change_low" in result)
    check_choice("kind", kind, ("map", "series", *(["intervals"] if is_trend else of_bends)))
    if kind == "series":
        maps.refuse(kind)
        observed, drawn = observed_series(result, data), make_plot(ax, 1, (7.5, 3.4))
        _draw_series(drawn.axes[0], result, observed, is_trend)
        return drawn
    if is_trend or kind == "intervals":
        return plot_estimate(result, estimate, ax, kind, maps)
    if kind == "timeline":
        as_steps = result.drop_vars("pattern").assign(shift=result.slope_change.assign_attrs(units=estimate.units))
        return plot_timeline(as_steps.assign_attrs(quantity="trend"), ax, maps)
    drawn, canvases = make_maps(ax, result.status, maps, 1 + (kind == "map"), ", or pass kind='timeline'")
    if kind == "map":
        draw_estimate_map(canvases.pop(0), result, estimate, maps)
    for canvas in canvases:
        times = numbers_of(result.change_time, result[result.attrs["dim"]])
        draw_time_map(canvas, times, result, "First time after the change", maps if kind == "dates" else None)
    return drawn


def _draw_series(ax: Axes, result: xr.Dataset, observed: xr.DataArray, is_trend: bool) -> None:
    times, values = time_numbers(result[result.attrs["dim"]])[0], observed.values.astype(float)
    values[np.isinf(values)] = np.nan
    status, is_bent = Status(int(result.status)), not is_trend and bool(result.changed)
    changes = np.column_stack(dates_of_changes(result)) if is_bent else np.empty((0, 3))
    if status != Status.TESTED and not (is_trend and np.isfinite(result.slope)):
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
    if not (is_trend or is_bent) and np.isfinite(result.slope_change):
        bend = _fitted_shape(result, observed)
        ax.plot(times, bend + np.nanmean(values - cycle - bend), label="best bend, not significant", **DOUBTFUL)
    finish_series(ax, result, observed, changes, _title(result, is_trend))


def _fitted_shape(result: xr.Dataset, observed: xr.DataArray) -> np.ndarray:
    """The line or the two lines, but for their level."""
    panel, per = as_panel(observed, result.attrs["dim"], fewest=2), result.attrs["per"]
    elapsed = panel.time.elapsed / Rate.of(panel, per if per in PERIODS else "step").span
    if "slope" in result:
        return float(result.slope) * elapsed
    index = int(result.change_index)
    knot = elapsed[np.flatnonzero(np.isfinite(observed.values[:index]))[-1]]
    bend = float(result.slope_change) * (elapsed - knot) + float(result.get("shift", 0))
    return float(result.slope_before) * elapsed + (elapsed > knot) * bend


def _title(result: xr.Dataset, is_trend: bool) -> str:
    if is_trend:
        verdict = "significant" if result.changed else "too few values to test" if result.status else "not significant"
        title = f"Trend{subject(result)}: {float(result.slope):+.3g} {rate_units(result)}, {verdict}"
    elif result.changed:
        time = time_in_words(result.change_time.values[()], result[result.attrs["dim"]])
        title = f"A change in the trend{subject(result)} from {time}"
    else:
        title = f"No change found in the trend{subject(result)}"
    if not result.misfit:
        return title
    is_stepped = is_trend or int(result.pattern) in (Pattern.STEP, Pattern.STEPS)
    return f"{title} ({'a step fits better' if is_stepped else 'one bend fits poorly'})"
