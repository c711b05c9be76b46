"""The time of each row: from one column, or from year, month, day and the like."""

import dataclasses
import re

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io import calendars
from hdcp.io.reading import Reading, listed, option
from hdcp.io.spelled_dates import CLOCK, clock_seconds, dates_in_any_calendar, looks_like_date, read_dates
from hdcp.io.tables.body import Table
from hdcp.io.tables.evidence import follows_time, is_blank, is_in_order, may_be_time, rough_numbers, spells_dates
from hdcp.io.tables.numbers import is_missing, looks_like_number, read_numbers
from hdcp.io.tables.vocabulary import TIME_ROLES, middle_month, role_of

_RANGES = {
    "month": (1, 12),
    "day": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "quarter": (1, 4),
    "week": (1, 53),
    "day of year": (1, 366),
    "period": (1, 366),
}


def time_columns(table: Table) -> dict[str, str]:
    """The columns that are about time, by their role. Further ones of a role have their name as the key."""
    cells, anchor, found = table.cells, str(table.time_column), {}
    times = cells[anchor]
    is_year = role_of(anchor) == "year" and not looks_like_date(times.iloc[0])
    is_year |= role_of(anchor) is None and not times.is_unique and times.str.fullmatch(r"[12]\d{3}").all()
    # With one row a year, a day of the year is what was measured, and "MO" is Missouri.
    is_yearly = is_year and len(times) > 2 and times.is_unique and "month" not in map(role_of, cells.columns)
    for name in sorted(cells.columns, key=lambda name: name != anchor):
        role = _role_beside(cells[name], times, is_year) if name != anchor else "year" if is_year else "date"
        is_measured = is_yearly and role != "year" and not (role == "date" and looks_like_date(cells[name].iloc[0]))
        if role in (*TIME_ROLES, "clock") and not is_measured:
            found[name if role in found else role] = name
    return found


def _role_beside(texts: pd.Series, times: pd.Series, is_year: bool) -> str:
    """The role of a column by its name, and by its content where the name leaves doubt."""
    role, first = role_of(str(texts.name)) or "", texts.iloc[0]
    first = next((text for text in texts.iloc[:1000] if not is_missing(text)), first) if is_missing(first) else first
    if CLOCK.fullmatch(first) or first == "--:--" or (role in ("date", "hour") and is_blank(texts)):
        return "clock"
    if texts.name == "column 1" and is_year and not times.is_unique and spells_dates(texts.to_numpy()):
        return "date"  # The index of a pandas table.
    if role in (*_RANGES, "year") and (is_blank(texts) or not _fits(texts, role, times)):
        return ""
    if role == "date" and not is_year and not times.is_unique and first.isdecimal() and len(first) <= 4:
        return "hour"
    if not role and is_year and middle_month(first):
        return "month" if texts.nunique() > 2 and not np.isnan(_whole_numbers(texts, "month")).any() else ""
    if role.endswith("?"):
        (low, high), numbers = _RANGES[role[:-1]], _whole_numbers(texts, role[:-1])
        return role[:-1] if is_year and np.all((numbers >= low) & (numbers <= high)) else ""
    return role


def _fits(texts: pd.Series, role: str, times: pd.Series) -> bool:
    """Whether most numbers could be that part of a time. A few that cannot are faults, and are reported later."""
    numbers, (low, high) = rough_numbers(texts.to_numpy()), _RANGES.get(role, (0, 9999))
    numbers = numbers[np.isfinite(numbers)]
    may_have_fractions = not times.is_unique and is_in_order(texts.to_numpy())
    fits = ((numbers % 1 == 0) | may_have_fractions) & (numbers >= low) & (numbers <= high)
    if role == "year":
        fits |= (numbers >= 1000) & (numbers < 3000)
    return 2 * fits.sum() >= len(numbers) or (role == "hour" and _are_hours_and_minutes(texts))


def _are_hours_and_minutes(texts: pd.Series) -> bool:
    """Written as 0930 or 1415."""
    return bool(texts.str.len().max() == 4 and texts.str.fullmatch(r"([01]?\d|2[0-4])?[0-5]?\d").all())


def read_times(table: Table, columns: dict[str, str], reading: Reading) -> tuple[np.ndarray, list[str]]:
    """One label for each row, and those of `columns` that hold something else than time after all.

    Dates that do not exist, such as 30 February, are NaT.
    """
    times, used = _times_and_sources(table, columns, reading)
    unused, is_dated = [name for name in columns.values() if name not in used], ~pd.isna(times)
    measured = [name for name in unused if not _is_about_time(table.cells[name][is_dated], times[is_dated])]
    unused = [name for name in unused if name not in measured]
    reading.note(f"time from {listed(used)}" + f", not {listed(unused)}" * bool(unused))
    return times, measured


def _is_about_time(texts: pd.Series, times: np.ndarray) -> bool:
    is_clock = role_of(str(texts.name)) in ("date", "hour") and _are_hours_and_minutes(texts)
    return is_clock or follows_time(texts.to_numpy(), times)


def _times_and_sources(table: Table, columns: dict[str, str], reading: Reading) -> tuple[np.ndarray, list[str]]:
    cells, anchor = table.cells, str(table.time_column)
    parts = {role: name for role, name in columns.items() if role in _RANGES}
    if (
        "date" in columns
        and "year" in columns
        and not reading.dim
        and not looks_like_date(cells[columns["date"]].iloc[0])
    ):
        if "month" in parts and "day" not in parts and _whole_numbers(cells[columns["date"]], "day").max() <= 31:
            parts["day"] = columns["date"]
        anchor = columns["year"] if parts else anchor
    if anchor == columns.get("year") and parts.keys() - {"hour", "minute"}:
        return _from_parts(cells, anchor, parts, columns, reading)
    if anchor == columns.get("year") and "date" in columns and not reading.dim:
        anchor = columns["date"]
    times = _from_column(table, anchor, reading)
    hours = {role: name for role, name in parts.items() if role in ("hour", "minute")}
    is_daily = times.dtype.kind == "M" and np.all(times == times.astype("M8[D]"))
    if not is_daily:
        return times, [anchor]
    clock = _clock(cells, columns)
    times = times + np.round(_seconds(cells, hours, clock) * 1e6).astype("m8[us]")
    return times, [anchor, *hours.values(), *([clock] if clock else [])]


def _clock(cells: pd.DataFrame, columns: dict[str, str]) -> str | None:
    """The column with the time of day, if every row has one. Else the days must tell the rows apart."""
    clock = columns.get("clock")
    return None if clock is None or any(map(is_missing, cells[clock].unique())) else clock


def _from_column(table: Table, name: str, reading: Reading) -> np.ndarray:
    texts, role = table.cells[name], role_of(name)
    if np.mean([looks_like_number(text) for text in texts.iloc[:: max(len(texts) // 50, 1)]]) <= 0.5:
        return read_dates(texts, name, reading)
    if texts.str.fullmatch(r"[12][.,]\d{3}").all() and texts.str[2:].astype(int).diff().abs().median() <= 1:
        texts = texts.str.replace(r"[.,]", "", regex=True)  # Years that a spreadsheet has grouped: 1,961.
    numbers = read_numbers(texts.to_frame(), table.separator, dataclasses.replace(reading, missing=()))[:, 0]
    if not np.isfinite(numbers).all():
        raise InputError(f"Line {texts.index[np.argmin(np.isfinite(numbers))]} has no time in {name!r}. Give it one.")
    if role not in (*TIME_ROLES, "step") and not reading.dim:
        _check_unnamed(numbers, name, table, reading)
    if not reading.dim and not may_be_time(texts.to_numpy()):
        raise InputError(
            f"The column {name!r} is named like a time, but its numbers, such as {listed(texts.iloc[:3])}, do not run "
            f"like one. Name the column of times with {option('dim')}."
        )
    times = calendars.numbers_as_times(numbers, name, reading)
    if times.dtype.kind == "i" and re.search("date|datum", name.lower()) and texts.str.len().isin([6, 8]).all():
        return read_dates(texts, name, reading)  # YYMMDD, or a mistyped YYYYMMDD.
    if times.dtype.kind == "i" and role == "year" and 0 <= times.min() <= times.max() <= 99:
        wraps = times.min() == 0 and times.max() == 99 and np.any(np.abs(np.diff(times)) == 99)
        if wraps or reading.century is not None:
            return calendars.full_years(times, texts.iloc[0], reading)
    return times


def _check_unnamed(numbers: np.ndarray, name: str, table: Table, reading: Reading) -> None:
    """Numbers under no name of time are taken for it only if they run like years, dates or a count of the rows."""
    known = np.unique(numbers)
    steps = np.diff(known) if len(known) > 1 else np.ones(1)
    is_ordered = max(np.mean(np.diff(numbers) >= 0), np.mean(np.diff(numbers) <= 0)) > 0.9 if len(numbers) > 1 else True
    is_years = 1000 <= known[0] <= known[-1] < 3000 and np.median(steps) <= 10
    is_count = name.startswith("column ") and known[0] in (0, 1) and np.all(steps == 1)
    is_dates = known[0] > 1e5 and calendars.numbers_as_times(numbers, "", Reading()).dtype.kind == "M"
    if not is_ordered or not (is_years or is_count or is_dates):
        raise InputError(
            f"No time column is found among {listed(table.cells.columns)}. A table needs dates, years or step "
            f"numbers; name their column with {option('dim')}."
        )


def _whole_numbers(texts: pd.Series, role: str) -> np.ndarray:
    """NaN where a cell is no whole number, nor the name of a month or quarter."""

    def number(text: str) -> float:
        digits = re.fullmatch(r"[QqMmWw]?(\d{1,9})(?:[.,]0*)?", text)
        return int(digits[1]) if digits else (role == "month" and middle_month(text)) or np.nan

    codes, distinct = pd.factorize(texts)
    return np.array([number(text) for text in distinct], float)[codes]


def _part(cells: pd.DataFrame, name: str, role: str) -> np.ndarray:
    numbers, (low, high) = _whole_numbers(cells[name], role), _RANGES.get(role, (0, 9999))
    is_valid = (numbers >= low) & (numbers <= high)
    if not is_valid.all():
        fault = int(np.argmin(is_valid))
        raise InputError(
            f"{cells[name].iloc[fault]!r} on line {cells.index[fault]}, in the column {name!r}, is no {role} from "
            f"{low} to {high}. Correct it, or remove the line."
        )
    return numbers.astype(np.int64)


def _seconds(cells: pd.DataFrame, parts: dict[str, str], clock: str | None) -> np.ndarray:
    if clock is None and "hour" in parts and cells[parts["hour"]].str.fullmatch(r"\d{4}").any():
        cells, clock = cells[[parts["hour"]]].map(lambda text: f"{text[:-2] or 0}:{text[-2:]:0>2}"), parts["hour"]
    if clock is None and "hour" in parts and "minute" not in parts:
        hours = rough_numbers(cells[parts["hour"]].to_numpy())
        if np.all((hours >= 0) & (hours <= 24)):  # They may have decimals.
            return np.round(3600 * hours)
    if clock is None:
        scales = {role: scale for role, scale in (("hour", 3600), ("minute", 60)) if role in parts}
        return sum((scale * _part(cells, parts[role], role) for role, scale in scales.items()), np.zeros(len(cells)))
    seconds = np.array(
        [np.subtract(*clock_seconds(text)) if CLOCK.fullmatch(text) else np.nan for text in cells[clock]]
    )
    if np.isnan(seconds).any():
        fault = int(np.isnan(seconds).argmax())
        raise InputError(f"{cells[clock].iloc[fault]!r} on line {cells.index[fault]} is no time of day. Correct it.")
    return seconds


def _from_parts(
    cells: pd.DataFrame, name: str, parts: dict[str, str], columns: dict[str, str], reading: Reading
) -> tuple[np.ndarray, list[str]]:
    year, clock = _part(cells, name, "year"), _clock(cells, columns)
    if year.max() < 100 and cells[name].str.len().max() < 4:
        year = calendars.full_years(year, cells[name].iloc[0], reading)
    if "month" in parts and "day" in parts:
        roles = ["month", "day"]
    else:
        roles = [next(role for role in ("day of year", "day", "week", "month", "quarter", "period") if role in parts)]
    within = [*(parts[role] for role in ("hour", "minute") if role in parts), *([clock] if clock else [])]
    times = _combined(cells, year, {role: parts[role] for role in roles}, _seconds(cells, parts, clock), reading)
    return times, [name, *(parts[role] for role in roles), *within]


def _combined(
    cells: pd.DataFrame, year: np.ndarray, parts: dict[str, str], seconds: np.ndarray, reading: Reading
) -> np.ndarray:
    """`parts` are the month and the day, or one other part of the year."""
    roles = list(parts)
    first = _part(cells, parts[roles[0]], roles[0])
    if len(roles) == 2:
        return dates_in_any_calendar(year, first, _part(cells, parts["day"], "day"), seconds)
    if roles[0] in ("day", "day of year"):
        return calendars.day_of_year(year, first) + np.round(seconds).astype("m8[s]")
    if roles[0] == "week":
        return calendars.week_of_year(year, first)
    per_year = {"month": 12, "quarter": 4}.get(roles[0], int(first.max()))
    if roles[0] == "period":
        if year.min() == year.max():
            raise InputError(
                f"The column {parts['period']!r} stays within one year, so the number of periods in a year is "
                "unknown. Name it 'month' or 'quarter', or give dates."
            )
        reading.note(f"{per_year} periods a year")
    return calendars.start_of_period(year, first - 1, per_year)
