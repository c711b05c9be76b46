"""Cut text into cells: at a separator, or at the gaps between aligned columns."""

import calendar
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hdcp.errors import InputError
from hdcp.io.reading import Reading
from hdcp.io.tables.aligned import is_data, split_aligned, words_of
from hdcp.io.tables.content import check_cells
from hdcp.io.tables.numbers import looks_like_number
from hdcp.io.tables.vocabulary import looks_like_value

SPACES, SHEET = " ", ""
"""The separators of aligned text and of a workbook."""

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_RULE = re.compile(r"[-=_:+|\s]{3,}|```\w*")
_TWO_NUMBERS = re.compile(r"[-+\d./]+ +[-+]?[\d.]+( .*)?")
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Cells:
    """The rows that are not empty, trimmed, and padded to one width."""

    grid: np.ndarray
    lines: np.ndarray
    """The number of each row's line in the file."""
    lengths: np.ndarray
    """The number of cells in each row before padding."""
    separator: str


def split_text(text: str, reading: Reading) -> Cells:
    lines = re.split("\r\r\n|\r\n|\r|\n", text)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _find_separator(lines)
    reading.note(f"split at {_SEPARATOR_NAMES.get(separator, repr(separator))}")
    if separator != SPACES:
        return gather(*_split_separated(lines, separator), separator, reading)
    has_year_range = _year_range([row for row in map(words_of, lines[:20]) if row]) is not None
    rows = list(map(words_of, lines)) if has_year_range else split_aligned(lines)
    return gather(rows, list(range(1, len(rows) + 1)), SPACES, reading)


def gather(rows: list[list[str]], lines: list[int], separator: str, reading: Reading) -> Cells:
    kept = [number for number, row in enumerate(rows) if any(row) and not _is_rule(row)]
    rows, lines = [rows[number] for number in kept], [lines[number] for number in kept]
    if not rows:
        raise InputError("It holds no table: all its rows are empty. Export it again.")
    years = _year_range(rows)
    if years is not None:
        reading.note("NOAA PSL's layout, with a range of years for a header")
        rows, lines = [["year", *map(str, calendar.month_abbr[1:])], *rows[1 : years + 1]], lines[: years + 1]
    lengths = np.array([len(row) for row in rows])
    check_cells(len(rows) * int(lengths.max()))
    grid = np.full((len(rows), lengths.max()), "", object)
    for number, row in enumerate(rows):
        grid[number, : len(row)] = row
    return Cells(grid, np.array(lines), lengths, separator)


def _is_rule(row: list[str]) -> bool:
    return not row[0][:1].isdigit() and bool(_RULE.fullmatch("".join(row)))


def _year_range(rows: list[list[str]]) -> int | None:
    """The number of years, if the first row is their range and a row of twelve months follows for each."""
    filled = [[cell for cell in row if cell] for row in rows[:2]]
    if len(filled) < 2 or [len(row) for row in filled] != [2, 13] or not all(map(str.isdecimal, filled[0])):
        return None
    if filled[0][0] != filled[1][0]:
        return None
    return next((n for n, row in enumerate(rows[1:]) if not row or row[0] != str(int(filled[0][0]) + n)), len(rows) - 1)


def _find_separator(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip() and not line.startswith(("#", "%"))]
    filled = [line for line in filled if re.search(r"\d", line)] or filled
    sample = [line[:5000] for line in filled[:: max(len(filled) // _SAMPLE_LINES, 1)]]
    scores: dict[str, float] = {}
    for separator in _SEPARATOR_NAMES:
        rows = [
            line.split() if separator == SPACES else next(csv.reader([line], delimiter=separator)) for line in sample
        ]
        # The right separator leaves whole values in the most rows.
        whole = [row for row in rows if len(row) > 1 and any(looks_like_value(cell.strip(' "')) for cell in row)]
        whole = [row for row in whole if not any(map(_is_two_numbers, row))]
        if separator == SPACES:  # Prose and separated cells have spaces too.
            whole = [row for row in whole if not any(re.search(r"\d[,;]$", word) for word in row)]
            widths = Counter(len(row) for row in whole if is_data(row))
            scores[separator] = max(widths.values(), default=0.2 * len(whole))
        else:
            scores[separator] = len(whole)
        if (
            separator == "\t"
            and len({len(row) for row in whole}) > 1
            and len({len(line.split()) for line in sample}) == 1
        ):
            scores[separator] = 0  # Tabs that only align.
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.7 * best) if best else ","


def _is_two_numbers(cell: str) -> bool:
    return bool(_TWO_NUMBERS.fullmatch(cell.strip())) and not looks_like_number(cell.strip())


def _split_separated(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    rows, starts = [], [1]
    try:
        for row in reader:
            if reader.line_num > starts[-1] and any(
                cell.count(separator) > 1 and re.search(r"\n\d", cell) for cell in row
            ):
                raise csv.Error
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"A quotation mark on line {starts[-1]} is not closed. Close or remove it.") from None
    return rows, starts[:-1]
