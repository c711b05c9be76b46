"""Find the table among the cells: its header and its rows of data, without titles, units and footers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdcp.io.reading import Reading
from hdcp.io.tables import headers
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.dated_names import with_plain_times
from hdcp.io.tables.rows import check_left_out, check_widths, rows_of_series, rows_of_times


@dataclass(frozen=True)
class Table:
    """Text with distinct column names, indexed by line."""

    cells: pd.DataFrame
    time_column: str | None
    """None if time runs across, in the names of the columns."""
    units: dict[str, str]
    separator: str
    has_header: bool = True
    variable: str | None = None
    """What the columns hold, if their names give it beside their times."""


def find_table(cells: Cells, reading: Reading) -> Table:
    cells, variable = with_plain_times(headers.with_named_row_labels(cells), reading)
    header, column = headers.header_of_times(cells, reading), None
    if header is not None:
        rows = rows_of_series(cells, header)
    else:
        column, header = headers.find_time_column(cells, reading)
        rows = rows_of_times(cells, column, header)
        header = headers.header_above(cells, rows) if header is None else header
        check_left_out(cells, column, header, rows)
    check_widths(cells, header, rows, reading)
    _note_extent(cells, header, rows, reading)

    names, units = headers.names_and_units(cells, header, rows)
    body = cells.grid[rows]
    is_used = np.any(body != "", axis=0) | (header is not None and cells.grid[header] != "")
    frame = pd.DataFrame(body[:, is_used], cells.lines[rows], np.array(names, object)[is_used], dtype=object)
    time_column = None if column is None else names[column]
    return Table(frame, time_column, units, cells.separator, header is not None, variable)


def _note_extent(cells: Cells, header: int | None, rows: np.ndarray, reading: Reading) -> None:
    heading = "no header" if header is None else f"header on line {cells.lines[header]}"
    reading.note(f"{heading}, data on lines {cells.lines[rows[0]]} to {cells.lines[rows[-1]]}")
    if rows[-1] + 1 < len(cells.grid):
        reading.note(f"footer from {' '.join(cells.grid[rows[-1] + 1]).strip()[:30]!r} left out")
