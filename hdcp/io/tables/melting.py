"""Tables with time in their header become tables with one time and one value in each row."""

import dataclasses
import re

import numpy as np
import pandas as pd

from hdcp.io.reading import Reading, listed, match
from hdcp.io.tables.body import Table
from hdcp.io.tables.numbers import is_numeric
from hdcp.io.tables.times import time_columns
from hdcp.io.tables.vocabulary import TIME_ROLES, month_of, role_of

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
    long = kept.iloc[np.repeat(np.arange(len(cells)), len(numbers))].copy()
    long[role] = np.tile(np.array([str(number) for number in numbers.values()], object), len(cells))
    long[VALUE] = pd.array(cells[list(numbers)].to_numpy().ravel(), object)
    return dataclasses.replace(table, cells=long, time_column=year, units={})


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
