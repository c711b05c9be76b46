"""The plot of `common_change`: how each date fared, and the shifts at those that were found."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.patterns import Pattern
from hdcp.report.plots.fields import draw_field, field_size
from hdcp.report.plots.figures import Plot, literal, make_plot, squeezed
from hdcp.report.plots.maps import Outline
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps
from hdcp.report.plots.times import label_times, numbers_of, time_numbers
from hdcp.report.selections import each_date
from hdcp.report.wording import subject, time_in_words

_MOST_MAPS = 5  # With the evidence, three rows of two.


def plot(result: xr.Dataset, ax: Any, *, maps: MapOptions) -> Plot:
    """With `col` or `row`, the panels show the shifts at the first date."""
    result = squeezed(result)
    dates, axis = each_date(result), result[result.attrs["dim"]]
    shown = dates[:_MOST_MAPS] if result.status.ndim else []
    if shown and maps.asks_for_panels:
        drawn, canvases = make_maps(ax, result.status, maps)
    else:
        drawn = make_plot(ax, 1 + len(shown), field_size(result), 3 if len(shown) == 2 else 2)
        canvases = list(drawn.axes[1:])
        _draw_evidence(drawn.axes[0], result, dates)
    for canvas, date in zip(canvases, shown, strict=False):
        title = f"Shift from {time_in_words(date.change_time.values[()], axis)}"
        title += ", more like a drift" * bool(date.pattern == Pattern.DRIFT)
        draw_field(canvas, date, Outline(date.took_part.astype(int) - 1, "took part"), title, maps)
    return drawn


def _draw_evidence(ax: Axes, result: xr.Dataset, dates: list[xr.Dataset]) -> None:
    axis = result[result.attrs["dim"]]
    times = time_numbers(axis)[0]
    ax.plot(times, result.evidence.values, color="0.25", linewidth=1.2)
    for number, date in enumerate(dates):
        time, low, high = (float(numbers_of(date[f"change_time{end}"], axis)) for end in ("", "_low", "_high"))
        names = (None, None) if number else ("date", f"{100 * (1 - result.attrs['alpha']):g}% interval")
        ax.axvline(time, color="C3", linewidth=1.3, label=names[0])
        ax.axvspan(low, high, color="C3", alpha=0.2, linewidth=0, label=names[1])
    found = "No common date found" if not dates else "Evidence for a common date"
    found = found if np.isfinite(result.global_pvalue) else "Nothing could be tested"
    ax.set(xlim=times[[0, -1]], ylabel="evidence", title=literal(f"{found}{subject(result, 'in')}"))
    label_times(ax.xaxis, axis)
    if dates:
        ax.legend(frameon=False, fontsize="small")
