"""Propose the rows of a table's header and of its data, among titles, notes and footers."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.reading import Reading, listed, option
from hdcp.io.spelled_dates import looks_like_date
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.description import BASES, PARTS, given_across, given_header, given_rows
from hdcp.io.tables.guessing.columns import NoTable
from hdcp.io.tables.numbers import is_missing, looks_like_number
from hdcp.io.tables.separator import SPACES
from hdcp.io.tables.table import headings_of, without_asides
from hdcp.io.tables.vocabulary import age_part, looks_like_value, month_of, role_of, time_in_heading

_TOP_ROWS = 500  # How far down a header of times is sought.
_HEADER_ROWS = 20  # How far above the data a header may be.
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 100, 40
_UNIT = re.compile(r"^(\S{0,4}[°%/]\S*|deg\S*|[mc]m|K|hPa)$")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittel|median|min|max|count)\b:?", re.I)


def propose_extent(cells: Cells, reading: Reading) -> tuple[list[int], np.ndarray]:
    """The rows of the header, and those from the first row of data to the last."""
    header, rows = given_header(cells, reading), given_rows(cells, reading)
    if cells.lines[0] == 0:
        return [0], np.arange(1, len(cells.grid)) if rows is None else rows
    if rows is not None:
        return _header_above(cells, rows, reading) if header is None else header, rows
    times_row = _row_of_times(cells, header, reading)
    if times_row is not None:
        return header or [times_row], _rows_of_series(cells, times_row)
    key = _key_column(cells, header[-1] + 1 if header else 0, reading)
    rows = _rows_with_key(cells, key, header[-1] + 1 if header else 0)
    header = _header_above(cells, rows, reading) if header is None else header
    first, last = rows[0], rows[-1]
    # A row of numbers whose time is spoilt is taken in, so that the reader refuses it and it is not lost.
    while first > (header[-1] + 1 if header else 0) and _is_spoilt(cells, first - 1, key, rows[0]):
        first -= 1
    while last + 1 < len(cells.grid) and _is_spoilt(cells, last + 1, key, rows[0]):
        last += 1
    return header, np.arange(first, last + 1)


def with_named_row_labels(cells: Cells) -> Cells:
    """R writes no name above the labels of its rows, so its header is one cell short."""
    lengths, labels = cells.lengths, cells.grid[1:, 0]
    if len(lengths) < 2 or np.any(lengths[1:] != lengths[0] + 1) or not any(cells.grid[1:, -1]):
        return cells
    is_counter = list(labels) == [str(number) for number in range(1, len(lengths))]
    is_title = lengths[0] == 1 or not looks_like_value(labels[0])
    if not is_counter and (is_title or any(role_of(name) in ("date", "year") for name in cells.grid[0])):
        return cells
    grid = cells.grid.copy()
    grid[0] = np.roll(grid[0], 1)
    return Cells(grid, cells.lines, np.full_like(lengths, lengths[1]), cells.separator)


def are_times(names: list[str]) -> bool:
    """Whether the years or dates among `names` could head the columns of values."""
    known = [time for name in names if (time := time_in_heading(name))]
    if len(known) < 3 or any(looks_like_value(name) and not time_in_heading(name) for name in names):
        return False
    if not any(map(str.isdecimal, known)):
        return True
    steps = np.diff([int(time) for time in known]) if all(map(str.isdecimal, known)) else np.zeros(1)
    return bool((np.all(steps > 0) or np.all(steps < 0)) and np.median(np.abs(steps)) <= 10)


def _row_of_times(cells: Cells, header: list[int] | None, reading: Reading) -> int | None:
    """The first row of values, if it is a run of years or dates beside the names of columns of labels."""
    grid, is_stated = cells.grid, given_across(reading) in BASES
    for number in range(min(len(grid), _TOP_ROWS)) if header is None else header[-1:]:
        row = grid[number]
        if sum(looks_like_value(cell) or bool(time_in_heading(cell)) for cell in row) < (2 if is_stated else 3):
            continue
        is_above_values = np.any(~cells.is_comment[number + 1 : number + 2]) and _has_numbers(grid[number + 1])
        if cells.is_comment[number] and not (is_above_values and cells.lengths[number] == cells.lengths[number + 1]):
            continue
        if is_stated:
            return number
        below = [grid[number + 1 :, column] for column, cell in enumerate(row) if not time_in_heading(cell)]
        if not are_times(list(row)) or any(_share(texts, looks_like_date) > 0.5 for texts in below):
            return None
        return number if any(map(any, below)) or number + 2 >= len(grid) else None
    return None


def _rows_of_series(cells: Cells, header: int) -> np.ndarray:
    """The rows below a header of times."""
    grid = cells.grid
    is_time = np.array([bool(time_in_heading(cell)) or looks_like_number(cell) for cell in grid[header]])
    rows = np.arange(header + 1, len(grid))
    with_values = [row for row in without_asides(cells, rows) if _has_numbers(grid[row, is_time])]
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
    return rows[(rows <= last) & ((labels[rows] > 0) | (rows >= with_values[0]))]


def _key_column(cells: Cells, start: int, reading: Reading) -> int:
    """A column that has a value in each row of data, and so shows which rows those are. It is most often the time."""
    grid, width = cells.grid, cells.grid.shape[1]
    rows = start + np.flatnonzero(~cells.is_comment[start:])
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _SAMPLE_ROWS).astype(int))] if len(rows) else rows
    columns = np.array([*range(width)[:_SAMPLE_COLUMNS], *range(width)[_SAMPLE_COLUMNS:][-3:]])
    is_value = np.vectorize(looks_like_value, [bool])(grid[np.ix_(rows, columns)])
    counts = is_value.sum(axis=1)
    if not counts.any():
        widest = grid[np.argmax(np.sum(grid[:_HEADER_ROWS] != "", axis=1))]
        raise NoTable(
            f"It has no rows of data with a time and a number. Its first row has {listed(filter(None, widest))}. "
            f"If that is cut wrongly, name the separator with {option('separator')}."
        )
    # Notes may outnumber the rows of data, but they hold fewer values.
    full = np.flatnonzero(2 * counts > np.median(counts.repeat(counts)))
    span = np.arange(full[0], full[-1] + 1)
    span = span[counts[span] > 0]

    def merit(number: int) -> tuple[float, ...]:
        texts = grid[rows[span], columns[number]]
        filled = is_value[span, number].mean()
        is_dated = filled >= 0.5 and _share(texts, looks_like_date) >= 0.5
        is_full = filled >= 0.5 and _share(texts, is_missing) <= 0.1
        is_named = filled >= 0.5 and reading.dim in grid[: rows[span[-1]], columns[number]][:_TOP_ROWS]
        return is_named, is_full, is_dated, is_full and _share(texts, time_in_heading) >= filled, is_full or filled

    return int(columns[max(range(len(columns)), key=merit)])


def _rows_with_key(cells: Cells, key: int, start: int) -> np.ndarray:
    """The rows that have a value in the column `key`, without the titles and notes that happen to."""
    grid = cells.grid
    codes, distinct = pd.factorize(grid[:, key])
    is_data = np.array([looks_like_value(text) for text in distinct])[codes] & ~cells.is_comment
    rows = (start + np.flatnonzero(is_data[start:])).tolist()
    usual = rows[len(rows) // 2]
    rows = _without_metadata(cells, rows, key, rows[-len(rows) // 4])
    for end in (0, -1):
        while len(rows) > 1 and _is_prose(cells, rows[end], key, _count_texts(_beside(grid[usual], key))):
            rows.pop(end)
    rows = _without_notes(cells, rows, key)
    return np.array(rows[:-1] if len(rows) > 2 and _is_total(grid[rows]) else rows)


def _without_metadata(cells: Cells, rows: list[int], key: int, usual: int) -> list[int]:
    """Rows above a line of names are no data, unless they have the shape of the data."""

    def shape(row: int) -> list[bool]:
        return [
            *map(looks_like_value, cells.grid[row]),
            bool(time_in_heading(cells.grid[row, key])),
            looks_like_date(cells.grid[row, key]),
        ]

    first = 0
    for number in (np.flatnonzero(np.diff(rows[:_TOP_ROWS]) > 1) + 1).tolist():
        between = without_asides(cells, np.arange(rows[first], rows[number]))
        is_headed = any(row > rows[number - 1] and _count_texts(_beside(cells.grid[row], key)) for row in between)
        if not is_headed:
            continue
        block, shapes = rows[first:number], [shape(rows[number]), shape(max(usual, rows[number]))]
        if len(block) > max(_HEADER_ROWS, len(rows) - number) or any(shape(row) in shapes for row in block):
            break
        if len(block) <= len(rows) - number or sum(shape(block[-1])) < sum(shapes[0]):
            first = number
    return rows[first:]


def _is_prose(cells: Cells, row: int, key: int, usual_texts: int) -> bool:
    words = _beside(cells.grid[row], key)
    if not words:  # A lone year for a title, or the mark of missing values for a footer.
        return (row == 0 and cells.lengths[row] < cells.lengths[1]) or cells.grid[row, key].startswith("-99")
    spare = 0 if row == 0 and not _has_numbers(words) else 1
    return cells.separator == SPACES and _count_texts(words) > max(usual_texts + spare, len(words) / 2)


def _without_notes(cells: Cells, rows: list[int], key: int) -> list[int]:
    """Below the last number and a break, a line that starts with a year or a date is a note."""
    kept = len(rows)
    for number in range(len(rows) - 1, 0, -1):
        row, above = rows[number], rows[number - 1]
        words = _beside(cells.grid[row], key)
        if _has_numbers(words):
            break
        if row > above + 1 or (words and cells.lines[row] > cells.lines[above] + 1):
            kept = number
    return rows[:kept]


def _is_total(body: np.ndarray) -> bool:
    """Whether the last row sums the others, and so their times too. A series called "Total" has further rows."""
    return any(_SUMMARY.fullmatch(cell) and cell not in body[:-1, n] for n, cell in enumerate(body[-1]))


def _is_spoilt(cells: Cells, row: int, key: int, usual: int) -> bool:
    """Whether a row beside the data has values like theirs, and nothing or a broken value in the column `key`."""
    text, words = cells.grid[row, key], _beside(cells.grid[row], key)
    spare_texts = _count_texts(words) - _count_texts(_beside(cells.grid[usual], key))
    has_values = sum(map(looks_like_number, words)) >= max(spare_texts, 1)
    is_broken = is_missing(text) or bool(re.search(r"\d", text)) or month_of(text) is not None
    return has_values and is_broken and not cells.is_comment[row] and not any(map(_SUMMARY.match, cells.grid[row]))


def _header_above(cells: Cells, rows: np.ndarray, reading: Reading) -> list[int]:
    """The row above the data that names most columns, with its neighbours if the names need them to differ."""
    grid, first = cells.grid, rows[0]
    body = grid[rows[:: max(len(rows) // _SAMPLE_ROWS, 1)]]
    used, width = np.any(body != "", axis=0), cells.lengths[rows].max()

    def names_time(row: int) -> bool:
        names = [cell.lstrip("# ") for cell in grid[row, used]]
        return any(
            name == reading.dim or ((role_of(name) in PARTS or age_part(name)) and not name[-1].isdigit())
            for name in names
        )

    def count(row: int) -> int:
        """The columns that it names, each differently."""
        is_title = (not any(grid[row, 1:]) and used.sum() > 1) or np.sum(grid[row] != "") > width + 1
        is_units = width > 1 and all(re.fullmatch(r"|[(\[].*", cell) for cell in grid[row, 1:])
        is_prose = cells.is_comment[row] and (row < first - 3 or cells.lengths[row] != cells.lengths[first])
        is_data = looks_like_value(grid[row, used][0]) or (
            _share(grid[row], looks_like_date) > 0 and not are_times(list(grid[row]))
        )
        return 0 if is_title or is_units or is_prose or is_data else len(set(grid[row, used]) - {""})

    def merit(row: int) -> tuple[float, ...]:
        filled = np.sum(grid[row, used] != "") if count(row) > 1 else count(row)
        return filled, count(row), -_share(grid[row], looks_like_number)

    above = range(first - 1, max(first - _HEADER_ROWS, 0) - 1, -1)
    main = next((row for row in above if names_time(row) and count(row)), None)
    if main is None:
        main = max(above[:4], key=merit, default=None)
        if main is None or merit(main)[0] < used.sum() / 2:
            return []
    has_units = _share(grid[main, used][1:], _UNIT.search) > 0.5 > _share(grid[main - 1, used][1:], _UNIT.search)
    has_formats = names_time(main) and names_time(main - 1)  # YYYY below Year.
    if main and (has_units or has_formats) and count(main - 1) >= count(main):
        main -= 1
    series = [column for column in np.flatnonzero(used)[1:] if not role_of(grid[main, column])]
    for low, high in ((0, 0), (0, 1), (1, 0), (2, 0), (1, 1), (0, 2)):
        header = list(range(main - low, main + high + 1))
        if (
            header[0] < 0
            or header[-1] >= first
            or (low + high and np.any(cells.is_comment[header] & (cells.separator == SPACES)))
        ):
            continue
        headings = headings_of(cells, header)
        names = [tuple(headings[column]) for column in series if headings[column]]
        if len(set(names)) == len(names) >= max(len(series) / 2, bool(series)):
            return header
    return [main]


def _beside(row: np.ndarray, key: int) -> list[str]:
    return [cell for cell in np.delete(row, key) if not is_missing(cell)]


def _count_texts(cells: list[str]) -> int:
    return sum(not looks_like_value(cell) for cell in cells)


def _has_numbers(cells: np.ndarray | list[str]) -> bool:
    return any(map(looks_like_number, cells))


def _share(texts: np.ndarray, test: Callable[[str], object]) -> float:
    sample = texts[:: max(len(texts) // _SAMPLE_ROWS, 1)]
    return sum(bool(test(text)) for text in sample) / max(len(sample), 1)
