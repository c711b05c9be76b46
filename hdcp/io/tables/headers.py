"""Find a table's header, its column of times, and the names of its columns."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from hdcp.errors import InputError
from hdcp.io.reading import Reading, listed, option
from hdcp.io.spelled_dates import looks_like_date
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.evidence import is_in_order, runs_like_time, spells_dates
from hdcp.io.tables.numbers import looks_like_number
from hdcp.io.tables.separator import SPACES
from hdcp.io.tables.vocabulary import looks_like_value, role_of, time_in_heading

_TOP_ROWS = 500  # How far down a header is sought.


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


def header_of_times(cells: Cells, reading: Reading) -> int | None:
    """The first row of values, if it is a run of years or dates beside the names of label columns."""
    grid = cells.grid
    for number, row in enumerate(grid[:_TOP_ROWS][:-1]):
        times = [time_in_heading(cell) for cell in row]
        known = [time for time in times if time]
        if len(known) < 3 and sum(map(looks_like_value, row)) < 3:
            continue
        labels = [column for column, time in enumerate(times) if time is None]
        is_above_values = not cells.is_comment[number + 1] and any(map(looks_like_number, grid[number + 1]))
        if cells.is_comment[number] and not (is_above_values and cells.lengths[number] == cells.lengths[number + 1]):
            continue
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


def find_time_column(cells: Cells, reading: Reading) -> tuple[int, int | None]:
    """The column that shows which rows are data, and the row that names it if one does."""
    grid, wanted = cells.grid, str(reading.dim).strip().casefold()
    groups = (("date", "year"), ("month", "day", "quarter", "week", "period"))
    if reading.dim is not None:
        named = [(row, column) for (row, column), cell in np.ndenumerate(grid[:_TOP_ROWS]) if cell.casefold() == wanted]
        searches = [named]
    else:
        top = np.ndenumerate(grid[:_TOP_ROWS])
        roles = [
            (role_of(cell), row, column) for (row, column), cell in top if not cell[-1:].isdigit() and len(cell) < 40
        ]
        searches = [[(row, column) for role, row, column in roles if role in group] for group in groups]
    for named in searches:
        # The header is the nearest name above the times; one further up is a line of metadata.
        found = []
        for row, column in named:
            rows = row + 1 + np.flatnonzero(~cells.is_comment[row + 1 :])
            below = grid[rows, column]
            first = next((n for n, cell in zip(rows[:20], below, strict=False) if looks_like_value(cell)), None)
            is_title = row == 0 and np.sum(grid[row] != "") == 1 < len(grid[row])
            is_metadata = is_title or any(map(looks_like_date, grid[row]))
            if first is None or is_metadata or _share(below, looks_like_value) <= 0.3:
                continue
            is_prose = cells.is_comment[row] and (row + 1 < first - 2 or cells.lengths[row] != cells.lengths[first])
            if not is_prose or reading.dim:
                found.append((first, -row, _share(below, looks_like_date) < 0.5, not runs_like_time(below), column))
        if found:
            first, row, is_undated, is_unordered, column = min(found)
            is_doubtful = is_unordered or role_of(grid[-row, column]) not in groups[0]
            if not grid[-row, 0] and spells_dates(grid[first:, 0]):  # The index of a pandas table.
                is_doubtful |= not is_in_order(grid[first:, column])
            if is_undated and is_doubtful and not reading.dim:
                column = next((n for n in range(grid.shape[1]) if _holds_dates(grid[first:, n], n)), column)
            return column, -row
    if reading.dim is None or re.fullmatch(r"column \d+", wanted):
        is_row = ~cells.is_comment & (np.sum(grid != "", axis=1) > 1)  # Notes may outnumber the rows of data.
        return _unnamed_time_column(grid[is_row] if is_row.any() else grid, wanted if reading.dim else None), None
    raise InputError(f"It has no column of times named {reading.dim!r}. Its first row has {_first_row(grid)}.")


def _holds_dates(texts: np.ndarray, column: int) -> bool:
    """Or, in the first column, years in order."""
    return spells_dates(texts) or (column == 0 and _share(texts, time_in_heading) > 0.5)


def _unnamed_time_column(grid: np.ndarray, numbered: str | None) -> int:
    columns = range(grid.shape[1])
    if numbered and int(numbered.split()[1]) - 1 in columns:
        return int(numbered.split()[1]) - 1
    tests: list[Callable[[str], object]] = [looks_like_date, time_in_heading, looks_like_value]
    for test in tests:
        for column in columns:
            if _share(grid[:, column], test) >= 0.4:
                return column
            if test is time_in_heading and _share(grid[:, column], looks_like_value) >= 0.4:
                break
    raise InputError(
        f"It has no rows of data with a time and a number. Its first row has {_first_row(grid)}. "
        f"A table needs a column of dates or years, which {option('dim')} can name."
    )


def header_above(cells: Cells, rows: np.ndarray) -> int | None:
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


def names_and_units(cells: Cells, header: int | None, rows: np.ndarray) -> tuple[list[str], dict[str, str]]:
    """The names of the columns, and their units if a row below the header gives them."""
    grid = cells.grid
    if header is None:
        return _distinct([""] * grid.shape[1]), {}
    names = [re.sub(r"^#\s+", "", " ".join(cell.split())) for cell in grid[header]]
    used = [column for column in np.flatnonzero(np.any(grid[rows] != "", axis=0)) if role_of(names[column]) is None]
    below = header + 1 if header + 1 < rows[0] else None

    def is_unclear(labels: list[str]) -> bool:
        given = [labels[column] for column in used if labels[column]]
        return len(set(given)) < len(given) or 2 * len(given) < len(used) - 1 or not given

    stacks = [] if below is None else [[header, below]]
    stacks += [[header - 1, header], [header - 2, header - 1, header]][:header]
    if cells.separator == SPACES:  # The words of a comment are not in the columns that they stand over.
        stacks = [levels for levels in stacks if not cells.is_comment[levels].any()]
    for levels in stacks if used and is_unclear(names) else []:
        # A header of several rows, in which a group is named once above its first column.
        groups = [list(itertools.accumulate(map(str, row), _latest_name)) for row in grid[levels]]
        joined = [" ".join(filter(None, texts)) for texts in zip(*groups[:-1], map(str, grid[levels[-1]]), strict=True)]
        if not is_unclear(joined):
            return _distinct([joined[c] if c in used else names[c] for c in range(len(names))]), {}
    names = _distinct(names)
    units = {} if below is None else dict(zip(names, grid[below], strict=True))
    return names, {name: unit.strip("()[]") for name, unit in units.items() if unit and not looks_like_number(unit)}


def _latest_name(last: str, text: str) -> str:
    return text or last


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name or f"column {number}"
        seen[f"{name} (column {number})" if name in seen else name] = None
    return list(seen)


def _first_row(grid: np.ndarray) -> str:
    return listed(cell for cell in grid[np.argmax(np.sum(grid[:20] != "", axis=1))] if cell)


def _share(texts: np.ndarray, test: Callable[[str], object]) -> float:
    sample = texts[:: max(len(texts) // 100, 1)]
    return sum(bool(test(text)) for text in sample) / max(len(sample), 1)
