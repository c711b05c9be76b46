"""Cut text into cells: at a separator, or at the gaps between aligned columns."""

import calendar
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdcp.errors import InputError
from hdcp.io.reading import Reading
from hdcp.io.tables.aligned import split_aligned, words_of
from hdcp.io.tables.limits import check_cells
from hdcp.io.tables.numbers import is_missing
from hdcp.io.tables.records import split_records
from hdcp.io.tables.separated import split_separated
from hdcp.io.tables.separator import SEPARATOR_NAMES, SEPARATOR_WORDS, SPACES, find_separator

_RULE = re.compile(r"[-=_:+|\s]{3,}|```\w*")
_WIDTH_AND_TYPE = re.compile(r"\d+[sdn]")  # Of a column, below its name in the files of USGS.


@dataclass(frozen=True)
class Cells:
    """The rows that are not empty, trimmed, and padded to one width."""

    grid: np.ndarray
    lines: np.ndarray
    """The number of each row's line in the file. Line 0 is a header that the format supplies."""
    lengths: np.ndarray
    """The number of cells in each row before padding."""
    separator: str

    @cached_property
    def is_comment(self) -> np.ndarray:
        """For each row. Among separated cells, "% of GDP" beside others is a label."""
        marks = self.grid[:, 0].astype("U1")
        found = (marks == "#") | ((marks == "%") & ((self.separator == SPACES) | (self.lengths == 1)))
        found[found] = [not is_missing(text) for text in self.grid[found, 0]]
        return found


def split_text(text: str, reading: Reading) -> Cells:
    lines = re.split("\r\r\n|\r\n|\r|\n", text)
    if (records := split_records(lines, reading)) is not None:
        return gather(*records, ",", reading)
    declared = re.fullmatch(r'"?sep=([\t !#-~])"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = _given_separator(reading) or (declared[1] if declared else find_separator(lines))
    reading.settle("separator", next((word for word, each in SEPARATOR_WORDS.items() if each == separator), separator))
    reading.note(f"split at {SEPARATOR_NAMES.get(separator, repr(separator))}")
    if separator != SPACES:
        return gather(*split_separated(lines, separator), separator, reading)
    has_year_range = _year_range([row for row in map(words_of, lines[:20]) if row]) is not None
    rows = list(map(words_of, lines)) if has_year_range else split_aligned(lines)
    return gather(rows, list(range(1, len(rows) + 1)), SPACES, reading)


def _given_separator(reading: Reading) -> str | None:
    separator = reading.separator and SEPARATOR_WORDS.get(str(reading.separator), str(reading.separator))
    if separator is not None and not re.fullmatch(r"[\t !#-~]", separator):
        raise InputError(f"separator must be tab, space or one ASCII character such as ';', but is {separator!r}.")
    return separator


def gather(rows: list[list[str]], lines: list[int], separator: str, reading: Reading) -> Cells:
    kept = [number for number, row in enumerate(rows) if any(row) and not _is_rule(row)]
    rows, lines = [rows[number] for number in kept], [lines[number] for number in kept]
    if not rows:
        raise InputError("It holds no table: all its rows are empty. Export it again.")
    years = _year_range(rows)
    if years is not None:
        reading.note("NOAA PSL's layout, with a range of years for a header")
        rows, lines = [["year", *map(str, calendar.month_abbr[1:])], *rows[1 : years + 1]], [0, *lines[1 : years + 1]]
    lengths = np.array([len(row) for row in rows])
    check_cells(len(rows) * int(lengths.max()))
    grid = np.full((len(rows), lengths.max()), "", object)
    for number, row in enumerate(rows):
        grid[number, : len(row)] = row
    return Cells(grid, np.array(lines), lengths, separator)


def _is_rule(row: list[str]) -> bool:
    """Whether the row only underlines a header."""
    if not row[0][:1].isdigit():
        return bool(_RULE.fullmatch("".join(row)))
    return all(_WIDTH_AND_TYPE.fullmatch(cell) for cell in row if cell)


def _year_range(rows: list[list[str]]) -> int | None:
    """The number of years, if the first row is their range and a row of twelve months follows for each."""
    filled = [[cell for cell in row if cell] for row in rows[:2]]
    if len(filled) < 2 or [len(row) for row in filled] != [2, 13] or not all(map(str.isdecimal, filled[0])):
        return None
    if filled[0][0] != filled[1][0]:
        return None
    return next((n for n, row in enumerate(rows[1:]) if not row or row[0] != str(int(filled[0][0]) + n)), len(rows) - 1)
