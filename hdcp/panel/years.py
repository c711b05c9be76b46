"""Dates as decimal years, for the tools that read neither text nor microseconds as a map."""

import functools
import re
from collections.abc import Hashable
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hdcp.panel.time_axis import MISSING_TEXT

_ISO = re.compile(r"(-?\d+)-(\d+)-(\d+)[ T](\d+):(\d+):(\d+)")


def year_name(name: Hashable) -> str:
    """`change_time_low` gives `change_year_low`, and `onset` gives `onset_year`."""
    words = str(name).split("_")
    return "_".join(["year" if word == "time" else word for word in words] if "time" in words else [*words, "year"])


def decimal_years(dates: np.ndarray, calendar: str, has_year_zero: bool | None = None) -> np.ndarray:
    """The year plus the share of it that has passed, or NaN. `dates` are datetime64, or ISO text in `calendar`."""
    dates = np.asarray(dates)
    if dates.dtype.kind == "M":
        seconds, years = dates.astype("M8[s]"), dates.astype("M8[Y]")
        start, end = years.astype("M8[s]"), (years + np.timedelta64(1, "Y")).astype("M8[s]")
        return np.asarray(1970 + years.astype(np.int64) + (seconds - start) / (end - start))
    places, texts = pd.factorize(dates.astype(object).ravel())
    distinct = [np.nan if text == MISSING_TEXT else _of_text(text, calendar, has_year_zero) for text in texts]
    return np.array([*distinct, np.nan])[places].reshape(dates.shape)


def calendar_of(labels: pd.Index) -> dict[str, Any]:
    """The further arguments of `decimal_years` for an axis of dates."""
    if isinstance(labels, xr.CFTimeIndex):
        return {"calendar": labels[0].calendar, "has_year_zero": labels[0].has_year_zero}
    return {"calendar": "proleptic_gregorian"}


@functools.lru_cache(maxsize=2**16)  # Each chunk, and each step of a monitor, meets the same dates.
def _of_text(text: str, calendar: str, has_year_zero: bool | None) -> float:
    parts = _ISO.match(text)
    assert parts is not None
    year, month, day, hour, minute, second = map(int, parts.groups())
    date = cftime.datetime(year, month, day, hour, minute, second, calendar=calendar, has_year_zero=has_year_zero)
    start = date.replace(month=1, day=1, hour=0, minute=0, second=0)
    days = start.replace(month=12, day=30 if calendar == "360_day" else 31).dayofyr
    return date.year + (date - start).total_seconds() / (86_400 * days)
