"""Dates from numbers: from their parts, from decimal years, and from digits such as 20011231."""

import re
from typing import Any

import numpy as np

from hdcp.errors import InputError
from hdcp.io.reading import Reading, option

_DAY = np.timedelta64(86400, "s")
_SPREADSHEET_ZERO = np.datetime64("1899-12-30", "s")
_SLOT_TOLERANCE = 0.2  # In steps: decimal years are often rounded to two places.
_MOST_SLOTS = 73  # Pentads.
_TICKS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def as_dates(year: Any, month: Any = 1, day: Any = 1, seconds: Any = 0) -> np.ndarray:
    """NaT where the parts make no date."""
    year, month, day = np.broadcast_arrays(*(np.asarray(part, np.int64) for part in (year, month, day)))
    first = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = first.astype("M8[D]") + (day - 1).astype("m8[D]")
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (dates.astype("M8[M]") == first) & (abs(year) <= 9999)
    times = dates.astype("M8[us]") + np.round(np.multiply(seconds, 1e6)).astype("m8[us]")
    return np.where(is_valid, times, np.datetime64("NaT", "us"))


def day_of_year(year: np.ndarray, day: np.ndarray) -> np.ndarray:
    dates = as_dates(year) + (day.astype(np.int64) - 1) * _DAY
    return np.where(dates.astype("M8[Y]") == as_dates(year).astype("M8[Y]"), dates, np.datetime64("NaT", "us"))


def week_of_year(year: np.ndarray, week: np.ndarray) -> np.ndarray:
    """The Mondays of ISO weeks."""
    fourth = as_dates(year, 1, 4)
    weekday = (fourth.astype("M8[D]").astype(np.int64) + 3) % 7
    mondays = fourth + (7 * (week.astype(np.int64) - 1) - weekday) * _DAY
    return np.where((week >= 1) & (week <= 53), mondays, np.datetime64("NaT", "us"))


def start_of_period(year: np.ndarray, index: np.ndarray, per_year: int) -> np.ndarray:
    """The first day of the period `index`, from 0, when each year has `per_year` equal ones."""
    index = index.astype(np.int64)
    if 12 % per_year == 0:
        return as_dates(year, index * (12 // per_year) + 1)
    return day_of_year(year, index * max(365, per_year) // per_year + 1)


def full_years(years: np.ndarray, example: str, reading: Reading) -> np.ndarray:
    """Two-digit years in their century. They start after their widest gap, so 98, 99, 00 run on."""
    if reading.century is None:
        raise InputError(
            f"The year in {example!r} has two digits, so its century is ambiguous. "
            f"Give that of the earliest year, as in {option('century', 1900)}."
        )
    known = np.unique(years)
    gaps = np.diff(known, prepend=known[-1] - 100)
    earliest = known[np.argmax(gaps)] if reading.century else 0
    if gaps.max() == 1 and reading.century:  # All hundred occur, so only the order of the rows shows the start.
        earliest = years[0] if np.sum(np.diff(years) > 0) >= np.sum(np.diff(years) < 0) else years[-1]
    reading.note(f"two-digit years from {reading.century + int(earliest)}")
    return years + reading.century + 100 * (years < earliest)


def numbers_as_times(values: np.ndarray, name: str, reading: Reading) -> np.ndarray:
    """Dates if the numbers spell them. Whole years and other counts stay numbers."""
    low, high, name = values.min(), values.max(), name.lower()
    is_whole = bool(np.all(values % 1 == 0))
    dates = _from_digits(values.astype(np.int64)) if is_whole and 1e5 <= low <= high < 1e14 else None
    if dates is not None:
        reading.note(f"times such as {int(values[0])} as dates")
        return dates
    is_stamp = re.search("stamp|epoch|unix|date", name)
    for unit, ticks in _TICKS.items():
        # A clock that counts seconds from the start of a run begins at small numbers.
        is_recent = "time" in name and is_whole and (low > 1e8 or (ticks > 1 and low != 0))
        if (is_stamp or is_recent) and (5e6 if is_stamp and ticks > 1 else 1e8) * ticks < high < 5e9 * ticks:
            reading.note(f"times as {unit} since 1970")
            return np.round(values * (1e6 / ticks)).astype(np.int64).astype("M8[us]")
    if re.search("date|datum|yyyy.?mm.?dd", name) and low > 0 and 10_000 < high < 100_000:
        dates = _SPREADSHEET_ZERO + np.round(values * 86400).astype("m8[s]")
        reading.doubt(
            f"Dates such as {values[0]:g} were read as a spreadsheet's day numbers, which makes that {dates[0]}. "
            "If they are not, write them as dates, or name the column 'time' to keep the numbers."
        )
        return dates
    if is_whole:
        return values.astype(np.int64) if max(-low, high) < 2**53 else values
    is_years = 1500 <= low <= high < 2500 or (re.search("year|yr", name) and 1 <= low <= high < 9999)
    is_yearly = len(np.unique(np.floor(values))) == len(np.unique(values)) and (len(values) > 1 or low % 1 == 0.5)
    if not is_years or is_yearly:
        return values
    reading.note("decimal years as dates")
    return _from_decimal_years(values.astype(np.float64))


def _from_digits(values: np.ndarray) -> np.ndarray | None:
    """YYYYMM, YYYYDDD, or YYYYMMDD with or without hours, minutes and seconds."""
    digits = len(str(values[0]))
    year, rest = np.divmod(values, 10 ** (digits - 4))
    if digits not in (6, 7, 8, 10, 12, 14) or year.min() < 1000 or year.max() > 2999:
        return None
    if digits == 7:
        dates = day_of_year(year, rest)
    elif digits == 6:
        dates = as_dates(year, rest)
    else:
        month, day, hour, minute, second = (rest * 10 ** (14 - digits) // 100**i % 100 for i in range(4, -1, -1))
        if hour.max() > 24 or max(minute.max(), second.max()) > 59:
            return None
        dates = as_dates(year, month, day, 3600 * hour + 60 * minute + second)
    return None if np.isnat(dates).any() else dates


def _from_decimal_years(values: np.ndarray) -> np.ndarray:
    known, (year, fraction) = np.unique(values), np.divmod(values, 1)
    month = np.round(fraction * 100)
    if np.allclose(fraction * 100, month, atol=0.02) and 1 <= month.min() <= month.max() <= 12 and np.ptp(year):
        return as_dates(year, month)  # 1950.01 to 1950.12.
    steps = np.diff(known) if len(known) > 1 else np.array([1 / 365])
    per_year = max(round(1 / steps[steps < 1.5 * np.quantile(steps, 0.25)].mean()), 1)
    if per_year <= _MOST_SLOTS:
        for offset in (0, 0.5):  # Labels at the start or in the middle of their period.
            place = values * per_year - offset
            slots = np.round(place)
            if np.abs(place - slots).max() < _SLOT_TOLERANCE and len(np.unique(slots)) == len(known):
                return start_of_period(slots // per_year, slots % per_year, per_year)
    start = as_dates(year)
    days = fraction * ((as_dates(year + 1) - start) / _DAY)
    for ticks in (1, 24, 1440):  # The coarsest of days, hours and minutes that keeps the labels apart.
        dates = start + np.floor(days * ticks + 0.25).astype(np.int64) * (_DAY // ticks)
        if len(np.unique(dates)) == len(known):
            return dates
    return start + np.round(days * 86400).astype("m8[s]")
