"""Plots of `period_change` and `regress`: a map, a row for each series, or one series with its two means."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.checks import check_choice
from hdcp.report.plots.estimates import plot_estimate
from hdcp.report.plots.figures import Plot, make_plot, squeezed
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.series import FIT, cycle_and_line, draw_values, finish_series, observed_series, phases_of
from hdcp.report.plots.times import time_numbers
from hdcp.report.summaries.estimates import with_interval
from hdcp.report.summaries.known import estimate_of, steps_of
from hdcp.status import Status


def plot(
    result: xr.Dataset, ax: Any, *, kind: str | None = None, data: xr.DataArray | None = None, maps: MapOptions
) -> Plot:
    result, estimate, has_periods = squeezed(result), estimate_of(result), result.attrs["analysis"] == "period_change"
    if kind is None and (data is not None or (has_periods and "observed" in result and not result.status.ndim)):
        kind = "series"
    if kind is not None:
        check_choice("kind", kind, ("map", "intervals") + ("series",) * has_periods)
    if kind != "series":
        return plot_estimate(result, estimate, ax, kind, maps)
    maps.refuse(kind)
    observed, drawn, status = observed_series(result, data), make_plot(ax, 1, (7.5, 3.4)), Status(int(result.status))
    verdict = "significant" if result.changed else "not significant"
    finding = f"{with_interval(result, 'shift', estimate.units)}, {verdict}"
    if status != Status.TESTED:
        finding = f"Not tested: {status.name.lower().replace('_', ' ')}"
    draw_periods(drawn.axes[0], result, observed.values.astype(float), float(result["shift"]))
    finish_series(drawn.axes[0], result, observed, np.empty((0, 3)), f"{estimate.title}\n{finding}")
    return drawn


def draw_periods(ax: Axes, result: xr.Dataset, values: np.ndarray, shift: float) -> None:
    """The values without their cycle, and the two periods with their means, which lie `shift` apart."""
    times, values = time_numbers(result[result.attrs["dim"]])[0], np.where(np.isinf(values), np.nan, values)
    periods, shape = [steps_of(result, name) for name in ("baseline", "period")], np.full(len(times), np.nan)
    shape[periods[0]], shape[periods[1]] = 0, shift
    for steps in periods:
        ax.axvspan(*times[steps][[0, -1]], color="0.94", zorder=0)
    if np.isnan(shift):
        draw_values(ax, times, values, False)
        return
    cycle, level = cycle_and_line(values - shape, times, phases_of(result), False)
    draw_values(ax, times, values - cycle, cycle.any())
    for steps, label in zip(periods, ("means of the periods", None), strict=True):
        ax.plot(times[steps], (level + shape)[steps], color=FIT, linewidth=2, zorder=3, label=label)
