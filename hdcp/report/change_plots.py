"""Plots of steps: maps for a grid, a timeline for other panels, and the series itself if there is one."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.report.figures import Plot, make_plot, numbers_of, time_numbers
from hdcp.report.maps import draw_map
from hdcp.report.summary import subject

_MOST_LABELS = 40


def plot_changes(result: xr.Dataset, ax: Any) -> Plot:
    result = result.squeeze([dim for dim, size in result.status.sizes.items() if size == 1])
    if result.status.ndim > 2:
        dims = result.status.dims
        raise InputError(f"A map needs two dimensions, but the result has {dims}. Pick one: result.isel({dims[0]}=0).")
    if result.status.ndim == 2:
        return _maps(result, ax)
    return _series(result, ax) if "observed" in result else _timeline(result, ax)


def _shift_label(result: xr.Dataset) -> str:
    units = result["shift"].attrs.get("units", "1")
    name = "shift" if result.attrs["quantity"] == "mean" else "shift of the standard deviation"
    return name if units == "1" else f"{name} ({units})"


def _shift_style(shift: xr.DataArray) -> dict[str, Any]:
    limit = float(np.nanquantile(np.abs(shift), 0.98)) if shift.notnull().any() else 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _maps(result: xr.Dataset, ax: Any) -> Plot:
    plot, axis, which = make_plot(ax, 2, (6.0, 4.0)), result[result.attrs["dim"]], "change"
    if "change" in result.dims:
        result, which = result.isel(change=abs(result["shift"]).fillna(-1).argmax("change")), "largest change"
    shift, numbers = result["shift"].where(result.changed), time_numbers(axis)
    parts = [
        (
            shift,
            f"Size of the {which}{subject(result).replace(' of ', ' in ', 1)}",
            _shift_label(result),
            _shift_style(shift),
        ),
        (numbers_of(result.change_time, axis), f"First time after the {which}", numbers[1], {"cmap": "viridis"}),
    ]
    for axes, (values, title, label, style) in zip(plot.axes, parts, strict=False):
        draw_map(axes, values, result, title, label, **style)
    return plot


def _dates(result: xr.Dataset) -> list[np.ndarray]:
    """The time of each change and the ends of its interval, shaped (change, component)."""
    axis, names = result[result.attrs["dim"]], ("change_time", "change_time_low", "change_time_high")
    return [numbers_of(result[name], axis).values.reshape(-1, result.status.size) for name in names]


def _timeline(result: xr.Dataset, ax: Any) -> Plot:
    size, (times, name) = result.status.size, time_numbers(result[result.attrs["dim"]])
    plot = make_plot(ax, 1, (8.0, float(np.clip(1.5 + 0.2 * size, 3, 8))))
    axes, (time, low, high) = plot.axes[0], _dates(result)
    found, rows = np.isfinite(time), np.broadcast_to(np.arange(size), time.shape)
    axes.hlines(rows[found], low[found], high[found], color="0.5", linewidth=1)
    if found.any():
        shifts = result["shift"].values.reshape(time.shape)[found]
        marks = axes.scatter(
            time[found], rows[found], c=shifts, edgecolors="0.2", zorder=3, **_shift_style(xr.DataArray(shifts))
        )
        plot.figure.colorbar(marks, ax=axes, label=_shift_label(result))
    for mask, marker, label in ((result.status != 0, "x", "untested"), (result.misfit, ".", "misfit")):
        if mask.any():
            axes.plot(
                np.full(int(mask.sum()), times[-1]), np.flatnonzero(mask), f"k{marker}", label=label, clip_on=False
            )
            axes.legend(loc="lower left")
    if result.status.ndim and size <= _MOST_LABELS:
        axes.set_yticks(
            np.arange(size), [str(label) for label in result[result.status.dims[0]].values], parse_math=False
        )
    axes.set(xlim=times[[0, -1]], ylim=(size - 0.5, -0.5), xlabel=name, ylabel="".join(map(str, result.status.dims)))
    axes.set_title(f"Changes{subject(result)}, with their intervals")
    return plot


def _series(result: xr.Dataset, ax: Any) -> Plot:
    plot, (times, name) = make_plot(ax, 1, (8.0, 3.5)), time_numbers(result[result.attrs["dim"]])
    axes, values = plot.axes[0], result.observed.values.astype(float)
    axes.plot(times, values, color="0.45", linewidth=0.8, label="observed")
    dates = [date for date in zip(*(each.ravel() for each in _dates(result)), strict=True) if np.isfinite(date[0])]
    for number, (time, low, high) in enumerate(dates):
        axes.axvspan(low, high, color="C1", alpha=0.25, linewidth=0, label=None if number else "interval")
        axes.axvline(time, color="C1", label=None if number else "change")
    known = np.isfinite(values)
    if known.any() and result.attrs["quantity"] == "mean":
        segments = np.searchsorted([time for time, _, _ in dates], times, side="right")
        design = np.column_stack([np.eye(len(dates) + 1)[segments], (times - times.mean()) * result.attrs["trend"]])
        fitted = design @ np.linalg.lstsq(design[known], values[known])[0]
        for segment in range(len(dates) + 1):
            axes.plot(
                times[segments == segment], fitted[segments == segment], "C0", lw=2, label=None if segment else "fit"
            )
    units = result.observed.attrs.get("units", "1")
    axes.set(xlabel=name, ylabel=result.attrs["variable"] + f" ({units})" * (units != "1"))
    axes.set_title(
        f"{len(dates) or 'No'} change{'s' * (len(dates) > 1)} in the {result.attrs['quantity']}{subject(result)}"
    )
    axes.legend(ncols=4, frameon=False)
    return plot
