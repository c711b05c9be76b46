"""Tables with time in their header become tables with one time and one value in each row."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hdcp.io.reading import Reading, listed, match
from hdcp.io.tables.body import Table
from hdcp.io.tables.numbers import is_numeric
from hdcp.io.tables.times import time_columns
from hdcp.io.tables.vocabulary import TIME_ROLES, month_of, role_of, time_in_heading

VALUE = ""
"""The name of the column of values. No column of a file has it."""


def melt_seasons(table: Table, reading: Reading) -> Table:
    """Unfold columns that are the months or quarters of a row's year, or the days of its month."""
    cells, times = table.cells, time_columns(table)
    others = [name for name in cells.columns if name not in times.values()]
    is_yearly = "year" in times or cells[table.time_column].str.fullmatch(r"[12]\d{3}").all()
    if not is_yearly or any(match(name, others) for name in reading.variables):
        return table
    found = _days(others) if "month" in times else _parts_of_year(table, others, reading)
    if found is None:
        return table
    role, numbers = found
    rest = [name for name in others if name not in numbers]
    summaries = [name for name in rest if is_numeric(cells[name].to_numpy(), reading) and not role_of(name)]
    reading.note(f"{role}s as columns" + f", without {listed(summaries)}" * bool(summaries))
    kept = cells.drop(columns=[*numbers, *summaries])
    year = times.get("year", table.time_column)
    if role_of(str(year)) not in TIME_ROLES[1:]:
        kept, year = kept.rename(columns={year: "year"}), "year"
    long = _unfolded(kept, cells, role, numbers)
    return dataclasses.replace(table, cells=long, time_column=year, units={})


def name_date_parts(table: Table, reading: Reading) -> Table:
    """Without a header, small whole numbers beside a repeated year are its months and days."""
    cells, names = table.cells, list(table.cells.columns)
    if table.has_header or table.time_column not in names[:-1]:
        return table
    names = names[names.index(table.time_column) :]
    if not cells[names[0]].str.fullmatch(r"[12]\d{3}").all():
        return _with_year_last(table, names, reading)
    roles = {names[0]: "year"}
    for name, role, most in zip(names[1:-1], ("month", "day", "hour"), (12, 31, 24), strict=False):
        if not cells.duplicated(list(roles)).any() or not cells[name].str.fullmatch(r"\d\d?").all():
            break
        if cells[name].astype(int).max() > most:
            break
        roles[name] = role
    if len(roles) == 1:
        return table
    reading.doubt(f"The first columns have no names, and were read as {listed(roles.values())}. If not, add a header.")
    return dataclasses.replace(table, cells=cells.rename(columns=roles), time_column="year")


def _with_year_last(table: Table, names: list[str], reading: Reading) -> Table:
    """Joins 1 31 2001, 31 1 2001 or 1 2001 to dates. Their order is then settled as that of any dates is."""
    cells = table.cells
    count = next((n for n in (1, 2) if n + 1 < len(names) and cells[names[n]].str.fullmatch(r"[12]\d{3}").all()), 0)
    if not count or not all(cells[name].str.fullmatch(r"0?[1-9]|[12]\d|3[01]").all() for name in names[:count]):
        return table
    first, years = cells[names[0]].astype(int), cells[names[count]].astype(int)
    if years.is_unique or (count == 1 and (first.max() > 12 or np.mean(years.diff() == 0) <= 0.5)):
        return table  # The first may number stations, each with its run of years.
    reading.doubt(f"The first {count + 1} columns have no names, and were read as a date. If not, add a header.")
    dates = cells[names[0]].str.cat(cells[names[1 : count + 1]], sep="/").astype(object)
    return dataclasses.replace(
        table, cells=cells.drop(columns=names[: count + 1]).assign(date=dates), time_column="date"
    )


def melt_years(table: Table) -> Table | None:
    """Unfold columns that are years, if the rows are their months."""
    cells = table.cells
    years = {name: time for name in cells.columns if (time := time_in_heading(name))}
    labels = [name for name in cells.columns if name not in years]
    months = [name for name in labels if role_of(name) == "month" or all(map(month_of, cells[name]))]
    if not months or not all(map(str.isdecimal, years.values())):
        return None
    long = _unfolded(cells[labels].rename(columns={months[0]: "month"}), cells, "year", years)
    return dataclasses.replace(table, cells=long, time_column="year")


def _unfolded(kept: pd.DataFrame, cells: pd.DataFrame, role: str, parts: Mapping[str, object]) -> pd.DataFrame:
    """A row for each cell in the columns `parts`, with that part of its time in the column `role`."""
    long = kept.iloc[np.repeat(np.arange(len(cells)), len(parts))].copy()
    long[role] = np.tile(np.array([str(part) for part in parts.values()], object), len(cells))
    long[VALUE] = pd.array(cells[list(parts)].to_numpy().ravel(), object)
    return long


def _numbered(names: list[str], prefix: str) -> dict[str, int]:
    found = {name: re.fullmatch(rf"(?:{prefix})[ _]?(\d\d?)", name, re.IGNORECASE) for name in names}
    return {name: int(number[1]) for name, number in found.items() if number}


def _days(names: list[str]) -> tuple[str, dict[str, int]] | None:
    days = _numbered(names, "d|day|x|")
    return ("day", days) if sorted(days.values()) == list(range(1, 32)) else None


def _parts_of_year(table: Table, names: list[str], reading: Reading) -> tuple[str, dict[str, int]] | None:
    months = {name: number for name in names if (number := month_of(name))}
    if len(set(months.values())) == len(months) >= min(6, max(len(names), 3)):
        return "month", months
    if [name.upper()[:1] for name in names[:12] if re.fullmatch(r"\w( \(.*)?", name)] == list("JFMAMJJASOND"):
        return "month", dict(zip(names, range(1, 13), strict=False))
    for role, prefix, count in (("quarter", "q|qtr", 4), ("month", "m|month", 12)):
        if sorted(_numbered(names, prefix).values()) == list(range(1, count + 1)):
            return role, _numbered(names, prefix)
    bare = _numbered(names, "x|") if table.has_header else {name: number for number, name in enumerate(names, 1)}
    if sorted(bare.values()) != list(range(1, 13)):
        return None
    reading.doubt(
        "The twelve columns beside the year have no names but numbers, and were read as months. "
        "If they are twelve series, give them names in a header."
    )
    return "month", bare
