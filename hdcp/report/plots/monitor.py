"""Plots of a monitor: its detector against the boundary, beside a map, a timeline or the series itself."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.report.plots.figures import Plot, axis_label, literal, make_plot, squeezed
from hdcp.report.plots.maps import is_mappable
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps
from hdcp.report.plots.steps import draw_shift_map, draw_time_map
from hdcp.report.plots.times import label_times, time_numbers
from hdcp.report.selections import with_one_band
from hdcp.report.wording import subject

_MOST_LABELS = 16
_WIDEST_LINEAR = 20
_UP, _DOWN = "C3", "C0"


def plot(result: xr.Dataset, ax: Any, *, maps: MapOptions) -> Plot:
    """The user's colours are those of the first map, which has the times of the alarms."""
    result = squeezed(result)
    axis = result[result.attrs["dim"]]
    times = time_numbers(axis)[0]
    if result.status.ndim > 1 or is_mappable(result.status):
        drawn, canvases = make_maps(ax, result.status, maps, 3)
        title = f"Time of the alarm{subject(result, 'in')}"
        draw_time_map(canvases[0], _when(result, "alarm_index", times), result, title, maps)
        for axes in drawn.axes[1 : len(canvases)][:1]:
            one, band = with_one_band(result)
            draw_shift_map(axes, one, f"Size of the change{band}")
        over_time, parts = drawn.axes[2 : len(canvases)], [_detector]
    else:
        maps.refuse("timeline")
        drawn = make_plot(ax, 2, (8.0, 3.2), in_a_row=1)
        over_time, parts = drawn.axes, [_series if "observed" in result else _timeline, _detector]
    for axes, draw in zip(over_time, parts, strict=False):
        draw(axes, result, times)
        label_times(axes.xaxis, axis)
    return drawn


def _when(result: xr.Dataset, name: str, times: np.ndarray) -> xr.DataArray:
    return result[name].copy(data=times.take(result[name].values.astype(int), mode="clip")).where(result.changed)


def _monitored_span(result: xr.Dataset, times: np.ndarray) -> tuple[float, float]:
    """From the end of the history to the last step, or before the first to the end of the horizon."""
    start, step = times[int(result.attrs["history_length"]) - 1], times[-1] - times[-2]
    stop = (
        times[-1]
        if result.steps_seen
        else start + step * result.attrs.get("horizon", result.attrs.get("alpha_per_steps"))
    )
    return start - 0.02 * (stop - start), stop + 0.02 * (stop - start)


def _detector(axes: Axes, result: xr.Dataset, times: np.ndarray) -> None:
    first, ratios = int(result.attrs["history_length"]), result.detector.values
    label = "detector" if "observed" in result else "largest detector of all components"
    is_used = ~np.isnan(ratios)
    axes.plot(times[is_used], ratios[is_used], "k", marker="." if len(times) - first < 40 else "", label=label)
    axes.axhline(1, color=_UP, linestyle="--", label="boundary")
    if np.nanmax(ratios, initial=0) > _WIDEST_LINEAR:
        axes.set_yscale("symlog", linthresh=1)
    axes.set(xlim=_monitored_span(result, times), ylim=(0, 1.3 if len(times) == first else None))
    axes.set(ylabel="detector / boundary", title="Detector against its boundary")
    axes.legend(frameon=False)


def _timeline(axes: Axes, result: xr.Dataset, times: np.ndarray) -> None:
    began, noticed = (_when(result, index, times).values.ravel() for index in ("change_index", "alarm_index"))
    rows, direction = np.arange(len(began)), result.direction.values.ravel()
    for sign, colour, marker, word in ((1, _UP, "^", "up"), (-1, _DOWN, "v", "down")):
        if (chosen := direction == sign).any():
            axes.hlines(rows[chosen], began[chosen], noticed[chosen], color=colour, linewidth=1)
            axes.plot(noticed[chosen], rows[chosen], marker, color=colour, markersize=4, label=f"alarm, {word}")
    if (untested := result.status.values.ravel() != 0).any():
        axes.plot(np.full(untested.sum(), times[-1]), rows[untested], "x", color="0.5", label="untested")
    if "moved" in result and (moved := result.moved.values.ravel()).any():
        axes.plot(np.full(moved.sum(), times[-1]), rows[moved], "o", color="C1", label="constant, then moved")
    if result.status.ndim:
        ticks = rows[:: -(-len(rows) // _MOST_LABELS)]
        axes.set_yticks(ticks, [str(label) for label in result[result.status.dims[0]].values[ticks]], parse_math=False)
    axes.axvline(times[int(result.attrs["history_length"]) - 1], color="0.6", linestyle=":", label="end of history")
    axes.set(xlim=_monitored_span(result, times), ylim=(len(rows) - 0.5, -0.5))
    axes.set(ylabel=literal("".join(map(str, result.status.dims))))
    axes.set_title(literal(f"Alarms{subject(result)}, each with a line from the start of its change"))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _series(axes: Axes, result: xr.Dataset, times: np.ndarray) -> None:
    axes.axvspan(times[0], times[int(result.attrs["history_length"]) - 1], color="0.92", label="history")
    axes.plot(times, result.observed.values, color="0.35", linewidth=0.9, label="observed")
    if result.changed:
        axes.axvline(times[int(result.change_index)], color="C1", label="change")
        axes.axvline(times[int(result.alarm_index)], color=_UP, linestyle="--", label="alarm")
    axes.set(ylabel=axis_label(result.attrs["variable"], result.observed))
    outcome = "alarm" if result.changed else "untested" if result.status else "no alarm"
    outcome += ", but no longer constant" * bool(result.get("moved", False))
    axes.set_title(literal(f"Monitor{subject(result)}: {outcome}"))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
