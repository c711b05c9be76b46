"""Recognise the annual and the daily cycle of a time axis, and remove them from series."""

import dataclasses
import numbers
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcp.errors import HdcpWarning, InputError
from hdcp.kernels.preparing.season import remove_cycle, scale_residuals
from hdcp.panel.calendars import days_in_year, days_passed, month_starts
from hdcp.panel.screening import FEWEST_VALUES, Screening
from hdcp.panel.tiles import Tile
from hdcp.panel.time_axis import TimeAxis
from hdcp.status import Status

FEWEST_CYCLES = 3  # With two, a step in one year would be half absorbed by the cycle.

_MOST_SEASONS = 24  # Groups of phases with a variance of their own.
_MOST_UNEVEN_PHASES = 36  # Ten days each, the finest that weekly dates fill in every year.
HOURS = 24
DAILY_ONLY = "; daily cycle removed"
"""Ends the attribute `season` of a result if the record was too short for the annual cycle."""
_MOST_CONFOUNDING = 0.5  # One of three readings dropped half way gives 0.15, and all three moved 0.75.


@dataclass(frozen=True)
class Season:
    """Where each time step lies in the cycle."""

    description: str
    period: int
    """The number of phases."""
    phases: np.ndarray
    offsets: np.ndarray
    """The distance from the middle of the phase, in phases. Zero if steps fall on the same days each year."""
    length: float = 0.0
    """The number of time steps in one cycle."""
    hour_offsets: np.ndarray | None = None
    """If each part of the cycle has a phase for each of the `HOURS`: the distance from the full hour, in hours."""
    confounding: float = 0.0
    """The share of a linear trend that the times of day could pass for."""

    @property
    def seasons(self) -> np.ndarray:
        """For each phase, the number of the group of phases that shares a variance."""
        return np.arange(self.period) * min(self.period, _MOST_SEASONS) // self.period

    def scale(self, residuals: np.ndarray, tile: Tile) -> np.ndarray:
        """The residuals of a tile over their season's standard deviation, relative to the overall one."""
        return scale_residuals(residuals, tile.lengths, tile.steps, self.seasons[self.phases])

    def remove(self, block: np.ndarray, screening: Screening, times: np.ndarray, trend: bool) -> "Anomalies":
        """Remove each tested series' own cycle from a block, shaped (time, component)."""
        unit = np.where(screening.tested, screening.range, np.nan)
        plain, scaled, spent, largest = remove_cycle(
            block, unit, self.phases, self.offsets, self.seasons, times, trend, self.hour_offsets, self.confounding
        )
        with np.errstate(all="ignore"):
            is_short = screening.count - spent < np.maximum(FEWEST_VALUES - 1, screening.count / 3)
            faults = [~screening.tested, is_short, largest <= 4 * screening.rounding / screening.range + 1e-12]
            status = np.select(faults, [screening.status, Status.TOO_FEW_VALUES, Status.CONSTANT], Status.TESTED)
            retained = 1 - spent / screening.count
        return Anomalies(plain, scaled, status.astype(np.int8), retained)


@dataclass(frozen=True)
class Anomalies:
    """A block without its cycle, in units of each series' range."""

    plain: np.ndarray
    scaled: np.ndarray
    """Over the season's standard deviation, and without the trend if one was asked for."""
    status: np.ndarray
    retained: np.ndarray
    """The share of the noise variance that fitting the cycle has left."""


def check_season(season: Any) -> bool:
    """Check the option `season`. Returns whether it is "auto"."""
    is_auto = isinstance(season, str) and season == "auto"
    is_period = isinstance(season, numbers.Real) and not isinstance(season, bool) and 2 <= float(season) < np.inf
    if not (season is None or is_auto or is_period):
        raise InputError(f"season must be 'auto', None or a period of at least 2 time steps, but is {season!r}.")
    return is_auto


def no_cycle_because(time: TimeAxis, season: Any) -> str:
    """The attribute `season` of a result if the checked option asks for no cycle on this axis; else empty."""
    if season is None:
        return "none"
    return "none: the time axis is not sub-yearly dates" if season == "auto" and not time.is_sub_yearly else ""


def leave_cycle_in(shortage: str, cycles: float) -> str:
    """Warn that there are too few cycles. Returns the attribute `season` of the result."""
    advice = "It was left in, and may hide a change or pass for one. Use anomalies, or pass season=None."
    warnings.warn(f"{shortage} {advice}", HdcpWarning, stacklevel=5)
    return f"not removed: only {cycles:.1f} cycles"


def find_season(time: TimeAxis, season: Any) -> tuple[Season | None, str]:
    """The cycle that the option `season` asks for, and words for what is done about it."""
    is_auto = check_season(season)
    if absence := no_cycle_because(time, season):
        return None, absence
    if is_auto:
        cycles = (time.elapsed[-1] + time.usual_step) / days_in_year(time.labels)
    else:
        cycles = (time.positions[-1] + 1) / season
    if cycles < FEWEST_CYCLES - 0.05:
        shortage = f"The record spans {cycles:.1f} cycles, and removing a seasonal cycle needs {FEWEST_CYCLES}."
        if not is_auto:
            raise InputError(
                f"{shortage} Give a shorter period than season={season:g}, a longer record, or season=None."
            )
        left_in = leave_cycle_in(shortage, cycles)
        if not time.is_sub_daily or time.elapsed[-1] + time.usual_step < FEWEST_CYCLES - 0.05:
            return None, left_in
        return _warned(daily_cycle(time)), left_in + DAILY_ONLY
    found = _annual(time) if is_auto else _binned(f"period of {season:g} steps", time.positions / season, round(season))
    return _warned(dataclasses.replace(found, length=(time.positions[-1] + 1) / cycles)), found.description


def daily_cycle(time: TimeAxis) -> Season:
    """That of a sub-daily axis, without the annual one."""
    slot, slots, hour_offsets = _times_of_day(time)
    length = (time.positions[-1] + 1) / (time.elapsed[-1] + time.usual_step)
    return Season("daily cycle", slots, slot, np.zeros(len(time)), length, hour_offsets, _confounding(slot, time))


def _warned(season: Season) -> Season:
    if season.confounding > _MOST_CONFOUNDING:
        warnings.warn(
            "The hours of observation change during the record, so that the daily cycle takes up to "
            f"{season.confounding:.0%} of a trend with it, and a step at that time. Analyse the parts with the same "
            "hours apart, or adjust the values for their hour and pass daily means.",
            HdcpWarning,
            stacklevel=5,
        )
    return season


def _times_of_day(time: TimeAxis) -> tuple[np.ndarray, int, np.ndarray | None]:
    """Each step's slot, and the slots in a day: the steps of an even axis, or else hours, with `hour_offsets`."""
    clock, step = time.time_of_day, time.elapsed[-1] / time.positions[-1]
    if time.is_regular and abs((slots := round(1 / step)) * step - 1) < 0.01:
        slot = np.round((clock - clock[0]) * slots + np.floor(clock[0] * slots)) % slots
        return slot.astype(np.int64), slots, None
    hours = _binned("", clock, HOURS)
    return hours.phases, HOURS, hours.offsets


def _confounding(slot: np.ndarray, time: TimeAxis) -> float:
    centred = time.elapsed - time.elapsed.mean()
    return float(np.sum(np.bincount(slot, centred) ** 2 / np.maximum(np.bincount(slot), 1)) / (centred @ centred))


def _annual_and_daily(time: TimeAxis, day: np.ndarray, year: int) -> Season:
    """A phase for each time of day in each part of the year, since the daily cycle changes with the season."""
    slot, slots, hour_offsets = _times_of_day(time)
    if hour_offsets is None:
        annual = _exact("annual cycle by day and time of day", day, year)
    else:
        in_a_year = len(time) / len(np.unique(slot)) * year / time.elapsed[-1]
        period = int(np.clip(in_a_year / 2, 4, _MOST_UNEVEN_PHASES))
        annual = _binned(f"annual cycle in {period} interpolated phases, by hour of day", day / year, period)
    period, phases = annual.period * slots, annual.phases * slots + slot
    return Season(annual.description, period, phases, annual.offsets, 0.0, hour_offsets, _confounding(slot, time))


def _annual(time: TimeAxis) -> Season:
    labels, year, spacing = time.labels, days_in_year(time.labels), time.usual_step
    month, day, starts = np.asarray(labels.month, np.int64), days_passed(labels), month_starts(labels)
    # 29 February joins the 28th, so that a date has the same phase in every year.
    common_day = np.minimum(starts[month - 1] + np.asarray(labels.day), starts[month]) - 1
    if time.is_sub_daily:
        return _annual_and_daily(time, common_day, year)

    months = spacing / (year / 12)
    is_by_month = spacing >= 29.5 and abs(months - round(months)) < 0.1
    if time.is_regular and is_by_month and np.all(np.diff(np.asarray(labels.year) * 12 + month) > 0):
        return _exact("annual cycle by month", month - 1, 12)
    if time.is_regular and abs(spacing - 1) < 0.01:
        return _exact("annual cycle by day", common_day, year)
    for days in (day, common_day):  # Composites, pentads and dekads fall on the same days each year.
        known, phases = np.unique(days, return_inverse=True)
        if spacing > 1 and len(known) <= np.ceil(year / spacing) + 1:
            return _exact(f"annual cycle in {len(known)} phases", phases, len(known))
    period = int(np.clip(year / spacing, 4, _MOST_UNEVEN_PHASES))
    return _binned(f"annual cycle in {period} interpolated phases", (common_day + time.time_of_day) / year, period)


def _exact(description: str, phases: np.ndarray, period: int) -> Season:
    return Season(description, period, phases.astype(np.int64), np.zeros(len(phases)))


def _binned(description: str, cycles: np.ndarray, period: int) -> Season:
    place = np.round(cycles * period, 9)
    nearest = np.round(place)
    return Season(description, period, nearest.astype(np.int64) % period, place - nearest)
