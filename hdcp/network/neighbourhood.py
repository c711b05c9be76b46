"""The work on one neighbourhood: first whether it has any break, then which station has which."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdcp.network.blame import Draw, Habits, run_chain
from hdcp.network.certifying import Certified, Noises, certify, pvalues_of_stations, unfitted
from hdcp.network.comparison import Comparison, covariance_of_changes, fit_covariance
from hdcp.network.neighbours import FEWEST_NEIGHBOURS
from hdcp.network.noise import Series
from hdcp.network.outliers import find_outliers, suspects
from hdcp.network.scales import SCALES, Differences
from hdcp.network.station import Station
from hdcp.network.steps import Steps

_CHAINS = 3, 12
_STATION_CHAINS = 60  # Shared out within those bounds: the fewer the stations, the more doubtful is the blame.
_FIRST_MEMORY = 3.0  # The long-run variance over the variance, until the residuals tell: that of AR(1) with 0.5.
_WIDEST_SPREAD = 5  # Times the narrowest.


@dataclass(frozen=True)
class Settings:
    steps: Steps
    kind: str
    alpha: float
    max_changes: int
    seed: int


class Findings(NamedTuple):
    """About one station, in the data's units or in their logarithm."""

    breaks: Certified
    coefficients: np.ndarray
    """(segment, 3), less those of the latest segment."""
    departure: np.ndarray
    """From the reference, and level with the latest segment. NaN where there is none."""


class Neighbourhood:
    """Stations on a common scale, without their outliers. `means` is (time, station)."""

    def __init__(self, means: np.ndarray, settings: Settings) -> None:
        self.settings, self.steps = settings, settings.steps
        self.waves, phases = self.steps.waves(np.arange(len(means))), self.steps.phases
        self.scale: Differences = SCALES[settings.kind].of(means, phases)
        values, seen, spreads = self.scale.values(), self.scale.seen, self.scale.spreads
        trusted = seen & ~suspects(values, seen, self.scale.classes)
        self.covariance = covariance_of_changes(values, trusted, spreads)
        first = Comparison.of(values, trusted, self.covariance, spreads).with_fitted_normals(phases)
        self.outliers = find_outliers(first.anomalies, self.covariance, self.scale)
        self.seen = seen & ~self.outliers
        self.comparison = Comparison.of(values, self.seen, self.covariance, spreads).with_fitted_normals(phases)

    @cached_property
    def is_judged(self) -> np.ndarray:
        """(time, station): the values that have enough neighbours."""
        return self.seen & (self.seen.sum(axis=1, keepdims=True) > FEWEST_NEIGHBOURS)

    @cached_property
    def tested(self) -> np.ndarray:
        return np.flatnonzero(self.is_judged.sum(axis=0) >= self.steps.fewest)

    @property
    def _is_shown(self) -> np.ndarray:
        """A ratio in a nearly dry month is hardly used, and would swamp a plot."""
        return self.is_judged & (self.scale.spreads < _WIDEST_SPREAD * self.scale.spreads.min())[:, None]

    def pvalues(self) -> np.ndarray:
        """The default test of each of the `tested` stations less its reference. Nothing has been chosen or adjusted."""
        comparison = self.comparison.in_the_long_run(0.0, self.scale.classes)
        series = self._as_series(comparison.residuals(), comparison.weights * self.is_judged)
        return pvalues_of_stations(series, Noises.of(series))

    def _as_series(self, differences: np.ndarray, weights: np.ndarray) -> list[list[Series]]:
        return [unfitted(differences[:, s], weights[:, s], self.waves, self.steps.period) for s in self.tested]

    def without_breaks(self) -> list[Findings]:
        nothing = Certified([], np.empty(0), np.empty(0), np.empty((0, 2), int)), np.zeros((1, 3))
        departures = np.where(self._is_shown, self.comparison.residuals() * self.scale.unit, np.nan)
        return [Findings(*nothing, departures[:, station]) for station in self.tested]

    def with_breaks(self, known: np.ndarray, searches: bool) -> list[Findings]:
        """`known` is (station, time). Unless it `searches`, only those dates are tested."""
        known = self._at_next_values(known)
        draws = self._draw(known)
        bias = np.mean([draw.bias for draw in draws], axis=0)
        habits = Habits(*np.mean([draw.habits for draw in draws], axis=0))
        habits = habits if searches else habits._replace(rate=0.0)
        weights = self.comparison.weights * self.is_judged
        differences = self.comparison.residuals(bias) + bias
        differences -= np.sum(weights * differences, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)

        stations = [Station(differences[:, s], weights[:, s], self.waves, known[s], habits) for s in self.tested]
        proposed = []
        for number, station in zip(self.tested, stations, strict=True):
            most = unfitted(station.difference, station.weights, self.waves, self.steps.period)[0].most_breaks
            proposed.append(station.propose(np.flatnonzero(draws[-1].breaks[number]).tolist(), most))
        # Breaks that are left in would pass for slow noise, and the best fit takes noise out. A draw does neither.
        noises = Noises.of(self._as_series(self.comparison.residuals(draws[-1].bias), weights))
        settings = self.settings
        certified = certify(stations, proposed, self.steps.period, noises, settings.alpha, settings.max_changes)
        described = zip(stations, certified, self.tested, strict=True)
        return [self._describe(station, breaks, int(s), draws) for station, breaks, s in described]

    def _at_next_values(self, known: np.ndarray) -> np.ndarray:
        """A date within a gap shows at the first value after it. One before or after all values shows nowhere."""
        moved = np.zeros_like(known)
        for station in np.flatnonzero(known.any(axis=1)):
            present = np.flatnonzero(self.is_judged[:, station])
            places = np.searchsorted(present, np.flatnonzero(known[station]))
            moved[station, present[places[(places > 0) & (places < len(present))]]] = True
        return moved

    def _draw(self, known: np.ndarray) -> list[Draw]:
        """A first chain takes the breaks out well enough to learn the noise. The others start afresh."""
        rng, first = np.random.default_rng(self.settings.seed), self.comparison
        guess = Habits.guessed(1 / np.median(first.weights[first.weights > 0]), self.steps.rate)
        first = Comparison(first.anomalies, first.precision / _FIRST_MEMORY)
        draws = list(run_chain(first, self.waves, known, guess, guess, rng))
        bias, habits = np.mean([draw.bias for draw in draws], axis=0), draws[-1].habits

        values = first.anomalies + self.scale.values(bias) - self.scale.values()
        weights = self.seen / self.scale.spreads[:, None] ** 2
        rest = values - bias - np.sum(weights * (values - bias), axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        covariance = fit_covariance(rest * np.sqrt(weights), self.seen, self.covariance)
        comparison = Comparison.of(values, self.seen, covariance, self.scale.spreads)
        comparison = comparison.with_fitted_normals(self.steps.phases, bias)
        self.comparison = comparison.in_the_long_run(bias, self.scale.classes)
        chains = range(np.clip(_STATION_CHAINS // len(known), *_CHAINS))
        return [draw for _ in chains for draw in run_chain(self.comparison, self.waves, known, guess, habits, rng)]

    def _describe(self, station: Station, breaks: Certified, number: int, draws: list[Draw]) -> Findings:
        """A shift's error is at least its distance from the draws' steps, which allow for other, smaller breaks."""
        coefficients, unit = station.coefficients(breaks.dates), self.scale.unit
        biases = np.array([draw.bias[:, number] for draw in draws])
        steps = station.steps_in(biases, breaks.dates, breaks.intervals, self.steps.period)
        errors = np.maximum(breaks.errors, np.sqrt(np.mean((steps - np.diff(coefficients[:, 0])) ** 2, axis=0)))
        departure = np.where(self._is_shown[:, number], station.difference - coefficients[-1] @ station.basis, np.nan)
        return Findings(
            breaks._replace(errors=errors * unit), (coefficients - coefficients[-1]) * unit, departure * unit
        )

    def shares(self) -> np.ndarray:
        """(station, neighbour): the neighbour's weight in the station's reference, averaged over time."""
        totals = self.comparison.precision.sum(axis=0)
        return np.eye(len(totals)) - totals / np.maximum(np.diag(totals), 1e-300)[:, None]
