"""Propose the columns of values. A series is not constant, a flag or a counter, and does not repeat the time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hdcp.io.companions import names_a_companion, names_a_flag
from hdcp.io.tables.description import PARTS
from hdcp.io.tables.guessing.columns import MOST, Column, combined, determines, steps_within
from hdcp.io.tables.guessing.time import Axis
from hdcp.io.tables.numbers import looks_like_number
from hdcp.io.tables.times import part_numbers
from hdcp.io.tables.vocabulary import AGES

Reasons = dict[Column, str]

FEWEST = 12  # In fewer rows, a series may look like a flag by chance.
_MOST_FLAGS = 16
_FIELDS = ("year", "quarter", "month", "day", "day_of_year", "day_of_week", "hour")
_DESCRIBING = ("place", "label", "lat", "lon", "remark")


def propose_values(
    columns: list[Column], labels: list[Column], axis: Axis | None
) -> tuple[list[Column], Reasons, Reasons]:
    """The series, and why each other column is none: surely, or by its values alone."""
    rows = _Rows(axis, combined(np.zeros(len(columns[0].texts), int), *(each.codes for each in labels)), bool(labels))
    sure = {column: "text" for column in columns if not column.is_numeric}
    numeric = [column for column in columns if column not in sure]
    names = [column.name for column in numeric]
    sure |= {column: reason for column in numeric if (reason := _sure_reason(column, names, rows))}
    left = [column for column in numeric if column not in sure]
    counts = [column for column in left if names_a_companion(column.name, (), rows.is_long) and column.is_whole]
    if rows.is_long or len(left) - len(counts) == 1:  # Among several series, a count may be one more.
        sure |= {column: "a count" for column in counts if not names_a_flag(column.name, ())}
    doubtful = {column: reason for column in left if column not in sure and (reason := _doubt(column, rows))}
    sound = [column for column in left if column not in sure and column not in doubtful]
    # Where nothing is better, what the table holds is meant, however dull.
    sound = sound or [column for column in doubtful if column.count > 1]
    sound = sound or [column for column in doubtful if not rows.precedes_time(column)] or [*doubtful]
    if not sound:
        return left or [column for column in numeric if column.sample and column.role != "place"], sure, {}
    stuck = _stuck_stations(list(doubtful), sound, rows)
    kept = {*sound, *stuck, *(column for column in doubtful if _is_like(column, sound))}
    doubtful = {column: reason for column, reason in doubtful.items() if column not in kept}
    return [column for column in left if column not in sure and column not in doubtful], sure, doubtful


@dataclass
class _Rows:
    """The time and the series of each row."""

    axis: Axis | None
    series: np.ndarray
    is_long: bool

    @property
    def parts(self) -> dict[str, Column]:
        return self.axis.parts if self.axis else {}

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        """Of the calendar."""
        times = self.axis.read if self.axis else None
        if times is None or times.dtype.kind != "M":
            return {"year": times} if times is not None and [*self.parts] == ["year"] else {}
        return {name: np.asarray(getattr(pd.DatetimeIndex(times), name)) for name in _FIELDS}

    def precedes_time(self, column: Column) -> bool:
        return column.place < min((each.place for each in self.parts.values()), default=0)

    def steps(self, column: Column) -> np.ndarray:
        return steps_within(column.numbers, self.series, self.axis.times if self.axis else None)


def _sure_reason(column: Column, names: list[str], rows: _Rows) -> str | None:
    """Where the values bear out the name, or need none."""
    count = len(column.texts)
    if count > 1 and _repeats_time(column, rows):
        return "repeats the time"
    if names_a_flag(column.name, names) and _are_codes(column):
        return "a flag"
    if (rows.is_long and column.role in ("lat", "lon")) or (column.role == "remark" and not column.sample):
        return "describes the series"
    may_describe = rows.is_long or column.role in _DESCRIBING or not any(map(looks_like_number, column.sample or ["0"]))
    if may_describe and rows.series.max() + 1 < count and determines(rows.series, column.codes):
        return "describes the series"
    is_index = column.place == 0 and not column.has_heading
    if (is_index or column.role in ("place", "label", "step")) and column.sample and column.is_whole:
        is_id = (
            rows.is_long
            and column.role != "step"
            and (column.count == count or column.name.lower().endswith(("id", "code")))
        )
        is_counter = (count > 2 or column.texts[0] in ("0", "1")) and np.all(np.diff(column.numbers) == 1)
        return "numbers the rows" if is_id or is_counter or (is_index and column.count == count) else None
    return None


def _are_codes(column: Column) -> bool:
    """A few whole numbers, which are small or come again and again."""
    is_like_codes = not np.any(column.numbers > _MOST_FLAGS) or column.count <= max(len(column.texts) / 4, 3)
    return column.is_whole and column.count <= _MOST_FLAGS and is_like_codes


def _repeats_time(column: Column, rows: _Rows) -> bool:
    """Whether it equals a field of the calendar or the decimal year, or is named as a time and moves with it."""
    numbers, fields, is_named = column.numbers, rows.fields, column.role in PARTS and column.role != "step"
    if is_named and ([*rows.parts] != ["year"] or column.role == "year"):  # The day of a year's flood is a measure.
        steps = rows.steps(column)
        counts_up = column.is_whole and len(steps) > 2 and np.mean((steps == 0) | (steps == np.median(steps))) > MOST
        is_clock = column.role in ("date", "hour") and any(len(text) >= 4 for text in column.sample)
        if (
            np.all(steps >= 0)
            or counts_up
            or (is_clock and np.isfinite(part_numbers(np.array(column.sample, object), "hour")).all())
        ):
            return True
    if "day" in fields and np.all(np.abs(numbers - fields["year"] - (fields["day_of_year"] - 1) / 365) <= 0.1):
        return True  # A month may be labelled by its middle.
    equal = [name for name, field in fields.items() if np.array_equal(numbers, field)]
    return bool(equal) and (is_named or "year" in equal or (len(numbers) >= FEWEST and column.count > 1))


def _doubt(column: Column, rows: _Rows) -> str | None:
    """What the values look like, if not like a series."""
    counts = np.unique(column.numbers[np.isfinite(column.numbers)], return_counts=True)[1]
    if len(counts) == 1 and (counts[0] >= FEWEST or (rows.precedes_time(column) and column.is_whole)):
        return "is constant"
    if counts.sum() < FEWEST:
        return None
    if {*rows.parts} & {*AGES} and np.all(rows.steps(column) > 0):
        return "rises with the age, as a depth does"
    if not column.is_whole or not len(steps := rows.steps(column)):
        return None
    if max(np.mean(steps == 1), np.mean(steps == -1)) > MOST:
        return "counts up or down"
    if column.role == "day" and "month" in rows.parts and not np.any(column.numbers > 31):
        return "holds days, but the rows are months"
    is_padded = any(len(text) > 1 and text[0] == "0" and text.isdecimal() for text in column.sample)
    is_lasting = np.median(np.diff(np.flatnonzero(np.r_[1, steps, 1]))) >= FEWEST
    is_rare = not column.has_heading and counts.max() > MOST * counts.sum()  # A named count of rare events is a series.
    if len(counts) <= 3 or (len(counts) <= _MOST_FLAGS and (is_padded or is_lasting or is_rare)):
        return "holds only a few codes"
    return None


def _stuck_stations(doubtful: list[Column], sound: list[Column], rows: _Rows) -> list[Column]:
    """The constants beside the series of a wide table. Flags differ: they follow each series, or are named after one.

    With fewer than three series they need a name, and must stand right beside a lone one.
    """
    if rows.is_long or sound[-1].place - sound[0].place + 1 >= 1.5 * len(sound):
        return []
    found = [each for each in doubtful if each.count == 1 and not each.role and not rows.precedes_time(each)]
    found = [each for each in found if each.has_heading or (len(sound) >= 3 and not sound[0].has_heading)]
    if len(sound) == 1:
        found = [column for column in found if abs(column.place - sound[0].place) <= len(found)]
    starts = tuple(column.name + mark for column in sound for mark in " _")
    return [column for column in found if not column.name.startswith(starts)]


def _is_like(column: Column, sound: list[Column]) -> bool:
    """Whether it is one more series of a wide table, as a station without any rain or frost is."""
    if (
        column.role
        or not column.has_heading
        or len(sound) < 2
        or not column.sample
        or column.place < sound[0].place - 1
    ):
        return False
    commonest = max(column.sample, key=column.sample.count)
    peers = [other for other in sound[:50] if other.sample]
    if peers and np.mean([other.sample.count(commonest) / len(other.sample) for other in peers]) > 0.1:
        return True
    is_among = len(sound) >= 3 and sound[0].place < column.place < sound[-1].place
    is_alone = sound[-1].place - sound[0].place < 1.5 * len(sound)  # Flags follow each of their series.
    return is_among and is_alone and (column.count == 1 or all(other.is_whole for other in peers))
