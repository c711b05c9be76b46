"""Cells as numbers: decimal marks, groups of thousands, and words for missing values."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.reading import Reading, option

_FLAGS = r"(?!bn)[bcdefnprsuz]{1,3}"  # Eurostat's: b for a break, p for provisional. "5 k" and "5 mm" have none.
_FLAGGED = re.compile(rf"(?<=\d)\s{_FLAGS}$")
_MISSING = re.compile(
    r"|[-+]?nan|n[./ ]?[adv]\.?|<na>|null|none|nil|missing|k\.a\.|m|[-*.?:_\u2013\u2014\u2026]+"
    rf"|:\s?{_FLAGS}|#(n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)",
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
_SAMPLE = 400
_MANY = 10  # Numbers.


def _tidy(text: str) -> str:
    text = _FLAGGED.sub("", text.rstrip("*#"))  # Marks of footnotes.
    if text.isascii():
        return text
    text = re.sub("[\u2212\u2013]", "-", text).replace("\u2019", "'")
    return text if re.search("[\u00b2\u00b3\u00b9\u2070-\u209f]", text) else unicodedata.normalize("NFKC", text)


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_given_mark(text: str, reading: Reading) -> bool:
    return any(text.casefold() == mark.casefold() for mark in (*reading.missing, *reading.marks))


def looks_like_number(text: str) -> bool:
    text = _tidy(text)
    return bool(_SPELLINGS["."].fullmatch(text) or _SPELLINGS[","].fullmatch(text))


def rough_numbers(texts: np.ndarray) -> np.ndarray:
    """With either decimal mark, and NaN for other text and infinities. Enough to judge a column by."""
    codes, distinct = pd.factorize(texts)
    numbers = pd.to_numeric(distinct, errors="coerce").astype(float)
    for number in np.flatnonzero(np.isnan(numbers)):
        text = _tidy(distinct[number])
        mark = next((mark for mark in ",." if _SPELLINGS[mark].fullmatch(text)), None)
        numbers[number] = float(text.translate(_TO_PYTHON[mark])) if mark else np.nan
    return np.where(np.isfinite(numbers), numbers, np.nan)[codes]


def is_numeric(cells: np.ndarray, reading: Reading) -> bool:
    """Whether a column is meant to hold numbers, though some cells may be spoilt. An empty one is."""
    filled = cells[cells != ""]
    sample = filled[:: max(len(filled) // _SAMPLE, 1)]
    given = [text for text in set(sample) if not is_missing(text) and not is_given_mark(text, reading)]
    return 3 * sum(looks_like_number(text) or bool(_DECORATED.fullmatch(text)) for text in given) >= len(given)


def read_numbers(cells: pd.DataFrame, separator: str, reading: Reading) -> np.ndarray:
    """The numbers of cells that are indexed by line. Any cell that is neither a number nor missing is refused."""
    codes, distinct = pd.factorize(cells.to_numpy(object).ravel())
    numbers, is_plain = np.full(len(distinct), np.nan), _plain_numbers(distinct, reading)
    numbers[is_plain] = distinct[is_plain].astype(float)
    rest = np.flatnonzero(~is_plain)
    is_mark = np.array([is_missing(text) or is_given_mark(text, reading) for text in distinct[rest]], bool)
    given = rest[~is_mark]

    def where(number: int) -> str:
        row, column = divmod(int(np.argmax(codes == given[number])), cells.shape[1])
        return f"{distinct[given[number]]!r:.60} on line {cells.index[row]}, in the column {cells.columns[column]!r},"

    texts = [_tidy(text) for text in distinct[given]]
    if (fault := next((n for n, text in enumerate(texts) if not looks_like_number(text)), None)) is not None:
        text = distinct[given[fault]][:60]
        raise InputError(
            f"{where(fault)} is not a number. Correct it, declare it missing with {option('missing', text)}, give it "
            f"a value as in {option('marks', f'{text}=0')}, or choose other columns with {option('variable')}."
        )
    mark = _decimal_mark(texts, "." if is_plain.any() else reading.decimal, separator, where, reading)
    numbers[given] = [float(text.translate(_TO_PYTHON[mark])) for text in texts]
    if is_plain.any() or any("," in text or "." in text for text in texts):
        reading.settle("decimal", mark)
        if mark == ",":
            reading.note("decimal commas")
    if any(text.endswith(("*", "#")) or _FLAGGED.search(text) for text in distinct[given]):
        reading.note("numbers without their flags and footnote marks")
    numbers = _with_marks(numbers, distinct, reading)
    named = [text for text in distinct[rest[is_mark & np.isnan(numbers[rest])]] if text]
    if named:
        reading.note(f"{', '.join(named[:5])} as missing")
    return numbers[codes].reshape(cells.shape)


def _with_marks(numbers: np.ndarray, texts: np.ndarray, reading: Reading) -> np.ndarray:
    """Marks get the values that they stand for. One that is a number may be spelled in any way."""
    marked = numbers.copy()
    for mark, value in reading.marks.items():
        holds = numbers == rough_numbers(np.array([mark], object))
        holds |= np.array([text.casefold() == mark.casefold() for text in texts])
        marked[holds] = value
        if holds.any():
            reading.note(f"{mark!r} as {value:g}")
    return marked


def _plain_numbers(texts: np.ndarray, reading: Reading) -> np.ndarray:
    """Those that pandas can read at once, if the decimal mark is surely a point. Only the rest need a closer look."""
    has_point = any(_SPELLINGS["."].fullmatch(text) and not _SPELLINGS[","].fullmatch(text) for text in texts[:_SAMPLE])
    if reading.decimal == "," or not has_point:
        return np.zeros(len(texts), bool)
    return np.isfinite(pd.to_numeric(texts, errors="coerce").astype(float))


def _decimal_mark(
    texts: list[str], known: str | None, separator: str, where: Callable[[int], str], reading: Reading
) -> str:
    """The one mark with which all `texts` are numbers."""
    fits = {mark: np.array([bool(_SPELLINGS[mark].fullmatch(text)) for text in texts], bool) for mark in ".,"}
    mark = known or ("," if fits[","].sum() > fits["."].sum() else ".")
    if not fits[mark].all():
        fault = int(np.argmin(fits[mark]))
        raise InputError(f"{where(fault)} does not have the decimal mark {mark!r}. Use one mark for all numbers.")
    is_marked = np.array(["." in text or "," in text for text in texts], bool)
    if known or not (fits["."].all() and fits[","].all() and is_marked.any()):
        return mark
    customary = _customary_mark(texts, bool(is_marked.all()), separator)
    if customary is None and len(texts) >= _MANY and all("." in text for text in texts):
        reading.doubt(  # Either reading gives the same decisions, since all numbers differ by the same factor.
            f"{where(0)} and all like it were read with a decimal point. "
            f"If the point parts the thousands, say so with {option('decimal', ',')}."
        )
        return "."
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
