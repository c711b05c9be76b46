"""A header whose names hold a date beside a variable, such as 2001_01_17_NDVI, as one of plain times."""

import dataclasses

import numpy as np

from hdcp.io.companions import are_whole, words_in
from hdcp.io.named_dates import choose_layers, dates_in_names, has_date
from hdcp.io.reading import Reading
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.evidence import rough_numbers, spells_dates
from hdcp.io.tables.vocabulary import TIME_ROLES, looks_like_value, role_of, time_in_heading

_TOP_ROWS = 20
_FEWEST_TIMES = 3


def with_plain_times(cells: Cells, reading: Reading) -> tuple[Cells, str | None]:
    """Only the columns of one variable are kept, and its name is returned. A table with a column of times stays."""
    grid = cells.grid
    header = int(np.argmax(np.sum(grid[:_TOP_ROWS] != "", axis=1) >= np.sum(grid[:_TOP_ROWS] != "", axis=1).max() - 1))
    names = grid[header]
    columns = [n for n, name in enumerate(names) if has_date(name) and not looks_like_value(name)]
    if len(columns) < _FEWEST_TIMES or reading.dim or all(time_in_heading(names[column]) for column in columns):
        return cells, None
    labels = np.setdiff1d(np.arange(len(names)), columns)
    if any(looks_like_value(names[n]) or _holds_times(names[n], grid[header + 1 :, n]) for n in labels):
        return cells, None
    dated = dates_in_names(names[columns], reading)
    if dated is None or len(np.unique(dated.times)) < _FEWEST_TIMES:
        return cells, None
    if (
        dated.times.dtype.kind == "i"
        and role_of(names[0]) in (None, "step")
        and grid[header + 1 :, 0][:1] in ("0", "1")
    ):
        return cells, None  # Numbered steps, of series that may be numbered like years.

    def is_whole(layer: int) -> bool:
        return are_whole(rough_numbers(grid[header + 1 :, columns[layer]]))

    rests = [f" {words_in(rest)} " for rest in dated.rests]
    wanted = next((each for each in reading.variables if any(f" {words_in(each)} " in rest for rest in rests)), None)
    layers, variable = choose_layers(dated.rests, dated.times, wanted, is_whole, reading)
    reading.note(f"times from names such as {names[columns[layers[0]]]!r}")
    grid = grid.copy()
    grid[header, columns] = [str(time).partition(".")[0].removesuffix("T00:00:00") for time in dated.times]
    kept = np.sort([*labels, *np.take(columns, layers)]).astype(int)
    return dataclasses.replace(cells, grid=grid[:, kept], lengths=np.searchsorted(kept, cells.lengths)), variable


def _holds_times(name: str, texts: np.ndarray) -> bool:
    numbers = rough_numbers(texts[:100])
    is_years = (
        len(numbers) > 2 and np.all((numbers >= 1000) & (numbers < 3000)) and np.all(np.abs(np.diff(numbers)) == 1)
    )
    return role_of(name) in TIME_ROLES or spells_dates(texts) or bool(is_years and not role_of(name))
