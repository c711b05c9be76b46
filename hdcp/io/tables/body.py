"""Find the table among the cells: its header and its rows of data, without titles, units and footers."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.reading import Reading, listed, option
from hdcp.io.spelled_dates import looks_like_date
from hdcp.io.tables.cells import SHEET, SPACES, Cells
from hdcp.io.tables.numbers import is_missing, looks_like_number
from hdcp.io.tables.vocabulary import looks_like_value, month_of, role_of, time_in_heading

_TOP_ROWS = 500  # How far down a header is sought.
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittel|median|min|max|count)\b:?", re.I)


@dataclass(frozen=True)
class Table:
    """Text with distinct column names, indexed by line."""

    cells: pd.DataFrame
    time_column: str | None
    """None if time runs across, in the names of the columns."""
    units: dict[str, str]
    separator: str
    has_header: bool = True


def find_table(cells: Cells, reading: Reading) -> Table:
    cells = _with_named_row_labels(cells)
    across = _header_of_times(cells.grid, reading)
    if across is not None:
        return _table_across(cells, across, reading)
    column, header = _find_time_column(cells.grid, reading)
    rows = _data_rows(cells, column, header)
    header = _find_header(cells, rows) if header is None else header
    if header is None and len(rows) == 1 and sum(time_in_heading(cell) is not None for cell in cells.grid[rows[0]]) > 2:
        raise InputError(f"No row of numbers follows the times on line {cells.lines[rows[0]]}. Export it again.")
    _check_left_out(cells, column, header, rows)
    _check_widths(cells, header, rows, reading)
    names, units = _names(cells.grid, header, rows)
    return _table(cells, names, rows, header, names[column], units, reading)


def _table(
    cells: Cells,
    names: list[str],
    rows: np.ndarray,
    header: int | None,
    time_column: str | None,
    units: dict[str, str],
    reading: Reading,
) -> Table:
    heading = "no header" if header is None else f"header on line {cells.lines[header]}"
    reading.note(f"{heading}, data on lines {cells.lines[rows[0]]} to {cells.lines[rows[-1]]}")
    if rows[-1] + 1 < len(cells.grid):
        reading.note(f"footer from {' '.join(cells.grid[rows[-1] + 1]).strip()[:30]!r} left out")
    body = cells.grid[rows]
    is_used = np.any(body != "", axis=0) | (header is not None and cells.grid[header] != "")
    frame = pd.DataFrame(body[:, is_used], cells.lines[rows], np.array(names, object)[is_used], dtype=object)
    return Table(frame, time_column, units, cells.separator, header is not None)


def _with_named_row_labels(cells: Cells) -> Cells:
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


def _share(texts: np.ndarray, test: object) -> float:
    sample = texts[:: max(len(texts) // 100, 1)]
    return sum(map(test, sample)) / max(len(sample), 1)  # type: ignore[call-overload]


def _header_of_times(grid: np.ndarray, reading: Reading) -> int | None:
    """The first row of values, if it is a run of years or dates beside the names of label columns."""
    for number, row in enumerate(grid[:_TOP_ROWS][:-1]):
        times = [time_in_heading(cell) for cell in row]
        known = [time for time in times if time]
        if len(known) < 3 and sum(map(looks_like_value, row)) < 3:
            continue
        labels = [column for column, time in enumerate(times) if time is None]
        if len(known) < 3 or any(looks_like_value(row[column]) for column in labels):
            return None
        if any(time.isdecimal() for time in known):
            steps = np.diff([int(time) for time in known]) if all(map(str.isdecimal, known)) else np.zeros(1)
            if not (np.all(steps > 0) or np.all(steps < 0)) or np.median(np.abs(steps)) > 10:
                return None
        for column in labels:  # Stations may be numbered like years.
            below, is_named = grid[number + 1 :, column], role_of(row[column]) in ("date", "year")
            if row[column] == reading.dim or _share(below, looks_like_value if is_named else looks_like_date) > 0.5:
                return None
        has_labels = any(any(grid[number + 1 :, column]) for column in labels)
        return number if has_labels or number + 2 == len(grid) else None
    return None


def _table_across(cells: Cells, header: int, reading: Reading) -> Table:
    grid = cells.grid
    is_time = np.array([time_in_heading(cell) is not None for cell in grid[header]])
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
    rows = rows[(rows <= last) & ((labels[rows] > 0) | np.isin(rows, with_values))]
    _check_widths(cells, header, rows, reading)
    repeated = [name for name, count in Counter(grid[header, is_time]).items() if count > 1]
    if repeated:
        raise InputError(f"The time {repeated[0]!r} is a duplicate: it heads several columns. Keep one of them.")
    return _table(cells, _distinct(list(grid[header])), rows, header, None, {}, reading)


def _find_time_column(grid: np.ndarray, reading: Reading) -> tuple[int, int | None]:
    """The column that shows which rows are data, and the row that names it if one does."""
    top = [
        (row, column, cell) for (row, column), cell in np.ndenumerate(grid[:_TOP_ROWS]) if cell[-1:].strip("0123456789")
    ]
    wanted = str(reading.dim).strip().casefold()
    if reading.dim is not None:
        named = [(row, column) for (row, column), cell in np.ndenumerate(grid[:_TOP_ROWS]) if cell.casefold() == wanted]
        searches = [named]
    else:
        roles = [(role_of(cell), row, column) for row, column, cell in top if len(cell) < 40]
        groups = (("date", "year"), ("month", "day", "quarter", "week", "period"))
        searches = [[(row, column) for role, row, column in roles if role in group] for group in groups]
    for named in searches:
        # The header is the nearest name above the times; one further up is a line of metadata.
        found = []
        for row, column in named:
            below = grid[row + 1 :, column]
            first = next((n for n, cell in enumerate(below[:20]) if looks_like_value(cell)), None)
            is_metadata = (
                any(map(looks_like_date, grid[row])) or np.sum(grid[row] != "") == 1 < len(grid[row]) > row == 0
            )
            if first is not None and not is_metadata and _share(below, looks_like_value) > 0.3:
                found.append((row + first, -row, _share(below, looks_like_date) < 0.5, column))
        if found:
            _, row, _, column = min(found)
            return column, -row
    if reading.dim is None or re.fullmatch(r"column \d+", wanted):
        return _unnamed_time_column(grid, wanted if reading.dim else None), None
    raise InputError(f"It has no column of times named {reading.dim!r}. Its first row has {_first_row(grid)}.")


def _unnamed_time_column(grid: np.ndarray, numbered: str | None) -> int:
    columns = range(grid.shape[1])
    if numbered and int(numbered.split()[1]) - 1 in columns:
        return int(numbered.split()[1]) - 1
    for test in (looks_like_date, time_in_heading, looks_like_value):
        for column in columns:
            if _share(grid[:, column], lambda text, test=test: bool(test(text))) >= 0.4:
                return column
            if test is time_in_heading and _share(grid[:, column], looks_like_value) >= 0.4:
                break
    raise InputError(
        f"It has no rows of data with a time and a number. Its first row has {_first_row(grid)}. "
        f"A table needs a column of dates or years, which {option('dim')} can name."
    )


def _first_row(grid: np.ndarray) -> str:
    return listed(cell for cell in grid[np.argmax(np.sum(grid[:20] != "", axis=1))] if cell)


def _data_rows(cells: Cells, column: int, header: int | None) -> np.ndarray:
    grid = cells.grid
    codes, distinct = pd.factorize(grid[:, column])
    is_data = np.array([looks_like_value(text) for text in distinct])[codes]
    is_data[: 0 if header is None else header + 1] = False
    rows = [row for row in np.flatnonzero(is_data) if not grid[row, 0].startswith("#")]

    def is_prose(row: int) -> bool:
        """A title or a note that has a number or a date where the time would be."""
        words = [cell for cell in np.delete(grid[row], column) if not is_missing(cell)]
        usual = [cell for cell in np.delete(grid[rows[len(rows) // 2]], column) if not is_missing(cell)]
        if any(map(looks_like_number, words)):
            return cells.separator == SPACES and _texts(words) > max(_texts(usual) + 1, len(words) / 2)
        if not words:
            return bool(re.match(r"-99|\D*$", grid[row, column])) or (header is None and row == rows[0] == 0)
        return cells.separator == SPACES and _texts(words) > _texts(usual) + 1

    for end in (0, -1):
        while len(rows) > 1 and is_prose(rows[end]):
            rows.pop(end)
    if not rows:
        raise InputError(f"Column {column + 1} holds no times. Name the column that does with {option('dim')}.")
    return np.array(rows)


def _texts(cells: list[str]) -> int:
    return sum(not looks_like_value(cell) for cell in cells)


def _find_header(cells: Cells, rows: np.ndarray) -> int | None:
    """The nearest of the three rows above the data that names most columns, each differently."""
    used = np.any(cells.grid[rows] != "", axis=0)
    counts = {row: len(set(cells.grid[row, used]) - {""}) for row in range(rows[0] - 1, max(rows[0] - 4, -1), -1)}
    for row in counts:
        is_title = not any(cells.grid[row, 1:]) or cells.lengths[row] > cells.lengths[rows].max() + 1
        is_units = all(re.fullmatch(r"|[(\[].*", cell) for cell in cells.grid[row, 1:])
        if is_title or is_units or any(map(looks_like_date, cells.grid[row])):
            counts[row] = 0
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] >= used.sum() / 2 else None


def _check_left_out(cells: Cells, column: int, header: int | None, rows: np.ndarray) -> None:
    """No row that may be data is passed over."""
    grid = cells.grid
    start = max(rows[0] - 1, 0) if header is None else header + 1
    heading = {tuple(row) for row in grid[: rows[0]]}
    for row in np.setdiff1d(np.arange(start, min(rows[-1] + 2, len(grid))), rows):
        time = grid[row, column]
        if grid[row, 0].startswith("#") and not is_missing(grid[row, 0]):
            continue
        if rows[0] < row < rows[-1]:
            is_data = tuple(grid[row]) not in heading and not all(map(is_missing, grid[row]))
        else:
            others = np.delete(grid[row], column)
            numbers = sum(map(looks_like_number, others))
            has_values = numbers > 0 and numbers >= _texts([cell for cell in others if cell]) - _texts(
                [cell for cell in grid[rows[0]] if cell]
            )
            is_summary = any(_SUMMARY.match(cell) for cell in grid[row])
            is_spoilt_time = is_missing(time) or bool(re.search(r"\d", time)) or month_of(time) is not None
            is_data = has_values and is_spoilt_time and not is_summary
        if is_data:
            raise InputError(
                f"Line {cells.lines[row]} has {repr(time[:60]) if time else 'nothing'} where a time should be, in "
                f"column {column + 1}. Give it a time, or remove the line. A file can hold just one table."
            )


def _check_widths(cells: Cells, header: int | None, rows: np.ndarray, reading: Reading) -> None:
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


def _names(grid: np.ndarray, header: int | None, rows: np.ndarray) -> tuple[list[str], dict[str, str]]:
    """The names of the columns, and their units if a row below the header gives them."""
    if header is None:
        return _distinct([""] * grid.shape[1]), {}
    names = [re.sub(r"^#\s+", "", " ".join(cell.split())) for cell in grid[header]]
    used = [column for column in np.flatnonzero(np.any(grid[rows] != "", axis=0)) if role_of(names[column]) is None]
    below = header + 1 if header + 1 < rows[0] else None

    def is_unclear(labels: list[str]) -> bool:
        return len({labels[column] for column in used} - {""}) < len([c for c in used if c or labels[c]])

    for other in (below, header - 1 if header else None):  # A header of two rows.
        if other is not None and is_unclear(names):
            upper, lower = (names, grid[other]) if other > header else (grid[other], names)
            groups = pd.Series(upper, dtype=object).mask(lambda texts: texts == "").ffill().fillna("")
            joined = [f"{groups[c]} {lower[c]}".strip() if c in used else names[c] for c in range(len(names))]
            if not is_unclear(joined):
                return _distinct(joined), {}
    names = _distinct(names)
    units = {} if below is None else dict(zip(names, grid[below], strict=True))
    return names, {name: unit.strip("()[]") for name, unit in units.items() if unit and not looks_like_number(unit)}


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name or f"column {number}"
        seen[f"{name} (column {number})" if name in seen else name] = None
    return list(seen)
