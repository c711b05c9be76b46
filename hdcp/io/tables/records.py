"""Records of fixed width with a month or a year of values on each line, as NOAA's GHCN files have them.

Values and flags touch one another there, so no separator or alignment shows the columns.
"""

import calendar
import re

from hdcp.errors import InputError
from hdcp.io.reading import Reading

_SLOT = 8  # A value in five characters, and three flags.
_RECORD = re.compile(r"(\w{11})(\d{4})(0[1-9]|1[0-2])?([A-Z][A-Z\d*#]{3})((?:[ \d-]{4}\d.{3})+) *")
_MISSING = "-9999"


def split_records(lines: list[str], reading: Reading) -> tuple[list[list[str]], list[int]] | None:
    """A header, and a row for each station and time with a column for each element. None for any other text."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not filled or _record(filled[0][1]) is None:
        return None
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    elements: dict[str, None] = {}
    numbers, failed = [0], 0
    for number, line in filled:
        if (record := _record(line)) is None:
            raise InputError(f"Line {number} is no whole record like those above it. Fetch the file again.")
        station, year, month, element, slots = record.groups()
        elements[element] = None
        for step in range(calendar.monthrange(int(year), int(month))[1] if month else 12):
            slot, key = slots[_SLOT * step :][:_SLOT], (station, year, *filter(None, [month]), str(step + 1))
            if key not in rows:
                rows[key] = {}
                numbers.append(number)
            if element in rows[key]:
                raise InputError(f"Line {number} is a duplicate: an earlier one has its station, time and element.")
            value, has_failed = slot[:5].strip(), slot[6] != " " and reading.guesses_missing
            rows[key][element] = "" if value == _MISSING or has_failed else value
            failed += has_failed and value != _MISSING
    reading.note(
        "GHCN's records, in the file's units" + f", without {failed:,} that failed a quality check" * bool(failed)
    )
    header = [*("station", "year", "month", "day")[: len(next(iter(rows)))], *elements]
    return [header, *([*key, *(row.get(each, "") for each in elements)] for key, row in rows.items())], numbers


def _record(line: str) -> re.Match[str] | None:
    record = _RECORD.fullmatch(line + "   ")  # Editors trim the last flags, if they are blank.
    return record if record and len(record[5]) == _SLOT * (31 if record[3] else 12) else None
