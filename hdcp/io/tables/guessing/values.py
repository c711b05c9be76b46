"""Propose the columns of values. A series is not constant, a flag or a counter, and does not repeat the time."""

import numpy as np
import pandas as pd

from hdcp.io.companions import names_a_companion, names_a_flag
from hdcp.io.tables.description import PARTS
from hdcp.io.tables.guessing.columns import MOST, Column, combined, determines
from hdcp.io.tables.guessing.time import Axis
from hdcp.io.tables.numbers import looks_like_number
from hdcp.io.tables.times import part_numbers
from hdcp.io.tables.vocabulary import AGES

_FEWEST = 12  # In fewer rows, a series may look like a flag by chance.
_MOST_FLAGS = 16
_FIELDS = ("year", "quarter", "month", "day", "day_of_year", "day_of_week", "hour")
_DESCRIBING = ("place", "label", "lat", "lon", "remark")


def propose_values(
    columns: list[Column], labels: list[Column], axis: Axis | None
) -> tuple[list[Column], dict[Column, str], dict[Column, str]]:
    """The series, and why each other column is none: surely, or by its values alone."""
    series = combined(np.zeros(len(columns[0].texts), int), *(label.codes for label in labels))
    sure = {column: "text" for column in columns if not column.is_numeric}
    numeric = [column for column in columns if column not in sure]
    names, is_long = [column.name for column in numeric], bool(labels)
    clock = _Clock(axis, series)
    sure |= {column: reason for column in numeric if (reason := _sure_reason(column, names, is_long, clock))}
    left = [column for column in numeric if column not in sure]
    counts = [column for column in left if names_a_companion(column.name, names, is_long) and column.is_whole]
    counts = [column for column in counts if not names_a_flag(column.name, names)]
    if is_long or len(left) - len(counts) == 1:  # Among several series, a count may be one more.
        sure |= dict.fromkeys(counts, "a count")
    doubtful = {column: reason for column in left if column not in sure and (reason := _doubt(column, clock))}
    sound = [column for column in left if column not in sure and column not in doubtful]
    if not sound:  # What the table holds is meant, however dull.
        spare = [column for column in numeric if column.sample and column.role != "place"]
        sound, doubtful = [column for column in left if column not in sure] or left or spare, {}
    doubtful = {column: reason for column, reason in doubtful.items() if not _is_like(column, sound)}
    kept = {*sound, *(column for column in numeric if column not in sure and column not in doubtful)}
    return [column for column in numeric if column in kept], sure, doubtful


class _Clock:
    """The rows in the order of their series and times, and the fields of their dates."""

    def __init__(self, axis: Axis | None, series: np.ndarray) -> None:
        self.axis, self.series = axis, series
        self.order = np.lexsort((np.arange(len(series)) if axis is None or axis.times is None else axis.times, series))
        self.fields: dict[str, np.ndarray] = {}
        if axis and axis.read is not None and axis.read.dtype.kind == "M":
            dates = pd.DatetimeIndex(axis.read)
            self.fields = {name: np.asarray(getattr(dates, name)) for name in _FIELDS}

    def steps(self, column: Column) -> np.ndarray:
        """From each number to the next of its series."""
        steps = np.diff(column.numbers[self.order])[np.diff(self.series[self.order]) == 0]
        return steps[np.isfinite(steps)]


def _sure_reason(column: Column, names: list[str], is_long: bool, clock: _Clock) -> str | None:
    """Where the values bear out the name, or need none."""
    rows = len(column.texts)
    if _repeats_time(column, clock):
        return "repeats the time"
    if column.role == "remark" and not column.sample:
        return "empty"
    if names_a_flag(column.name, names) and _are_codes(column):
        return "a flag"
    if is_long and column.role in ("lat", "lon"):
        return "describes the series"
    may_describe = is_long or column.role in _DESCRIBING or not any(map(looks_like_number, column.sample or ["0"]))
    if may_describe and clock.series.max() + 1 < rows and determines(clock.series, column.codes):
        return "describes the series"
    is_index = column.place == 0 and not column.has_heading
    if (is_index or column.role in (*_DESCRIBING, "step")) and column.is_whole and column.sample:
        is_code = is_long and column.role in ("place", "label") and column.name.lower().endswith(("id", "code"))
        is_own = column.count == rows and (is_index or is_long or np.all(np.diff(column.numbers) == 1))
        if is_code or is_own:
            return "numbers the rows"
    return None


def _are_codes(column: Column) -> bool:
    """A few whole numbers, which are small or come again and again."""
    is_like_codes = not np.any(column.numbers > _MOST_FLAGS) or column.count <= max(len(column.texts) / 4, 3)
    return column.is_whole and column.count <= _MOST_FLAGS and is_like_codes


def _repeats_time(column: Column, clock: _Clock) -> bool:
    axis, fields = clock.axis, clock.fields
    if axis is None or axis.times is None or len(column.texts) < 2:
        return False
    if column.role in PARTS and column.role != "step":
        steps = clock.steps(column)
        is_yearly = list(axis.parts) == ["year"] and column.role != "year"  # The day of a year's flood is a measure.
        counts_up = column.is_whole and len(steps) > 2 and np.mean((steps == 0) | (steps == np.median(steps))) > MOST
        if not is_yearly and (
            np.all(steps >= 0) or counts_up or (column.role in ("date", "hour") and _is_clock(column))
        ):
            return True
    first = float(column.texts[0]) if column.texts[0].replace(".", "", 1).isdecimal() else column.numbers[0]
    if not fields:
        return bool(first == axis.times[0] and np.array_equal(column.numbers, axis.times) and "year" in axis.parts)
    years = fields["year"] + (fields["day_of_year"] - 1) / 365
    if abs(first - years[0]) < 0.1 and np.all(np.abs(column.numbers - years) <= 0.1):  # A month may have its middle.
        return True
    is_telling = column.role in PARTS or len(column.texts) >= _FEWEST
    equals = (first == field[0] and np.array_equal(column.numbers, field) for field in fields.values())
    return is_telling and any(equals) and (column.role in PARTS or first > 31 or column.count > 1)


def _is_clock(column: Column) -> bool:
    texts = np.array(column.sample, object)
    return not len(texts) or (max(map(len, texts)) >= 4 and not np.isnan(part_numbers(texts, "hour")).any())


def _doubt(column: Column, clock: _Clock) -> str | None:
    """What the values look like, if not like a series."""
    if len(column.sample) < _FEWEST:
        return None
    if len(set(column.sample)) == 1 and len(np.unique(column.numbers[np.isfinite(column.numbers)])) == 1:
        return "is constant"
    parts = clock.axis.parts if clock.axis else {}
    if any(part in AGES for part in parts) and np.all(clock.steps(column) > 0):
        return "rises with the age, as a depth does"
    if not column.is_whole:
        return None
    steps = clock.steps(column)
    if len(steps) and np.mean(np.abs(steps) == 1) > MOST and abs(np.mean(np.sign(steps))) > 0.5:
        return "counts up or down"
    if column.role == "day" and "month" in parts and not np.any(column.numbers > 31):
        return "holds days, but the rows are months"
    counts = np.unique(column.numbers[np.isfinite(column.numbers)], return_counts=True)[1]
    is_padded = any(len(text) > 1 and text[0] == "0" and text.isdecimal() for text in column.sample)
    runs = np.diff(np.flatnonzero([True, *steps, True]))
    is_rare = not column.has_heading and counts.max() > MOST * counts.sum()  # A named count of rare events is a series.
    if len(counts) <= 3 or (len(counts) <= _MOST_FLAGS and (is_padded or is_rare or np.median(runs) >= _FEWEST)):
        return "holds only a few codes"
    return None


def _is_like(column: Column, sound: list[Column]) -> bool:
    """Whether it is one more series of a wide table, as a station without any rain or frost is."""
    if column.role or not column.has_heading or len(sound) < 2 or column.place < sound[0].place - 1:
        return False
    commonest = max(column.sample, key=column.sample.count)
    peers = [other for other in sound[:50] if other.sample]
    if peers and np.mean([other.sample.count(commonest) / len(other.sample) for other in peers]) > 0.1:
        return True
    is_among = len(sound) >= 3 and sound[0].place < column.place < sound[-1].place
    is_alone = sound[-1].place - sound[0].place < 1.5 * len(sound)  # Flags follow each of their series.
    return is_among and is_alone and (column.count == 1 or all(other.is_whole for other in peers))
