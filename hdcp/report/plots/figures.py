"""What all plots share: their axes, their labels and their return value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdcp.errors import InputError


@dataclass(frozen=True)
class Plot:
    """The objects of a plot, to adjust or save."""

    figure: Figure
    axes: Sequence[Axes]

    def savefig(self, *arguments: Any, **options: Any) -> None:
        self.figure.savefig(*arguments, **options)

    def __repr__(self) -> str:
        return f"<hdcp plot with {len(self.axes)} axes>"


def make_plot(ax: Any, parts: int, size: tuple[float, float], in_a_row: int = 3) -> Plot:
    """A new figure with `parts` axes of `size` inches each, or the user's axes. Fewer of those get the first parts."""
    if ax is None:
        rows, columns = -(-parts // in_a_row), min(parts, in_a_row)
        figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="compressed")
        return Plot(figure, [figure.add_subplot(rows, columns, place + 1) for place in range(parts)])
    axes = list(np.ravel(ax))
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax must be Matplotlib axes, or up to {parts} of them, but is {ax!r}.")
    return Plot(axes[0].get_figure(root=True), axes[:parts])


def literal(text: object) -> str:
    """The user's text, kept from Matplotlib's reading of dollar signs as mathematics."""
    return re.sub(r"(?<!\\)\$", r"\\$", str(text))


def axis_label(name: str, values: xr.DataArray) -> str:
    """For an axis or a colour bar: "shift (K)"."""
    units = values.attrs.get("units", "1")
    return literal(name if units in ("1", "") else f"{name} ({units})")


def ends_cut(colours: Any, values: np.ndarray) -> str:
    """The `extend` of a colour bar: the ends beyond which some values lie."""
    is_below, is_above = np.nanmin(values) < colours.norm.vmin, np.nanmax(values) > colours.norm.vmax
    return ("neither", "min", "max", "both")[is_below + 2 * is_above]


def squeezed(result: xr.Dataset) -> xr.Dataset:
    """Without the component dimensions of length one."""
    return result.squeeze([dim for dim, size in result.status.sizes.items() if size == 1])


def by_component(values: xr.DataArray, result: xr.Dataset) -> np.ndarray:
    """Shaped (change, component)."""
    return values.transpose(..., *result.status.dims).values.reshape(-1, result.status.size)
