"""Find the rows of data, and make sure that none is passed over or shifted."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.reading import Reading, option
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.numbers import is_missing, looks_like_number
from hdcp.io.tables.separator import SHEET, SPACES
from hdcp.io.tables.vocabulary import looks_like_value, month_of, time_in_heading

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittel|median|min|max|count)\b:?", re.I)


def rows_of_series(cells: Cells, header: int) -> np.ndarray:
    """The rows below a header of times."""
    grid = cells.grid
    is_time = np.array([time_in_heading(cell) is not None for cell in grid[header]])
    repeated = [name for name, count in Counter(grid[header, is_time]).items() if count > 1]
    if repeated:
        raise InputError(f"The time {repeated[0]!r} is a duplicate: it heads several columns. Keep one of them.")
    rows = np.arange(header + 1, len(grid))
    rows = rows[[not grid[row, 0].startswith("#") and list(grid[row]) != list(grid[header]) for row in rows]]
    with_values = [row for row in rows if any(map(looks_like_number, grid[row, is_time]))]
    if not with_values:
        raise InputError(f"No row of numbers follows the times on line {cells.lines[header]}. Export it again.")
    # A series without values is told from a footer by having all its labels and cells.
    labels = np.sum(grid[:, ~is_time] != "", axis=1)
    is_whole = (labels >= labels[with_values].min()) & (cells.lengths >= cells.lengths[with_values].min())
    is_whole &= np.any(grid[:, is_time] != "", axis=1) | (labels > 1) | (np.diff(cells.lines, prepend=0) == 1)
    last = with_values[-1]
    while last + 1 < len(grid) and is_whole[last + 1] and not re.match(r"\w+( \w+)*:", grid[last + 1, 0]):
        last += 1
    if last > with_values[0] and any(_SUMMARY.fullmatch(cell) for cell in grid[last, ~is_time]):
        last -= 1
    return rows[(rows <= last) & ((labels[rows] > 0) | np.isin(rows, with_values))]


def rows_of_times(cells: Cells, column: int, header: int | None) -> np.ndarray:
    """The rows that have a time in `column`, without titles and notes that seem to."""
    grid = cells.grid
    codes, distinct = pd.factorize(grid[:, column])
    is_data = np.array([looks_like_value(text) for text in distinct])[codes]
    is_data[: 0 if header is None else header + 1] = False
    rows = np.flatnonzero(is_data & ~cells.is_comment).tolist()
    if not rows:
        raise InputError(f"Column {column + 1} holds no times. Name the column that does with {option('dim')}.")
    if len(grid) == 1 and sum(time_in_heading(cell) is not None for cell in grid[0]) > 2:
        raise InputError(f"No row of numbers follows the times on line {cells.lines[0]}. Export it again.")
    usual_texts = _count_texts(_beside(grid[rows[len(rows) // 2]], column))
    for end in (0, -1):
        while len(rows) > 1 and _is_prose(cells, rows[end], column, usual_texts):
            rows.pop(end)
    rows = _without_notes(cells, rows, column)
    return np.array(rows[:-1] if len(rows) > 2 and _is_total(grid[rows]) else rows)


def _is_total(body: np.ndarray) -> bool:
    """Whether the last row sums the others, and so their times too. A series called "Total" has further rows."""
    marked = [n for n, cell in enumerate(body[-1]) if re.fullmatch(r"(grand )?totals?:?|summe|gesamt", cell, re.I)]
    return any(body[-1, column] not in body[:-1, column] for column in marked)


def _beside(row: np.ndarray, column: int) -> list[str]:
    """What a row holds beside its time."""
    return [cell for cell in np.delete(row, column) if not is_missing(cell)]


def _count_texts(cells: list[str]) -> int:
    return sum(not looks_like_value(cell) for cell in cells)


def _is_prose(cells: Cells, row: int, column: int, usual_texts: int) -> bool:
    words = _beside(cells.grid[row], column)
    if not words:  # A lone year for a title, or the mark of missing values for a footer.
        return (row == 0 and cells.lengths[row] == 1) or cells.grid[row, column].startswith("-99")
    return cells.separator == SPACES and _count_texts(words) > max(usual_texts + 1, len(words) / 2)


def _without_notes(cells: Cells, rows: list[int], column: int) -> list[int]:
    """Below the last number and a break, a line that starts with a year or a date is a note."""
    kept = len(rows)
    for number in range(len(rows) - 1, 0, -1):
        row, above = rows[number], rows[number - 1]
        words = _beside(cells.grid[row], column)
        if any(map(looks_like_number, words)):
            break
        if row > above + 1 or (words and cells.lines[row] > cells.lines[above] + 1):
            kept = number
    return rows[:kept]


def check_left_out(cells: Cells, column: int, header: int | None, rows: np.ndarray) -> None:
    """No row that may be data is passed over."""
    grid = cells.grid
    start = max(rows[0] - 1, 0) if header is None else header + 1
    heading = {tuple(row) for row in grid[: rows[0]]}
    for row in np.setdiff1d(np.arange(start, min(rows[-1] + 2, len(grid))), rows):
        time = grid[row, column]
        if cells.is_comment[row]:
            continue
        if rows[0] < row < rows[-1]:
            is_data = tuple(grid[row]) not in heading and not all(map(is_missing, grid[row]))
        else:
            words, usual_texts = _beside(grid[row], column), _count_texts(_beside(grid[rows[0]], column))
            has_values = sum(map(looks_like_number, words)) >= max(_count_texts(words) - usual_texts, 1)
            is_summary = any(_SUMMARY.match(cell) for cell in grid[row])
            is_spoilt_time = is_missing(time) or bool(re.search(r"\d", time)) or month_of(time) is not None
            is_data = has_values and is_spoilt_time and not is_summary
        if is_data:
            raise InputError(
                f"Line {cells.lines[row]} has {repr(time[:60]) if time else 'nothing'} where a time should be, in "
                f"column {column + 1}. Give it a time, or remove the line. A file can hold just one table."
            )


def check_widths(cells: Cells, header: int | None, rows: np.ndarray, reading: Reading) -> None:
    """A row with a cell too many or too few may have its values in the wrong columns."""
    if cells.separator == SHEET:
        return
    lengths, is_filled = cells.lengths[rows], cells.grid[rows] != ""
    usual = int(np.bincount(lengths).argmax())
    width = usual if header is None else int(cells.lengths[header])
    is_long = is_filled[:, width:].any(axis=1)
    is_short = lengths < min(width, usual)
    if cells.separator == SPACES:
        is_short = lengths < width
        is_short[-1] &= len(rows) == 1 or header is None  # The running year of a table of months.
    faults = is_long | (is_short & (cells.separator == SPACES))
    if faults.any():
        row = rows[faults.argmax()]
        raise InputError(
            f"Line {cells.lines[row]} has {cells.lengths[row]} cells, but the table has {width} columns. Put quotes "
            "around any cell that holds the separator, name each column, and write NA for each missing value."
        )
    if is_short.any():
        reading.doubt(
            f"{is_short.sum():,} rows, first on line {cells.lines[rows[is_short.argmax()]]}, have fewer than {width} "
            "cells. Their last columns were taken as missing; check that the file is complete."
        )
