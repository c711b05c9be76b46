"""From a table and its description to a panel. Nothing is guessed here about the role of a column."""

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.reading import Reading, listed, option
from hdcp.io.tables.description import Description
from hdcp.io.tables.limits import check_cells
from hdcp.io.tables.marks import mask_marks
from hdcp.io.tables.numbers import read_numbers
from hdcp.io.tables.table import Table, as_labels, filled_down
from hdcp.io.tables.times import leaving_out, parts_in_names, read_times
from hdcp.io.tables.vocabulary import AGES

_COORD_UNITS = {"lat": "degrees_north", "lon": "degrees_east"}


def read_panel(table: Table, description: Description, reading: Reading) -> xr.DataArray:
    """A panel (time, series), sorted in time."""
    cells, columns = table.cells, description.values
    labels, names = _labels(cells, description.labels, reading)
    times = _times(table, description, labels, reading)
    values = read_numbers(cells[columns], table.separator, reading)
    steps, distinct = pd.factorize(times.ravel(), sort=True)
    steps = np.broadcast_to(steps.reshape(times.shape), (len(cells), times.shape[1]))
    _check_dates_exist(steps, values, cells.index, reading)
    _check_distinct(steps, labels, distinct, cells.index)

    variables = [""] if description.across or (description.labels and len(columns) == 1) else columns
    series = [" / ".join(filter(None, (name, variable))) for name in names for variable in variables]
    check_cells(len(distinct) * len(series))
    wide = np.full((len(distinct) + 1, len(series)), np.nan)  # Dates that do not exist fall in the last row.
    wide[steps, labels[:, None] * len(variables) + np.arange(len(variables))] = values
    coords = {
        "time": _time_coordinate(distinct, description),
        "series": series if description.labels or not description.across else ["value"],
    }
    first_rows = np.unique(labels, return_index=True)[1].repeat(len(variables))
    for key, column in description.coords.items():
        texts = pd.DataFrame({column: filled_down(cells[column].to_numpy())}, cells.index, dtype=object)
        degrees = read_numbers(texts.iloc[first_rows], table.separator, reading.trial())[:, 0]
        coords[key] = ("series", degrees, {"units": _COORD_UNITS[key]})
    panel = xr.DataArray(mask_marks(wide[:-1], reading), coords, ("time", "series"))
    if description.across:
        return panel
    units = {table.units.get(column) or _units_in_name(column) for column in columns}
    attrs = {"units": units.pop()} if len(units) == 1 and None not in units else {}
    return panel.rename(columns[0] if len(columns) == 1 else None).assign_attrs(attrs)


def _labels(cells: pd.DataFrame, columns: list[str], reading: Reading) -> tuple[np.ndarray, list[str]]:
    """The number of each row's label, and the labels."""
    if not columns:
        return np.zeros(len(cells), np.int64), [""]
    texts = as_labels(cells[columns[0]].to_numpy())
    for column in columns[1:]:
        texts = texts + " / " + as_labels(cells[column].to_numpy())
    codes, names = pd.factorize(texts)
    folded = pd.Index([name.casefold() for name in names])
    if folded.has_duplicates:
        alike = names[folded == folded[folded.duplicated()][0]]
        reading.doubt(f"The labels {listed(alike)} were read as different series. If they are one, spell them alike.")
    return codes, list(names)


def _times(table: Table, description: Description, labels: np.ndarray, reading: Reading) -> np.ndarray:
    """Of each cell of values: an array (row, column), of length 1 along a dimension in which it does not vary."""
    columns = {part: table.cells[name] for part, name in description.time.items()}
    if description.across is None:
        if not columns:
            return pd.Series(labels).groupby(labels).cumcount().to_numpy()[:, None]
        return read_times(columns, table.separator, reading)[:, None]
    heads = np.array(parts_in_names(description.values, description.across, reading), object)
    lines = table.cells.index if columns else table.cells.index[:1] - 1
    columns = {
        part: pd.Series(filled_down(texts.to_numpy()), lines, object, texts.name).repeat(len(heads))
        for part, texts in columns.items()
    }
    columns[description.across] = pd.Series(np.tile(heads, len(lines)), lines.repeat(len(heads)), object, "the header")
    times = read_times(columns, table.separator, reading).reshape(len(lines), len(heads))
    first = pd.Index(times[0])
    if (is_repeat := first.duplicated() & first.notna()).any():
        raise InputError(
            f"The time {heads[is_repeat][0]!r} is a duplicate: it heads several columns. "
            f"Keep one of them, or choose the columns with {option('values')}."
        )
    return times


def _check_dates_exist(steps: np.ndarray, values: np.ndarray, lines: pd.Index, reading: Reading) -> None:
    """Tables that give each month 31 days have no values on those that do not exist."""
    if steps.min() >= 0:
        return
    if steps.max() < 0:
        raise InputError(f"None of its dates exists. Name the columns of the month and the day with {option('time')}.")
    has_value = np.any((steps < 0) & np.isfinite(mask_marks(values, reading.trial())) & (values > -99), axis=1)
    if has_value.any():
        line = lines[has_value.argmax()]
        raise InputError(
            f"Line {line} has a value on a date that does not exist. Correct it, or {leaving_out(lines, line)}."
        )


def _check_distinct(steps: np.ndarray, labels: np.ndarray, times: np.ndarray, lines: pd.Index) -> None:
    first = steps[:, 0]
    is_repeat = pd.Index(labels * len(times) + first).duplicated() & (first >= 0)
    if is_repeat.any():
        row = int(is_repeat.argmax())
        time = pd.Timestamp(times[first[row]]) if times.dtype.kind == "M" else times[first[row]]
        raise InputError(
            f"The time {time} on line {lines[row]} is a duplicate: an earlier row of its series has it too. Name the "
            f"columns that tell the series apart with {option('labels')}, or all those of the time with "
            f"{option('time')}, or {leaving_out(lines, lines[row])}."
        )


def _time_coordinate(times: np.ndarray, description: Description) -> xr.Variable:
    if times.dtype.kind == "M":
        fits = np.datetime64("1678-01-01") < times[0] and times[-1] < np.datetime64("2262-01-01")
        times = times.astype("M8[ns]" if fits else "M8[us]")
    ages = [part.replace("_", " ") for part in (*description.time, description.across) if part in AGES]
    return xr.Variable("time", times, {"units": ages[0]} if ages else {})


def _units_in_name(name: str) -> str | None:
    return name[name.rindex("[") + 1 : -1] or None if name.endswith("]") and "[" in name[1:] else None
