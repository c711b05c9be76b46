"""The plot of `region_change`: the regions over the field of shifts, and their dates."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report.plots.fields import draw_field, field_size
from hdcp.report.plots.figures import Plot, make_plot, squeezed
from hdcp.report.plots.maps import Outline
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.panels import make_maps, wants_maps
from hdcp.report.plots.steps import UNDATED, draw_time_map
from hdcp.report.plots.times import numbers_of
from hdcp.report.selections import is_dated
from hdcp.report.wording import subject


def plot(result: xr.Dataset, ax: Any, *, maps: MapOptions) -> Plot:
    result = squeezed(result)
    if wants_maps(result.status, ax, maps):
        has_dates = "region_changed" not in result and bool(is_dated(result).any())
        drawn, canvases = make_maps(ax, result.status, maps, 1 + has_dates)
    else:
        drawn = make_plot(ax, 1, field_size(result))
        canvases = list(drawn.axes)
    title = f"Regions whose mean changed{subject(result, 'in')}" if result.changed.any() else "No changed region found"
    draw_field(canvases[0], result, Outline(result.region_id, "in a changed region"), title, maps)
    for axes in canvases[1:]:
        times = numbers_of(result.change_time, result[result.attrs["dim"]]).where(is_dated(result), np.nan)
        undated = {name: (result.pattern == pattern, colour) for pattern, (name, colour) in UNDATED.items()}
        draw_time_map(axes, times, result, "First time after the region's step", kinds=undated)
    return drawn
