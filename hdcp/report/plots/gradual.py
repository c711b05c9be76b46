"""Plots of gradual changes: the band of one series, time against the points of a curve, and maps for a field."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from hdcp.checks import check_between
from hdcp.report.plots.figures import Plot, axis_label, literal, make_plot, squeezed
from hdcp.report.plots.geography import cell_edges
from hdcp.report.plots.maps import UNTESTED, draw_map
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps
from hdcp.report.plots.steps import draw_time_map
from hdcp.report.plots.times import label_times, time_numbers
from hdcp.report.wording import subject, time_in_words, with_units

Level = float | None
"""A threshold. None is each point's own."""

_SIGNS = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}
_MOST_LABELS = 40
_VALUES_AT_ONCE = 4_000_000
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "frameon": False}


def plot(
    result: xr.Dataset, ax: Any, thresholds: float | Sequence[float] | None = None, maps: MapOptions | None = None
) -> Plot:
    """`thresholds` are those whose first times are drawn for a curve. A map or a series takes the largest."""
    result, maps = squeezed(result), maps or MapOptions()
    levels, status = _levels(result, thresholds), result.status
    has_few_curves = "phase" in result.dims and status.ndim == 2 and status.size <= _MOST_LABELS * result.sizes["phase"]
    if status.ndim < 2 or has_few_curves:
        maps.refuse("curve" if status.ndim else "series")
    if status.ndim == 0:
        return _series(result, ax, float(result.threshold) if levels[-1] is None else levels[-1])
    if status.ndim == 1:
        return _curve(result, ax, levels)
    if has_few_curves:
        return _curve(_at_strongest_phase(result, levels[-1]), ax, levels, ", at any time of year")
    by_phase = "phase" in result.dims and status.ndim >= 3 and "phase" not in (maps.col, maps.row)
    return _maps(result, ax, levels[-1], by_phase, maps)


def _levels(result: xr.Dataset, thresholds: Any) -> list[Level]:
    if thresholds is None and "threshold" in result:
        return [None]
    if thresholds is None:
        bound = float(result.lower_bound.fillna(0).max()) * 0.75 or float(result.max_deviation.fillna(1).max())
        top = result.attrs.get("threshold", float(f"{bound:.2g}"))
        return [top / 3, 2 * top / 3, top] if top else [0.0]
    levels = np.ravel(thresholds).tolist() or [thresholds]
    for level in levels:
        if level != 0:
            check_between("each of the thresholds", level, 0, np.inf)
    return sorted(levels)


def _size(result: xr.Dataset) -> xr.DataArray:
    """How far the deviation goes in the tested direction."""
    signs = _SIGNS[result.attrs["alternative"]]
    return abs(result.deviation) if len(signs) == 2 else signs[0] * result.deviation


def _excess(result: xr.Dataset, level: Level) -> xr.DataArray:
    return _size(result) - (result.threshold if level is None else level)


def _at_strongest_phase(result: xr.Dataset, level: Level) -> xr.Dataset:
    """At each time and place, the phase whose lower bound is the furthest past the threshold."""
    strength = (_excess(result, level) - result.margin.fillna(0)).fillna(-np.inf)
    strongest = (
        result[["deviation", "margin", *["threshold"] * (level is None)]]
        .isel(phase=strength.argmax("phase"))
        .drop_vars("phase", errors="ignore")
    )
    return strongest.assign(status=result.status.min("phase"), misfit=result.misfit.any("phase"))


def _first(result: xr.Dataset, level: Level, significant: bool) -> xr.DataArray:
    """The first tested time past `level`, in `time_numbers`."""
    dim = result.attrs["dim"]
    is_past = _excess(result, level) > result.margin * significant
    times = xr.DataArray(time_numbers(result[dim])[0], dims=dim)
    return times[is_past.argmax(dim)].where(is_past.any(dim))


def _amount(level: Level, result: xr.Dataset) -> str:
    if level is None:
        return "its threshold" if result.attrs["threshold"] == "a map" else result.attrs["threshold"]
    return literal(with_units(f"{level:.3g}", result.deviation))


def _diverging(values: xr.DataArray) -> dict[str, Any]:
    limit = float(np.nanquantile(np.abs(values), 0.995)) if values.notnull().any() else 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _series(result: xr.Dataset, ax: Any, level: float) -> Plot:
    axis = result[result.attrs["dim"]]
    plot, times = make_plot(ax, 1, (8.0, 4.0)), time_numbers(axis)[0]
    axes, deviation, margin = plot.axes[0], result.deviation.values, result.margin.values
    signs = _SIGNS[result.attrs["alternative"]]
    low, high = (deviation - margin * (1 in signs), deviation + margin * (-1 in signs))
    axes.fill_between(times, low, high, alpha=0.25, linewidth=0, label=f"margin at level {result.attrs['alpha']:g}")
    axes.plot(times, deviation, label="deviation")
    axes.axhline(0, color="0.6", linewidth=0.8)
    leaning = -1 if np.nansum(deviation) < 0 else 1
    sign = leaning if leaning in signs else signs[0]
    axes.axhline(sign * level, color="C3", linestyle="--", label=f"threshold {_amount(level, result)}")
    if np.isfinite(first := float(_first(result, level, True))):
        since = time_in_words(axis.values[np.argmax(times == first)], axis)
        axes.axvline(first, color="k", linewidth=1, label=f"significant from {since}")
    axes.set_ylabel(axis_label("deviation", result.deviation))
    label_times(axes.xaxis, axis)
    axes.set_title(literal(f"Deviation{subject(result)} from {result.attrs['benchmark']}"), wrap=True)
    axes.legend(ncols=4, **_BELOW)
    return plot


def _curve(result: xr.Dataset, ax: Any, levels: list[Level], remark: str = "") -> Plot:
    plot, dim = make_plot(ax, 2, (6.0, 4.5)), result.status.dims[0]
    result = result.transpose(result.attrs["dim"], dim)
    labels, times = result[dim], time_numbers(result[result.attrs["dim"]])[0]
    is_axis = labels.dtype.kind in "iuf" and abs(np.sign(np.diff(labels.astype(float))).sum().item()) == labels.size - 1
    places = labels.values if is_axis else np.arange(labels.size)
    _draw_deviation(plot.axes[0], result, places, levels[-1])
    plot.axes[0].set_title(literal(f"Deviation{subject(result)}{remark}"), wrap=True)
    plot.axes[0].set_ylim(*cell_edges(times)[[0, -1]])
    for axes in plot.axes[1:]:
        _draw_first_times(axes, result, places, levels, is_axis)
    for axes in plot.axes:
        axes.set(xlabel=literal(labels.attrs.get("long_name", dim)), xlim=cell_edges(places)[[0, -1]])
        label_times(axes.yaxis, result[result.attrs["dim"]])
        if not is_axis and labels.size <= _MOST_LABELS:
            turn = 90 if labels.size > 6 else 0
            axes.set_xticks(places, [str(label) for label in labels.values], parse_math=False, rotation=turn)
    return plot


def _draw_deviation(axes: Axes, result: xr.Dataset, places: np.ndarray, level: Level) -> None:
    x, y = cell_edges(places), cell_edges(time_numbers(result[result.attrs["dim"]])[0])
    deviation, is_past = result.deviation.values, (_excess(result, level) > result.margin).values
    axes.pcolormesh(x[[0, -1]], y[[0, -1]], [[0]], cmap=ListedColormap([UNTESTED]))
    cells = axes.pcolormesh(x, y, deviation, rasterized=True, **_diverging(result.deviation))
    axes.figure.colorbar(cells, ax=axes, label=axis_label("deviation", result.deviation))
    padded = np.pad(is_past, 1)
    sides = [[(x[j], y[i]), (x[j], y[i + 1])] for i, j in np.argwhere(np.diff(padded[1:-1], axis=1))]
    sides += [[(x[j], y[i]), (x[j + 1], y[i])] for i, j in np.argwhere(np.diff(padded[:, 1:-1], axis=0))]
    axes.add_collection(LineCollection(sides, colors="k", linewidths=1))
    words = f"{'' if sides else 'nowhere '}significantly past {_amount(level, result)}"
    handles = [Patch(facecolor="none", edgecolor="k", label=words)]
    if np.isnan(deviation).any():
        handles.append(Patch(color=UNTESTED, label="missing or untested"))
    axes.legend(handles=handles, ncols=2, **_BELOW)


def _draw_first_times(axes: Axes, result: xr.Dataset, places: np.ndarray, levels: list[Level], joined: bool) -> None:
    for number, level in enumerate(levels):
        style: dict[str, Any] = {"color": f"C{number}", "markersize": 2 if places.size > _MOST_LABELS else 6}
        axes.plot(places, _first(result, level, False), "-" if joined else "_", linewidth=0.8, alpha=0.7, **style)
        axes.plot(places, _first(result, level, True), "o", label=_amount(level, result), **style)
    times = time_numbers(result[result.attrs["dim"]])[0]
    axes.set_ylim(*cell_edges(times)[[int(result.margin.notnull().values.any(axis=1).argmax()), -1]])
    axes.set_title("First time past each threshold:\nestimated (lines) and significant (dots)")
    axes.legend(ncols=min(len(levels), 5), markerscale=2 if places.size > _MOST_LABELS else 1, **_BELOW)


def _maps(result: xr.Dataset, ax: Any, level: Level, by_phase: bool, options: MapOptions) -> Plot:
    """Row by row, since the deviation is as large as the data and may be on disk."""
    cells = result.status.isel(phase=0, drop=True) if by_phase else result.status
    plot, canvases = make_maps(ax, cells, options, 2)
    rows, axis = cells.dims[0], result[result.attrs["dim"]]
    size = max(result.sizes[rows] * _VALUES_AT_ONCE // result.deviation.size, 1)
    parts = (result.isel({rows: slice(start, start + size)}) for start in range(0, result.sizes[rows], size))
    fields = [_map_fields(part, level, by_phase) for part in parts]
    maps = xr.Dataset({name: xr.Variable.concat([each[name] for each in fields], rows) for name in fields[0]})
    maps = maps.assign_coords({**cells.coords, axis.name: axis}).assign_attrs(result.attrs)

    title = f"Significantly past {_amount(level, result)} since" + " (any season)" * by_phase
    draw_time_map(canvases[0], maps["first"], maps, title, options, pale="not significant")
    title = f"Latest deviation{subject(result)}, up to {time_in_words(axis.values[-1], axis)}"
    title += "\nin the season with the highest lower bound" * by_phase
    for axes in canvases[1:]:
        style: dict[str, Any] = _diverging(maps["last"]) | {"stippled": maps["first"].notnull()}
        draw_map(axes, maps["last"], maps, title, axis_label("deviation", result.deviation), **style)
    return plot


def _map_fields(result: xr.Dataset, level: Level, by_phase: bool) -> dict[str, xr.Variable]:
    names = ["deviation", "margin", "status", "misfit", *["threshold"] * (level is None)]
    result, dim = result[names].compute(), result.attrs["dim"]
    result = _at_strongest_phase(result, level) if by_phase else result
    # Each cell's own last value, so that a gap at the end does not look like no change.
    latest = -1 - result.deviation.notnull()[{dim: slice(None, None, -1)}].argmax(dim).variable
    fields = {"first": _first(result, level, True), "last": result.deviation.isel({dim: latest})}
    return {name: each.variable for name, each in (fields | {"status": result.status, "misfit": result.misfit}).items()}
