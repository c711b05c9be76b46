"""Plots of steps: maps for a grid, a timeline for other panels, and the series itself if there is one."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.pyplot import get_cmap
from matplotlib.ticker import MaxNLocator

from hdcp.checks import check_choice
from hdcp.errors import InputError
from hdcp.report.figures import Plot, ends_cut, label_times, literal, make_plot, numbers_of, time_numbers, with_units
from hdcp.report.geography import lon_lat
from hdcp.report.maps import UNTESTED, draw_map, map_shape
from hdcp.report.series_plot import draw_series, observed_series
from hdcp.report.summary import count_components, subject

_KINDS = ("map", "timeline", "series")
_MOST_LABELS, _LONGEST_LABEL = 40, 32
_MAP_WIDTH = 4.2  # Inches, without the labels and the colour bar.

# Without the white middle, in which a small shift would look like none.
_SHIFT_COLOURS = get_cmap("RdBu_r")(np.r_[np.linspace(0.04, 0.41, 128), np.linspace(0.59, 0.96, 128)])


def plot_changes(result: xr.Dataset, ax: Any, *, kind: str | None = None, data: xr.DataArray | None = None) -> Plot:
    result = result.squeeze([dim for dim, size in result.status.sizes.items() if size == 1])
    status = result.status
    is_mappable = status.ndim == 2 or (status.ndim == 1 and lon_lat(status) is not None)
    if kind is None:
        has_text_labels = any(status[dim].dtype.kind not in "iuf" for dim in status.dims) and lon_lat(status) is None
        kind = "map" if is_mappable and not has_text_labels else "timeline"
        kind = "series" if data is not None or ("observed" in result and not status.ndim) else kind
    check_choice("kind", kind, _KINDS)
    if kind == "series":
        observed, plot = observed_series(result, data), make_plot(ax, 1, (7.5, 3.4))
        draw_series(plot.axes[0], result, observed, np.column_stack(_dates(result)))
        return plot
    if kind == "map" and not is_mappable:
        raise InputError(
            f"A map needs two dimensions, or one with longitudes and latitudes, but the result has {status.dims}. "
            "Select from it with result.isel, or pass kind='timeline'."
        )
    return _maps(result, ax) if kind == "map" else _timeline(result, ax)


def _shift_label(result: xr.Dataset) -> str:
    name = "shift" if result.attrs["quantity"] == "mean" else "shift of the standard deviation"
    return with_units(name, result["shift"])


def _shift_style(shifts: np.ndarray) -> dict[str, Any]:
    sizes = np.abs(shifts[np.isfinite(shifts)])
    limit = float(np.quantile(sizes, 0.98, method="higher")) if sizes.any() else 1.0
    # Shifts of one sign get that half of the colours, in full detail.
    low, high = -limit * np.any(shifts < 0) + 0.0, limit * (np.any(shifts > 0) or not np.any(shifts < 0))
    colours = _SHIFT_COLOURS[0 if low else 128 : 256 if high else 128]
    return {"cmap": ListedColormap(colours), "vmin": low, "vmax": high}


def _dates(result: xr.Dataset) -> list[np.ndarray]:
    """The time of each change and the ends of its interval, shaped (change, component)."""
    axis, names = result[result.attrs["dim"]], ("change_time", "change_time_low", "change_time_high")
    return [_by_component(numbers_of(result[name], axis), result) for name in names]


def _by_component(values: xr.DataArray, result: xr.Dataset) -> np.ndarray:
    return values.transpose(..., *result.status.dims).values.reshape(-1, result.status.size)


def _maps(result: xr.Dataset, ax: Any) -> Plot:
    shape, axis, which = map_shape(result.status), result[result.attrs["dim"]], "change"
    width, has_several = _MAP_WIDTH / max(shape, 1), "change" in result.dims
    size = (width + 1.6, width * shape + 1.2)
    plot = make_plot(ax, 2 + has_several, size, stacked=has_several and shape < 0.6)
    if has_several:
        result, which = result.isel(change=abs(result["shift"]).fillna(-1).argmax("change")), "largest change"
    shift, times = result["shift"].where(result.changed), numbers_of(result.change_time, axis)
    title = f"Size of the {which}{subject(result).replace(' of ', ' in ', 1)}"
    draw_map(plot.axes[0], shift, result, title, _shift_label(result), **_shift_style(shift.values))
    for axes in plot.axes[1:2]:
        limits = {}
        if times.min() == times.max():  # A colour bar needs a range.
            limits = dict(zip(("vmin", "vmax"), time_numbers(axis)[0][[0, -1]], strict=True))
        bar = draw_map(axes, times, result, f"First time after the {which}", "", cmap="viridis", **limits)
        if bar is not None:
            label_times(bar.long_axis, axis)
    for axes in plot.axes[2:]:
        most = max(int(result.n_changes.max()), 1)
        style = {
            "cmap": ListedColormap(get_cmap("plasma_r")(np.linspace(0.1, 0.8, most))),
            "vmin": 0.5,
            "vmax": most + 0.5,
        }
        bar = draw_map(axes, result.n_changes.where(result.changed), result, "Number of changes", "changes", **style)
        if bar is not None:
            bar.set_ticks(MaxNLocator(integer=True, min_n_ticks=1))
    return plot


def _timeline(result: xr.Dataset, ax: Any) -> Plot:
    """A row for each series, or of many series for each that changed, in the order of their first change."""
    axis, dates = result[result.attrs["dim"]], _dates(result)
    is_crowded, shown = result.status.size > _MOST_LABELS, np.arange(result.status.size)
    if is_crowded:
        first = np.fmin.reduce(dates[0], axis=0)
        shown = np.argsort(first, kind="stable")[: np.isfinite(first).sum()]
    time, low, high, shifts = (each[:, shown] for each in (*dates, _by_component(result["shift"], result)))
    plot = make_plot(ax, 1, (7.5, float(np.clip(1.6 + 0.2 * len(shown), 2.8, 9)) if len(shown) <= _MOST_LABELS else 5))
    axes, found = plot.axes[0], np.isfinite(time)
    rows, is_dense = np.broadcast_to(np.arange(1, len(shown) + 1), time.shape)[found], len(shown) > 150
    if found.any():
        label = f"{100 * (1 - result.attrs['alpha']):g}% interval"
        lines: dict[str, Any] = {
            "color": "0.7" if is_dense else "0.35",
            "linewidth": 0.4 if is_dense else 1,
            "rasterized": is_dense,
        }
        axes.hlines(rows, low[found], high[found], label=label, **lines)
        dots: dict[str, Any] = {
            "s": 5 if is_dense else 32,
            "linewidths": 0 if is_dense else 0.5,
            "edgecolors": "0.2",
            "zorder": 3,
        }
        marks = axes.scatter(
            time[found], rows, c=shifts[found], rasterized=is_dense, **dots, **_shift_style(shifts[found])
        )
        plot.figure.colorbar(marks, ax=axes, label=_shift_label(result), extend=ends_cut(marks, shifts[found]))
    axes.set(xlim=time_numbers(axis)[0][[0, -1]], ylim=(max(len(shown), 1) + 0.5, 0.5))
    _mark_rows(axes, result, shown)
    label_times(axes.xaxis, axis)
    title = f"Changes in the {result.attrs['quantity']}{subject(result)}"
    if is_crowded:
        counts = count_components(result)
        title += "\n{changed:,} changed; {unchanged:,} unchanged and {untested:,} untested are not drawn".format(
            **counts
        )
    axes.set_title(literal(title), fontsize="medium" if is_crowded else None)
    return plot


def _mark_rows(axes: Axes, result: xr.Dataset, shown: np.ndarray) -> None:
    """Name the rows, and mark the untested and the misfit ones."""
    status, rows = result.status, np.arange(1, len(shown) + 1)
    for number, row in enumerate(rows[status.values.ravel()[shown] != 0]):
        axes.axhspan(row - 0.4, row + 0.4, color=UNTESTED, alpha=0.6, linewidth=0, label=None if number else "untested")
    misfit = rows[result.misfit.values.ravel()[shown].astype(bool)]
    if misfit.size:
        edge = {"transform": axes.get_yaxis_transform(), "clip_on": False, "rasterized": misfit.size > 1000}
        axes.plot(
            np.ones(misfit.size), misfit, "k<", markersize=5 if len(rows) <= _MOST_LABELS else 2, label="misfit", **edge
        )
    if len(shown) > _MOST_LABELS:
        axes.set_ylabel("series, in the order of their first change")
    else:
        axes.set_yticks(rows, [_name_of(status, number) for number in shown])
        axes.set_ylabel(literal(", ".join(map(str, status.dims))))
        axes.grid(axis="y", color="0.92", linewidth=0.6)
        axes.set_axisbelow(True)
        room = 72 * axes.bbox.height / axes.figure.dpi / max(len(rows), 1)  # Points for each row.
        axes.tick_params(axis="y", labelsize=min(0.85 * room, 8.5))
    if axes.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.6}
        axes.legend(ncols=3, frameon=False, fontsize="small", **place)


def _name_of(status: xr.DataArray, number: int) -> str:
    places = np.unravel_index(number, status.shape)
    labels = [status[dim].values[place] for dim, place in zip(status.dims, places, strict=True)]
    labels = labels or [label.values[()] for label in status.coords.values()]
    name = ", ".join(f"{label:g}" if isinstance(label, np.floating) else str(label) for label in labels)
    return literal(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…")
