"""From a table to a panel: which columns label the series, and which hold their values."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.calendars import numbers_as_times
from hdcp.io.companions import names_a_flag
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.spelled_dates import read_dates
from hdcp.io.tables.body import Table, find_table
from hdcp.io.tables.cells import Cells, gather, split_text
from hdcp.io.tables.evidence import repeats_of_time
from hdcp.io.tables.keys import find_keys, is_companion, is_description, labels_of
from hdcp.io.tables.limits import check_cells
from hdcp.io.tables.marks import mask_marks
from hdcp.io.tables.melting import VALUE, melt_seasons, melt_years, name_date_parts
from hdcp.io.tables.numbers import is_missing, is_numeric, read_numbers
from hdcp.io.tables.separator import SHEET
from hdcp.io.tables.text import read_text
from hdcp.io.tables.times import read_times, time_columns
from hdcp.io.tables.vocabulary import role_of, time_in_heading
from hdcp.io.tables.workbook import read_sheets

_PLACE_UNITS = {"lat": "degrees_north", "lon": "degrees_east"}


def read_table(place: Place, kind: str, reading: Reading) -> xr.DataArray:
    """A panel (time, series), sorted in time."""
    if kind == "text":
        return panel_from_cells(split_text(read_text(place, reading), reading), reading)
    found, errors = {}, []
    for name, rows in read_sheets(place, reading).items():
        trial = dataclasses.replace(reading, notes=[f"sheet {name!r}"])
        try:
            cells = gather(rows, list(range(1, len(rows) + 1)), SHEET, trial)
            if len(find_table(cells, dataclasses.replace(trial, notes=[])).cells.columns) > 1:
                found[name] = cells, trial
        except InputError as error:
            errors.append((sum(map(len, rows)), f"In the sheet {name!r}: {error}"))
    if len(found) > 1:
        raise InputError(f"The sheets {listed(found)} each hold a table. Choose one with {option('sheet')}.")
    # A fault in the main sheet must not let a smaller one pass for the data.
    if not found or (errors and max(errors)[0] > next(iter(found.values()))[0].grid.size):
        raise InputError(max(errors)[1] if errors else "No sheet has both times and values. Add the missing column.")
    [(cells, trial)] = found.values()
    for note in trial.notes:
        reading.note(note)
    return panel_from_cells(cells, reading)


def panel_from_cells(cells: Cells, reading: Reading) -> xr.DataArray:
    """Like `read_table`, for a table that is already cut into cells."""
    table = find_table(cells, reading)
    table = (melt_years(table) or table) if table.time_column is None else name_date_parts(table, reading)
    panel = _from_rows(table, reading) if table.time_column is None else _from_columns(table, reading)
    panel = panel.copy(data=mask_marks(panel.values, reading)).sortby("time")
    times = panel.time.values
    if times.dtype.kind == "M":
        fits = np.datetime64("1678-01-01") < times[0] and times[-1] < np.datetime64("2262-01-01")
        panel = panel.assign_coords(time=times.astype("M8[ns]" if fits else "M8[us]"))
    return panel


def _from_rows(table: Table, reading: Reading) -> xr.DataArray:
    """Each row is a series."""
    headings = {name: time for name in table.cells.columns if (time := time_in_heading(name))}
    others = [name for name in table.cells.columns if name not in headings]
    cells = _chosen_rows(table.cells, others, tuple(each for each in reading.variables if each != table.variable))
    spelled = pd.Series(list(headings.values()), [table.cells.columns.get_loc(name) + 1 for name in headings])
    times = read_dates(spelled, "the header", reading, "column")
    times = numbers_as_times(times, "year", reading) if times.dtype.kind == "i" else times
    texts = [name for name in others if role_of(name) or not is_numeric(cells[name].to_numpy(), reading)] or others
    texts.sort(key=lambda name: (role_of(name) in ("lat", "lon", "remark"), "name" not in name.lower()))
    varied = [name for name in texts if cells[name].nunique() > 1] or texts
    choices = (list(keys) for count in (1, 2, 3) for keys in itertools.combinations(varied[:8], count))
    keys = next((keys for keys in choices if not cells.duplicated(keys).any()), None)
    if keys is None and len(cells) > 1:
        line = cells.index[cells.duplicated(varied).argmax()] if varied else cells.index[1]
        raise InputError(f"The series on line {line} has the same label as an earlier one. Give each its own.")
    reading.note(f"times as columns, series from {listed(keys or [])}")
    values = read_numbers(cells[list(headings)], table.separator, reading).T
    coords = {"time": times, "series": labels_of(cells, keys) if keys else ["value"]}
    return _with_places(xr.DataArray(values, coords, ("time", "series"), table.variable), cells, table, reading)


def _from_columns(table: Table, reading: Reading) -> xr.DataArray:
    """Each row has one time. The table is long if columns label its series, and else wide."""
    table = melt_seasons(table, reading)
    about_time = time_columns(table)
    wanted = {match(name, table.cells.columns) for name in reading.variables} - {table.time_column}
    about_time = {role: name for role, name in about_time.items() if name not in wanted}
    others = [name for name in table.cells.columns if name not in about_time.values()]
    columns, labels = _chosen_columns(others, reading.variables)
    table = dataclasses.replace(table, cells=_chosen_rows(table.cells, others, labels))
    cells, (times, measured) = table.cells, read_times(table, about_time, reading)
    others = [name for name in cells.columns if name in measured or name not in about_time.values()]
    if pd.isna(times).any():
        cells, times = _without_false_dates(cells, times, others, reading)
    if repeats := repeats_of_time(cells[[name for name in others if name not in (*columns, VALUE)]], times):
        reading.note(f"without {listed(repeats)}, which only repeat the time")
        others = [name for name in others if name not in repeats]
    keys = find_keys(cells, [name for name in others if name not in columns and name != VALUE], times, reading)
    columns = columns or _value_columns(cells, [name for name in others if name not in keys], keys, reading)
    if keys and len(columns) > 1:
        raise InputError(
            f"Its series have several variables. Choose one of {listed(columns)} with {option('variable')}."
        )
    left_out = [name for name in others if name not in (*keys, *columns)]
    if left_out and not reading.variables:
        reading.note(f"without the columns {listed(left_out)}")
    values = read_numbers(cells[columns], table.separator, reading)
    name = columns[0] or None if len(columns) == 1 else None
    units = {table.units.get(column) or _units_in_name(column) for column in columns}
    attrs = {"units": units.pop()} if len(units) == 1 and None not in units else {}
    if not keys:
        coords = {"time": times, "series": [column or "value" for column in columns]}
        return xr.DataArray(values, coords, ("time", "series"), name, attrs)
    reading.note(f"series from {listed(keys)}")
    (steps, distinct), (series, names) = pd.factorize(times), pd.factorize(labels_of(cells, keys))
    check_cells(len(distinct) * len(names))
    wide = np.full((len(distinct), len(names)), np.nan)
    wide[steps, series] = values[:, 0]
    panel = xr.DataArray(wide, {"time": distinct, "series": list(names)}, ("time", "series"), name, attrs)
    return _with_places(panel, cells.drop_duplicates(keys), table, reading)


def _chosen_columns(names: list[str], wanted: tuple[str, ...]) -> tuple[list[str], tuple[str, ...]]:
    """The columns among what is wanted, and the rest, which may be labels."""
    if (
        len(wanted) == 1
        and match(wanted[0], names) is None
        and all(match(each, names) for each in wanted[0].split(","))
    ):
        wanted = tuple(wanted[0].split(","))
    found = {each: match(each, names) for each in wanted}
    return list(dict.fromkeys(filter(None, found.values()))), tuple(each for each in wanted if not found[each])


def _chosen_rows(cells: pd.DataFrame, names: list[str], wanted: tuple[str, ...]) -> pd.DataFrame:
    """The rows that have one of the `wanted` labels."""
    if not wanted:
        return cells
    texts = [name for name in names if role_of(name) or not is_numeric(cells[name].to_numpy(), Reading())]
    labels = dict.fromkeys(cells[texts].to_numpy().ravel())
    if len(wanted) == 1 and match(wanted[0], labels) is None:
        wanted = tuple(wanted[0].split(","))
    found = [match(each, labels) for each in wanted]
    if None in found:
        choices = [name for name in names if name and name not in texts] or list(labels)
        raise InputError(
            f"It has no column or series {wanted[found.index(None)]!r}. "
            f"Choose from {listed(choices)} with {option('variable')}."
        )
    return cells[cells[texts].isin(found).any(axis=1).to_numpy()]


def _without_false_dates(
    cells: pd.DataFrame, times: np.ndarray, others: list[str], reading: Reading
) -> tuple[pd.DataFrame, np.ndarray]:
    """Tables that give each month 31 days have no values on those that do not exist."""
    is_false = pd.isna(times)
    columns = [VALUE] if VALUE in others else others
    for line, row in cells.loc[is_false, columns].iterrows():
        if not all(is_missing(cell) or cell.startswith("-99") or cell in reading.missing for cell in row):
            raise InputError(f"Line {line} has a value on a date that does not exist. Correct or remove it.")
    if is_false.all():
        raise InputError("None of its dates exists. Check the columns of the month and the day.")
    return cells[~is_false], times[~is_false]


def _value_columns(cells: pd.DataFrame, names: list[str], keys: list[str], reading: Reading) -> list[str]:
    if VALUE in names:
        return [VALUE]
    numeric = [name for name in names if is_numeric(cells[name].to_numpy(), reading)]
    columns = [name for name in numeric if not is_description(cells, name, keys)] or [
        name for name in numeric if any(cells[name]) and role_of(name) != "place"
    ]
    if not columns:
        examples = listed(f"{name}: {cells[name].iloc[0]}" for name in names)
        raise InputError(f"It has no column of numbers beside the time. Its other columns are {examples}.")
    measured = [name for name in columns if not is_companion(cells[name], columns, bool(keys))]
    if len(measured) > 1 and not keys:  # Among several series, a count may be one more.
        return [name for name in columns if name in measured or not names_a_flag(name, columns)]
    return measured or columns


def _units_in_name(name: str) -> str | None:
    found = re.fullmatch(r".+\[(.+)\]", name)
    return found[1] if found else None


def _with_places(panel: xr.DataArray, rows: pd.DataFrame, table: Table, reading: Reading) -> xr.DataArray:
    """Add the latitude and longitude of each series, given one row for each."""
    for name in rows.columns:
        role = role_of(name)
        if role in _PLACE_UNITS:
            try:
                degrees = read_numbers(rows[[name]], table.separator, dataclasses.replace(reading, notes=[]))[:, 0]
            except InputError:
                reading.note(f"without {name!r}, which is not in decimal degrees")
            else:
                panel = panel.assign_coords({role: ("series", degrees, {"units": _PLACE_UNITS[role]})})
    return panel
