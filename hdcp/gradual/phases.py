"""Where each date of a sub-yearly record lies: in which year, and at which phase of it."""

from typing import NamedTuple

import numpy as np

from hdcp.errors import InputError
from hdcp.panel.calendars import days_in_year, days_passed, month_starts
from hdcp.panel.time_axis import TimeAxis

_EARLY = 0.25  # In phases. A pentad or dekad may start a little before its even share of the year.


class Layout(NamedTuple):
    """A record as a table of years and phases."""

    years: np.ndarray
    phases: int
    unit: str
    places: np.ndarray
    """The place of each time step in the flattened table. -1 for a leap day, which is left out."""


def lay_out(time: TimeAxis, year_start: int, dim: str) -> Layout:
    """Years start with the month `year_start`, and are named after the calendar year in which they do."""
    if not time.has_dates:
        raise InputError(
            f"Curves need dates, but the labels along {dim!r} are such as {time.labels[0]}. Give it dates; "
            "yearly values can go to gradual_change as they are."
        )
    if not time.is_sub_yearly:
        raise InputError(
            f"Curves need several values a year, such as daily or monthly ones, but {dim!r} has one at most. "
            "Yearly values can go to gradual_change as they are."
        )
    labels, spacing = time.labels, float(np.quantile(np.diff(time.elapsed), 0.25, method="lower"))
    days, starts, month = days_in_year(labels), month_starts(labels), np.asarray(labels.month, np.int64) - 1
    months, is_kept = round(spacing / 30), np.ones(len(labels), bool)
    if spacing < 1.5:
        phases, unit, first = days, "day", starts[year_start - 1]
        phase = starts[month] + np.asarray(labels.day) - 1
        is_kept = phase < starts[month + 1]
    elif spacing >= 28 and 12 % months == 0:
        phases, unit, first = 12 // months, "month" if months == 1 else f"step of {months} months", 0
        phase = (month - year_start + 1) // months
    else:
        phases, unit = int(days / spacing + 0.4), f"step of {spacing:.3g} days"
        first = int(np.ceil(starts[year_start - 1] * phases / days - _EARLY))
        phase = np.minimum((days_passed(labels) * phases / days + _EARLY).astype(np.int64), phases - 1)
    places = np.asarray(labels.year, np.int64) * phases + phase - first
    years = np.arange(places[0] // phases, places[-1] // phases + 1)
    return Layout(years, phases, unit, np.where(is_kept, places - years[0] * phases, -1))
