"""The terms of a monitor's regression: a constant, a trend, harmonics, regressors and lags, in this order."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdcp.checks import check_integer
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.monitor.model.cycle import Cycle

# In steps. Fitting a slow harmonic biases the autocovariances as fitting a mean does. The limit is a choice: a year is
# fast for months and 16-day composites, and slow for weeks and days.
_SLOW_PERIOD = 40
_PHASES = 60  # Five in each season.


class Terms(NamedTuple):
    """The terms that all components share, at some steps."""

    shared: np.ndarray
    """(step, term)."""
    seasons: np.ndarray
    """The part of the cycle that each step lies in."""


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
        return 1 + self.trend + self.cycle.terms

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
        shared, seasons = self._terms(moments.elapsed, self.cycle.phases(moments), moments.elapsed)
        return Terms(shared if regressors is None else np.hstack([shared, regressors]), seasons)

    def future_terms(self, history: Moments, clock: Clock) -> Terms:
        """The deterministic terms over the horizon. It is taken to have no season that the history has not."""
        assert clock.horizon is not None
        phases = self.cycle.phases(history)
        ahead = np.arange(1, (clock.horizon + self.cycle.seasons) * self.cycle.seasons)
        in_season = np.isin(self._seasons(phases[-1] + ahead / self.cycle.period), self._seasons(phases))
        ahead = ahead[np.argsort(~in_season, kind="stable")[: clock.horizon]]
        return self._terms(history.elapsed[-1] + ahead * clock.spacing, phases[-1] + ahead / self.cycle.period)

    def around_the_cycle(self, history: Terms) -> Terms:
        """The deterministic terms in the middle of the history, at the phases that later steps may have."""
        if self.cycle.period > self.cycle.seasons + 0.5:
            phases = (np.arange(_PHASES) + 0.5) / _PHASES
            history = self._terms(np.zeros(_PHASES), phases)
        return self.without_trend(history)

    def without_trend(self, terms: Terms) -> Terms:
        """The deterministic ones of these terms, with time held at the middle of the history."""
        shared = terms.shared[:, : self.deterministic].copy()
        shared[:, 1 : 1 + self.trend] = 0
        return Terms(shared, terms.seasons)

    def lagged(self, values: np.ndarray, positions: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
        """For each lag, the rows of `values`, which lie at `positions`, that precede the `wanted` ones."""
        return [rows_at(values, positions, wanted - lag) for lag in self.lags]

    def _seasons(self, phases: np.ndarray) -> np.ndarray:
        return np.floor(phases * self.cycle.seasons + 1e-6).astype(np.int64) % self.cycle.seasons

    def _terms(self, elapsed: np.ndarray, phases: np.ndarray, days: np.ndarray | None = None) -> Terms:
        columns = [np.ones(len(elapsed)), *[elapsed / self.span - 0.5] * self.trend, *self.cycle.columns(phases, days)]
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
