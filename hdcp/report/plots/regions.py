"""The plot of `region_change`: the regions over the field of shifts, and their dates."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report.plots.fields import draw_field, field_size
from hdcp.report.plots.figures import Plot, make_plot, squeezed
from hdcp.report.plots.maps import Outline, suits_a_map
from hdcp.report.plots.steps import UNDATED, draw_time_map
from hdcp.report.plots.times import numbers_of
from hdcp.report.selections import is_dated
from hdcp.report.wording import subject


def plot(result: xr.Dataset, ax: Any) -> Plot:
    result = squeezed(result)
    has_dates = suits_a_map(result.status) and "region_changed" not in result and bool(is_dated(result).any())
    drawn = make_plot(ax, 1 + has_dates, field_size(result))
    title = f"Regions whose mean changed{subject(result, 'in')}" if result.changed.any() else "No changed region found"
    draw_field(drawn.axes[0], result, Outline(result.region_id, "in a changed region"), title)
    for axes in drawn.axes[1:]:
        times = numbers_of(result.change_time, result[result.attrs["dim"]]).where(is_dated(result), np.nan)
        undated = {name: (result.pattern == pattern, colour) for pattern, (name, colour) in UNDATED.items()}
        draw_time_map(axes, times, result, "First time after the region's step", kinds=undated)
    return drawn
