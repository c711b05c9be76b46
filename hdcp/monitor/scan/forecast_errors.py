"""The history's forecast errors, made as the scan will make the later ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.monitor.model.design import Terms
from hdcp.monitor.model.least_squares import Fit, Regression
from hdcp.monitor.model.whitening import Past, Seasons, UsualMemory, mean_of, size_of
from hdcp.monitor.scan.softening import Softening, soften, usual_levels
from hdcp.monitor.scan.streaks import Streaks, UsualStreaks
from hdcp.noise import dependence
from hdcp.noise.model import usual
from hdcp.status import Status

# A value that nearly sets its own fit has a residual of little more than rounding. The limit is a choice: it enlarges
# no residual by more than the root of 5.
_MOST_LEVERAGE = 0.8


class Habits(NamedTuple):
    """What a panel's series have in common: see `Seasons.contrast`, `UsualMemory` and `usual_levels`."""

    contrast: float = 1.0
    memory: UsualMemory = UsualMemory()
    levels: tuple[int, int] = (0, 0)
    streaks: UsualStreaks = UsualStreaks()
    isolation: float = 0.0
    """1 if extreme values are gone by the next step, and -1 if they fade as other values do."""


class Errors(NamedTuple):
    """Of the tested series of a fit, which are the last axis."""

    soft: np.ndarray
    """(step, series): what the windows add up, and NaN for a gap."""
    unit: np.ndarray
    """The size of a usual error, in units of the fit's residuals."""
    spreads: np.ndarray
    """(season, series): the size of a later residual, over the usual one."""
    memory: np.ndarray
    memory_variance: np.ndarray
    softening: Softening
    streaks: Streaks
    isolation: np.ndarray
    """From 0 to 1: how far extreme values are like single clouds, in the panel and in the series itself."""
    centre: np.ndarray
    last: np.ndarray
    """Two rows: the last residual in the errors' unit, and its age in steps."""


@dataclass(frozen=True)
class Forecaster:
    """Turns the residuals of a regression into errors of one size, with little memory and light tails."""

    regression: Regression
    times: np.ndarray
    """Those of the history, in steps."""

    def habits(self, fit: Fit, seed: int) -> tuple[Habits, float]:
        """Of a sample of series; and how many independent ones they are worth."""
        residuals = self._residuals(fit)
        independent = dependence.independent_series(dependence.folded(residuals, seed))
        seasons = self._seasons(residuals)
        contrast = usual(seasons.contrast) / (1 + np.sqrt(2 / (independent * max(self._season_count - 1, 1))))
        values = residuals / seasons.spreads(contrast)[1]
        past = Past(values, self.times)
        memory = past.usual_memory(independent)
        own_memory = past.memory(memory)[0]
        errors, isolation = past.errors(own_memory), past.usual_isolation(own_memory, independent)
        errors /= size_of(errors)
        streaks = Streaks.of(errors).usual(independent).with_spells_of(values, independent)
        return Habits(contrast, memory, usual_levels(errors, independent), streaks, isolation), independent

    def errors(self, fit: Fit, habits: Habits) -> Errors:
        residuals = self._residuals(fit)
        spreads, own_spreads = self._seasons(residuals).spreads(habits.contrast)
        past = Past(residuals / own_spreads, self.times)
        memory, memory_variance = past.memory(habits.memory)
        errors = past.errors(memory)
        unit = size_of(errors)
        softening = Softening.of(errors / unit, habits.levels, fit.are_tied[fit.status == Status.TESTED])
        soft, streaks = soften(errors / unit, softening.rates), Streaks.of(errors / unit)
        centre, last = mean_of(soft), np.stack([past.last / unit, past.last_age])
        spreads, (gains, most) = spreads * np.sqrt(1 + self._later_leverage(fit)), past.isolation(memory)
        isolation = np.clip((gains + habits.isolation) / (most + 1), 0, max(habits.isolation, 0))
        return Errors(
            soft - centre, unit, spreads, memory, memory_variance, softening, streaks, isolation, centre, last
        )

    @property
    def _season_count(self) -> int:
        return self.regression.design.cycle.seasons

    def _seasons(self, residuals: np.ndarray) -> Seasons:
        """From rough forecast errors, since persistent residuals would tell far less of the spreads."""
        if self._season_count > 1:
            past = Past(residuals, self.times)
            residuals = past.errors(past.memory(UsualMemory())[0])
        return Seasons(residuals, self.regression.terms.seasons, self._season_count)

    def _residuals(self, fit: Fit) -> np.ndarray:
        """Each as large as it would be if the cycle and the regressors' effects were known."""
        design, tested = self.regression.design, fit.status == Status.TESTED
        others = (design.regressors + len(design.lags)) / fit.lengths[tested]
        leverage = self._leverage(fit, design.without_trend(self.regression.terms)) + others
        return fit.residuals[:, tested] / np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE))

    def _later_leverage(self, fit: Fit) -> np.ndarray:
        """(season, series): what the errors of the fitted cycle and lags add to the variance of a later residual."""
        design = self.regression.design
        terms = design.around_the_cycle(self.regression.terms)
        members = terms.seasons == np.arange(self._season_count)[:, None]
        of_cycle = members / np.maximum(members.sum(axis=1, keepdims=True), 1) @ self._leverage(fit, terms)
        return of_cycle + len(design.lags) / fit.lengths[fit.status == Status.TESTED]

    def _leverage(self, fit: Fit, terms: Terms) -> np.ndarray:
        """(step, series): the variance of the fitted harmonics, over that of white noise."""
        first, size = 1 + self.regression.design.trend, terms.shared.shape[1]
        whitening = fit.whitening[fit.status == Status.TESTED, first:size, :size]
        if np.all(whitening == whitening[:1]):
            whitening = whitening[:1]
        return np.sum(np.square(whitening @ terms.shared.T), axis=1).T
