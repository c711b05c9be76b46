"""Cells as numbers: decimal marks, groups of thousands, and marks of missing values."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.reading import Reading, option

_MISSING = re.compile(
    r"|[-+]?nan|n[./ ]?[adv]\.?|<na>|null|none|nil|missing|k\.a\.|m|[-*.?:_\u2013\u2014\u2026]+"
    r"|#(n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)",
    re.IGNORECASE,
)
_SPELLING = (
    r"[-+]?((\d+({mark}\d*)?|{mark}\d+)([ed][-+]?\d+)?"  # 1234.5 or 1.2e3
    r"|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+({mark}\d*)?"  # 1,234.5
    r"|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}(?<=,\d{{3}})({mark}\d*)?"  # 12,34,567, as in India
    r"|inf(inity)?)"
)
_SPELLINGS = {
    mark: re.compile(_SPELLING.format(mark=re.escape(mark), group=group), re.IGNORECASE) for mark, group in (".,", ",.")
}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ",' "), ",": str.maketrans("dD,", "ee.", ".' ")}
_DECORATED = re.compile(r"[^\w\s]{0,2}\s?[-+]?\d[\d.,]*\s?\D{0,6}")  # 12 mm, <0.1 or $3.
_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999])
_SURE_MARKS = np.array([-99.99, -99.999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -32767, -32768])
_MARKS = np.unique([*_NINES, *-_NINES, *_SURE_MARKS])
_HUGE = 1e20  # Fill values of NetCDF and GIS software start here.
_SAMPLE = 400


def _tidy(text: str) -> str:
    text = text.rstrip("*#")  # Marks of footnotes.
    if text.isascii():
        return text
    text = re.sub("[\u2212\u2013]", "-", text).replace("\u2019", "'")
    return text if re.search("[\u00b2\u00b3\u00b9\u2070-\u209f]", text) else unicodedata.normalize("NFKC", text)


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def looks_like_number(text: str) -> bool:
    return any(spelling.fullmatch(_tidy(text)) for spelling in _SPELLINGS.values())


def is_numeric(cells: np.ndarray, reading: Reading) -> bool:
    """Whether a column is meant to hold numbers, though some cells may be spoilt. An empty one is."""
    filled = cells[cells != ""]
    sample = filled[:: max(len(filled) // _SAMPLE, 1)]
    given = [text for text in set(sample) if not is_missing(text) and text not in reading.missing]
    return 3 * sum(looks_like_number(text) or bool(_DECORATED.fullmatch(text)) for text in given) >= len(given)


def read_numbers(cells: pd.DataFrame, separator: str, reading: Reading) -> np.ndarray:
    """The numbers of cells that are indexed by line. Any cell that is neither a number nor missing is refused."""
    codes, distinct = pd.factorize(cells.to_numpy(object).ravel())
    numbers, is_plain = np.full(len(distinct), np.nan), _plain_numbers(distinct, reading)
    numbers[is_plain] = distinct[is_plain].astype(float)
    marks, rest = {mark.casefold() for mark in reading.missing}, np.flatnonzero(~is_plain)
    is_mark = np.array([is_missing(text) or text.casefold() in marks for text in distinct[rest]], bool)
    given = rest[~is_mark]

    def where(number: int) -> str:
        row, column = divmod(int(np.argmax(codes == given[number])), cells.shape[1])
        return f"{distinct[given[number]]!r:.60} on line {cells.index[row]}, in the column {cells.columns[column]!r},"

    texts = [_tidy(text) for text in distinct[given]]
    mark = _decimal_mark(texts, "." if is_plain.any() else reading.decimal, separator, where)
    numbers[given] = [float(text.translate(_TO_PYTHON[mark])) for text in texts]
    if mark == "," and any("," in text or "." in text for text in texts):
        reading.note("decimal commas")
    if any(text.endswith(("*", "#")) for text in distinct[given]):
        reading.note("numbers without their footnote marks")
    named = [text for text in distinct[rest[is_mark]] if text]
    if named:
        reading.note(f"{', '.join(named[:5])} as missing")
    return numbers[codes].reshape(cells.shape)


def _plain_numbers(texts: np.ndarray, reading: Reading) -> np.ndarray:
    """Those that pandas can read at once, if the decimal mark is surely a point. Only the rest need a closer look."""
    has_point = any(_SPELLINGS["."].fullmatch(text) and not _SPELLINGS[","].fullmatch(text) for text in texts[:_SAMPLE])
    if reading.decimal == "," or not has_point:
        return np.zeros(len(texts), bool)
    return np.isfinite(pd.to_numeric(texts, errors="coerce").astype(float))


def _decimal_mark(texts: list[str], known: str | None, separator: str, where: Callable[[int], str]) -> str:
    """The one mark with which all `texts` are numbers."""
    fits = {mark: np.array([bool(_SPELLINGS[mark].fullmatch(text)) for text in texts], bool) for mark in ".,"}
    mark = known or ("," if fits[","].sum() > fits["."].sum() else ".")
    if not fits[mark].all():
        fault = int(np.argmin(fits[mark]))
        if fits["."][fault] or fits[","][fault]:
            raise InputError(f"{where(fault)} does not have the decimal mark {mark!r}. Use one mark for all numbers.")
        raise InputError(
            f"{where(fault)} is not a number. Correct it, declare it missing with {option('missing')}, "
            f"or choose other columns with {option('variable')}."
        )
    is_marked = np.array(["." in text or "," in text for text in texts], bool)
    if known or not (fits["."].all() and fits[","].all() and is_marked.any()):
        return mark
    customary = _customary_mark(texts, bool(is_marked.all()), separator)
    if customary is None:
        raise InputError(
            f"{where(int(is_marked.argmax()))} is ambiguous: its mark may be decimal or part the thousands. "
            f"Name the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
        )
    return customary


def _customary_mark(texts: list[str], are_all_marked: bool, separator: str) -> str | None:
    """Of numbers that all look like 1.234 or 1,234: the mark that goes with the separator, if they use that."""
    custom, other = ",." if separator == ";" else ".,"
    is_customary = not any(other in text for text in texts)
    return custom if is_customary and (are_all_marked or separator in (",", "")) else None


def mask_marks(values: np.ndarray, reading: Reading) -> np.ndarray:
    """Blank the numbers that stand for missing values in an array (time, series)."""
    marks = [mark.replace(",", ".") for mark in reading.missing if looks_like_number(mark)]
    values = np.where(np.isin(values, pd.to_numeric(marks, errors="coerce")), np.nan, values)
    if not reading.guesses_missing:
        return values
    is_suspect = np.isin(values, _MARKS) | (np.isfinite(values) & (np.abs(values) >= _HUGE))
    if not is_suspect.any():
        return values
    values, others = values.copy(), np.where(is_suspect | np.isinf(values), np.nan, values)
    if np.any(np.abs(others) > _HUGE / 1000):  # Then huge numbers are the data.
        is_suspect &= np.abs(values) < _HUGE
    # A series that has nothing else is judged by the whole table.
    low, high = (np.nan_to_num(f.reduce(others), nan=f.reduce(others, axis=None)) for f in (np.fmin, np.fmax))
    for mark in np.unique(values[is_suspect]):
        holds = values == mark
        is_beyond = ~(mark >= low) if mark < 0 else mark > high
        if mark in _SURE_MARKS or abs(mark) >= _HUGE:
            is_mark = is_beyond
        elif mark < 0:
            is_mark = is_beyond & ~((low < 0) & (low - mark <= high - low))
        else:  # A flood may be 999 by chance.
            is_mark = (mark - high > 3 * (high - low)) & (mark > 1.5 * high)
        if np.any(holds & is_mark):
            values[holds & is_mark] = np.nan
            count = int(np.sum(holds & is_mark))
            reading.note(f"{mark:g} as missing ({count:,} cell{'s' * (count > 1)})")
        kept = holds & ~is_mark
        if kept.any() and (mark in _SURE_MARKS or np.any(is_beyond & (kept.sum(axis=0) > 1))):
            reading.doubt(
                f"{mark:g} was kept as a number, since other values are near it. If it marks "
                f"missing values, say so with {option('missing', f'{mark:g}')}."
            )
    return values
