"""The terms of a monitor's regression: a constant, a trend, harmonics, regressors and lags, in this order."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdcp.checks import check_between, check_integer
from hdcp.errors import HdcpWarning, InputError
from hdcp.monitor.clock import Clock, Moments
from hdcp.panel.time_axis import TimeAxis

_FEWEST_CYCLES = 2
_USUAL_HARMONICS, _VALUES_PER_TERM = 6, 3
_MOST_SEASONS = 12
_SLOW_PERIOD = 40  # In steps. Fitting a slower harmonic biases the autocovariances as fitting a mean does.


class Terms(NamedTuple):
    """The terms that all components share, at some steps."""

    shared: np.ndarray
    """(step, term)."""
    seasons: np.ndarray
    """The part of the cycle that each step lies in."""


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
            day = labels.day_of_year if hasattr(labels, "day_of_year") else labels.dayofyear  # Renamed of late.
            return (np.asarray(day) - 1 + np.asarray(labels.hour) / 24) / _year_length(labels)
        return moments.positions / self.period


@dataclass(frozen=True)
class Design:
    cycle: Cycle
    trend: bool
    span: float
    """The time that the history covers, which is the trend's unit."""
    regressors: int
    lags: tuple[int, ...]
    drifting: tuple[int, ...] = ()
    """The terms whose error of estimation widens the boundary."""

    @property
    def deterministic(self) -> int:
        """The number of terms that time alone sets."""
        return 1 + self.trend + 2 * self.cycle.harmonics

    @property
    def exogenous(self) -> int:
        return self.deterministic + self.regressors

    @property
    def memory(self) -> int:
        return max(self.lags, default=0)

    @property
    def slow_terms(self) -> float:
        return 1.0 + self.trend + 2 * min(self.cycle.harmonics, int(self.cycle.period / _SLOW_PERIOD))

    def with_drift(self, of_regressors: bool) -> "Design":
        """Let the trend widen the boundary, and the regressors if asked: they may leave the range of the history."""
        regressors = range(self.deterministic, self.exogenous) if of_regressors else ()
        return dataclasses.replace(self, drifting=(*[1] * self.trend, *regressors))

    def terms(self, moments: Moments, regressors: np.ndarray | None = None) -> Terms:
        """With `regressors`, shaped (step, regressor), if all components share them."""
        shared, seasons = self._terms(moments.elapsed, self.cycle.phases(moments))
        return Terms(shared if regressors is None else np.hstack([shared, regressors]), seasons)

    def future_terms(self, history: Moments, clock: Clock) -> Terms:
        """The deterministic terms over the horizon. It is taken to have no season that the history has not."""
        phases = self.cycle.phases(history)
        ahead = np.arange(1, (clock.horizon + self.cycle.seasons) * self.cycle.seasons)
        in_season = np.isin(self._seasons(phases[-1] + ahead / self.cycle.period), self._seasons(phases))
        ahead = ahead[np.argsort(~in_season, kind="stable")[: clock.horizon]]
        return self._terms(history.elapsed[-1] + ahead * clock.spacing, phases[-1] + ahead / self.cycle.period)

    def lagged(self, values: np.ndarray, positions: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
        """For each lag, the rows of `values`, which lie at `positions`, that precede the `wanted` ones."""
        return [rows_at(values, positions, wanted - lag) for lag in self.lags]

    def _seasons(self, phases: np.ndarray) -> np.ndarray:
        return np.floor(phases * self.cycle.seasons + 1e-6).astype(np.int64) % self.cycle.seasons

    def _terms(self, elapsed: np.ndarray, phases: np.ndarray) -> Terms:
        columns = [np.ones(len(elapsed)), *[elapsed / self.span - 0.5] * self.trend]
        for harmonic in range(1, self.cycle.harmonics + 1):
            columns += [wave(2 * np.pi * harmonic * (phases % 1)) for wave in (np.cos, np.sin)]
        return Terms(np.column_stack(columns), self._seasons(phases))


def rows_at(values: np.ndarray, positions: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The rows at the `wanted` positions, and NaN for those that are absent."""
    places = np.minimum(np.searchsorted(positions, wanted), len(positions) - 1)
    rows = values[places].astype(np.float64, copy=False)
    rows[positions[places] != wanted] = np.nan
    return rows


def read_lags(lags: Any, history: int) -> tuple[int, ...]:
    """A number p stands for the lags 1 to p."""
    is_list = np.iterable(lags) and not isinstance(lags, str)
    if not is_list:
        check_integer("lags", lags, 0, history // 2)
        return tuple(range(1, lags + 1))
    for lag in lags:
        check_integer("Each of lags", lag, 1, history // 2)
    return tuple(sorted({int(lag) for lag in lags}))


def find_cycle(time: TimeAxis, clock: Clock, season: Any, harmonics: int | None, spent: int) -> tuple[Cycle, str]:
    """The cycle that the options ask for, and words for what is done about it. Other terms take `spent` steps."""
    if harmonics is not None:
        check_integer("harmonics", harmonics, 0, 50)
    is_auto = isinstance(season, str) and season == "auto"
    if season is not None and not is_auto:
        check_between("season, unless it is 'auto' or None,", season, 2, np.inf, "[)")
    if season is None or (is_auto and (not time.has_dates or clock.spacing > 250)):
        if harmonics:
            raise InputError(f"harmonics={harmonics} needs a cycle. Give its period in time steps with season=.")
        return Cycle(), "none" if season is None else "none: the time axis is not sub-yearly dates"
    if harmonics == 0:
        return Cycle(), "none"
    kind, period = _annual(time, clock) if is_auto else ("steps", float(season))
    cycles = (clock.position + 1) / period
    if cycles < _FEWEST_CYCLES - 0.05:
        shortage = f"The history spans {cycles:.1f} cycles, and learning a seasonal cycle needs {_FEWEST_CYCLES}."
        if not is_auto or harmonics:
            raise InputError(f"{shortage} Give a shorter period, a longer history, or season=None.")
        advice = "It was left in, and may hide a change or pass for one. Monitor anomalies, or pass season=None."
        warnings.warn(f"{shortage} {advice}", HdcpWarning, stacklevel=4)
        return Cycle(), f"not removed: only {cycles:.1f} cycles"
    most = max(round(period) // 2, 1)
    if harmonics is not None:
        check_integer(f"harmonics, for a cycle of {period:.4g} steps,", harmonics, 0, most)
    count = int(harmonics or min(most, _USUAL_HARMONICS, max((len(time) - spent) // _VALUES_PER_TERM // 2, 1)))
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
