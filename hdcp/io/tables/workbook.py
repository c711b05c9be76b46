"""The rows of a workbook's sheets, as text.

`pandas.read_excel` would pad every row to the farthest cell before its size could be checked, so its engine is used.
"""

import datetime
import unicodedata
import warnings
import zipfile
from typing import Any

from hdcp.errors import InputError
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.tables.limits import check_cells, check_size


def read_sheets(place: Place, reading: Reading) -> dict[str, list[list[str]]]:
    """The rows of the chosen sheet, or of all visible ones."""
    import openpyxl  # It is slow to import.

    check_size(place.system.size(place.path))
    with place.open() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and extensions that it drops.
        check_size(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            if reading.sheet is not None:
                names = [match(str(reading.sheet), sheets)]
            rows = {name: _rows(sheets[name]) for name in names if name is not None}
        except (KeyError, SyntaxError, TypeError) as error:
            raise InputError(f"The workbook is damaged ({error}). Save it again, or as CSV.") from None
    if not rows:
        raise InputError(f"It has no sheet {reading.sheet!r}. Choose one of {listed(sheets)} with {option('sheet')}.")
    return rows


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut the table.
    rows, count = [], 0
    for row in sheet.iter_rows(values_only=True):
        count += len(row)
        check_cells(count)
        rows.append([_as_text(cell) for cell in row])
    return rows


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return "" if cell is None else unicodedata.normalize("NFC", str(cell)).strip()
