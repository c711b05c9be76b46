"""The seasonal cycle that a monitor learns as harmonics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcp.checks import check_integer
from hdcp.errors import InputError
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.noise.cycle import check_season, leave_cycle_in, no_cycle_because
from hdcp.panel.calendars import days_passed
from hdcp.panel.time_axis import TimeAxis

FEWEST_CYCLES = 2  # With one, the cycle could not be told from the noise.
# Six harmonics give each month its own mean. Three values for each term leave two thirds of the degrees of freedom to
# the noise.
_USUAL_HARMONICS, _VALUES_PER_TERM = 6, 3
_SCENES_PER_TERM = 10  # The usual rule of thumb for a regression.
_MOST_SEASONS = 12  # The months. A cell's seasons are stored as the bits of one int16.


@dataclass(frozen=True)
class Cycle:
    """What the harmonics repeat over."""

    kind: str = "none"
    """"none", "steps", or the year by "month" or by "day"."""
    period: float = 1.0
    """In steps."""
    harmonics: int = 0

    @property
    def seasons(self) -> int:
        return min(round(self.period), _MOST_SEASONS)

    def phases(self, moments: Moments) -> np.ndarray:
        """The share of the cycle that has passed."""
        labels = moments.labels
        if self.kind == "month":
            return (np.asarray(labels.month) - 1) / 12
        if self.kind == "day":
            return (days_passed(labels) + np.asarray(labels.hour) / 24) / _year_length(labels)
        return (moments.positions - moments.leads) / self.period


def find_cycle(
    time: TimeAxis, clock: Clock, season: Any, harmonics: int | None, spent: int, is_frugal: bool
) -> tuple[Cycle, str]:
    """The cycle that the options ask for, and words for what is done about it. Other terms take `spent` steps.

    If `is_frugal`, scenes at scattered times get fewer harmonics, since many would swing wildly between them.
    """
    if harmonics is not None:
        check_integer("harmonics", harmonics, 0, 50)
    is_auto = check_season(season)
    if absence := no_cycle_because(time, season):
        if harmonics:
            raise InputError(f"harmonics={harmonics} needs a cycle. Give its period in time steps with season=.")
        return Cycle(), absence
    if harmonics == 0:
        return Cycle(), "none"
    kind, period = _annual(time, clock) if is_auto else ("steps", float(season))
    cycles = (clock.position + 1) / period
    if cycles < FEWEST_CYCLES - 0.05:
        shortage = f"The history spans {cycles:.1f} cycles, and learning a seasonal cycle needs {FEWEST_CYCLES}."
        if not is_auto or harmonics:
            raise InputError(f"{shortage} Give a shorter period, a longer history, or season=None.")
        return Cycle(), leave_cycle_in(shortage, cycles)
    most = max(round(period) // 2, 1)
    if harmonics is not None:
        check_integer(f"harmonics, for a cycle of {period:.4g} steps,", harmonics, 0, most)
    per_term = _SCENES_PER_TERM if is_frugal and (clock.is_sparse or not clock.is_regular) else _VALUES_PER_TERM
    count = int(harmonics or min(most, _USUAL_HARMONICS, max((len(time) - spent) // per_term // 2, 1)))
    name = "annual cycle" if is_auto else f"period of {period:g} steps"
    return Cycle(kind, period, count), f"{name}, {count} harmonic{'s' * (count > 1)}"


def _annual(time: TimeAxis, clock: Clock) -> tuple[str, float]:
    period = float(np.mean(_year_length(time.labels))) / clock.spacing
    months = 12 / period
    if clock.is_regular and round(months) >= 1 and abs(months - round(months)) < 0.05:
        calendar_months = np.asarray(time.labels.year) * 12 + np.asarray(time.labels.month)
        if np.array_equal(calendar_months - calendar_months[0], time.positions * round(months)):
            return "month", 12 / round(months)
    return "day", period


def _year_length(labels: pd.Index) -> np.ndarray | float:
    if isinstance(labels, pd.DatetimeIndex):
        return 365.0 + labels.is_leap_year
    return {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}.get(labels.calendar, 365.25)
