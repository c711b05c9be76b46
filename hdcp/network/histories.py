"""Read `known=`: the dates at which station histories say that something was changed."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.inputs import Panel

_FORMS = "a mapping such as {'Kiel': ['1961-05', '1987-10']}, or a table with a column of stations and one of dates"
_DATE_WORDS = ("date", "time", "year")


def read_known(known: Any, panel: Panel) -> np.ndarray:
    """(date, 2): the position of a station, and that of the first time label from its date on.

    Dates outside the record are left out, since a history often covers more.
    """
    pairs, places = [] if known is None else _as_pairs(known, panel), _places_by_name(panel)
    found = set()
    for station, date in pairs:
        if (place := places.get(_as_text(station))) is None:
            examples = ", ".join(list(places)[:3])
            raise InputError(
                f"known names the station {station!r}, which the data lack. They have such as {examples}. "
                "Correct the name, or leave that station out."
            )
        if not pd.isna(date) and 0 < (index := _index_of(date, station, panel)) < len(panel.time):
            found.add((place, index))
    return np.array(sorted(found), np.int64).reshape(-1, 2)


def _as_pairs(known: Any, panel: Panel) -> list[tuple[Any, Any]]:
    if isinstance(known, xr.DataArray) and known.dtype == bool and set(known.dims) == set(panel.data.dims):
        times, stations = np.nonzero(known.transpose(*panel.data.dims).values)
        return list(
            zip(known[panel.component_dims[0]].values[stations], known.get_index(panel.dim)[times], strict=True)
        )
    if isinstance(known, pd.DataFrame):
        return _from_table(known, panel)
    if isinstance(known, Mapping | pd.Series):
        return [(station, date) for station, dates in known.items() for date in (dates if np.ndim(dates) else [dates])]
    if isinstance(known, Iterable) and not isinstance(known, str | xr.DataArray):
        pairs = list(known)
        if all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(f"known must be {_FORMS}, but is a {type(known).__name__} of another form.")


def _from_table(table: pd.DataFrame, panel: Panel) -> list[tuple[Any, Any]]:
    """Columns are told by their names, or else taken in order."""
    table = table.reset_index() if table.index.name is not None and table.index.name not in table else table
    named = {str(name).strip().lower(): name for name in table}
    stations = [
        named[word] for word in (str(panel.component_dims[0]).lower(), "station", "id", "name") if word in named
    ]
    dates = [name for word in (panel.dim.lower(), *_DATE_WORDS) for text, name in named.items() if word in text]
    if stations and dates:
        days = table[dates[0]]
        if {"year", "month"} <= set(named) and dates[0] == named["year"]:
            parts = {part: table[named[part]] if part in named else 1 for part in ("year", "month", "day")}
            days = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
        return list(zip(table[stations[0]], days, strict=True))
    if table.shape[1] != 2:
        raise InputError(f"known must be {_FORMS}, but has the columns {list(table)}. Name them station and date.")
    return list(table.itertuples(index=False, name=None))


def _places_by_name(panel: Panel) -> dict[str, int]:
    """Stations go by their labels, or by another coordinate of text, such as their names."""
    (dim,) = panel.component_dims
    texts = [each for each in panel.grid.coords.values() if each.dims == (dim,) and each.dtype.kind in "OUST"]
    places: dict[str, int] = {}
    for labels in (panel.data[dim], *texts):
        names = [_as_text(label) for label in labels.values]
        if len(set(names)) == len(names):
            places |= {name: place for place, name in enumerate(names) if name not in places}
    return places


def _as_text(label: Any) -> str:
    """A file cannot tell the station 42 from "42" or "0042"."""
    text = (label.decode() if isinstance(label, bytes) else str(label)).strip().removesuffix(".0")
    return str(int(text)) if text.isdecimal() else text


def _index_of(date: Any, station: Any, panel: Panel) -> int:
    start = pd.Timestamp(date) if isinstance(date, np.datetime64 | datetime.date) else date
    if isinstance(start, pd.Timestamp | pd.Period):
        start = str(start) if panel.time.has_dates else start.year
    elif isinstance(start, str):
        start = start.strip()
    elif isinstance(start, float) and panel.time.has_dates and start % 1 == 0:
        start = int(start)
    try:
        return panel.time.select(slice(start, None), "known").start
    except InputError:
        raise InputError(
            f"known has the date {date!r} for the station {station!r}, which does not fit time labels such as "
            f"{panel.time.labels[0]}. Write dates as 1961-05 or 1961-05-17."
        ) from None
