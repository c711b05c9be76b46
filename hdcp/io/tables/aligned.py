"""Text whose columns are parted by spaces.

Both of pandas' readers for it misread without a word: `read_csv` moves the values after a blank one column to the left,
and `read_fwf` joins the columns that a title or a long name spans.
"""

import re
from collections import Counter

import numpy as np

from hdcp.io.spelled_dates import CLOCK
from hdcp.io.tables.numbers import is_missing
from hdcp.io.tables.vocabulary import age_part, looks_like_value, role_of

_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+( \S+)*")
_PROSE = re.compile(r"\w (of|the|at|in|for|from|by|and|are|is) \w|[a-z]{5}[.:]\s*$")
_EDGE_LINES = 100  # Beyond these, a line with the usual number of words is taken for data unseen.


def words_of(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()


def split_aligned(lines: list[str]) -> list[list[str]]:
    """Put words in the columns that they stand in, so that a blank moves no value to its neighbour's place."""
    lines = _with_comment_marks([line.expandtabs() for line in lines])
    rows = [words_of(line) for line in lines]
    filled = [number for number, row in enumerate(rows) if row]
    sample = [rows[number] for number in filled[:: max(len(filled) // _EDGE_LINES, 1)] if is_data(rows[number])]
    if not sample:
        return rows
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    edges = {*filled[:_EDGE_LINES], *filled[-_EDGE_LINES:]}
    data = [n for n in filled if (len(rows[n]) == usual and n not in edges) or is_data(rows[n])]
    regular = [number for number in data if len(rows[number]) == usual]
    above = max((number for number in filled if number < regular[0] and len(rows[number]) > 1), default=None)
    if above is not None and re.match(r"\s*[#%](?!\s*\d)", lines[above]):  # The last comment may name the columns.
        lines[above] = re.sub(r"^\s*[#%]|,(?=\s)", lambda mark: " " * len(mark[0]), lines[above])
        rows[above] = words_of(lines[above])
    telling = [number for number in data if number in edges or len(rows[number]) != usual]
    inner = [number for number in telling if regular[0] <= number <= regular[-1]]
    spans = _spans([lines[number] for number in telling])
    spans = _spans([lines[number] for number in inner]) if spans is None else spans
    if above and spans is not None and (upper := _upper_names(lines[above - 1], spans)):
        rows[above - 1], filled = upper, [number for number in filled if number != above - 1]
    clock = next((place for place, word in enumerate(rows[regular[0]]) if CLOCK.fullmatch(word)), None)
    width = usual if spans is None else len(spans)
    # R names no labels of rows, and pads no cells. A date and its time of day may share a name.
    may_lack_one = clock is not None or spans is None or bool(_PHRASE.fullmatch(lines[regular[0]]))
    for number in filled:
        row, is_heading = rows[number], number < data[0]
        if row[0][:1] in ("#", "%") or not (is_heading or len(row) != width):
            continue
        if is_heading and len(row) > 2 * usual and _PHRASE.fullmatch(lines[number].strip()):  # A sentence.
            continue
        if is_heading and _is_title(lines[number], {width, width - may_lack_one}, spans):
            rows[number] = [lines[number].strip()]
            continue
        rows[number] = _fitted(lines[number], row, usual, spans, clock if is_heading else None)
    return rows


def _with_comment_marks(lines: list[str]) -> list[str]:
    """Any word that starts all the notes above a table, such as HDR or //, marks comments as # does."""
    mark = next((line.split()[0] for line in lines if line.strip()), "#")
    count = next((n for n, line in enumerate(lines) if line.split()[:1] not in ([], [mark])), 0)
    notes = [line.split() for line in lines[:count] if line.strip()]
    if len(notes) < 2 or looks_like_value(mark) or 2 * sum(map(is_data, notes)) >= len(notes):
        return lines
    return [line.replace(mark, "#".ljust(len(mark)), 1) for line in lines[:count]] + lines[count:]


def is_data(words: list[str]) -> bool:
    values = sum(map(looks_like_value, words))
    return values > 0 and words[0][:1] not in ("#", "%") and 2 * (values + sum(map(is_missing, words))) >= len(words)


def _is_title(line: str, fitting: set[int], spans: np.ndarray | None) -> bool:
    """Whether a line of single spaces is prose: by its wording, or since its words do not fit the columns.

    `fitting` are the numbers of words that a header may have.
    """
    if not _PHRASE.fullmatch(line.strip()) or '"' in line:
        return False
    words = re.sub(r"(?i)time series", "series", line).split()
    is_time = [role_of(word) in ("date", "year", "month", "day", "step") or age_part(word) for word in words]
    if _PROSE.search(line) and len(set(words)) == len(words):
        return not is_time[0]
    if any(is_time) or len(words) in fitting:
        return False
    if spans is None:
        return True
    touched = np.array([_overlaps(word, spans) > 0 for word in _WORD.finditer(line)])
    return not (np.all(touched.sum(axis=1) == 1) and touched[:, 1:].any(axis=0).all())


def _fitted(line: str, words: list[str], usual: int, spans: np.ndarray | None, clock: int | None) -> list[str]:
    """The cells of a line that has blanks, or spaces within its cells."""
    width, phrases = usual if spans is None else len(spans), list(_PHRASE.finditer(line))
    if len(phrases) == width:
        return [phrase[0].strip('"') for phrase in phrases]
    if spans is not None and len(phrases) > 1 and _line_up(phrases, spans):
        return _placed(phrases, spans)
    if len(words) == width:
        return words
    if clock is not None and len(words) == width - 1:  # One name for the date and the time of day.
        return [*words[:clock], "", *words[clock:]]
    return words if spans is None else _placed(list(_WORD.finditer(line)), spans)


def _upper_names(line: str, spans: np.ndarray) -> list[str] | None:
    """The cells of a comment that stands over most columns, as the first line of a header of two does."""
    phrases = list(_PHRASE.finditer(f" {line[1:]}")) if line[:1] in ("#", "%") else []
    return _placed(phrases, spans) if 2 * len(phrases) > len(spans) and _line_up(phrases, spans) else None


def _line_up(phrases: list[re.Match[str]], spans: np.ndarray) -> bool:
    """Whether each stands in a column of its own."""
    touched = [np.flatnonzero(_overlaps(phrase, spans) > 0) for phrase in phrases]
    return all(len(each) == 1 for each in touched) and len(np.unique(touched)) == len(phrases)


def _spans(lines: list[str]) -> np.ndarray | None:
    """The start and end of each column, or None if the lines are not aligned."""
    is_inked = np.zeros(max(map(len, lines), default=0) + 2, bool)
    words = [[(word.start(), word.end(), word[0]) for word in _WORD.finditer(line)] for line in lines]
    for start, end in {word[:2] for line in words for word in line}:
        is_inked[start + 1 : end + 1] = True
    spans = np.flatnonzero(np.diff(is_inked)).reshape(-1, 2)
    column = np.searchsorted(spans[:, 1], np.arange(len(is_inked)), side="right").tolist()
    for line in words:
        places = [column[start] for start, _, text in line if text[-1].isdigit()]
        if len(set(places)) < len(places):
            return None
    return spans if len(spans) else None


def _overlaps(word: re.Match[str], spans: np.ndarray) -> np.ndarray:
    """With each column; negative by the distance from it."""
    return np.minimum(spans[:, 1], word.end()) - np.maximum(spans[:, 0], word.start())


def _placed(words: list[re.Match[str]], spans: np.ndarray) -> list[str]:
    cells = [""] * len(spans)
    for word in words:
        column = int(_overlaps(word, spans).argmax())
        cells[column] = " ".join([cells[column], word[0].strip('"')]).strip()
    return cells
