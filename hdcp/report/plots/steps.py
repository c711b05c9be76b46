"""The maps of steps that were found: how large they are, and when."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.pyplot import get_cmap

from hdcp.patterns import Pattern
from hdcp.report.plots.figures import axis_label
from hdcp.report.plots.maps import Panels, draw_map
from hdcp.report.plots.options import MapOptions
from hdcp.report.plots.times import label_times, time_numbers

UNDATED = {Pattern.DRIFT: ("drift", "#e0a370"), Pattern.UNCLEAR: ("step or drift", "#e8c5dd")}
"""The name and colour of the changes that get no date on a map."""

# Without the white middle, in which a small shift would look like none.
_SHIFT_COLOURS = get_cmap("RdBu_r")(np.r_[np.linspace(0.04, 0.41, 128), np.linspace(0.59, 0.96, 128)])


def shift_label(result: xr.Dataset) -> str:
    what = {"variance": "standard deviation", "cycle": "amplitude", "trend": "trend"}.get(
        result.attrs.get("quantity", "")
    )
    return axis_label(f"shift of the {what}" if what else "shift", result["shift"])


def shift_style(shifts: np.ndarray) -> dict[str, Any]:
    sizes = np.abs(shifts[np.isfinite(shifts)])
    limit = float(np.quantile(sizes, 0.98, method="higher")) if sizes.any() else 1.0
    # Shifts of one sign get that half of the colours, in full detail.
    low, high = -limit * np.any(shifts < 0) + 0.0, limit * (np.any(shifts > 0) or not np.any(shifts < 0))
    colours = _SHIFT_COLOURS[0 if low else 128 : 256 if high else 128]
    return {"cmap": ListedColormap(colours), "vmin": low, "vmax": high}


def draw_shift_map(ax: Axes, result: xr.Dataset, title: str) -> None:
    shift = result["shift"].where(result.changed)
    draw_map(ax, shift, result, title, shift_label(result), **shift_style(shift.values))


def draw_time_map(
    ax: Axes | Panels, times: xr.DataArray, result: xr.Dataset, title: str, maps: MapOptions | None = None, **style: Any
) -> None:
    """`times` are in `time_numbers`."""
    axis = result[result.attrs["dim"]]
    ends = (times.min(), times.max()) if times.min() < times.max() else np.sort(time_numbers(axis)[0][[0, -1]])
    style |= (maps or MapOptions()).colours({"cmap": "viridis", "vmin": float(ends[0]), "vmax": float(ends[1])})
    if (bar := draw_map(ax, times, result, title, "", **style)) is not None:
        label_times(bar.long_axis, axis)
