"""Find the time of a stored variable, and decode its labels."""

import re
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.calendars import as_dates, numbers_as_times
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.spelled_dates import MONTHS, looks_like_date, read_dates

_TIME_NAMES = ("time", "valid_time", "date", "datetime", "times", "dates", "time_counter", "year", "years", "t", "age")
_SINCE_IN_MONTHS = re.compile(r"(month|year|yr)s?\s+since\s+(\d+)(?:-(\d+))?(?:-(\d+))?", re.IGNORECASE)
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "noleap": "noleap", "": "standard"}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def find_time(raw: xr.Dataset, name: Hashable, wanted: str | None) -> Hashable | None:
    """The coordinate, or else the bare dimension, that is the time of the variable `name`."""
    dims = raw.variables[name].dims
    along = [key for key, values in raw.variables.items() if values.ndim == 1 and values.dims[0] in dims]
    scalars = [key for key, values in raw.variables.items() if values.ndim == 0 and dims and _is_marked(values)]
    candidates = list(dict.fromkeys([*dims, *along]))
    if wanted is not None:
        chosen = match(wanted, candidates + scalars)
        if chosen is None or chosen in raw.variables:
            return chosen
        candidates = [chosen, *(key for key in along if raw.variables[key].dims == (chosen,))]
    marked = [key for key in candidates if key in raw.variables and _is_marked(raw.variables[key])]
    named = [key for each in _TIME_NAMES for key in candidates if str(key).lower() == each]
    named = [key for key in named if key in dims or str(key).lower() != "t"]  # A variable `t` is a temperature.
    # NEMO and others count the steps in the dimension's own variable, and keep the dates beside it.
    dated = [key for key in marked if " since " in str(raw[key].attrs.get("units"))]
    dated = [key for key in dated if key in named or raw[key].attrs.get("standard_name") == "time"]
    dated.sort(key=lambda key: named.index(key) if key in named else len(named))
    ranked = (
        dated
        + [key for key in named if key in marked]
        + marked
        + sorted(named, key=lambda key: key not in raw.variables)
    )
    long = [key for key in ranked if raw[key].size > 1] or ranked
    if (
        long
        and long[0] not in (*named, *dated[: len(dated) == 1])
        and len({raw[key].dims for key in long if key in marked}) > 1
    ):
        raise InputError(f"{name!r} has the times {listed(marked)}. Choose one with {option('dim')}.")
    if long and wanted is None and _only_counts(raw[long[0]]):
        beside = [key for key in long if key in raw.variables and raw[key].dims == raw[long[0]].dims]
        long = [key for key in beside if _spells_dates(raw[key])] + long
    fallback = candidates[:1] if wanted is not None else [key for key in scalars if str(key).lower() in _TIME_NAMES]
    by_station = _times_by_station(raw, dims)
    return next(iter(by_station + long + fallback if not long or long[0] not in raw.variables else long), None)


def _times_by_station(raw: xr.Dataset, dims: tuple[Hashable, ...]) -> list[Hashable]:
    """CF lets each station have its own row of times."""
    if str(raw.attrs.get("featureType")).lower() != "timeseries":
        return []
    return [
        key for key, each in raw.variables.items() if each.ndim == 2 and {*each.dims} <= {*dims} and _is_marked(each)
    ]


def _only_counts(time: xr.DataArray) -> bool:
    """Whether the labels are neither dates nor years."""
    if time.dtype.kind not in "iuf" or " since " in str(time.attrs.get("units")) or "year" in str(time.name).lower():
        return False
    return not _spells_dates(time) and not np.all((time.values >= 1000) & (time.values < 3000))


def _spells_dates(time: xr.DataArray) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            labels = decode_times(time.values, time.attrs, "time", Reading())
    except InputError:
        return False
    return labels.dtype.kind in "MO" and pd.Index(labels).is_unique and pd.Index(labels).is_monotonic_increasing


def _is_marked(values: xr.Variable) -> bool:
    attrs = values.attrs
    return " since " in str(attrs.get("units")) or attrs.get("axis") == "T" or attrs.get("standard_name") == "time"


def decode_times(values: np.ndarray, attrs: Mapping[Any, Any], name: str, reading: Reading) -> np.ndarray:
    """Dates where the file gives them in any way, and else its numbers."""
    units, calendar = _usual_units(str(attrs.get("units", "")).strip()), calendar_of(attrs)
    if values.dtype.kind in "mM" or not values.size:
        return values
    if values.dtype.kind in "SUOT":
        texts = pd.Series(values.astype(str))
        return read_dates(texts.str.strip(), name, reading, "step")
    if not np.isfinite(values).all():
        raise InputError(f"Step {np.argmin(np.isfinite(values))} of {name!r} has no time. Drop it, or label it.")
    if "%Y%m%d" in units:
        days = numbers_as_times(np.floor(values), "date", reading)
        return days + np.round(values % 1 * 86400).astype("m8[s]") if days.dtype.kind == "M" else values
    if " since " not in units.lower():
        is_bare = units.lower() in ("", "1") or re.search("y(ea)?r|yyyy", units.lower())
        return numbers_as_times(values, name, reading) if is_bare else values
    try:
        in_months = _SINCE_IN_MONTHS.match(units)
        if in_months and (calendar != "360_day" or in_months[1].lower() != "month"):
            return _count_months(values, in_months, calendar, reading)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # That it falls back on cftime.
            coded = xr.Variable("time", values, {"units": units, "calendar": calendar})
            return xr.coders.CFDatetimeCoder().decode(coded).values
    except (ValueError, OverflowError):
        raise InputError(
            f"The times of {name!r} do not decode with the units {units!r} and the calendar {calendar!r}. "
            "Correct these, or open the file with xarray (decode_times=False) and pass the DataArray."
        ) from None


def calendar_of(attrs: Mapping[Any, Any]) -> str:
    """As CF names it: files also have "360", "365 days" and "no_leap"."""
    name = str(attrs.get("calendar", "standard")).strip().lower()
    return _CALENDARS.get(re.sub(r"[\W_]|days?$", "", name), name)


def _usual_units(units: str) -> str:
    """With an origin that names its month, such as "jan 1899", in figures."""
    step, since, origin = units.partition(" since ")
    if not any(word in MONTHS for word in re.findall("[a-z]+", origin.lower())) or not looks_like_date(origin):
        return units
    return f"{step}{since}{pd.Timestamp(read_dates(pd.Series([origin]), 'units', Reading(), 'place')[0])}"


def _count_months(values: np.ndarray, units: re.Match[str], calendar: str, reading: Reading) -> np.ndarray:
    """Files mean calendar months and years by these units, which xarray does not decode."""
    year, month, day = (int(part or 1) for part in units.groups()[1:])
    if units[1].lower() != "month" and np.any(values % 1 != values[0] % 1):
        return numbers_as_times(year + (month - 1) / 12 + values.astype(float), "year", reading)
    steps = np.floor(values + 1e-6).astype(np.int64)
    if len(np.unique(steps)) < len(np.unique(values)):
        return numbers_as_times(year + (month - 1 + values.astype(float)) / 12, "year", reading)
    years, months = np.divmod(12 * year + month - 1 + steps * (1 if units[1].lower() == "month" else 12), 12)
    if calendar in _REAL_CALENDARS:
        return as_dates(years, months + 1, min(day, 28))
    return np.array(
        [cftime.datetime(y, m + 1, min(day, 28), calendar=calendar) for y, m in zip(years, months, strict=True)]
    )
