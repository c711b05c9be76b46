"""The time axis of a panel: its checks, its spacing and its labels."""

import datetime
import functools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError

MISSING_TEXT = "NaT"
_TEXT = np.dtypes.StringDType(na_object=MISSING_TEXT)
"""Marks a missing date that is held as text. With NaN as the mark, xarray loses track of it after pickling."""

_SPACING_TOLERANCE = 0.2  # In steps. Months differ by up to 0.1.
_MOST_LONG_JUMPS = 0.2  # A share of all. One week of days in each year has 0.14.
_LONGEST_SUB_YEARLY_STEP = 250  # Days.
_FEWEST_SUB_DAILY = 0.1  # A share of the days.
_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True)
class TimeAxis:
    """Distinct labels in order of time: datetimes, cftime dates, time spans or numbers. Only ages fall."""

    labels: pd.Index

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_dates(self) -> bool:
        return isinstance(self.labels, pd.DatetimeIndex | xr.CFTimeIndex)

    @property
    def has_ages(self) -> bool:
        return self.labels.dtype.kind in "iuf" and bool(self.labels[0] > self.labels[-1])

    @cached_property
    def elapsed(self) -> np.ndarray:
        """The time since the first label: in days, or in the labels' own unit if they are numbers."""
        values = self.labels.to_numpy()
        if isinstance(self.labels, xr.CFTimeIndex):
            return np.array([(value - values[0]) / _DAY for value in values])
        if values.dtype.kind in "mM":
            ticks_per_day = np.timedelta64(1, "D") / np.ones((), values.dtype.str.replace("M", "m"))
            return (values.view(np.int64) / ticks_per_day) - values.view(np.int64)[0] / ticks_per_day
        return (values[0] - values if self.has_ages else values - values[0]).astype(np.float64)

    @property
    def usual_step(self) -> float:
        return float(np.median(np.diff(self.elapsed)))

    @property
    def is_sub_yearly(self) -> bool:
        return self.has_dates and len(self) > 1 and self.usual_step <= _LONGEST_SUB_YEARLY_STEP

    @cached_property
    def time_of_day(self) -> np.ndarray:
        """The share of its day that has passed at each date."""
        hour, minute, second = (np.asarray(getattr(self.labels, name)) for name in ("hour", "minute", "second"))
        return (hour * 3600 + minute * 60 + second) / 86400

    @property
    def is_sub_daily(self) -> bool:
        """Whether a good share of the days have values at different hours. Scenes a minute apart do not count."""
        if not self.has_dates or len(self) < 2 or np.diff(self.elapsed).min() >= 1:
            return False
        days = np.round(self.elapsed + self.time_of_day[0] - self.time_of_day)
        starts = np.flatnonzero(np.diff(days, prepend=-1))
        spans = self.elapsed[np.append(starts[1:], len(self)) - 1] - self.elapsed[starts]
        return bool(np.mean(24 * spans > 0.99) >= _FEWEST_SUB_DAILY)

    @cached_property
    def _jumps(self) -> np.ndarray | None:
        """The number of steps between neighbouring labels, or None if the axis is irregular."""
        distances = np.diff(self.elapsed)
        if len(distances) == 0:
            return distances.astype(np.int64)
        usual = np.quantile(distances, 0.25, method="lower")
        single = np.abs(distances / usual - 1) < _SPACING_TOLERANCE
        ratios = distances / distances[single].mean()
        jumps = np.maximum(np.round(ratios), 1)
        tolerance = _SPACING_TOLERANCE + 0.005 * jumps
        # Any very long jump fits. Where they are common, as with scenes that overlap, the short distance is no step.
        if np.sum(tolerance >= 0.5) > max(_MOST_LONG_JUMPS * len(jumps), 1):
            return None
        fits = np.abs(ratios - jumps) < tolerance
        if self.has_dates and 1 < usual < 28:  # Composites start again each year, after a short step.
            fits |= np.diff(self.labels.year) > 0
        return jumps.astype(np.int64) if fits.all() else None

    @property
    def is_regular(self) -> bool:
        return self._jumps is not None

    @cached_property
    def positions(self) -> np.ndarray:
        """The number of each label's step, from 0. Absent steps count, unless the axis is irregular."""
        return np.arange(len(self)) if self._jumps is None else np.append(0, np.cumsum(self._jumps))

    def describe(self) -> dict[str, Any]:
        """Attributes for a result."""
        return {
            "time_axis": "regular" if self.is_regular else "irregular, taken in order",
            "absent_steps": int(self.positions[-1] + 1 - len(self)),
        }

    def select(self, period: slice, option: str) -> slice:
        """The places of a slice of labels, both ends included as in `xarray`. It may be empty.

        Two ages may come in either order. With one, the slice starts or stops there in order of time.
        """
        if not isinstance(period, slice) or period.step is not None:
            raise InputError(
                f"{option} must be a slice of time labels, such as slice('1961', '1990'), but is {period!r}."
            )
        try:
            ends = [self._as_label(end) for end in (period.start, period.stop)]
            if self.has_ages and None not in ends:
                ends.sort(reverse=True)
            start, stop, _ = self.labels.slice_indexer(*ends).indices(len(self))
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"{option} is {period!r}, which does not fit time labels such as {self.labels[0]}."
            ) from None
        return slice(start, max(start, stop))

    def in_words(self, steps: slice) -> str:
        """The first and the last label of these steps."""
        return " to ".join(str(self.labels[steps][end]).removesuffix(" 00:00:00") for end in (0, -1))

    def _as_label(self, end: Any) -> Any:
        if self.labels.dtype.kind in "iu":  # Curves and seasons are labelled by their year. A date stands for its own.
            end = _year_of(end)
        if self.has_dates and isinstance(end, int | np.integer):
            return f"{end:04d}"
        return float(end) if isinstance(end, str) and self.labels.dtype.kind in "iuf" else end

    def labels_or_missing(self) -> np.ndarray:
        """The labels and then a missing value, so that index -1 looks up "none". All survive NetCDF and Zarr.

        Integers become floats. xarray cannot store a missing cftime date, so those become ISO text.
        """
        values = self.labels.to_numpy()
        if self.has_dates and (
            values.dtype == object or not 1678 <= self.labels[0].year <= self.labels[-1].year <= 2261
        ):
            texts = [label.isoformat(" ") for label in self.labels]
            return (
                np.array([*texts, MISSING_TEXT], _TEXT) if xarray_knows_text() else np.array([*texts, np.nan], object)
            )
        if values.dtype.kind in "mM":
            return np.append(values, np.array("NaT", values.dtype))
        return np.append(values.astype(np.float64), np.nan)


def _year_of(end: Any) -> Any:
    if isinstance(end, np.datetime64):
        end = str(end)
    if isinstance(end, str) and end[:4].isdigit() and end[4:5] == "-":
        return int(end[:4])
    return getattr(end, "year", end)


@functools.cache
def xarray_knows_text() -> bool:
    """Older releases cannot save NumPy's own strings. They get Python's, with NaN for missing, as from a file."""
    try:
        return bool(xr.Variable("time", np.array([MISSING_TEXT], _TEXT)).isnull())
    except TypeError:
        return False


def labels_at(labels: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Look up steps in `TimeAxis.labels_or_missing`.

    Before version 2.2, NumPy corrupts text that is indexed by narrow integers, and then crashes.
    """
    return labels[np.asarray(indices, np.intp)]


def read_time(index: pd.Index, dim: str, are_ages: bool = False) -> tuple[TimeAxis, np.ndarray | None]:
    """Check time labels. Returns the axis, and the order that sorts the data if they are not sorted."""
    labels = _as_times(index, dim)
    missing = labels.isna() if labels.dtype.kind != "f" else ~np.isfinite(labels)
    if missing.any():
        raise InputError(f"The label of step {missing.argmax()} along {dim!r} is missing. Drop that step, or label it.")
    if labels.has_duplicates:
        raise InputError(
            f"The time {labels[labels.duplicated()][0]} is a duplicate: it occurs more than once along {dim!r}. "
            f"Average the repeats, or keep one with data.drop_duplicates({dim!r})."
        )
    if labels.is_monotonic_decreasing if are_ages else labels.is_monotonic_increasing:
        return TimeAxis(labels), None
    order = labels.argsort()[:: -1 if are_ages else 1]
    return TimeAxis(labels[order]), order


def _as_times(index: pd.Index, dim: str) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        # Days keep their local date. Hours go to UTC, where no change of the clocks repeats one.
        return index.tz_localize(None) if index.tz is None or index.is_normalized else index.tz_convert(None)
    if isinstance(index, xr.CFTimeIndex | pd.TimedeltaIndex):
        return index
    if index.dtype.kind in "iuf":
        return pd.Index(np.asarray(index))
    if len(index) and all(isinstance(label, cftime.datetime) for label in index):
        return xr.CFTimeIndex(index)
    try:
        if not isinstance(index, pd.MultiIndex):
            is_numbers = (
                pd.to_numeric(index, errors="coerce").notna().all() and max(len(str(label)) for label in index) < 8
            )
            return pd.to_numeric(index) if is_numbers else _as_times(pd.to_datetime(index, format="ISO8601"), dim)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The labels along {dim!r}, such as {index[0]!r}, are not times. Use dates, ISO text (2001-12-31) or numbers."
    )
