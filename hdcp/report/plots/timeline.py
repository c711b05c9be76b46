"""The changes of a panel without geography: a row for each series."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.patterns import Pattern
from hdcp.report.plots.figures import Plot, by_component, ends_cut, literal, make_plot
from hdcp.report.plots.maps import UNTESTED
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.steps import shift_label, shift_style
from hdcp.report.plots.times import dates_of_changes, label_times, time_numbers
from hdcp.report.selections import patterns_of, unexplained_misfit
from hdcp.report.wording import confidence, count_components, has_ages, label_in_words, subject

MOST_LABELS, _LONGEST_LABEL = 40, 32


def plot_timeline(result: xr.Dataset, ax: Any, maps: MapOptions | None = None) -> Plot:
    """A row for each series, or of many series for each that changed, in the order of their first change."""
    maps = maps or MapOptions()
    maps.refuse("timeline", but=("cmap", "vmin", "vmax"))
    axis, dates = result[result.attrs["dim"]], dates_of_changes(result)
    is_crowded, shown = result.status.size > MOST_LABELS, np.arange(result.status.size)
    if is_crowded:
        forwards = -1 if has_ages(axis) else 1
        first = np.fmin.reduce(forwards * dates[0], axis=0)
        first[patterns_of(result).values.ravel() == Pattern.DRIFT] = forwards * time_numbers(axis)[0][-1] + 1
        shown = np.argsort(first, kind="stable")[: np.isfinite(first).sum()]
    time, low, high, shifts = (each[:, shown] for each in (*dates, by_component(result["shift"], result)))
    plot = make_plot(ax, 1, rows_size(len(shown)))
    axes, found = plot.axes[0], np.isfinite(time)
    rows, is_dense = np.broadcast_to(np.arange(1, len(shown) + 1), time.shape)[found], len(shown) > 150
    is_drift = np.broadcast_to(patterns_of(result).values.ravel()[shown] == Pattern.DRIFT, time.shape)[found]
    if found.any():
        label = f"{confidence(result)} interval"
        lines: dict[str, Any] = {
            "color": "0.7" if is_dense else "0.35",
            "linewidth": 0.4 if is_dense else 1,
            "rasterized": is_dense,
        }
        if not is_drift.all():
            axes.hlines(rows[~is_drift], low[found][~is_drift], high[found][~is_drift], label=label, **lines)
        dots: dict[str, Any] = {
            "s": 5 if is_dense else 32,
            "linewidths": 0 if is_dense else 0.5,
            "edgecolors": "0.2",
            "zorder": 3,
        }
        sizes, style = shifts[found], maps.colours(shift_style(shifts[found]))
        marks = axes.scatter(
            time[found][~is_drift], rows[~is_drift], c=sizes[~is_drift], rasterized=is_dense, **dots, **style
        )
        if is_drift.any():  # A drift has no date, so it spans the record.
            bars: dict[str, Any] = {
                "colors": marks.to_rgba(sizes[is_drift]),
                "linewidth": 0.6 if is_dense else 4,
                "label": "drift",
            }
            axes.hlines(rows[is_drift], *time_numbers(axis)[0][[0, -1]], rasterized=is_dense, **bars)
        plot.figure.colorbar(marks, ax=axes, label=shift_label(result), extend=ends_cut(marks, shifts[found]))
    axes.set(xlim=time_numbers(axis)[0][[0, -1]], ylim=(max(len(shown), 1) + 0.5, 0.5))
    mark_rows(axes, result, shown, "first change")
    label_times(axes.xaxis, axis)
    title = f"Changes in the {result.attrs['quantity']}{subject(result)}"
    if is_crowded:
        counts = count_components(result)
        title += "\n{changed:,} changed; {unchanged:,} unchanged and {untested:,} untested are not drawn".format(
            **counts
        )
    axes.set_title(literal(title), fontsize="medium" if is_crowded else None)
    return plot


def rows_size(rows: int) -> tuple[float, float]:
    """In inches."""
    return 7.5, float(np.clip(1.6 + 0.2 * rows, 2.8, 9)) if rows <= MOST_LABELS else 5


def mark_rows(axes: Axes, result: xr.Dataset, shown: np.ndarray, order: str) -> None:
    """Name the rows, or if they are many their `order`. Mark the untested and the misfit ones."""
    status, rows = result.status, np.arange(1, len(shown) + 1)
    for number, row in enumerate(rows[status.values.ravel()[shown] != 0]):
        axes.axhspan(row - 0.4, row + 0.4, color=UNTESTED, alpha=0.6, linewidth=0, label=None if number else "untested")
    misfit = rows[unexplained_misfit(result).values.ravel()[shown]]
    if misfit.size:
        edge = {"transform": axes.get_yaxis_transform(), "clip_on": False, "rasterized": misfit.size > 1000}
        axes.plot(
            np.ones(misfit.size), misfit, "k<", markersize=5 if len(rows) <= MOST_LABELS else 2, label="misfit", **edge
        )
    if len(shown) > MOST_LABELS:
        axes.set_ylabel(f"series, in the order of their {order}")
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
    name = ", ".join(map(label_in_words, labels))
    return literal(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…")
