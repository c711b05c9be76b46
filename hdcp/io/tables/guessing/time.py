"""Propose the columns of the time. Each candidate is read, and judged by the axis that it gives."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdcp.errors import InputError
from hdcp.io.calendars import numbers_as_times
from hdcp.io.reading import Reading, listed, option, options
from hdcp.io.spelled_dates import CLOCK, looks_like_date
from hdcp.io.tables.description import FINER, PARTS, spell_columns, spell_pairs
from hdcp.io.tables.guessing.columns import (
    MOST,
    Column,
    NoTable,
    columns_of,
    combined,
    count_repeats,
    determines,
    goes_round,
    is_regular,
    runs_in_order,
    steps_within,
)
from hdcp.io.tables.guessing.labels import is_doubtful, propose_labels
from hdcp.io.tables.numbers import looks_like_number, rough_numbers
from hdcp.io.tables.table import Table
from hdcp.io.tables.times import part_numbers, read_times, respelled
from hdcp.io.tables.vocabulary import AGES, age_part, middle_month, names_layers, role_of

Parts = dict[str, Column]

# Kinds of axis, from the most convincing to the least.
_NAMED, _DATES, _NAMED_SCATTERED, _NAMED_NUMBERS, _YEARS, _SCATTERED, _UNLIKELY, _ROW_NUMBERS, _NONE = range(9)
_FEWEST = 6  # Fewer numbers may fall in any order by chance.
EARLIEST_END = 1500  # Records seldom end before this year, but stations are often numbered from 1001.
_LEADING = 12  # Numbers under no name of time are tried in so many columns.
_CYCLES = {"month": 12, "hour": 24, "minute": 60}


@dataclass(frozen=True)
class Search:
    table: Table
    columns: list[Column]
    reading: Reading
    stated: list[Column]
    """Those that the user named as the time, without saying which part each is."""
    labels: list[Column] | None = None
    """If they are given."""

    def labels_beside(self, taken: list[Column], steps: np.ndarray) -> tuple[list[Column], int]:
        """As `propose_labels`."""
        if self.labels is None:
            return propose_labels([column for column in self.columns if column not in taken], steps)
        return self.labels, count_repeats(combined(steps, *(label.codes for label in self.labels)))


@dataclass
class Axis:
    """A candidate, and what it gives."""

    parts: Parts
    search: Search

    @property
    def base(self) -> Column:
        return next(iter(self.parts.values()))

    @cached_property
    def read(self) -> np.ndarray | None:
        """None if a cell cannot be read, which the reader reports if this candidate is still the best."""
        table = self.search.table
        columns = {part: table.cells[column.name] for part, column in self.parts.items()}
        try:
            return read_times(columns, table.separator, self.search.reading.trial())
        except InputError:
            return None

    @cached_property
    def times(self) -> np.ndarray | None:
        """As numbers."""
        times = self.read
        if times is None or times.dtype.kind in "if":
            return times
        if times.dtype.kind == "O":
            return np.array([(time - times[0]).total_seconds() for time in times])
        return (times - np.datetime64("1970")) / np.timedelta64(1, "s")

    @cached_property
    def years(self) -> np.ndarray:
        years = rough_numbers(respelled(self.base.texts))
        return years[np.isfinite(years)]

    @cached_property
    def steps(self) -> np.ndarray:
        return combined(*(column.codes for column in self.parts.values()))

    @cached_property
    def labels(self) -> tuple[list[Column], int]:
        return self.search.labels_beside([*self.parts.values()], self.steps)

    @property
    def fault(self) -> int:
        """2 if it leaves duplicates, and 1 if it needs labels that may be a part of the time."""
        return 2 if self.labels[1] else any(map(is_doubtful, self.labels[0]))

    @cached_property
    def unnamed(self) -> list[str]:
        finer = list(self.parts.items())[1:]
        return [part for part, column in finer if not _suggests(column, part) and column not in self.search.stated]

    @cached_property
    def trust(self) -> int:
        part, role = next(iter(self.parts)), self.base.role
        if part in AGES or part == "step":
            if part in AGES or role == "date":
                return _NAMED_NUMBERS
            return _UNLIKELY if role in PARTS else _ROW_NUMBERS
        if role in ("date", "year"):
            return _NAMED
        if part == "year" and not np.any(self.years > EARLIEST_END):
            return _UNLIKELY
        return _DATES if part == "date" or len(self.parts) > 1 else _YEARS

    @cached_property
    def is_regular(self) -> bool:
        return self.times is None or is_regular(self.times)

    @cached_property
    def rises(self) -> bool:
        """Or falls, along the rows or else within each label."""
        times = self.base.numbers if self.times is None else self.times
        if (is_in_order := runs_in_order(np.diff(times))) or self.fault or not self.labels[0]:
            return is_in_order
        return runs_in_order(steps_within(times, combined(*(label.codes for label in self.labels[0]))))

    @cached_property
    def runs_like_time(self) -> bool:
        """The less else speaks for the candidate, the more its numbers must."""
        times = self.base.numbers if self.times is None else self.times
        known, is_in_order = np.unique(times[np.isfinite(times)]), runs_in_order(np.diff(times))
        if self.trust == _ROW_NUMBERS:
            return bool(len(known) and known[0] in (0, 1) and np.all(np.diff(known) == 1) and is_in_order)
        if self.trust > _DATES and "year" in self.parts:  # Any quantity may lie between 1000 and 3000, and rise.
            steps = np.diff(np.unique(self.years))
            if len(steps) > 1 and np.all(steps == 1) and _is_even(times):
                return True
            is_first = not any(each.is_numeric for each in self.search.columns[: self.base.place])
            return is_in_order and not (len(steps) and np.median(steps) > 10) and (is_first or is_regular(times))
        if len(known) < _FEWEST:
            return self.trust != _UNLIKELY or (self.base.place == 0 and is_in_order)
        return self.rises or (is_regular(times) and _is_even(times))

    @cached_property
    def rank(self) -> int:
        """Scattered times in no order are still times, if they are dates, or are named so and could be."""
        if self.runs_like_time:
            return self.trust
        if "date" in self.parts or len(self.parts) > 1:
            return _NAMED_SCATTERED if self.trust == _NAMED else _SCATTERED
        could_be = self.base.is_whole or np.all(self.base.numbers >= 1000) or {*self.parts} & {*AGES}
        return _SCATTERED if self.trust <= _NAMED_NUMBERS and could_be else _NONE

    @property
    def merit(self) -> tuple[int, ...]:
        """Lower is better. Of equals, spelled dates come before parts, and those before numbers."""
        is_single = self.steps.max() == 0 and len(self.steps) >= _FEWEST and self.trust > _NAMED
        is_year = list(self.parts) == ["year"] and self.base.is_whole
        form = 0 if self.base.has_dates else 1 if len(self.parts) > 1 else 3 if is_year else 2
        return self.rank == _NONE, is_single, self.rank, not self.is_regular and self.rank > _NAMED, form

    def without(self, part: str) -> "Axis":
        """Nor the parts that are finer."""
        return Axis(dict(list(self.parts.items())[: list(self.parts).index(part)]), self.search)

    def spelled(self) -> dict[str, str]:
        table = self.search.table
        return {
            "time": spell_pairs({part: column.name for part, column in self.parts.items()}, table),
            "labels": spell_columns([column.name for column in self.labels[0]], table),
        }


def propose_time(search: Search) -> Axis:
    """The candidate that gives the best axis. Two equally good ones that order the rows differently are refused."""
    bases = [(part, column) for column in search.stated or search.columns if (part := _base_part(column, search))]
    axes = sorted((_extended({part: column}, search) for part, column in bases), key=lambda axis: axis.merit)
    if search.stated:
        axes = [axis for axis in axes if set(search.stated) <= set(axis.parts.values())]
    if not axes or (axes[0].rank == _NONE and not search.stated):
        raise _no_time(axes, search)
    best = axes[0]
    for axis in axes[1:]:
        best = axis if axis.rank <= _SCATTERED and axis.trust <= _DATES and _does_better(axis, best) else best
    for rival in axes:
        is_nested = determines(best.steps, rival.steps) or determines(rival.steps, best.steps)
        if rival.merit == best.merit and not is_nested and rival.is_regular and best.is_regular and not rival.fault:
            raise ambiguous("Its time", [best.spelled(), rival.spelled()])
    if best.base.role and _may_end_in_labels(best) and not _values_go_round(best):
        best = best.without(best.unnamed[0])  # A header that names the year would name the month in its language too.
    _check_unnamed(best, search)
    return best


def _does_better(axis: Axis, best: Axis) -> bool:
    """Dates beat a year beside them. A regular axis beats the day on which a station opened, or a maximum fell."""
    is_smoother = axis.is_regular and not best.is_regular
    if axis.steps.max() > best.steps.max():
        return axis.fault < best.fault or (is_smoother and bool(best.labels[0]))
    is_apart = best.base.place > axis.base.place + len(axis.parts) and len(axis.parts) > 1
    return is_smoother and is_apart and not axis.fault


def ambiguous(subject: str, choices: list[dict[str, str]]) -> InputError:
    ways = " or with ".join(map(options, choices))
    return InputError(f"{subject} is ambiguous: the values fit more than one reading. Settle it with {ways}.")


def _is_even(times: np.ndarray) -> bool:
    """Whether most times have the same number of rows. Rounded noise lies on a regular grid too, but unevenly."""
    counts = np.unique(times, return_counts=True)[1]
    return bool(np.mean(counts == np.median(counts)) > 0.7)


def _no_time(axes: list[Axis], search: Search) -> InputError:
    way = f"Name the column of times with {option('dim')}, or several with {option('time')}"
    if search.stated:
        names = [column.name for column in search.stated]
        return InputError(
            f"The cells of {listed(names)}, such as {listed(column.texts[0] for column in search.stated)}, make no "
            f"time. Give the part that each column holds with {option('time')}, as in year=A,month=B."
        )
    if axes and axes[0].base.role in PARTS:
        return NoTable(
            f"The column {axes[0].base.name!r} is named like a time, but its numbers, such as "
            f"{listed(axes[0].base.texts[:3])}, do not run like one. {way}."
        )
    return NoTable(
        f"No time column is found among {listed(search.table.cells.columns)}. {way}. "
        f"If it has no times, number its rows with {option('time', 'none')}."
    )


def _base_part(column: Column, search: Search) -> str | None:
    """The coarsest part of a time that the column could be."""
    is_named = column in search.stated or column.role in PARTS
    age = age_part(f"{column.name} {search.table.units.get(column.name, '')}".strip())
    if column.place >= _LEADING and not (is_named or age or re.match(r".+[-/ ]|\d{6}", column.texts[0])):
        return None
    if column.has_dates:
        return "date"
    if not column.sample or 2 * sum(map(looks_like_number, column.sample)) < len(column.sample):
        return "date" if search.stated == [column] else None
    if age or (role_of(column.name) in ("place", "lat", "lon", "remark") and not is_named):
        return age
    texts = respelled(column.texts)
    if looks_like_date(texts[0]) and looks_like_number(column.texts[0]):
        return "date"
    numbers = rough_numbers(texts)
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        return "step" if is_named else None
    times = numbers_as_times(numbers, column.name if is_named else "", search.reading.trial())
    if times.dtype.kind == "M":
        return "date" if numbers.max() >= 10_000 else "year"
    if is_named and re.search("date|datum", column.name.lower()) and {*map(len, column.sample)} <= {6, 8}:
        return "date" if column.is_whole else "step"
    is_years = np.mean((numbers >= 1000) & (numbers < 3000)) > MOST
    if is_years or column.role == "year" or (len(search.stated) > 1 and column is search.stated[0]):
        return "year"
    return "step" if is_named or not column.has_heading else None


def _extended(parts: Parts, search: Search) -> Axis:
    """With the finer parts that give most distinct times."""
    axes = [Axis(each, search) for start in (parts, *_before_year(parts, search)) for each in _chains(start, search)]
    axes = [axis for axis in axes if not axis.unnamed or _counts_like_time(axis)]
    best, *others = sorted(axes, key=lambda axis: (-axis.steps.max(), -len(axis.parts)))
    for other in others:
        if "day" in best.unnamed and other.parts == best.parts | {
            "month": best.parts["day"],
            "day": best.parts["month"],
        }:
            raise ambiguous("The order of day and month", [{"date_order": "dmy"}, {"date_order": "mdy"}])
    return best


def _before_year(parts: Parts, search: Search) -> Iterator[Parts]:
    """The year may stand last, as in 1 31 2001, 31 1 2001 or 1 2001."""
    place = parts["year"].place if "year" in parts else 0
    for name, order in (("", ("month",)), ("mdy", ("month", "day")), ("dmy", ("day", "month"))):
        before = [column for column in search.columns if place - len(order) <= column.place < place]
        if len(before) == len(order) and (not name or search.reading.date_order in (None, name)):
            found = dict(zip(order, before, strict=True))
            if all(not column.role and _share_fitting(column, part) == 1 for part, column in found.items()):
                yield parts | {part: found[part] for part in ("month", "day") if part in found}


def _chains(parts: Parts, search: Search) -> Iterator[Parts]:
    """`parts`, and each way to go on from them: with a column that is named so, or else with the next one."""
    yield parts
    axis, last = Axis(parts, search), max(column.place for column in parts.values())
    others = [column for column in search.columns if column not in parts.values()]
    for part in FINER.get(list(parts)[-1], ()):
        found = [column for column in others if _suggests(column, part) and _belongs(column, part, axis)][:1]
        found += [column for column in others if column in search.stated and _share_fitting(column, part) == 1]
        has_more = last + 2 < len(search.table.headings)  # The last column holds values.
        if not found and has_more and part in ("month", "day", "day_of_year", "hour", "minute") and _repeats(axis):
            after = [column for column in others if column.place == last + 1 and not column.role and column.is_whole]
            after = [column for column in after if not names_layers(column.name)]
            found = [column for column in after if _share_fitting(column, part) == 1]
        if part == "day_of_year" and any(column.role == "month" for column in others):
            found = [column for column in found if column.role != "day"]
        if found and _takes(axis, part):
            for column in dict.fromkeys(found):
                yield from _chains(parts | {part: column}, search)


def _takes(axis: Axis, part: str) -> bool:
    """Only whole years take a month, only months a day, and only days an hour."""
    if len(axis.parts) > 1:
        return part != "minute" or not np.any(part_numbers(axis.parts["hour"].texts, "hour") % 1)
    if "year" in axis.parts:
        return axis.base.is_whole
    if axis.times is None:
        return part == "hour"
    days = np.unique(np.nan_to_num(axis.times) / 86400)
    return not np.any(days % 1) and (part == "hour" or (_repeats(axis) and bool(np.all(np.diff(days) >= 28))))


def _suggests(column: Column, part: str) -> bool:
    """By its name, or by cells such as Jan or 06:30."""
    spelled: Callable[[str], object] = middle_month if part == "month" else CLOCK.fullmatch
    if part in ("month", "hour") and spelled(column.texts[0]) and all(map(spelled, column.sample)):
        return True
    return column.role == part or (column.role, part) in (("day", "day_of_year"), ("date", "day"), ("date", "hour"))


def _belongs(column: Column, part: str, axis: Axis) -> bool:
    """Whether a column that suggests a part is one, and not a measure such as the day of a month's maximum."""
    fitting, is_short = _share_fitting(column, part), len(column.name) < 3 or column.role != part
    if fitting < (1 if is_short or part == "hour" else 0.5):  # A few cells that do not fit are faults, and reported.
        return False
    if column.count == 1 or len(column.texts) < 3:
        return True
    places = [column.place, *(each.place for each in axis.parts.values())]
    passable = (each for each in axis.search.columns if min(places) < each.place < max(places))
    places += [each.place for each in passable if each.role or not each.is_numeric]
    is_beside = len(set(places)) > max(places) - min(places)  # No column of values lies between.
    is_yearly = list(axis.parts) == ["year"]
    if is_beside and not (is_yearly and (part != "month" or (is_short and column.is_numeric))):
        return column.role != "date" or not column.is_numeric or _repeats(axis) or part == "day"
    timely = [each for each in axis.search.columns if each.role in PARTS]
    labels, left = axis.search.labels_beside([column, *axis.parts.values(), *timely], axis.steps)
    return bool(left or any(map(is_doubtful, labels)) or not (is_yearly or axis.is_regular))


def _share_fitting(column: Column, part: str) -> float:
    return float(np.mean(np.isfinite(part_numbers(column.texts, part))))


def _repeats(axis: Axis) -> bool:
    return count_repeats(axis.steps) > 0


def _counts_like_time(axis: Axis) -> bool:
    """Whether columns that nothing names as parts of the time count as those do."""
    part, times, coarser = axis.unnamed[-1], axis.times, axis.without(axis.unnamed[-1])
    is_needed = axis.steps.max() > coarser.steps.max() or axis.parts[part].place < axis.base.place
    if not is_needed or not _repeats(axis.without(list(axis.parts)[1])):
        return False
    if times is None or np.mean(np.isnan(times)) > 0.03:
        return False
    fills = _fills_cycle(axis, part)
    if part == "day" and fills and axis.is_regular:  # Nothing else keeps to the lengths of the months.
        return True
    if not axis.rises or np.mean(np.diff(axis.without(axis.unnamed[0]).steps) == 0) < 0.4:
        return False
    return fills or (not axis.base.has_heading and part in ("month", "day"))


def _fills_cycle(axis: Axis, part: str) -> bool:
    known = np.unique(part_numbers(axis.parts[part].texts, part))
    if part not in _CYCLES:
        return bool(len(known) == known[-1] >= (28 if part == "day" else 365))
    steps = np.diff(known, append=known[0] + _CYCLES[part])
    if part == "hour" and any(re.match(r"0\d{3}", text) for text in axis.parts[part].sample):  # 0900 and 1500.
        return not np.any(known * 4 % 1)
    return len(known) > 1 and np.allclose(steps, 1 if part == "month" else steps[0])


def _may_end_in_labels(axis: Axis) -> bool:
    """Whether its one unnamed part could as well number the series of a complete table."""
    if axis.unnamed != list(axis.parts)[-1:] or axis.search.labels is not None:
        return False
    column, coarser = axis.parts[axis.unnamed[0]], axis.without(axis.unnamed[0])
    is_block = len(axis.steps) % ((coarser.steps.max() + 1) * column.count) == 0 and coarser.steps.max() > 0
    return bool(is_block) and is_doubtful(column) and not coarser.labels[1]


def _values_go_round(axis: Axis) -> bool:
    """Whether those of any column run on from one row to the next, as they would if the last part were a time."""
    search, taken = axis.search, {column.name for column in (*axis.parts.values(), *axis.labels[0])}
    order = np.lexsort([axis.times, *(label.codes for label in axis.labels[0])])  # type: ignore[arg-type]
    columns = [each for each in columns_of(search.table, search.reading) if each.name not in taken and each.is_numeric]
    count = axis.parts[axis.unnamed[0]].count
    return any(goes_round(column.numbers[order].reshape(-1, count)) for column in columns[:_LEADING])


def _check_unnamed(axis: Axis, search: Search) -> None:
    """Say what was likely but not certain. Twelve numbers in each year may be months or twelve series."""
    reading, base, spelled = search.reading, axis.base, axis.spelled()
    if axis.unnamed:
        part, column, coarser = axis.unnamed[0], axis.parts[axis.unnamed[0]], axis.without(axis.unnamed[0])
        are_quarters = part == "month" and column.count == 4 == np.nanmax(column.numbers)
        if (base.role or are_quarters) and _may_end_in_labels(axis):
            time = spelled["time"].replace("month=", "quarter=") if are_quarters else spelled["time"]
            raise ambiguous(f"The column {column.name!r}", [spelled | {"time": time}, coarser.spelled()])
        reading.doubt(
            f"{listed(each.name for each in axis.parts.values())} were read as a date by their values, since no names "
            f"show it. Confirm or correct that with {option('time', spelled['time'])}."
        )
    if "date" in axis.parts and base.is_numeric and 10_000 < np.nanmax(base.numbers, initial=0) < 100_000:
        reading.doubt(
            f"Dates such as {base.texts[0]} were read as a spreadsheet's day numbers. "
            f"If they are not, keep the numbers with {option('time', spell_pairs({'step': base.name}, search.table))}."
        )
    if "years_BP" in axis.parts and base.name.lower() == "age" and base.name not in search.table.units:
        ways = [option("time", spell_pairs({part: base.name}, search.table)) for part in ("years_BP", "ka", "Ma")]
        reading.doubt(
            f"{base.name!r} has no unit, and was read as years before present. Give its unit with {' or '.join(ways)}, "
            f"or let it run forwards with {option('time', spell_pairs({'step': base.name}, search.table))}."
        )
