"""Cells with a header: cut out by given rows, of which none is passed over or shifted."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.numbers import is_missing, is_numeric, looks_like_number
from hdcp.io.tables.separator import SHEET, SPACES
from hdcp.io.tables.vocabulary import looks_like_value


@dataclass(frozen=True)
class Table:
    cells: pd.DataFrame
    """Text with distinct column names, indexed by line."""
    headings: dict[str, list[str]]
    """The cells of the header above each column."""
    numbers: dict[str, int]
    """The place of each column in the file, from 1."""
    units: dict[str, str]
    separator: str

    def find(self, wanted: str) -> str | None:
        """The column of that name, also without its unit or by one row of its header, or that is "column 3"."""
        if (name := match(wanted, self.headings)) is not None:
            return name
        key = " ".join(wanted.split()).casefold()
        found = [
            name
            for name, texts in self.headings.items()
            if key == f"column {self.numbers[name]}"
            or any(key in (text, re.sub(r"(?<=\w)\s*[(\[].*", "", text)) for text in map(str.casefold, texts))
        ]
        return found[0] if len(found) == 1 else None


def cut_table(cells: Cells, header: list[int], rows: np.ndarray, reading: Reading) -> Table:
    """A row between the header and the data gives the units."""
    grid, rows = cells.grid, without_asides(cells, np.setdiff1d(rows, header))
    if not len(rows):
        raise InputError(f"It has no rows of data below its header. Check {option('header')} and {option('rows')}.")
    _check_widths(cells, header, rows, reading)
    used = np.flatnonzero(np.any(grid[[*header, *rows]] != "", axis=0))
    every = headings_of(cells, header)
    headings = [every[column] for column in used]
    names = _distinct([" ".join(texts) for texts in headings], used + 1)
    has_units = header and header[-1] + 1 < rows[0]
    units = dict(zip(names, grid[header[-1] + 1, used], strict=True)) if has_units else {}
    return Table(
        pd.DataFrame(grid[np.ix_(rows, used)], cells.lines[rows], pd.Index(names, object), dtype=object),
        dict(zip(names, headings, strict=True)),
        dict(zip(names, (used + 1).tolist(), strict=True)),
        {name: unit.strip("()[]") for name, unit in units.items() if unit and not looks_like_number(unit)},
        cells.separator,
    )


def headings_of(cells: Cells, header: list[int]) -> list[list[str]]:
    """In all rows of the header but the last, a group is named once, above its first column."""
    levels = [[re.sub(r"^#\s+", "", " ".join(cell.split())) for cell in cells.grid[row]] for row in header]
    for level in levels[:-1]:
        for column in range(1, len(level)):
            level[column] = level[column] or level[column - 1]
    return [[level[column] for level in levels if level[column]] for column in range(cells.grid.shape[1])]


def without_asides(cells: Cells, rows: np.ndarray) -> np.ndarray:
    """Without comments, rows of nothing but marks of missing values, and repeats of the rows above them all."""
    grid, above = cells.grid, cells.grid[: rows[0] if len(rows) else 0]
    blank = repeated = rows = rows[~cells.is_comment[rows]]
    for column in range(grid.shape[1]):
        if not len(blank) + len(repeated):
            break
        codes, distinct = pd.factorize(grid[blank, column])
        blank = blank[np.array([is_missing(text) for text in distinct], bool)[codes]]
        repeated = repeated[pd.Index(grid[repeated, column], object).isin(above[:, column])]
    heading = set(map(tuple, above))
    return np.setdiff1d(rows, [*blank, *(row for row in repeated if tuple(grid[row]) in heading)]).astype(int)


def _distinct(names: list[str], numbers: np.ndarray) -> list[str]:
    seen: dict[str, None] = {}
    for name, number in zip(names, numbers, strict=True):
        name = name or f"column {number}"
        seen[f"{name} (column {number})" if name in seen else name] = None
    return list(seen)


def _check_widths(cells: Cells, header: list[int], rows: np.ndarray, reading: Reading) -> None:
    """A row with a cell too many or too few may have its values in the wrong columns."""
    if cells.separator == SHEET:
        return
    lengths = cells.lengths[rows]
    usual = int(np.bincount(lengths).argmax())
    width = int(cells.lengths[header].max()) if header else usual
    is_long = np.any(cells.grid[rows, width:] != "", axis=1)
    is_short = lengths < min(width, usual)
    if cells.separator == SPACES:
        is_short = lengths < width
        is_short[-1] &= len(rows) == 1 or not header  # The running year of a table of months.
    faults = is_long | (is_short & (cells.separator == SPACES))
    if faults.any():
        row = rows[faults.argmax()]
        raise InputError(
            f"Line {cells.lines[row]} has {cells.lengths[row]} cells, but the table has {width} columns. Put quotes "
            "around any cell that holds the separator, name each column, and write NA for each missing value. "
            f"Or describe the table with {option('separator')}, {option('header')} or {option('rows')}."
        )
    if is_short.any():
        reading.doubt(
            f"{is_short.sum():,} rows, first on line {cells.lines[rows[is_short.argmax()]]}, have fewer than {width} "
            "cells. Their last columns were taken as missing; check that the file is complete."
        )


def choose(table: Table, wanted: tuple[str, ...], reading: Reading) -> tuple[Table, list[str]]:
    """What `variable` asks for: the rows that have one of the `wanted` labels, and the columns among them."""
    if not wanted:
        return table, []
    cells, labels = table.cells, {}
    if not all(map(table.find, wanted)):
        labels = {name: as_labels(cells[name].to_numpy()) for name in cells.columns if _may_label(cells[name], reading)}
    known = dict.fromkeys(text for texts in labels.values() for text in pd.unique(texts))
    if len(wanted) == 1 and not table.find(wanted[0]) and match(wanted[0], known) is None:
        wanted = tuple(wanted[0].split(","))
    rest = {each: match(each, known) for each in wanted if not table.find(each)}
    if absent := [each for each, label in rest.items() if label is None]:
        choices = [name for name in cells.columns[1:] if is_numeric(cells[name].to_numpy(), reading)]
        choices += [text for text in known if text and not looks_like_value(text)]
        raise InputError(
            f"It has no column or series {absent[0]!r}. Choose from {listed(choices)} with {option('variable')}."
        )
    if rest:
        holds = {name: pd.Index(texts, object).isin(list(rest.values())) for name, texts in labels.items()}
        cells = cells.assign(**{name: pd.Series(texts, cells.index, object) for name, texts in labels.items()})
        table = dataclasses.replace(table, cells=cells[np.any(list(holds.values()), axis=0)])
    return table, list(dict.fromkeys(filter(None, map(table.find, wanted))))


def _may_label(texts: pd.Series, reading: Reading) -> bool:
    """Text, or codes such as 0164 and 2207E."""
    distinct = texts.unique()
    return not is_numeric(distinct, reading) or all(text.isalnum() for text in distinct)


def as_labels(texts: np.ndarray) -> np.ndarray:
    """Spellings that differ only in their spaces become the commonest of them."""
    codes, distinct = pd.factorize(filled_down(texts))
    keys = [" ".join(text.split()) for text in distinct]
    commonest = {keys[code]: distinct[code] for code in np.argsort(np.bincount(codes), kind="stable")}
    return np.array([commonest[key] for key in keys], object)[codes]


def filled_down(texts: np.ndarray) -> np.ndarray:
    """A label or a year may stand in the first row of its block alone, as a merged cell of a sheet does."""
    is_filled = texts != ""
    given = texts[is_filled]
    if not is_filled[0] or 2 * len(given) > len(texts) or np.any(given[1:] == given[:-1]):
        return texts
    return given[np.cumsum(is_filled) - 1]
