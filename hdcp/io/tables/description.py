"""How a table is read. Each part is an option of `open_panel`, and is turned from and into that option's text here."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdcp.checks import check_choice
from hdcp.errors import InputError
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.table import Table
from hdcp.io.tables.vocabulary import AGES

BASES = ("date", "year", "step", *AGES)
"""A time has one of these parts."""

FINER = {
    "date": ("day", "hour"),
    "year": ("month", "day_of_year", "week", "quarter", "period"),
    "month": ("day",),
    "day": ("hour",),
    "day_of_year": ("hour",),
    "hour": ("minute",),
    "minute": ("second",),
}
"""The parts that may follow each part."""

PARTS = tuple(dict.fromkeys(["date", "year", *(part for parts in FINER.values() for part in parts), *BASES]))
NONE = "none"


@dataclass(frozen=True)
class Description:
    """The roles of the columns of a `Table`, which has its header and rows."""

    time: Mapping[str, str]
    """The column of each part of the time. With no part at all, the rows of each series are numbered."""
    across: str | None
    """The part of the time that the columns of values stand for, as Jan to Dec do."""
    labels: list[str]
    """The columns that say which series a row belongs to."""
    values: list[str]
    coords: Mapping[str, str] = field(default_factory=dict)
    """The columns of `lat` and `lon`."""

    def as_options(self, table: Table) -> dict[str, str]:
        time = {"time": spell_pairs(self.time, table)} if self.time or not self.across else {}
        may_run_across = self.across or {*self.time} <= {"year", "month"}
        return {
            **time,
            **({"across": self.across or NONE} if may_run_across else {}),
            "labels": spell_columns(self.labels, table),
            "values": spell_columns(self.values, table),
            **({"coords": spell_pairs(self.coords, table)} if self.coords else {}),
        }


def in_order(parts: Iterable[str]) -> list[str]:
    """From the coarsest to the finest. Parts that make no time together are refused."""
    rest = list(parts)
    ordered = [part for part in rest if part in BASES][:1]
    while ordered and (finer := next((part for part in FINER.get(ordered[-1], ()) if part in rest), None)):
        ordered.append(finer)
    if len(ordered) != len(rest):
        raise InputError(
            f"The parts {listed(rest)} make no time. Give a date, or a year with a month and a day or with one of "
            f"day_of_year, week, quarter and period; a day may have an hour. Correct {option('time')}."
        )
    return ordered


def given_header(cells: Cells, reading: Reading) -> list[int] | None:
    """The rows of `cells` that the option names."""
    texts = reading.described.get("header")
    return None if texts is None else [] if _is_none(texts) else _rows_on_lines("header", texts, cells).tolist()


def given_rows(cells: Cells, reading: Reading) -> np.ndarray | None:
    texts = reading.described.get("rows")
    return None if texts is None else _rows_on_lines("rows", texts, cells)


def _rows_on_lines(name: str, texts: tuple[str, ...], cells: Cells) -> np.ndarray:
    """From "3", "3,4", "5:40", "5:" or "5:-2", which leaves out the last two lines that are not empty."""
    is_chosen, spelled = np.zeros(len(cells.lines), bool), ",".join(texts)
    for text in spelled.replace(" ", "").split(","):
        found = re.fullmatch(r"([1-9]\d*)(:(-?[1-9]\d*)?)?", text)
        if not found:
            raise InputError(f"{option(name)} takes lines, counted from 1, such as 3 or 5:40 or 5:, but is {text!r}.")
        first = int(found[1])
        last = int(found[3] or cells.lines[-1]) if found[2] else first
        is_before_end = cells.lines <= last if last > 0 else np.arange(len(is_chosen)) < len(is_chosen) + last
        is_chosen |= (cells.lines >= first) & is_before_end
    if not is_chosen.any():
        raise InputError(f"{option(name)} is {spelled}, but no cells are there. The last line is {cells.lines[-1]}.")
    return np.flatnonzero(is_chosen)


def spell_extent(cells: Cells, header: list[int], rows: np.ndarray) -> dict[str, str]:
    """The end is counted from below, so that the options still hold when the file has grown."""
    if cells.lines[0] == 0:
        return {}
    end = rows[-1] + 1 - len(cells.lines)
    return {"header": ",".join(map(str, cells.lines[header])) or NONE, "rows": f"{cells.lines[rows[0]]}:{end or ''}"}


def given_across(reading: Reading) -> str | None:
    """A part of the time, "none", or None if it is not given."""
    across = ",".join(reading.described.get("across", ())) or None
    if across is not None:
        check_choice("across", across, (*PARTS, NONE))
    return across


def given_columns(name: str, table: Table, reading: Reading) -> list[str] | None:
    """From names, numbers and ranges: "Kiel,Ulm", "3:14", "Jan:Dec" or "1960:"."""
    texts, names = reading.described.get(name), list(table.cells.columns)
    if texts is None or (_is_none(texts) and not table.find(texts[0])):
        return None if texts is None else []
    found = []
    for text in _split(texts, table):
        if table.find(text) or text.count(":") != 1:
            found.append(_column(name, text, table))
            continue
        first, last = text.split(":")
        start = names.index(_column(name, first, table)) if first else 0
        end = names.index(_column(name, last, table)) if last else len(names) - 1
        found += names[min(start, end) : max(start, end) + 1]
    return list(dict.fromkeys(found))


def given_pairs(name: str, keys: Iterable[str], table: Table, reading: Reading) -> dict[str, str] | list[str] | None:
    """From "year=Vuosi,month=Kk"; or just the columns, from "Vuosi,Kk"."""
    texts = reading.described.get(name)
    if texts is None or _is_none(texts):
        return None if texts is None else {}
    if not any("=" in text and not table.find(text) for text in texts):
        return given_columns(name, table, reading)
    pairs = [text.partition("=") for text in _split(texts, table)]
    for key, is_pair, _ in pairs:
        if not is_pair or not match(key, keys) or [each[0] for each in pairs].count(key) > 1:
            raise InputError(f"{option(name)} takes PART=COLUMN, once for each of {listed(keys)}, but has {key!r}.")
    return {match(key, keys): _column(name, column, table) for key, _, column in pairs}


def spell_columns(names: list[str], table: Table) -> str:
    """Runs of neighbours become ranges."""
    places = table.cells.columns.get_indexer(names)
    runs = np.split(np.array(names, object), np.flatnonzero(np.diff(places) != 1) + 1)
    texts = [
        f"{_spell(run[0], table)}:{_spell(run[-1], table)}"
        if len(run) > 3
        else ",".join(_spell(name, table) for name in run)
        for run in runs
    ]
    return ",".join(texts) or NONE


def spell_pairs(pairs: Mapping[str, Any], table: Table) -> str:
    return ",".join(f"{key}={_spell(name, table)}" for key, name in pairs.items()) or NONE


def _spell(name: str, table: Table) -> str:
    number = table.numbers[name]
    if name != f"column {number}" and not re.search("[,:=]", name):
        return name
    return f"column {number}" if table.find(str(number)) else str(number)


def _is_none(texts: tuple[str, ...]) -> bool:
    return texts in ((), (NONE,))


def _split(texts: tuple[str, ...], table: Table) -> list[str]:
    """At commas, unless they belong to a name."""
    is_whole = [table.find(text) or table.find(text.partition("=")[2]) for text in texts]
    return [
        each for text, whole in zip(texts, is_whole, strict=True) for each in ([text] if whole else text.split(","))
    ]


def _column(name: str, text: str, table: Table) -> str:
    found = table.find(text) or table.find(f"column {text.strip()}")
    if found is None:
        raise InputError(
            f"It has no column {text!r}, which {option(name)} names. Choose from {listed(table.cells.columns)} or "
            f"their numbers, or name the lines of the header with {option('header')}."
        )
    return found
