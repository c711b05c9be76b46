"""Which period a value belongs to, by the bounds of its time."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdcp.io.grid_times import decode_times
from hdcp.io.reading import Reading

STAMP = "time_stamp"
"""The coordinate that keeps a file's own labels where they were moved."""

MOVED = {"comment": "the start of each period, by its bounds"}
"""The attributes of such a time."""

_ROUNDING = 1e-3  # Of a period.
_SLACK = datetime.timedelta(days=2)
_SHORTEST_MONTH = datetime.timedelta(days=26)


def period_starts(
    stamps: np.ndarray, bounds: np.ndarray | None, coding: Mapping[Any, Any], name: str, reading: Reading
) -> np.ndarray | None:
    """Decoded labels, if some `stamps` lie outside their period. Its end is outside: 1 February is not in January.

    `stamps` and `bounds` are numbers in the units of `coding`.
    """
    if bounds is None or bounds.shape != (len(stamps), 2) or not len(stamps) or stamps.dtype.kind not in "iuf":
        return None
    starts, ends = np.sort(bounds.astype(np.float64), axis=1).T
    lengths, order = ends - starts, np.argsort(starts)
    if not np.all(np.isfinite(lengths) & (lengths >= 0)) or not lengths.any():
        return None
    margin = _ROUNDING * lengths
    is_outside = ((stamps >= ends - np.minimum(margin, 1e-4)) | (stamps < starts - margin)) & (lengths > 0)
    # Running means and sums since a fixed start overlap. Only their labels tell them apart.
    if not is_outside.any() or np.any(starts[order][1:] < (ends - margin)[order][:-1]):
        return None
    if np.any((np.abs(stamps - (starts + ends) / 2) > 1.5 * lengths) & is_outside):
        reading.doubt(
            f"The bounds of {name!r} lie far from its labels, and were taken to be out of date. "
            "If the bounds are right, correct the labels."
        )
        return None
    labels = decode_times(np.where(is_outside, starts, stamps), coding, name, reading)
    if labels.dtype.kind in "MO":
        labels = _on_month_starts(labels, decode_times(ends, coding, name, reading))
    if pd.Index(labels).has_duplicates:
        return None
    reading.note("each time as the start of its bounds")
    return labels


def _on_month_starts(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A model's first month often begins a time step early or late."""
    starts = starts.copy()
    for number in np.flatnonzero(pd.to_timedelta(ends - starts) >= _SHORTEST_MONTH):
        start, end = (pd.Timestamp(each[number]) if each.dtype.kind == "M" else each[number] for each in (starts, ends))
        first = (start + _SLACK).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        if (end.day, end.hour) == (1, 0) and abs(first - start) <= _SLACK:
            starts[number] = first
    return starts
