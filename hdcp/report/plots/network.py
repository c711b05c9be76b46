"""The plots of `homogenise`: maps of the breaks and the trends, a timeline, or one station against its reference."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hdcp.checks import check_choice
from hdcp.errors import InputError
from hdcp.report.picking import pick
from hdcp.report.plots.figures import Plot, axis_label, literal, make_plot, squeezed
from hdcp.report.plots.geography import lon_lat
from hdcp.report.plots.maps import draw_map
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps
from hdcp.report.plots.timeline import plot_timeline
from hdcp.report.plots.times import dates_of_changes, label_times, time_numbers
from hdcp.report.wording import confidence, rate_units, subject
from hdcp.status import Status

_KINDS = ("map", "timeline", "series")
_FULL_YEAR = 0.75  # The share of a usual year's values that a yearly mean needs.


def plot(result: xr.Dataset, ax: Any, *, kind: str | None = None, station: Any = None, maps: MapOptions) -> Plot:
    result = squeezed(result)
    if kind is None:
        is_one = station is not None or not result.status.ndim
        kind = "series" if is_one else "timeline" if lon_lat(result.status) is None else "map"
    check_choice("kind", kind, _KINDS)
    if kind == "series":
        maps.refuse(kind)
        return plot_station(result, None if station is None else _named(result, station), {}, ax)
    if kind == "map":
        return _maps(result, ax, maps)
    if result.attrs["kind"] == "ratio":
        result = result.assign(shift=(100 * (result["shift"] - 1)).assign_attrs(units="%"))
    return plot_timeline(result.assign_attrs(quantity="mean"), ax, maps)


def _named(result: xr.Dataset, station: Any) -> dict[str, Any] | None:
    return {str(result.status.dims[0]): station} if result.status.ndim else None


def _maps(result: xr.Dataset, ax: Any, maps: MapOptions) -> Plot:
    """The user's colours are for the trends."""
    drawn, canvases = make_maps(ax, result.status, maps, 3, ", or pass kind='timeline'")
    counts = result.n_changes.where(result.changed)
    style: dict[str, Any] = {"cmap": "YlOrBr", "vmin": 0, "vmax": max(int(result.n_changes.max()), 1)}
    bar = draw_map(canvases[0], counts, result, f"Breaks{subject(result, 'in')}", "number", "no break found", **style)
    if bar is not None:
        bar.set_ticks(MaxNLocator(integer=True))
    slopes = [result[f"slope_{name}"].where(result.status == Status.TESTED) for name in ("raw", "adjusted")]
    sizes = np.abs(slopes)[np.isfinite(slopes)]
    limit = float(np.quantile(sizes, 0.98)) if sizes.any() else 1.0
    for axes, values, title in zip(canvases[1:], slopes, ("Raw trend", "Adjusted trend"), strict=False):
        draw_map(
            axes,
            values,
            result,
            title,
            rate_units(result),
            **maps.colours({"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}),
        )
    return drawn


def plot_station(result: xr.Dataset, where: Any, labels: Mapping[str, Any], ax: Any) -> Plot:
    """With nothing asked for, the station with the clearest break."""
    if result.status.ndim:
        strength = -result.change_pvalue.fillna(2).min("change") - (result.status != Status.TESTED)
        mask = pick(result.assign(statistic=strength), where, labels)
        if mask.sum() != 1:
            raise InputError(f"This plot shows one station, but {int(mask.sum()):,} are selected. Name one.")
        dim = result.status.dims[0]
        result = result.assign_coords({dim: result[dim]}).isel({dim: int(mask.values.argmax())})
    drawn, axis = make_plot(ax, 2, (8, 2.8), 1), result[result.attrs["dim"]]
    times = time_numbers(axis)[0]
    for axes, draw in zip(drawn.axes, (_draw_departure, _draw_series), strict=False):
        draw(axes, result, times)
        axes.set_xlim(times[0], times[-1])
        label_times(axes.xaxis, axis)
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    drawn.axes[0].set_title(literal(_title(result)))
    return drawn


def _title(result: xr.Dataset) -> str:
    labels = {key: each.values[()] for key, each in result.status.coords.items()}
    names = [str(label).strip() for label in labels.values() if isinstance(label, str)]
    name = " ".join(dict.fromkeys(names)) or f"Station {labels.get(result.attrs['station_dim'], '')}".strip()
    if result.status != Status.TESTED:
        return f"{name}: not tested ({Status(int(result.status)).name.lower().replace('_', ' ')})"
    count = int(result.n_changes)
    return f"{name}: {count or 'no'} break{'s' * (count > 1)} against its reference"


def _draw_departure(ax: Axes, result: xr.Dataset, times: np.ndarray) -> None:
    is_ratio, departure = result.attrs["kind"] == "ratio", result.departure.values.astype(float)
    ax.plot(times, departure, ".", color="0.7", markersize=2, label="values", rasterized=True)
    bias = (1 / result.adjustment if is_ratio else -result.adjustment).where(result.adjusted.notnull()).values
    if _has_cycle(result):
        years, means = _yearly(result, times, np.log(departure) if is_ratio else departure)
        ax.plot(years, np.exp(means) if is_ratio else means, color="0.2", linewidth=1, label="yearly means")
        ax.plot(times, bias, color="C3", linewidth=0.5, alpha=0.35, label="bias by season")
    breaks, shifts = (result[name].values[result.change_index.values >= 0] for name in ("change_index", "shift"))
    levels = (
        np.append(np.cumprod(1 / shifts[::-1])[::-1], 1) if is_ratio else np.append(-shifts[::-1].cumsum()[::-1], 0)
    )
    steps = levels[np.searchsorted(breaks, np.arange(len(times)), "right")]
    ax.plot(times, np.where(np.isfinite(bias), steps, np.nan), color="C3", linewidth=1.8, label="bias")
    for number, (_, low, high) in enumerate(np.column_stack(dates_of_changes(result))[: len(breaks)]):
        name = None if number else f"date, {confidence(result)} interval"
        ax.axvspan(low, high, color="C0", alpha=0.18, linewidth=0.8, label=name)
    if result.outlier.any():
        flagged = times[result.outlier.values]
        ax.plot(
            flagged,
            0 * flagged + 0.97,
            "v",
            color="C1",
            markersize=4,
            label="outlier",
            transform=ax.get_xaxis_transform(),
        )
    if is_ratio:
        ax.set_yscale("log", base=2)
        ax.yaxis.set_major_formatter("{x:g}")
    if len(shown := departure[np.isfinite(departure) & ~result.outlier.values]) > 1:  # Extremes would hide the steps.
        ends = np.quantile(np.log(shown) if is_ratio else shown, [0.01, 0.99])
        ends += np.array([-0.3, 0.3]) * (np.ptp(ends) or 1)
        ax.set_ylim(*(np.exp(ends) if is_ratio else ends))
    ax.set_ylabel("over reference" if is_ratio else axis_label("less reference", result.departure))


def _draw_series(ax: Axes, result: xr.Dataset, times: np.ndarray) -> None:
    adjusted, adjustment = (result[name].values.astype(float) for name in ("adjusted", "adjustment"))
    raw = adjusted / adjustment if result.attrs["kind"] == "ratio" else adjusted - adjustment
    for name, values, colour in (("raw", raw, "0.65"), ("adjusted", adjusted, "C0")):
        points = _yearly(result, times, values, adjusted) if _has_cycle(result) else (times, values)
        slope = float(result[f"slope_{name}"])
        ax.plot(*points, color=colour, linewidth=1.2, label=f"{name}: {slope:+.3g}\n{rate_units(result)}")
    ax.set_ylabel(axis_label("yearly mean" if _has_cycle(result) else result.attrs["variable"], result.adjusted))


def _has_cycle(result: xr.Dataset) -> bool:
    has_dates = result[result.attrs["dim"]].dtype.kind in "MO"
    return result.attrs["period"] > 1 and (has_dates or result.attrs["judged_by"] == "single values")


def _yearly(
    result: xr.Dataset, times: np.ndarray, values: np.ndarray, usual: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the mean of each year. With `usual`, a gap counts as that series' normal for its season."""
    axis, period, seen = result[result.attrs["dim"]], result.attrs["period"], np.isfinite(values)
    if axis.dtype.kind in "MO":
        years, phases = axis.dt.year.values - axis.dt.year.values[0], axis.dt.month.values
    else:
        years, phases = np.divmod(np.arange(len(times)), period)
    if usual is not None and seen.any():
        counts = np.bincount(phases, seen)
        normals = (np.bincount(phases, np.where(seen, usual, 0)) / np.maximum(counts, 1))[phases]
        values = values - normals + normals[counts[phases] > 0].mean()
    counts = np.bincount(years, seen)
    is_full = counts >= max(_FULL_YEAR * np.median(counts[counts > 0]), 1) if seen.any() else counts > 0
    middles = np.bincount(years, times) / np.where(np.bincount(years) > 0, np.bincount(years), np.nan)
    return middles, np.bincount(years, np.where(seen, values, 0)) / np.where(is_full, counts, np.nan)
