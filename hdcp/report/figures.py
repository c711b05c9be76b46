"""What all plots share: their axes, their return value, and time as a plain number."""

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


def make_plot(ax: Any, parts: int, size: tuple[float, float], stacked: bool = False) -> Plot:
    """A new figure with `parts` axes of `size` inches each, or the user's axes. Fewer of those get the first parts."""
    if ax is None:
        rows, columns = (parts, 1) if stacked else (1, parts)
        figure, axes = plt.subplots(rows, columns, figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return Plot(figure, list(np.ravel(axes)))
    axes = list(np.ravel(ax))
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax must be Matplotlib axes, or up to {parts} of them, but is {ax!r}.")
    return Plot(axes[0].get_figure(root=True), axes[:parts])


def time_numbers(axis: xr.DataArray) -> tuple[np.ndarray, str]:
    """The labels of a time axis as numbers that every calendar can be plotted in, and their name."""
    if axis.dtype.kind in "iuf":
        return axis.values.astype(float), str(axis.name)
    if axis.dtype.kind == "m":
        return axis.values / np.timedelta64(1, "D"), "days"
    years = axis.dt.year.values
    return (years.astype(float) if len(np.unique(years)) == len(years) else axis.dt.decimal_year.values), "year"


def numbers_of(labels: xr.DataArray, axis: xr.DataArray) -> xr.DataArray:
    """A variable of time labels, such as `change_time`, in the `time_numbers` of its axis. Missing ones are NaN."""
    known, numbers = labels.notnull().values, np.full(labels.shape, np.nan)
    if labels.dtype.kind in "iufmM":
        ticks = axis.values.astype(labels.dtype)
        middles = ticks[:-1] + (ticks[1:] - ticks[:-1]) / 2
        places = np.searchsorted(middles, labels.values[known], side="right" if ticks.dtype.kind == "M" else "left")
    else:
        texts = {str(label).replace("T", " ")[:19]: place for place, label in enumerate(axis.values)}
        places = np.array([texts[text[:19]] for text in labels.values[known].tolist()], int)
    numbers[known] = time_numbers(axis)[0][places]
    return labels.copy(data=numbers)
