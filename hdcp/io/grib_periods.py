"""The period that each GRIB field covers, and what follows from it: its label, and the end of running totals."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.io.reading import Reading
from hdcp.panel.periods import period_starts, time_coordinates

PERIOD_KEYS = [
    *("startStep:int", "endStep:int", "stepUnits:int", "indicatorOfUnitOfTimeRange:int"),
    *("lengthOfTimeRange", "indicatorOfUnitForTimeRange:int", "verifyingMonth", "edition"),
]
_ENDS = ("period_start", "period_end")
# By GRIB's code of a unit of time.
_SECONDS = {0: 60, 1: 3600, 2: 86400, 3: 30 * 86400, 4: 365 * 86400, 10: 10800, 11: 21600, 12: 43200, 13: 1}
_MONTHS = {3: 1, 4: 12}
# ECMWF's parameters that are sums since the start of a forecast, but which its edition 1 marks as instants.
_SUMS = {8, 9, 20, 44, 45, 47, 48, 50, 57, 58, *range(142, 148), 149, 150, 169, *range(175, 183), 189, 195, 196, 197}
_SUMS |= {205, *range(208, 214), 228, 239, 240}
_HOUR = np.timedelta64(1, "h")
_UNEVEN = 31 / 28  # The lengths of months differ by nature.


def has_month(verifying_month: Any) -> bool:
    """Whether a message is a seasonal forecast's statistic of one month."""
    return isinstance(verifying_month, int) and verifying_month > 100_000 and 1 <= verifying_month % 100 <= 12


def periods_of(messages: pd.DataFrame) -> dict[str, xr.Variable]:
    """Coordinates along time, from one message for each. Running totals show only once the files are joined."""
    periods = np.array([_period(message) for message in messages.to_dict("records")], "M8[s]")
    return {name: xr.Variable("time", ends) for name, ends in zip(_ENDS, periods.T, strict=True)}


def by_period(panel: xr.DataArray, reading: Reading) -> xr.DataArray:
    """Each value for its own period alone. One of a day or more is labelled by its start, since its end is outside."""
    if _ENDS[0] not in panel.coords:
        return panel
    starts, ends = (panel[name].values.astype(panel.time.dtype) for name in _ENDS)
    panel = panel.drop_vars(_ENDS)
    if panel.attrs.get("GRIB_stepType") in ("accum", "avg") and np.any(starts[1:] == starts[:-1]):
        lasts = ends > starts  # A forecast's total starts with a field of zeros.
        panel, starts, ends = panel.isel(time=lasts), starts[lasts], ends[lasts]
        panel, starts = _since_the_last_step(panel, starts, ends, reading)
    labels = period_starts(ends, np.stack([starts, ends], axis=1), "time")
    if labels is None or np.any(ends - starts < 24 * _HOUR) or np.array_equal(labels, panel.time):
        return panel
    reading.note("each time as the start of its bounds")
    return panel.assign_coords(time_coordinates(panel.time.values, labels, panel.time.attrs))


def _since_the_last_step(
    panel: xr.DataArray, starts: np.ndarray, ends: np.ndarray, reading: Reading
) -> tuple[xr.DataArray, np.ndarray]:
    """From sums or means since the start of a forecast: those between its steps, and their starts."""
    goes_on = np.append(False, starts[1:] == starts[:-1])
    own_starts = np.where(goes_on, np.roll(ends, 1), starts)
    hours = (ends - own_starts) / _HOUR
    values = panel.variable
    rise = values - values.shift(time=1).where(xr.Variable("time", goes_on), 0)
    if panel.attrs["GRIB_stepType"] == "avg":
        rise = values + rise * xr.Variable("time", ((own_starts - starts) / _HOUR / hours).astype(values.dtype))
        reading.note("means since the start of a forecast as the mean of each step")
    else:
        reading.note("totals since the start of a forecast as the amount of each step")
        if hours.max() > _UNEVEN * hours.min():
            reading.doubt(
                f"The amounts are sums over {hours.min():g} to {hours.max():g} hours, so they change where the "
                "forecast's steps do. Keep steps of one length, as grib_copy does."
            )
    return panel.copy(data=rise.transpose(*panel.dims).data), own_starts


def _period(message: Mapping[Any, Any]) -> tuple[datetime, datetime]:
    if has_month(month := message["verifyingMonth"]):
        start = datetime(month // 100, month % 100, 1)
        return start, start + pd.DateOffset(months=1)
    issued, valid = (_date(message[f"{key}Date"], message[f"{key}Time"]) for key in ("data", "validity"))
    if message["startStep:int"] == message["endStep:int"] or message["stepUnits:int"] not in _SECONDS:
        return (issued if message["stepType"] == "instant" and message["paramId"] in _SUMS else valid), valid
    unit = message["indicatorOfUnitOfTimeRange:int"]
    start, end = (_after(issued, message[key] * _SECONDS[message["stepUnits:int"]], unit) for key in PERIOD_KEYS[:2])
    length, length_unit = (
        np.ravel(message[key])[0] for key in ("lengthOfTimeRange", "indicatorOfUnitForTimeRange:int")
    )
    if length_unit in _MONTHS:
        return start, _after(start, length * _SECONDS[length_unit], length_unit)
    return start, end if unit in _MONTHS and message["edition"] == 1 else valid


def _date(day: int, clock: int) -> datetime:
    return datetime(day // 10_000, day // 100 % 100, day % 100) + timedelta(hours=clock // 100, minutes=clock % 100)


def _after(time: datetime, seconds: int, unit: int) -> datetime:
    """ecCodes gives every month 30 days and every year 365, where the message means those of the calendar."""
    if unit in _MONTHS:
        return time + pd.DateOffset(months=_MONTHS[unit] * round(seconds / _SECONDS[unit]))
    return time + timedelta(seconds=int(seconds))
