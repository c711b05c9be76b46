"""Complete the description of a table's columns: what the user gave stands, and the rest is proposed."""

from dataclasses import dataclass, replace

import numpy as np

from hdcp.errors import InputError
from hdcp.io.named_dates import has_date
from hdcp.io.reading import Reading, listed, option
from hdcp.io.tables.description import (
    BASES,
    NONE,
    PARTS,
    Description,
    given_across,
    given_columns,
    given_pairs,
    in_order,
    spell_columns,
    spell_pairs,
)
from hdcp.io.tables.guessing.across import dated_columns, has_annual_cycle, parts_as_columns
from hdcp.io.tables.guessing.columns import Column, NoTable, columns_of
from hdcp.io.tables.guessing.labels import is_doubtful, labels_of_rows, may_follow_one_another
from hdcp.io.tables.guessing.time import EARLIEST_END, Axis, Parts, Search, ambiguous, propose_time
from hdcp.io.tables.guessing.values import FEWEST, propose_values
from hdcp.io.tables.numbers import is_missing, looks_like_number
from hdcp.io.tables.table import Table, as_labels, choose
from hdcp.io.tables.times import part_numbers
from hdcp.io.tables.vocabulary import month_of, time_in_heading

_MOST_NAMED = 5


@dataclass(frozen=True)
class Proposal:
    table: Table
    """With the rows that `variable` asks for."""
    description: Description
    reasons: dict[str, str]
    """Why columns were left out."""
    variable: str | None = None
    """What the columns hold, if their names give it beside their times."""


def propose(table: Table, reading: Reading) -> Proposal:
    across = given_across(reading)
    dated, layers, variable = _times_in_names(table, across, reading)
    table, chosen = choose(table, tuple(each for each in reading.variables if each != variable), reading)
    columns = {column.name: column for column in columns_of(table, reading)}
    fitted, fitted_labels = ([], None) if dated or across not in (None, NONE) else _as_fitted(columns, reading)
    values = [columns[name] for name in chosen or given_columns("values", table, reading) or layers or fitted]
    named = given_columns("labels", table, reading)
    named = fitted_labels if named is None else named
    labels = None if named is None else [columns[name] for name in named]
    taken = {*_names(values), *(named or ()), *dated}
    free = [column for name, column in columns.items() if name not in taken]

    if dated or across in BASES:
        time, across = _time_beside_names(table, columns, values, across, reading)
        values = values or [column for column in free if column.is_numeric and column not in time.values()]
    else:
        measured = {*fitted, *map(table.find, reading.known.drivers)}
        others = [column for column in free if column.name not in measured]
        time = _time(Search(table, others, reading, [], labels), columns)
        if across != NONE and len(chosen) != 1 and not fitted:
            across, values = _across(table, free, values, time, across, reading)
        if across == "month":  # Then a column of days counts those of the month.
            time = {"day" if part == "day_of_year" else part: column for part, column in time.items()}
    across = None if across == NONE else across
    time = {part: time[part] for part in in_order([*time, *filter(None, [across])]) if part != across}
    used = {*time.values(), *values}
    free = [column for column in free if column not in used]
    axis = Axis(time, Search(table, free, reading, [])) if time else None

    labels = _labels(free, axis, across) if labels is None else labels
    reasons: dict[Column, str] = {}
    if not values:
        values, reasons = _values(table, [column for column in free if column not in labels], labels, axis, reading)
    description = Description(
        time={part: column.name for part, column in time.items()},
        across=across,
        labels=_names(labels),
        values=_names(values),
        coords=_coords(table, free if labels else [], reading),
    )
    return Proposal(table, description, {column.name: reason for column, reason in reasons.items()}, variable)


def _as_fitted(columns: dict[str, Column], reading: Reading) -> tuple[list[str], list[str] | None]:
    """The columns of values and of labels that give a monitor's series, as far as the table has them."""
    variable, series = reading.known.variable, reading.known.series
    if series and all(name in columns for name in series):
        return list(series), None
    if variable not in columns:
        return [], None
    labels = [name for name, column in columns.items() if name != variable and {*as_labels(column.texts)} == {*series}]
    return [variable], labels[:1] or None


def _times_in_names(table: Table, across: str | None, reading: Reading) -> tuple[list[str], list[str], str | None]:
    """As `dated_columns`. Stations may be numbered like years, so the names yield to a column of times."""
    time = given_pairs("time", PARTS, table, reading)
    is_whole = reading.dim or (time is not None and (isinstance(time, list) or not time or {*time} & {*BASES}))
    if across not in (None, "date", "year") or (across is None and is_whole):
        return [], [], None
    columns, given = columns_of(table, reading), given_columns("values", table, reading)
    dated = [
        column for column in columns if column.has_heading and (has_date(column.name) or time_in_heading(column.name))
    ]
    if len(dated) < 3 or (across is None and not time and _has_own_times(table, columns, dated, reading)):
        return [], [], None
    dated, layers, variable = dated_columns([each for each in columns if not given or each.name in given], reading)
    return _names(dated), _names(layers), variable


def _has_own_times(table: Table, columns: list[Column], dated: list[Column], reading: Reading) -> bool:
    others = sorted({*columns} - {*dated}, key=lambda column: column.place)
    try:
        axis = propose_time(Search(table, others, reading.trial(), []))
    except InputError as error:
        return not isinstance(error, NoTable)
    heads = [time_in_heading(column.name) or "" for column in dated]
    if "step" in axis.parts:  # Rows of series are often numbered, but not called steps.
        return not any(heads) and axis.base.role is not None
    if axis.base.role in ("date", "year") or axis.base.has_dates:
        return not all(heads) or all(map(str.isdecimal, heads)) or axis.steps.max() > len(heads)
    return (
        axis.is_regular
        and not axis.base.role
        and (not all(heads) or max(heads) < str(EARLIEST_END) or [*axis.parts] != ["year"])
    )


def _time_beside_names(
    table: Table, columns: dict[str, Column], values: list[Column], across: str | None, reading: Reading
) -> tuple[Parts, str]:
    """Where times head the columns, the rows may still be the months of those years."""
    given = given_pairs("time", PARTS, table, reading)
    across = across or ("year" if all((time_in_heading(each.name) or "").isdecimal() for each in values) else "date")
    if isinstance(given, dict):
        return {part: columns[name] for part, name in given.items()}, across
    others = [column for column in columns.values() if across == "year" and not time_in_heading(column.name)]
    months = [c for c in others if c.name in (given or ()) or c.role == "month" or all(map(month_of, c.texts))]
    return dict(zip(["month"], months, strict=False)), across


def _time(search: Search, columns: dict[str, Column]) -> Parts:
    table, reading = search.table, search.reading
    given = given_pairs("time", PARTS, table, reading)
    if given is not None and reading.dim is not None:
        raise InputError(f"Give either {option('dim')} or {option('time')}, not both.")
    if isinstance(given, dict):
        return {part: columns[given[part]] for part in (*BASES, *PARTS) if part in given}
    if reading.dim is not None:
        if (name := table.find(reading.dim) or table.find(f"column {reading.dim}")) is None:
            raise InputError(
                f"It has no column of times named {reading.dim!r}. "
                f"Choose one of {listed(columns)} with {option('dim')}."
            )
        given = [name]
    stated = [columns[name] for name in given or ()]
    usable = sorted({*search.columns, *stated}, key=lambda column: column.place)
    return propose_time(replace(search, columns=usable, stated=stated)).parts


def _across(
    table: Table, free: list[Column], values: list[Column], time: Parts, across: str | None, reading: Reading
) -> tuple[str | None, list[Column]]:
    """The part of the time that runs across, and its columns."""
    if across and values:
        return across, values
    numeric = values or [column for column in free if column.is_numeric and column not in time.values()]
    found = parts_as_columns(numeric, list(time))
    start = max((column.place for column in time.values()), default=0)
    following = [column for column in numeric if column.place > start and not column.role]
    if across:
        count = {"month": 12, "day": 31, "hour": 24, "quarter": 4}.get(across)
        return across, found[1] if found and found[0] == across else following[:count]
    if reading.variables and values:
        return None, values
    if found and not found[2]:
        reading.doubt(
            "The twelve columns beside the year have no names but numbers, and were read as months. "
            f"If they are twelve series, say so with {option('across', NONE)}."
        )
    if found:
        return found[:2]
    if list(time) == ["year"] and has_annual_cycle(following):
        months = spell_columns(_names(following[:12]), table)
        raise ambiguous("What its columns stand for", [{"across": "month", "values": months}, {"across": NONE}])
    return None, values


def _labels(free: list[Column], axis: Axis | None, across: str | None) -> list[Column]:
    if axis is None:
        return labels_of_rows(free) if across and free else []
    labels, table = axis.labels[0], axis.search.table
    leading = [column for column in free if column.place < axis.base.place and not labels]
    if changing := next(filter(may_follow_one_another, leading), None):
        axis.search.reading.doubt(
            f"The rows were read as one record, though {changing.name!r} changes along it. Confirm that with "
            f"{option('labels', NONE)}, or part them with {option('labels', spell_columns([changing.name], table))}."
        )
    for label in filter(is_doubtful, labels):
        ways = f"Confirm that with {option('labels', spell_columns(_names(labels), table))}"
        finer = {"year": "period", "month": "day", "date": "hour", "day": "hour"}.get(list(axis.parts)[-1])
        finer = "month" if finer == "period" and label.count == 12 == np.nanmax(label.numbers) else finer
        if finer and not across and np.isfinite(part_numbers(label.texts, finer)).all():
            time = spell_pairs({part: each.name for part, each in (axis.parts | {finer: label}).items()}, table)
            ways += f", or make them a part of the time as in {option('time', time)}"
        axis.search.reading.doubt(f"The small numbers in {label.name!r} were read as labels of series. {ways}.")
    return labels


def _values(
    table: Table, free: list[Column], labels: list[Column], axis: Axis | None, reading: Reading
) -> tuple[list[Column], dict[Column, str]]:
    values, sure, doubtful = propose_values(free, labels, axis) if free else ([], {}, {})
    if not values:
        examples = listed(f"{column.name}: {column.texts[0]}" for column in free)
        raise NoTable(f"It has no column of numbers beside the time. Its other columns are {examples}.")
    if labels and len(values) > 1:
        raise InputError(
            f"Its series have several variables. Choose one of {listed(_names(values))} with {option('variable')}."
        )
    drivers = {table.find(name) for name in reading.known.drivers}
    if not labels:
        values = [column for column in free if column in values or (column in doubtful and column.name in drivers)]
    doubtful = {column: reason for column, reason in doubtful.items() if column.name not in drivers}
    constant = [each for each in values if each.count == 1 and each.sample and each.name not in drivers]
    if len(constant) == len(values) - 1 > 0 and len(table.cells) >= FEWEST:  # It may be one series and its codes.
        varying = [each.name for each in values if each not in constant]
        reading.doubt(
            f"The constant {listed(_names(constant))} stayed as series. Confirm that with "
            f"{option('values', spell_columns(_names(values), table))}, or leave them out with "
            f"{option('values', spell_columns(varying, table))}."
        )
    if doubtful:
        both = [column.name for column in free if column not in sure or column in values]
        why = "; ".join(f"{column.name!r} {reason}" for column, reason in list(doubtful.items())[:_MOST_NAMED])
        reading.doubt(
            f"Set aside as no series: {why}{'; and more' * (len(doubtful) > _MOST_NAMED)}. Confirm that with "
            f"{option('values', spell_columns(_names(values), table))}, or keep all with "
            f"{option('values', spell_columns(both, table))}."
        )
    return values, sure | doubtful


def _coords(table: Table, columns: list[Column], reading: Reading) -> dict[str, str]:
    given = given_pairs("coords", ("lat", "lon"), table, reading)
    if isinstance(given, list) and len(given) != 2:
        raise InputError(f"{option('coords')} takes a column of latitudes and one of longitudes, not {listed(given)}.")
    if given is not None:
        return given if isinstance(given, dict) else {"lat": given[0], "lon": given[1]}
    named = [column for column in columns if column.role in ("lat", "lon")]
    in_degrees = [each for each in named if all(looks_like_number(t) or is_missing(t) for t in set(each.texts))]
    return {str(column.role): column.name for column in in_degrees}


def _names(columns: list[Column]) -> list[str]:
    return [column.name for column in columns]
