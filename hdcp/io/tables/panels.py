"""The outline: cells, a description that is given or guessed, the panel that it gives, and a record of all three."""

import contextlib

import xarray as xr

from hdcp.errors import InputError
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, option
from hdcp.io.tables.cells import Cells, gather, split_text
from hdcp.io.tables.description import Description, spell_extent
from hdcp.io.tables.guessing.columns import NoTable
from hdcp.io.tables.guessing.extent import propose_extent, with_named_row_labels
from hdcp.io.tables.guessing.proposal import Proposal, propose
from hdcp.io.tables.reader import read_panel
from hdcp.io.tables.separator import SHEET
from hdcp.io.tables.table import cut_table
from hdcp.io.tables.text import read_text
from hdcp.io.tables.workbook import read_sheets

_SHOWN_LINES = 15
_SHOWN_CELLS = 3


def read_table(place: Place, kind: str, reading: Reading) -> xr.DataArray:
    """A panel (time, series), sorted in time."""
    if kind == "text":
        return panel_from_cells(split_text(read_text(place, reading), reading), reading)
    sheets = read_sheets(place, reading)
    name = _sheet_with_table(sheets, reading) if len(sheets) > 1 else next(iter(sheets))
    reading.note(f"sheet {name!r}")
    reading.settle("sheet", name)
    return panel_from_cells(_sheet_cells(sheets[name], reading), reading)


def panel_from_cells(cells: Cells, reading: Reading) -> xr.DataArray:
    """Like `read_table`, for a table that is already cut into cells."""
    shown = zip(cells.lines[:_SHOWN_LINES].tolist(), cells.grid, cells.lengths, strict=False)
    reading.findings.lines = {line: list(row[:length]) for line, row, length in shown}
    proposal = _describe(cells, reading)
    panel = read_panel(proposal.table, proposal.description, reading)
    return panel.rename(proposal.variable) if proposal.variable else panel


def _describe(cells: Cells, reading: Reading) -> Proposal:
    cells = with_named_row_labels(cells)
    header, rows = propose_extent(cells, reading)
    table = cut_table(cells, header, rows, reading)
    if extent := spell_extent(cells, header, rows):
        heading = f"header on line{'s' * (len(header) > 1)} {extent['header']}" if header else "no header"
        reading.note(f"{heading}, data on lines {table.cells.index[0]} to {table.cells.index[-1]}")
    if rows[-1] + 1 < len(cells.grid):
        reading.note(f"footer from {' '.join(cells.grid[rows[-1] + 1]).strip()[:30]!r} left out")
    proposal = propose(table, reading)
    for name, value in (extent | proposal.description.as_options(table)).items():
        reading.settle(name, value)
    _record(proposal, reading)
    return proposal


def _record(proposal: Proposal, reading: Reading) -> None:
    description, cells = proposal.description, proposal.table.cells
    if description.time:
        reading.note(f"time from {listed(description.time.values())}")
    if description.across:
        reading.note(f"{description.across.replace('_', ' ')}s as columns")
    if description.labels:
        reading.note(f"series from {listed(description.labels)}")
    roles = _roles(description)
    if (left_out := [name for name in cells.columns if name not in roles]) and not reading.variables:
        reading.note(f"without the columns {listed(left_out)}")
    if not reading.findings.columns:
        roles = {name: f"left out: {reason}" for name, reason in proposal.reasons.items()} | roles
        first = zip(cells.columns, cells.iloc[:_SHOWN_CELLS].to_numpy().T.tolist(), strict=True)
        reading.findings.columns = [(name, roles.get(name, "left out"), texts) for name, texts in first]


def _roles(description: Description) -> dict[str, str]:
    return {
        **{name: key for key, name in description.coords.items()},
        **{name: f"time: {part}" for part, name in description.time.items()},
        **dict.fromkeys(description.labels, "label"),
        **dict.fromkeys(description.values, f"values of one {description.across}" if description.across else "values"),
    }


def _sheet_cells(rows: list[list[str]], reading: Reading) -> Cells:
    return gather(rows, list(range(1, len(rows) + 1)), SHEET, reading)


def _sheet_with_table(sheets: dict[str, list[list[str]]], reading: Reading) -> str:
    """The largest sheet counts in any case: a fault in it must not let a smaller one pass for the data."""
    sizes = {name: sum(cell != "" for row in rows for cell in row) for name, rows in sheets.items()}
    found = [name for name, rows in sheets.items() if sizes[name] and _holds_table(rows, reading)]
    largest = max(sizes, key=lambda name: sum(cell[:1].isdigit() for row in sheets[name] for cell in row))
    found = [name for name in sheets if name in (*found, largest)]
    if len(found) > 1:
        raise InputError(f"The sheets {listed(found)} each hold a table. Choose one with {option('sheet')}.")
    return found[0]


def _holds_table(rows: list[list[str]], reading: Reading) -> bool:
    trial = Reading(dim=reading.dim, is_quiet=True)
    with contextlib.suppress(InputError):  # A table with a fault is a table.
        try:
            _describe(_sheet_cells(rows, trial), trial)
        except NoTable:
            return False
    return True
