"""Plots of a monitor: its detector against the boundary, beside a map, a timeline or the series itself."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.errors import InputError
from hdcp.report.figures import Plot, make_plot, time_numbers
from hdcp.report.maps import draw_map
from hdcp.report.summary import subject

_MOST_LABELS = 16
_WIDEST_LINEAR = 20
_UP, _DOWN = "C3", "C0"


def plot_monitor(result: xr.Dataset, ax: Any) -> Plot:
    result = result.squeeze([dim for dim, size in result.status.sizes.items() if size == 1])
    dims = result.status.dims
    if len(dims) > 2:
        raise InputError(f"A map needs two dimensions, but the result has {dims}. Pick one: result.isel({dims[0]}=0).")
    if len(dims) == 2:
        plot, parts = make_plot(ax, 3, (5.4, 4.0)), [_alarm_map, _shift_map, _detector]
    else:
        plot = make_plot(ax, 2, (8.0, 3.2), stacked=True)
        parts = [_series if "observed" in result else _timeline, _detector]
    for axes, draw in zip(plot.axes, parts, strict=False):
        draw(axes, result, *time_numbers(result[result.attrs["dim"]]))
    return plot


def _when(result: xr.Dataset, name: str, times: np.ndarray) -> xr.DataArray:
    return result[name].copy(data=times.take(result[name].values.astype(int), mode="clip")).where(result.changed)


def _with_units(name: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units", "1")
    return name if units == "1" else f"{name} ({units})"


def _detector(axes: Axes, result: xr.Dataset, times: np.ndarray, name: str) -> None:
    first, ratios = int(result.attrs["history_length"]), result.detector.values
    label = "detector" if "observed" in result else "largest detector of all components"
    axes.plot(times[first:], ratios[first:], "k", marker="." if len(times) - first < 40 else "", label=label)
    axes.axhline(1, color=_UP, linestyle="--", label="boundary")
    if np.nanmax(ratios, initial=0) > _WIDEST_LINEAR:
        axes.set_yscale("symlog", linthresh=1)
    axes.set_ylim(bottom=0)
    if len(times) == first:
        axes.set(xlim=(times[-1], times[-1] + (times[-1] - times[-2]) * result.attrs["horizon"]), ylim=(0, 1.3))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=6)
    axes.set(xlabel=name, ylabel="detector / boundary", title="Detector against its boundary")
    axes.legend(frameon=False)


def _alarm_map(axes: Axes, result: xr.Dataset, times: np.ndarray, name: str) -> None:
    draw_map(
        axes,
        _when(result, "alarm_index", times),
        result,
        f"Time of the alarm{subject(result).replace(' of ', ' in ', 1)}",
        name,
    )


def _shift_map(axes: Axes, result: xr.Dataset, times: np.ndarray, name: str) -> None:
    shift = result["shift"].where(result.changed)
    limit = float(abs(shift).quantile(0.98)) if result.changed.any() else 1.0
    label = _with_units("shift", result["shift"])
    draw_map(axes, shift, result, "Size of the change", label, cmap="RdBu_r", vmin=-limit, vmax=limit)


def _timeline(axes: Axes, result: xr.Dataset, times: np.ndarray, name: str) -> None:
    began, noticed = (_when(result, index, times).values.ravel() for index in ("change_index", "alarm_index"))
    rows, direction = np.arange(len(began)), result.direction.values.ravel()
    for sign, colour, marker, word in ((1, _UP, "^", "up"), (-1, _DOWN, "v", "down")):
        if (chosen := direction == sign).any():
            axes.hlines(rows[chosen], began[chosen], noticed[chosen], color=colour, linewidth=1)
            axes.plot(noticed[chosen], rows[chosen], marker, color=colour, markersize=4, label=f"alarm, {word}")
    if (untested := result.status.values.ravel() != 0).any():
        axes.plot(np.full(untested.sum(), times[-1]), rows[untested], "x", color="0.5", label="untested")
    if result.status.ndim:
        ticks = rows[:: -(-len(rows) // _MOST_LABELS)]
        axes.set_yticks(ticks, [str(label) for label in result[result.status.dims[0]].values[ticks]], parse_math=False)
    axes.axvline(times[int(result.attrs["history_length"]) - 1], color="0.6", linestyle=":", label="end of history")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=name, ylabel="".join(map(str, result.status.dims)))
    axes.set_title(f"Alarms{subject(result)}, each with a line from the start of its change")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _series(axes: Axes, result: xr.Dataset, times: np.ndarray, name: str) -> None:
    axes.axvspan(times[0], times[int(result.attrs["history_length"]) - 1], color="0.92", label="history")
    axes.plot(times, result.observed.values, color="0.35", linewidth=0.9, label="observed")
    if result.changed:
        axes.axvline(times[int(result.change_index)], color="C1", label="change")
        axes.axvline(times[int(result.alarm_index)], color=_UP, linestyle="--", label="alarm")
    axes.set(xlabel=name, ylabel=_with_units(result.attrs["variable"], result.observed))
    axes.set_title(
        f"Monitor{subject(result)}: {'alarm' if result.changed else 'untested' if result.status else 'no alarm'}"
    )
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
