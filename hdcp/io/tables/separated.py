"""Text whose cells are parted by a separator. pandas cuts it."""

import io
import re

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.tables.limits import check_cells

_END = "\uffff"  # No text has this character.


def split_separated(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The trimmed cells of each row, and the number of the line that it starts on.

    pandas pads short rows and numbers none, so each line gets a last cell that shows where its row ends.
    """
    text = "\n".join(f"{line}{separator}{_END}{number}" for number, line in enumerate(lines, 1))
    width = max(line.count(separator) for line in lines) + 2
    check_cells(len(lines) * (width - 1))
    grid = _read(text, separator, width, f"{separator}{_END}{len(lines)}")
    lengths = grid.shape[1] - 1 - (grid[:, ::-1] != "").argmax(axis=1)
    rows, starts, first = [], [], 1
    for cells, length in zip(grid.tolist(), lengths.tolist(), strict=True):
        row, last = cells[:length], int(cells[length][1:])
        if last > first or last == len(lines):
            row = [re.sub(f"{re.escape(separator)}{_END}\\d+", "", cell) for cell in row]
            if any(cell.count(separator) > 1 and re.search(r"\n\d", cell) for cell in row):
                raise InputError(f"A quotation mark on line {first} is not closed. Close or remove it.")
        if row != [""]:
            rows.append([cell.strip() for cell in row])
            starts.append(first)
        first = last + 1
    return rows, starts


def _read(text: str, separator: str, width: int, ending: str) -> np.ndarray:
    """All cells as text, in `width` columns or more."""
    blank = separator * (width - 1)  # pandas takes the width from the first row.
    options = {"sep": separator, "header": None, "skipinitialspace": True, "skip_blank_lines": False}
    try:
        return pd.read_csv(io.StringIO(f"{blank}\n{text}"), dtype=object, na_filter=False, **options).to_numpy()[1:]
    except pd.errors.ParserError as error:
        if "EOF inside string" in str(error):  # In a footer, an open quotation mark does no harm.
            return _read(f'{text}"{ending}', separator, width, ending)
        if "fields in line" not in str(error):
            raise InputError(f"It cannot be cut into cells ({str(error).strip()}). Export it again.") from None
        check_cells(2 * width * text.count("\n"))
        return _read(text, separator, 2 * width, ending)  # A row that spans lines may be wider than any of them.
