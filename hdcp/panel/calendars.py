"""The days of a year, for dates of any calendar."""

import numpy as np
import pandas as pd

_YEAR_DAYS = {"360_day": 360, "all_leap": 366, "366_day": 366}


def days_in_year(labels: pd.Index) -> int:
    """Without the leap day, unless every year has it."""
    return _YEAR_DAYS.get(getattr(labels, "calendar", ""), 365)


def month_starts(labels: pd.Index) -> np.ndarray:
    """The days before each month of such a year, and then all of them."""
    days = days_in_year(labels)
    return np.cumsum([0, *([30] * 12 if days == 360 else [31, days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])])


def days_passed(labels: pd.Index) -> np.ndarray:
    """The day of the year, from 0. Leap days count."""
    days = labels.day_of_year if isinstance(labels, pd.DatetimeIndex) else [label.dayofyr for label in labels]
    return np.asarray(days, np.int64) - 1
