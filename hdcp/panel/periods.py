"""Which period a value belongs to, by the bounds of its time."""

import datetime
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import HdcpWarning

STAMP = "time_stamp"
"""The coordinate that keeps a file's own labels where they were moved."""

MOVED = {"comment": "the start of each period, by its bounds"}
"""The attributes of such a time."""

_ROUNDING = 1e-3  # Of a period.
_SLACK = datetime.timedelta(days=2)
_SHORTEST_MONTH = 26  # Days.


def bounds_name(dataset: xr.Dataset, name: Hashable, time: Hashable) -> str | None:
    """That of the bounds of `time`, if they say which period the values of `name` belong to."""
    bounds = str(dataset[time].attrs.get("bounds"))
    is_instant = "time: point" in str(dataset[name].attrs.get("cell_methods"))
    return bounds if bounds in dataset.variables and not is_instant else None


def time_coordinates(times: np.ndarray, starts: np.ndarray | None, attrs: Mapping[Any, Any]) -> dict[Any, xr.Variable]:
    """From the file's own labels, and the starts of their periods if those are to replace them."""
    if starts is None or np.array_equal(starts, times):
        return {"time": xr.Variable("time", times, attrs)}
    return {"time": xr.Variable("time", starts, {**attrs, **MOVED}), STAMP: xr.Variable("time", times)}


def period_starts(stamps: np.ndarray, bounds: np.ndarray, name: Hashable) -> np.ndarray | None:
    """New labels, if some `stamps` lie outside their period. Its end is outside: 1 February is not in January.

    `stamps` and `bounds` are both dates, or both numbers.
    """
    kinds = {each.dtype.kind.replace("i", "f").replace("u", "f") for each in (stamps, bounds)}
    if bounds.shape != (len(stamps), 2) or not len(stamps) or kinds not in ({"f"}, {"M"}, {"O"}):
        return None
    if pd.isna(bounds).any():
        return None
    bounds = np.sort(bounds, axis=1)
    at, starts, ends = (_since(stamps[0], each) for each in (stamps, *bounds.T))
    lengths, order = ends - starts, np.lexsort((ends, starts))
    if not np.isfinite(lengths).all() or not lengths.any():
        return None
    margin = _ROUNDING * lengths
    is_outside = ((at >= ends - np.minimum(margin, 1e-4)) | (at < starts - margin)) & (lengths > 0)
    if np.any((np.diff(starts[order]) == 0) & (np.diff(ends[order]) > 0) & (lengths[order][:-1] > 0)):
        _doubt(
            f"Several periods of {name!r} have the same start, so the values may be running totals or extremes, "
            "which drift by themselves. If they are totals, analyse their differences: data.diff('time')."
        )
    # Running means and sums since a fixed start overlap. Only their labels tell them apart.
    if not is_outside.any() or np.any(starts[order][1:] < (ends - margin)[order][:-1]):
        return None
    if np.any((np.abs(at - (starts + ends) / 2) > 1.5 * lengths) & is_outside):
        _doubt(
            f"The bounds of {name!r} lie far from its labels, and were taken to be out of date. "
            "If the bounds are right, correct the labels."
        )
        return None
    labels = np.where(is_outside, bounds[:, 0], stamps)
    if kinds != {"f"}:
        months = lengths >= _SHORTEST_MONTH
        labels[months] = _on_month_starts(labels[months], bounds[months, 1])
    elif np.all(labels % 1 == 0):  # Whole years are integers.
        labels = labels.astype(np.int64)
    return None if pd.Index(labels).has_duplicates else labels


def _since(origin: Any, times: np.ndarray) -> np.ndarray:
    """In days, or in the units of plain numbers."""
    if times.dtype.kind == "M":  # Nanoseconds would not span three centuries.
        return (times.astype("M8[us]") - origin.astype("M8[us]")) / np.timedelta64(1, "D")
    return ((times - origin) / datetime.timedelta(days=1) if times.dtype.kind == "O" else times).astype(np.float64)


def _doubt(text: str) -> None:
    warnings.warn(text, HdcpWarning, stacklevel=3)


def _on_month_starts(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A model's first month often begins a time step early or late."""
    starts = starts.copy()
    for number in range(len(starts)):
        start, end = (pd.Timestamp(each[number]) if each.dtype.kind == "M" else each[number] for each in (starts, ends))
        first = (start + _SLACK).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        if (end.day, end.hour) == (1, 0) and abs(first - start) <= _SLACK:
            starts[number] = first
    return starts
