"""Time as a plain number, in which every calendar can be drawn, and its ticks."""

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, ScalarFormatter

from hdcp.report.plots.figures import by_component, literal
from hdcp.report.wording import age_units, has_ages

_MOST_TICKS = 6
_FEWEST_YEARS = 3  # Over less, ticks show months or days.


def label_times(ticks: Axis, axis: xr.DataArray) -> None:
    """Label a Matplotlib axis that is in the `time_numbers` of `axis`, within its present limits."""
    numbers, name = time_numbers(axis)
    low, high = sorted(ticks.get_view_interval())
    if has_ages(axis):  # Time runs to the right, or upwards, as for dates.
        ticks.set_view_interval(high, low, ignore=True)
    is_whole, inside = bool(np.all(numbers % 1 == 0)), np.flatnonzero((numbers >= low) & (numbers <= high))
    if axis.dtype.kind in "iufm" or is_whole or high - low >= _FEWEST_YEARS or not inside.size:
        ticks.set_major_locator(
            MaxNLocator("auto", integer=is_whole or name == "year", steps=[1, 2, 5, 10], min_n_ticks=1)
        )
        ticks.set_major_formatter(ScalarFormatter(useOffset=False))
        ticks.set_label_text(literal(name))
        return
    texts = np.array([str(label).replace("T", " ") for label in axis.values])
    for width in (7, 10, 16):  # Months, days or minutes: the coarsest of which a few start in view.
        cut = texts.astype(f"U{width}")
        starts = inside[(cut != np.append(cut[0], cut[:-1]))[inside]]
        if len(starts) >= 3 or len(set(cut)) == len(cut):
            break
    starts = starts if len(starts) else inside
    starts = starts[:: -(-len(starts) // _MOST_TICKS)]
    ticks.set_major_locator(FixedLocator(numbers[starts].tolist()))
    ticks.set_major_formatter(FuncFormatter(lambda number, _: cut[np.argmin(np.abs(numbers - number))]))
    ticks.set_label_text("date")


def time_numbers(axis: xr.DataArray) -> tuple[np.ndarray, str]:
    """The labels of a time axis as numbers that every calendar can be plotted in, and their name."""
    if axis.dtype.kind in "iuf":
        name = "year" if "by" in axis.attrs else str(axis.name)
        return axis.values.astype(float), f"age ({age_units(axis)})" if has_ages(axis) else name
    if axis.dtype.kind == "m":
        return axis.values / np.timedelta64(1, "D"), "days"
    years = axis.dt.year.values
    return (years.astype(float) if len(np.unique(years)) == len(years) else axis.dt.decimal_year.values), "year"


def numbers_of(labels: xr.DataArray, axis: xr.DataArray) -> xr.DataArray:
    """A variable of time labels, such as `change_time`, in the `time_numbers` of its axis. Missing ones are NaN."""
    known, numbers = labels.notnull().values, np.full(labels.shape, np.nan)
    if labels.dtype.kind in "iufmM":
        ticks, wanted = axis.values.astype(labels.dtype), labels.values[known]
        if has_ages(axis):
            ticks, wanted = -ticks, -wanted
        middles = ticks[:-1] + (ticks[1:] - ticks[:-1]) / 2
        places = np.searchsorted(middles, wanted, side="right" if ticks.dtype.kind == "M" else "left")
    else:
        known = np.reshape([isinstance(text, str) and text != "NaT" for text in labels.values.flat], labels.shape)
        texts = {str(label).replace("T", " ")[:19]: place for place, label in enumerate(axis.values)}
        places = np.array([texts[text[:19]] for text in labels.values[known].tolist()], int)
    numbers[known] = time_numbers(axis)[0][places]
    return labels.copy(data=numbers)


def dates_of_changes(result: xr.Dataset) -> list[np.ndarray]:
    """The time of each change and the ends of its interval, each shaped (change, component)."""
    axis, names = result[result.attrs["dim"]], ("change_time", "change_time_low", "change_time_high")
    return [by_component(numbers_of(result[name], axis), result) for name in names]
