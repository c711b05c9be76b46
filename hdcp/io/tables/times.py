"""The times that the described columns give: from one column, or from year, month, day and the like."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io import calendars
from hdcp.io.named_dates import dates_in_names
from hdcp.io.reading import Reading, listed, option
from hdcp.io.spelled_dates import CLOCK, clock_seconds, dates_in_any_calendar, read_dates
from hdcp.io.tables.description import BASES, in_order
from hdcp.io.tables.numbers import is_missing, looks_like_number, read_numbers
from hdcp.io.tables.table import filled_down
from hdcp.io.tables.vocabulary import middle_month, time_in_heading

RANGES = {
    "month": (1, 12),
    "day": (1, 31),
    "day_of_year": (1, 366),
    "week": (1, 53),
    "quarter": (1, 4),
    "period": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_HOURS_AND_MINUTES = re.compile(r"(\d{0,2}?)([0-5]?\d)(?: ?(?:UTC|Z))?")


def read_times(columns: Mapping[str, pd.Series], separator: str, reading: Reading) -> np.ndarray:
    """One label for each row, given the column of each part. Dates that do not exist, such as 30 February, are NaT."""
    base, *finer = in_order(columns)
    times = _from_base(columns[base], base, separator, reading)
    parts = {part: _checked_part(columns[part], part) for part in finer}
    seconds = sum((scale * parts.pop(part) for part, scale in _SECONDS.items() if part in parts), np.zeros(len(times)))
    if not finer:
        return times
    if base == "date" and times.dtype.kind in "MO":
        shift = np.round(1e6 * (seconds + 86400 * (parts.get("day", 1) - 1))).astype("m8[us]")
        shifted = times + (shift if times.dtype.kind == "M" else shift.astype(object))
        if "day" not in parts or times.dtype.kind == "O":
            return shifted
        return np.where(shifted.astype("M8[M]") == times.astype("M8[M]"), shifted, np.datetime64("NaT", "us"))
    if base == "date" or times.dtype.kind != "i":
        raise InputError(
            f"The column {columns[base].name!r} holds no whole {base}s, so it takes no {finer[0]}. "
            f"Correct {option('time')}."
        )
    if 0 <= times.min() <= times.max() < 100 and columns[base].str.len().max() < 4:
        times = calendars.full_years(times, columns[base].iloc[0], reading)
    return _within_years(times, {part: numbers.astype(np.int64) for part, numbers in parts.items()}, seconds, reading)


def _within_years(year: np.ndarray, parts: dict[str, np.ndarray], seconds: np.ndarray, reading: Reading) -> np.ndarray:
    if "day" in parts:
        return dates_in_any_calendar(year, parts["month"], parts["day"], seconds)
    [(part, numbers)] = parts.items()
    if part == "day_of_year":
        return calendars.day_of_year(year, numbers) + np.round(seconds).astype("m8[s]")
    if part == "week":
        return calendars.week_of_year(year, numbers)
    per_year = {"month": 12, "quarter": 4}.get(part, int(numbers.max()))
    if part == "period":
        if year.min() == year.max():
            raise InputError(
                "The periods stay within one year, so the number of periods in a year is unknown. "
                f"Give their column as month or quarter with {option('time')}, or give dates."
            )
        reading.note(f"{per_year} periods a year")
    return calendars.start_of_period(year, numbers - 1, per_year)


def _from_base(texts: pd.Series, base: str, separator: str, reading: Reading) -> np.ndarray:
    name, is_calendar = str(texts.name), base in ("date", "year")
    texts = pd.Series(respelled(texts.to_numpy()) if is_calendar else texts, texts.index, object, name)
    distinct = texts.unique()
    is_spelled = np.mean([looks_like_number(text) for text in distinct[:: max(len(distinct) // 50, 1)]]) < 0.5
    is_readable = (lambda text: re.search(r"\d", text)) if is_spelled and is_calendar else looks_like_number
    if (fault := next((text for text in distinct if not is_readable(text)), None)) is not None:
        raise _no_time(texts, fault)
    if is_spelled:
        return read_dates(texts, name, reading)
    numbers = read_numbers(texts.to_frame(), separator, dataclasses.replace(reading, missing=(), marks={}))[:, 0]
    if not np.isfinite(numbers).all():
        raise _no_time(texts, texts.iloc[np.argmin(np.isfinite(numbers))])
    if not is_calendar:
        return numbers.astype(np.int64) if np.all((numbers % 1 == 0) & (np.abs(numbers) < 2**53)) else numbers
    is_digits = base == "date" and all(re.fullmatch(r"\d{6}|\d{8}", text) for text in distinct)
    times = calendars.numbers_as_times(numbers, "" if is_digits else base, dataclasses.replace(reading, is_quiet=True))
    if times.dtype.kind == "i" and is_digits:
        return read_dates(texts, name, reading)  # YYMMDD, or a mistyped YYYYMMDD.
    if times.dtype.kind == "i" and 0 <= times.min() <= times.max() <= 99:
        wraps = times.min() == 0 and times.max() == 99 and np.any(np.abs(np.diff(times)) == 99)
        if wraps or reading.century is not None:
            return calendars.full_years(times, texts.iloc[0], reading)
    return times


def respelled(texts: np.ndarray) -> np.ndarray:
    """Years and months that look like fractions: 1,961 as a spreadsheet groups it, and 01.1961."""
    codes, distinct = pd.factorize(filled_down(texts))
    if all(re.fullmatch(r"(0[1-9]|1[0-2])\.(1[89]|2[01])\d\d", text) for text in distinct):
        return np.array([text.replace(".", "/") for text in distinct], object)[codes]
    if len(distinct) > 1 and all(re.fullmatch(r"[12][.,]\d{3}", text) for text in distinct):
        years = [text[0] + text[2:] for text in distinct]
        distinct = np.array(years, object) if np.median(np.abs(np.diff([*map(int, years)]))) <= 1 else distinct
    return distinct[codes]


def _no_time(texts: pd.Series, text: str) -> InputError:
    line = texts.index[np.argmax(texts.to_numpy() == text)]
    return InputError(
        f"Line {line} has {repr(text[:60]) if text else 'nothing'} where a time should be, in the column "
        f"{texts.name!r}. Give it a time, or {leaving_out(texts.index, line)}."
    )


def leaving_out(lines: pd.Index, line: int) -> str:
    """The advice to read all `lines` but one."""
    runs = [f"{run[0]}:{run[-1]}" for run in (lines[lines < line], lines[lines > line]) if len(run)]
    return f"leave the line out with {option('rows', ','.join(runs))}" if runs else "remove the line"


def part_numbers(texts: np.ndarray, part: str) -> np.ndarray:
    """NaN where a cell cannot be that part of a time. Hours may be written 6, 6.5, 06:30 or 0630."""
    codes, distinct = pd.factorize(filled_down(texts))
    has_minutes = part == "hour" and any(re.match(r"\d{3}", text) for text in distinct)

    def number(text: str) -> float:
        if part == "hour" and CLOCK.fullmatch(text):
            return np.subtract(*clock_seconds(text)) / 3600
        if has_minutes:
            found = _HOURS_AND_MINUTES.fullmatch(text)
            value = int(found[1] or 0) + int(found[2]) / 60 if found else np.nan
        elif part in ("hour", "second") and re.fullmatch(r"\d+[.,]\d+", text):
            value = float(text.replace(",", "."))
        else:
            digits = re.fullmatch(r"[QqMmWw]?(\d{1,9})(?:[.,]0*)?", text)
            value = int(digits[1]) if digits else (part == "month" and middle_month(text)) or np.nan
        return value if RANGES[part][0] <= value <= RANGES[part][1] else np.nan

    return np.array([number(text) for text in distinct], float)[codes]


def _checked_part(texts: pd.Series, part: str) -> np.ndarray:
    numbers = part_numbers(texts.to_numpy(), part)
    if np.isnan(numbers).any():
        fault = int(np.isnan(numbers).argmax())
        text, line = texts.iloc[fault], texts.index[fault]
        if is_missing(text):
            raise _no_time(texts, text)
        raise InputError(
            f"{text!r} on line {line}, in the column {texts.name!r}, is no {part.replace('_', ' ')} from "
            f"{RANGES[part][0]} to {RANGES[part][1]}. Correct it, or {leaving_out(texts.index, line)}."
        )
    return numbers


def parts_in_names(names: list[str], part: str, reading: Reading) -> list[str]:
    """The part of the time that each column stands for: by its name, or else counted from the left."""
    names = [re.sub(r" \(column \d+\)$", "", name) for name in names]
    if part in BASES:
        spelled = [time_in_heading(name) for name in names]
        if all(spelled):
            return list(map(str, spelled))
        if all(map(looks_like_number, names)):
            return names
        if part not in ("date", "year"):
            return [str(number) for number in range(len(names))]
        if (dated := dates_in_names(names, reading)) is None:
            raise InputError(
                f"The names {listed(names)} hold no {part}s. Choose other columns with {option('values')}."
            )
        reading.note(f"times from names such as {names[0]!r}")
        return [str(time).partition(".")[0].removesuffix("T00:00:00") for time in dated.times]
    numbered = [re.sub(r"^(?!column )\D+(?=\d)|(?<=\d)\D+$", "", name) for name in names]
    if not np.isnan(part_numbers(np.array(numbered, object), part)).any():
        return numbered
    low, high = RANGES[part]
    if len(names) != {"hour": 24, "second": 60}.get(part, high - low + 1) and part != "period":
        raise InputError(
            f"The {len(names)} columns {listed(names)} are not named as {part}s, nor is there one for each {part}. "
            f"Choose other columns with {option('values')}."
        )
    return [str(low + number) for number in range(len(names))]
