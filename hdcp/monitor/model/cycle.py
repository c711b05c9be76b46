"""The seasonal and the daily cycle that a monitor learns as harmonics."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcp.checks import check_integer
from hdcp.errors import HdcpWarning, InputError
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.noise.cycle import DAILY_ONLY, HOURS, check_season, leave_cycle_in, no_cycle_because
from hdcp.panel.calendars import days_passed
from hdcp.panel.time_axis import TimeAxis

FEWEST_CYCLES = 2  # With one, the cycle could not be told from the noise.
# Six harmonics give each month its own mean. Three values for each term leave two thirds of the degrees of freedom to
# the noise.
_USUAL_HARMONICS, _VALUES_PER_TERM = 6, 3
_SCENES_PER_TERM = 10  # The usual rule of thumb for a regression.
_MOST_SEASONS = 12  # The months. A cell's seasons are stored as the bits of one int16.
_DAILY_HARMONICS = 4  # They give each of eight readings a day its own mean.


@dataclass(frozen=True)
class Cycle:
    """What the harmonics repeat over."""

    kind: str = "none"
    """"none", "steps", or the year by "month" or by "day"."""
    period: float = 1.0
    """In steps."""
    harmonics: int = 0
    daily: int = 0
    """The harmonics of the day."""
    hours: int = 0
    """A bit for each hour of the day that the history has, counted from its first time."""

    @property
    def terms(self) -> int:
        """The size and the timing of the daily cycle follow the first harmonic of the year."""
        return 2 * self.harmonics + 2 * self.daily * (3 if self.harmonics else 1)

    def columns(self, phases: np.ndarray, days: np.ndarray | None = None) -> list[np.ndarray]:
        """The `terms`. `days` is the time since the history began; without it, the history's hours are taken in turn.

        They are NaN at a time of day that the history tells nothing about, which makes that step a gap.
        """
        annual = _waves(phases, self.harmonics)
        if not self.daily:
            return annual
        known = np.flatnonzero(self.hours >> np.arange(HOURS) & 1)
        days = np.resize(known / HOURS, len(phases)) if days is None else days
        is_known = np.isin(_hours(days), (known[:, None] + [-1, 0, 1]) % HOURS)
        if not is_known.all():
            warnings.warn(
                f"{np.sum(~is_known):,} steps count as gaps: the history has no value near their time of day, so "
                "the daily cycle is not known there. Fit a monitor on a history with these hours.",
                HdcpWarning,
                stacklevel=2,
            )
        daily = _waves(np.where(is_known, days, np.nan), self.daily)
        return annual + [wave * size for size in (1, *annual[:2]) for wave in daily]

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
        cycle = _with_day(Cycle(), time)
        return cycle, leave_cycle_in(shortage, cycles) + DAILY_ONLY * bool(cycle.daily)
    most = max(round(period) // 2, 1)
    if harmonics is not None:
        check_integer(f"harmonics, for a cycle of {period:.4g} steps,", harmonics, 0, most)
    per_term = _SCENES_PER_TERM if is_frugal and (clock.is_sparse or not clock.is_regular) else _VALUES_PER_TERM
    count = int(harmonics or min(most, _USUAL_HARMONICS, max((len(time) - spent) // per_term // 2, 1)))
    name = "annual cycle" if is_auto else f"period of {period:g} steps"
    cycle = _with_day(Cycle(kind, period, count), time) if is_auto else Cycle(kind, period, count)
    return cycle, f"{name}, {count} harmonic{'s' * (count > 1)}" + "; daily cycle" * bool(cycle.daily)


def _with_day(cycle: Cycle, time: TimeAxis) -> Cycle:
    if not time.is_sub_daily or time.elapsed[-1] + time.usual_step < FEWEST_CYCLES - 0.05:
        return cycle
    hours = np.flatnonzero(np.bincount(_hours(time.elapsed)) >= FEWEST_CYCLES)
    return dataclasses.replace(cycle, daily=min(len(hours) // 2, _DAILY_HARMONICS), hours=int(np.sum(1 << hours)))


def _hours(days: np.ndarray) -> np.ndarray:
    return np.round(days * HOURS).astype(np.int64) % HOURS


def _waves(turns: np.ndarray, count: int) -> list[np.ndarray]:
    return [wave(2 * np.pi * harmonic * (turns % 1)) for harmonic in range(1, count + 1) for wave in (np.cos, np.sin)]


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
