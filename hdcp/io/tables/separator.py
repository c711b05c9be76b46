"""Which separator a text uses."""

import csv
import re
from collections import Counter

from hdcp.io.tables.aligned import is_data
from hdcp.io.tables.numbers import looks_like_number
from hdcp.io.tables.vocabulary import looks_like_value

SPACES, SHEET = " ", ""
"""The separators of aligned text and of a workbook."""

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
SEPARATOR_WORDS = {"tab": "\t", "space": SPACES}
_TWO_NUMBERS = re.compile(r"[-+\d./]+ +[-+]?[\d.]+( .*)?")
_SAMPLE_LINES = 200


def find_separator(lines: list[str]) -> str:
    """pandas' own guess goes by the first line, which is often a title."""
    filled = [line for line in lines if line.strip() and not line.startswith(("#", "%"))]
    filled = [line for line in filled if re.search(r"\d", line)] or filled
    sample = [line[:5000] for line in filled[:: max(len(filled) // _SAMPLE_LINES, 1)]]
    scores: dict[str, float] = {}
    for separator in SEPARATOR_NAMES:
        rows = [
            line.split() if separator == SPACES else next(csv.reader([line], delimiter=separator)) for line in sample
        ]
        # The right separator leaves whole values in the most rows.
        whole = [row for row in rows if len(row) > 1 and any(looks_like_value(cell.strip(' "')) for cell in row)]
        whole = [row for row in whole if not any(map(_is_two_numbers, row))]
        if separator == SPACES:  # Prose and separated cells have spaces too.
            whole = [row for row in whole if not any(re.search(r"\d[,;]$", word) for word in row)]
            widths = Counter(len(row) for row in whole if is_data(row))
            scores[separator] = max(widths.values(), default=0.2 * len(whole))
        else:
            scores[separator] = len(whole)
        if (
            separator == "\t"
            and len({len(row) for row in whole}) > 1
            and len({len(line.split()) for line in sample}) == 1
        ):
            scores[separator] = 0  # Tabs that only align.
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.7 * best) if best else ","


def _is_two_numbers(cell: str) -> bool:
    return bool(_TWO_NUMBERS.fullmatch(cell.strip())) and not looks_like_number(cell.strip())
