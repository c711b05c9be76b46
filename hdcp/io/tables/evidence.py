"""Whether the values of a column bear out a name that suggests time. ROK is a year in Czech, and also a share."""

import numpy as np
import pandas as pd

from hdcp.io.spelled_dates import looks_like_date, plain
from hdcp.io.tables.numbers import is_missing, looks_like_number

_SAMPLE = 2000  # Rows.
_FEWEST = 6  # Fewer numbers may fall in any order by chance.
_MOST = 0.85  # A share. Months rise in 11 steps of 12, and noise in half of its steps.
_FIELDS = ("year", "quarter", "month", "day", "day_of_year", "day_of_week", "hour", "minute")


def rough_numbers(texts: np.ndarray) -> np.ndarray:
    """With either decimal mark, and NaN for other text. Enough to judge a column by, but not to read it."""
    codes, distinct = pd.factorize(texts)
    return pd.to_numeric([plain(text).replace(",", ".") for text in distinct], errors="coerce").astype(float)[codes]


def spells_dates(texts: np.ndarray) -> bool:
    sample = [text for text in texts[:: max(len(texts) // 100, 1)] if text]
    return 2 * sum(map(looks_like_date, sample)) > len(sample)


def runs_like_time(texts: np.ndarray) -> bool:
    """Whether the cells are dates, whole years, long stamps such as 20010131, or numbers in order."""
    numbers = _finite(texts[:_SAMPLE])
    if len(numbers) < _FEWEST or spells_dates(texts):
        return True
    is_stamp = (numbers % 1 == 0) & (((numbers >= 1000) & (numbers < 3000)) | (numbers >= 1e5))
    return bool(is_stamp.mean() > _MOST) or is_in_order(texts)


def is_in_order(texts: np.ndarray) -> bool:
    """Rising or falling, though the numbers may start again now and then."""
    steps = np.diff(_finite(texts[:_SAMPLE]))
    return not len(steps) or bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) > _MOST)


def may_be_time(texts: np.ndarray) -> bool:
    """Also in shuffled rows: whole numbers, decimal years, or numbers that step evenly once they are sorted."""
    if runs_like_time(texts):
        return True
    known = np.unique(_finite(texts))
    steps = np.diff(known)
    is_even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.7
    return bool(is_even or np.all(known % 1 == 0) or 1000 <= known[0] <= known[-1] < 3000)


def follows_time(texts: np.ndarray, times: np.ndarray) -> bool:
    """Whether a column adds nothing to the rows' times: it rises with them, or goes round with the calendar."""
    order = np.argsort(times, kind="stable")
    numbers, times = rough_numbers(texts)[order], times[order]
    numbers, times = numbers[np.isfinite(numbers)], times[np.isfinite(numbers)]
    if np.all(np.diff(numbers) >= 0):
        return True
    if times.dtype.kind not in "MO" or np.any(numbers % 1):
        return False
    # Weeks, and days of a water year, count up and start again. So do the fields of the calendar.
    rises = np.diff(numbers)[times[1:] != times[:-1]]
    if len(rises) and np.mean((rises == 0) | (rises == np.median(rises))) > _MOST:
        return True
    index = pd.DatetimeIndex(times) if times.dtype.kind == "M" else None
    for field in _FIELDS if index is not None else ():
        parts = np.asarray(getattr(index, field))
        is_settled = pd.Series(numbers).groupby(parts).nunique().max() == 1 and 2 * len(set(parts)) <= len(parts)
        if is_settled or np.ptp(numbers - parts) == 0:
            return True
    return False


def repeats_of_time(cells: pd.DataFrame, times: np.ndarray) -> list[str]:
    """The columns that, whatever their names, hold the rows' decimal years, or their years with months and days."""
    if times.dtype.kind != "M" or len(times) < 2:
        return []
    dates = pd.DatetimeIndex(times)
    years = np.asarray(dates.year + (dates.day_of_year - 1) / 365)

    def holds(name: str, wanted: np.ndarray | pd.Index, tolerance: float = 0) -> bool:
        texts = cells[name].to_numpy()
        return all(np.all(np.abs(rough_numbers(texts[:n]) - wanted[:n]) <= tolerance) for n in (1, len(texts)))

    first = rough_numbers(cells.iloc[0].to_numpy())
    near = list(cells.columns[np.abs(first - years[0]) <= 1])
    found = [name for name in near if holds(name, years, 0.1)]  # A month may be labelled by its middle.
    whole = [name for name in near if holds(name, dates.year)]
    for field in (dates.month, dates.day) if whole else ():
        alike = [name for name in cells.columns[first == field[0]] if name not in whole and holds(name, field)]
        whole += alike[:1]
    return list(dict.fromkeys(whole + found))


def is_blank(texts: pd.Series) -> bool:
    return all(map(is_missing, texts.unique()))


def _finite(texts: np.ndarray) -> np.ndarray:
    numbers = rough_numbers(np.array([text for text in texts if looks_like_number(text)], object))
    return numbers[np.isfinite(numbers)]
