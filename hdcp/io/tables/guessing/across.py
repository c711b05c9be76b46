"""Propose the columns of values whose names, or order, give a part of the time."""

import re

import numpy as np

from hdcp.io.companions import words_in
from hdcp.io.named_dates import choose_layers, dates_in_names, has_date
from hdcp.io.reading import Reading
from hdcp.io.tables.guessing.columns import Column
from hdcp.io.tables.guessing.extent import are_times
from hdcp.io.tables.vocabulary import looks_like_value, month_of, time_in_heading

_NUMBERED = (("quarter", "q|qtr", 4), ("month", "m|month", 12))
_SPELLED_MONTHS = (list("JFMAMJJASOND"), "I II III IV V VI VII VIII IX X XI XII".split())  # noqa: SIM905


def dated_columns(columns: list[Column], reading: Reading) -> tuple[list[Column], list[Column], str | None]:
    """The columns whose names are or hold times, those of them that belong to one variable, and its name."""
    names = [re.sub(r" \(column \d+\)$", "", column.name) if column.has_heading else "" for column in columns]
    if are_times(names):
        dated = [column for column, name in zip(columns, names, strict=True) if time_in_heading(name)]
        return dated, dated, None
    dated = [column for column, name in zip(columns, names, strict=True) if has_date(name)]
    if len(dated) < 3 or any(map(looks_like_value, names)):
        return [], [], None
    found = dates_in_names([column.name for column in dated], reading.trial())
    if found is None or len(np.unique(found.times)) < 3:
        return [], [], None
    rests = [f" {words_in(rest)} " for rest in found.rests]
    wanted = next((each for each in reading.variables if any(f" {words_in(each)} " in rest for rest in rests)), None)
    layers, variable = choose_layers(found.rests, found.times, wanted, lambda layer: dated[layer].is_whole, reading)
    return dated, [dated[layer] for layer in layers], variable


def parts_as_columns(columns: list[Column], parts: list[str]) -> tuple[str, list[Column], bool] | None:
    """The months or quarters of a row's year, or the days of its month; and whether their names make that sure."""
    if parts == ["year", "month"]:
        days = _numbered(columns, "d|day|x|", 31)
        return ("day", days, True) if days else None
    if parts not in (["year"], ["year", "day_of_year"]):
        return None
    months = [column for column in columns if month_of(column.name)]
    if len({month_of(column.name) for column in months}) == len(months) >= min(6, max(len(columns), 3)):
        return "month", months, True
    if parts != ["year"]:
        return None
    if [column.name.upper().split()[0] for column in columns[:12]] in _SPELLED_MONTHS:
        return "month", columns[:12], True
    for part, prefix, count in _NUMBERED:
        if found := _numbered(columns, prefix, count):
            return part, found, True
    is_headless = len(columns) == 12 and not any(column.has_heading for column in columns)
    found = columns if is_headless else _numbered(columns, "x|", 12)
    return ("month", found, False) if found else None


def has_annual_cycle(columns: list[Column]) -> bool:
    """Whether the first twelve go round smoothly, as months do, and are followed by no more than a few summaries.

    The mean squared step between neighbours is twice the variance for series in any order, and 0.27 of it for a sine.
    """
    if not 12 <= len(columns) <= 17 or not all(np.isfinite(column.numbers).any() for column in columns[:12]):
        return False
    levels = np.array([np.nanmedian(column.numbers) for column in columns[:12]])
    return bool(np.mean((levels - np.roll(levels, 1)) ** 2) < 0.5 * levels.var())


def _numbered(columns: list[Column], prefix: str, count: int) -> list[Column]:
    found = {column: re.fullmatch(rf"(?:{prefix})[ _]?(\d\d?)", column.name, re.IGNORECASE) for column in columns}
    numbers = {column: int(number[1]) for column, number in found.items() if number}
    return list(numbers) if sorted(numbers.values()) == list(range(1, count + 1)) else []
