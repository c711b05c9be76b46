"""A table as CSV in which no text is a formula to a spreadsheet."""

import csv
import re

import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def as_csv(table: pd.DataFrame) -> bytes:
    texts = [name for name, column in table.items() if column.dtype.kind not in "iufbmM"]
    table = table.copy()
    for name in texts:
        table[name] = table[name].astype(object).map(_as_inert)
    # A label must not be cut in two where the spreadsheet's own separator is a semicolon or a tab.
    is_splittable = any(table[name].astype(str).str.contains("[;\t\r]").any() for name in texts)
    quoting = csv.QUOTE_NONNUMERIC if is_splittable else csv.QUOTE_MINIMAL
    text = table.rename(columns=_as_inert).to_csv(index=False, lineterminator="\n", quoting=quoting)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark.


def _as_inert(cell: object) -> object:
    if isinstance(cell, bytes):
        cell = cell.decode("utf-8", "replace")
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
