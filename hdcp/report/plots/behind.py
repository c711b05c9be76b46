"""The series behind a cell or a region of a result, with its fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.errors import InputError
from hdcp.panel.places import find_place
from hdcp.patterns import Pattern
from hdcp.report.picking import pick
from hdcp.report.plots import pooled
from hdcp.report.plots.figures import Plot, literal, make_plot
from hdcp.report.plots.geography import in_degrees, lon_lat
from hdcp.report.plots.known import draw_periods
from hdcp.report.plots.series import FIT, cycle_and_line, draw_values, finish_series, phases_of, smooth_curve
from hdcp.report.plots.times import time_numbers
from hdcp.report.regional import data_behind, less_regressors, mean_lines, mean_series, mean_steps, region_weights
from hdcp.report.selections import patterns_of
from hdcp.report.tables import exceeding

_WITH_THEIR_OWN_PLOT = ("mean_change", "mean_segments", "mean_trend", "trend_change", "period_change")
"""The analyses whose `plot(data=...)` draws one series with its fit."""


def plot_series(result: xr.Dataset, data: Any, where: Any, labels: Mapping[str, Any], ax: Any) -> Plot:
    if is_pooled := result.attrs["analysis"] in pooled.ANALYSES:
        if (of_region := pooled.plot_region(result, data, where, labels, ax)) is not None:
            return of_region
        result = pooled.fits_by_cell(result)
    mask = pick(result, where, labels)
    places = {dim: np.flatnonzero(mask.any([each for each in mask.dims if each != dim])) for dim in mask.dims}
    values, part, mask = data_behind(result, data, places), result.isel(places), mask.isel(places)
    place = _place_in_words(part, mask)
    if mask.size == 1 and result.attrs["analysis"] in _WITH_THEIR_OWN_PLOT:
        dim = result.attrs["dim"]
        plot = part.hdcp.plot(ax, data=values.squeeze().assign_coords({dim: result[dim]}))
        plot.axes[0].set_title(f"{literal(place)}\n{plot.axes[0].get_title()}".strip())
        return plot
    weights = region_weights(part, mask)
    if not weights.any():
        raise InputError(f"Nothing was tested at {place or 'all'}, so there is no fit to draw. `status` says why.")
    if (quantity := result.attrs.get("quantity", "mean")) != "mean":
        raise InputError(f"A change in the {quantity} does not show in the mean over a region. Pick one cell.")
    plot, values = make_plot(ax, 1, (7.5, 3.4)), less_regressors(part, values)
    _draw(plot.axes[0], part, values, weights)
    finding = (pooled.finding_in_words if is_pooled else _finding_in_words)(part, weights > 0)
    dates = pooled.dates_to_mark(part, weights > 0) if is_pooled else np.empty((0, 3))
    finish_series(plot.axes[0], part, values, dates, f"{place}\n{finding}".strip())
    return plot


def _draw(ax: Axes, result: xr.Dataset, values: xr.DataArray, weights: xr.DataArray) -> None:
    times, observed = time_numbers(result[result.attrs["dim"]])[0], mean_series(values, weights)
    if np.isnan(observed).all():
        raise InputError("data has no values in this selection. Pass the data that were analysed.")
    if result.attrs["analysis"] == "period_change":
        draw_periods(ax, result, observed, float((result["shift"] * weights).sum()))
        return
    shape = _shape_of_fit(result, values, weights, times)
    rest = observed if shape is None else observed - shape
    has_line = bool(result.attrs.get("trend")) or "slope_change" in result
    cycle, line = cycle_and_line(rest, times, phases_of(result), has_line)
    draw_values(ax, times, observed - cycle, cycle.any())
    if shape is not None:
        ax.plot(times, line + shape, color=FIT, linewidth=2, zorder=3, label="fit")
    if "alarm_index" in result:
        ax.axvspan(times[0], times[int(result.attrs["history_length"]) - 1], color="0.94", zorder=0, label="history")
        if result.status.size == 1 and result.changed.any():
            ax.axvline(times[int(result.alarm_index.item())], color="C3", linestyle="--", label="alarm")


def _shape_of_fit(
    result: xr.Dataset, values: xr.DataArray, weights: xr.DataArray, times: np.ndarray
) -> np.ndarray | None:
    """The weighted mean of the components' fits, but for a constant or a line. None if the result has none."""
    if "deviation" in result:
        return result.deviation.weighted(weights).mean(weights.dims).values
    if "total_change" in result or "slope_change" in result:  # A `slope` alone may lie beside steps.
        return mean_lines(result, weights)
    if "shift" not in result or "change_index" not in result:
        return None
    drifts = result.get("fitted_pattern", patterns_of(result)) == Pattern.DRIFT
    shape = mean_steps(result, weights * (result.changed & ~drifts))
    if share := float((weights * drifts).sum()):
        drifting = mean_series(values, weights * drifts)
        cycle = cycle_and_line(drifting, times, phases_of(result), True)[0]
        shape = shape + share * smooth_curve(times, drifting - cycle)
    return shape


def _place_in_words(result: xr.Dataset, mask: xr.DataArray) -> str:
    """Such as "5°S to 5°N, 170°W to 120°W", or "station Kiel"."""
    words, described = [], set()
    places = lon_lat(mask) or (find_place(mask, "longitude"), find_place(mask, "latitude"))
    for labels, sides in zip(places[::-1], ("SN", "WE"), strict=True):
        if labels is not None and (inside := labels.where(mask)).notnull().any():
            ends = (in_degrees(round(float(end), 2), sides) for end in (inside.min(), inside.max()))
            words.append(" to ".join(dict.fromkeys(ends)))
            described |= {dim for dim in labels.dims if result[dim].dtype.kind in "iuf"}
    single = [dim for dim, size in mask.sizes.items() if size == 1 and dim not in described]
    return ", ".join([*(f"{dim} {result[dim].values[0]}" for dim in single), *words])


def _finding_in_words(result: xr.Dataset, inside: xr.DataArray) -> str:
    found, finding = (exceeding(result), "past the threshold") if "deviation" in result else (result.changed, "changed")
    found, remark = found & inside, ""
    if "deviation" in result and result.sizes.get("phase", 1) > 1:
        found, inside, remark = found.any("phase"), inside.any("phase"), " in some season"
    count = int(inside.sum())
    if "deviation" in result and "first_time" not in result:  # No threshold was tested.
        return "Smoothed mean" if count == 1 else f"Mean of {count:,} series"
    if count > 1:
        return f"Mean of {count:,} series, of which {int(found.sum()):,} {finding}{remark}"
    if "deviation" in result:
        return f"Significantly {finding}{remark}" if found.any() else f"Not significantly {finding}"
    return "A change was found" if found.any() else "No change found"
