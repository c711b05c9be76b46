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
from hdcp.io.tables.content import check_cells
from hdcp.io.tables.numbers import is_missing, looks_like_number
from hdcp.io.tables.vocabulary import looks_like_value

SPACES, SHEET = " ", ""
"""The separators of aligned text and of a workbook."""

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_WORD = re.compile(r'"[^"]*"|\S+')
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
    lines = [line.expandtabs() for line in lines]
    lines = [
        line.replace("#", " ", 1) if _is_header(line, lines, number) else line for number, line in enumerate(lines)
    ]
    rows = [[word.strip('"') for word in _WORD.findall(line)] for line in lines]
    if _year_range(rows) is None:
        rows = _align(rows, lines)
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


def _is_header(line: str, lines: list[str], number: int) -> bool:
    """The last of a run of comments may name the columns."""
    return (
        line.startswith("#")
        and number + 1 < len(lines)
        and _is_data(lines[number + 1].split())
        and (number == 0 or not _is_data(lines[number - 1].split()))
    )


def _is_data(words: list[str]) -> bool:
    values = sum(map(looks_like_value, words))
    is_comment = bool(words) and words[0].startswith("#")
    return values > 0 and not is_comment and 2 * (values + sum(map(is_missing, words))) >= len(words)


def _year_range(rows: list[list[str]]) -> int | None:
    """The number of years, if the first row is their range and a row of twelve months follows for each."""
    filled = [[cell for cell in row if cell] for row in rows[:2]]
    if len(filled) < 2 or [len(row) for row in filled] != [2, 13] or not all(map(str.isdecimal, filled[0])):
        return None
    if filled[0][0] != filled[1][0]:
        return None
    return next((n for n, row in enumerate(rows[1:]) if not row or row[0] != str(int(filled[0][0]) + n)), len(rows) - 1)


def _find_separator(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    filled = [line for line in filled if re.search(r"\d", line)] or filled
    sample = [line[:5000] for line in filled[:: max(len(filled) // _SAMPLE_LINES, 1)]]
    scores = {}
    for separator in _SEPARATOR_NAMES:
        rows = [
            line.split() if separator == SPACES else next(csv.reader([line], delimiter=separator)) for line in sample
        ]
        # The right separator leaves whole values, and the same number of them in most rows.
        whole = [row for row in rows if len(row) > 1 and any(looks_like_value(cell.strip(' "')) for cell in row)]
        whole = [row for row in whole if not any(map(_is_two_numbers, row))]
        usual = max(Counter(map(len, whole)).values(), default=0)
        scores[separator] = len(whole) + (0.2 * usual if separator in "\t " else 0.2 * len(whole) * (usual > 0))
    if scores["\t"] and scores["\t"] < scores[SPACES] and not any("\t\t" in line for line in sample):
        scores["\t"] *= 1.2
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.85 * best) if best else ","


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


def _align(rows: list[list[str]], lines: list[str]) -> list[list[str]]:
    """Put words in the columns that they stand in, so that a blank moves no value to its neighbour's place."""
    filled = [number for number, row in enumerate(rows) if row]
    if len({len(rows[number]) for number in filled}) <= 1:
        return rows
    data = [number for number in filled if _is_data(rows[number])]
    if not data:
        return rows
    usual = Counter(len(rows[number]) for number in data).most_common(1)[0][0]
    regular = [number for number in data if len(rows[number]) == usual]
    inner = [number for number in data if regular[0] <= number <= regular[-1]]
    spans = next((found for some in (data, inner) if (found := _spans([lines[n] for n in some])) is not None), None)
    width = usual if spans is None else len(spans)
    aligned = list(rows)
    for number in filled:
        if len(rows[number]) == width or rows[number][0].startswith("#"):
            continue
        phrases = re.split(r"\s{2,}", lines[number].strip())
        if len(phrases) == width:
            aligned[number] = phrases
        elif spans is not None:
            aligned[number] = _place_words(lines[number], spans)
    return aligned


def _spans(lines: list[str]) -> np.ndarray | None:
    """The start and end of each column, or None if the lines are not aligned."""
    is_inked = np.zeros(max(map(len, lines)) + 2, bool)
    words = [[(word.start(), word.end(), word[0]) for word in _WORD.finditer(line)] for line in lines]
    for start, end in {word[:2] for line in words for word in line}:
        is_inked[start + 1 : end + 1] = True
    spans = np.flatnonzero(np.diff(is_inked)).reshape(-1, 2)
    column = np.searchsorted(spans[:, 1], np.arange(len(is_inked)), side="right").tolist()
    for line in words:
        places = [column[start] for start, _, text in line if text[-1].isdigit()]
        if len(set(places)) < len(places):
            return None
    return spans


def _place_words(line: str, spans: np.ndarray) -> list[str]:
    cells = [""] * len(spans)
    for word in _WORD.finditer(line):
        column = int(np.argmax(np.minimum(spans[:, 1], word.end()) - np.maximum(spans[:, 0], word.start())))
        cells[column] = f"{cells[column]} {word[0].strip(chr(34))}".strip()
    return cells
