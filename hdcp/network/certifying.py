"""Keep the proposed breaks that the noise does not explain.

A break may move a station's level, or the cosine or the sine of its annual cycle. So a station is three series, each
with a test, and its p-value is the smallest of theirs over that test's share of the level (Bonferroni's rule).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdcp.network.noise import Breaks, Noise, Series, learn_noise, pvalues_of_series
from hdcp.network.station import Station
from hdcp.panel.screening import FEWEST_VALUES

_SEASONAL_SHARE = 0.1  # Of the level, for each of the cycle's two terms. Most breaks move the mean.
_PLAIN = np.log(1e6)  # The log odds of a break in the joint fit.


class Certified(NamedTuple):
    """One station's breaks."""

    dates: list[int]
    pvalues: np.ndarray
    errors: np.ndarray
    """The standard error of each shift of the level."""
    intervals: np.ndarray
    """(break, 2): the earliest and the latest plausible date."""


class Noises(NamedTuple):
    level: Noise
    cycle: Noise | None

    @classmethod
    def of(cls, stations: Sequence[list[Series]]) -> "Noises":
        seasonal = [series for station in stations for series in station[1:]]
        return cls(learn_noise([station[0] for station in stations]), learn_noise(seasonal) if seasonal else None)


def as_series(parts: np.ndarray, weights: np.ndarray, waves: np.ndarray, period: int) -> list[Series]:
    """The series of the level, and of the cycle's terms if the record is long enough. `parts` is (3, time)."""
    level = Series(weights, weights * parts[0])
    if not waves.any() or np.count_nonzero(weights) < FEWEST_VALUES * period:
        return [level]
    pairs = zip(waves.T, parts[1:], strict=True)
    # Where a wave is 0 it tells nothing, but the time is no gap.
    return [level, *(Series(weights * (wave**2 + 1e-9), weights * wave * part) for wave, part in pairs)]


def unfitted(difference: np.ndarray, weights: np.ndarray, waves: np.ndarray, period: int) -> list[Series]:
    centred = difference - np.average(difference, weights=weights)
    return as_series(np.tile(centred, (3, 1)), weights, waves, period)


def pvalues_of_stations(stations: Sequence[list[Series]], noises: Noises) -> np.ndarray:
    """For "no change at any time", of each."""
    pvalues = pvalues_of_series([station[0] for station in stations], noises.level)
    seasonal = [number for number, station in enumerate(stations) if len(station) > 1]
    if seasonal and noises.cycle is not None:
        found = pvalues_of_series([series for number in seasonal for series in stations[number][1:]], noises.cycle)
        pvalues[seasonal] = _smallest(pvalues[seasonal], found.reshape(-1, 2).min(axis=1))
    return pvalues


def _smallest(level: np.ndarray, cycle: np.ndarray) -> np.ndarray:
    return np.minimum(np.minimum(level / (1 - 2 * _SEASONAL_SHARE), cycle / _SEASONAL_SHARE), 1)


def certify(
    stations: Sequence[Station], proposed: Sequence[list[int]], period: int, noises: Noises, alpha: float, most: int
) -> list[Certified]:
    """Drop each station's weakest break and date the others anew, until all pass.

    A plain step that fails, as in a short spell, would turn into noise and take the station's other breaks with it. So
    it stays in the fit while those are tested, and goes at the end.
    """
    dates, pvalues = list(proposed), _test(stations, proposed, period, noises)
    while True:
        excesses, pruned = _over_their_limits(stations, dates, pvalues, alpha), []
        for number, (station, own) in enumerate(zip(stations, dates, strict=True)):
            if np.any(excesses[number] > 1) and np.any(
                (weak := excesses[number] * (station.log_odds(own) < _PLAIN)) > 1
            ):
                dates[number] = station.redated([date for date in own if date != own[weak.argmax()]])
                pruned.append(number)
        if not pruned:
            break
        tested = _test([stations[number] for number in pruned], [dates[number] for number in pruned], period, noises)
        for number, found in zip(pruned, tested, strict=True):
            pvalues[number] = found

    intervals = []
    for number, excess in enumerate(excesses):
        kept = np.sort(np.argsort(excess)[: min(int(np.sum(excess <= 1)), most)])
        intervals.append(stations[number].intervals(dates[number], alpha)[kept])
        dates[number], pvalues[number] = [dates[number][place] for place in kept], pvalues[number][kept]
    levels = [_beside(station, own, period)[0] for station, own in zip(stations, dates, strict=True)]
    errors = Breaks.of(levels, dates).errors(noises.level, alpha) if any(dates) else np.empty(0)
    return list(map(Certified, dates, pvalues, _by_station(errors, dates), intervals))


def _over_their_limits(
    stations: Sequence[Station], dates: Sequence[list[int]], pvalues: Sequence[np.ndarray], alpha: float
) -> list[np.ndarray]:
    """Each p-value over its limit for the false discovery rate, which rises with the number of breaks that pass.

    Each segment is one test for a further break. Each depends on the other breaks, so the rule is Benjamini and
    Yekutieli's. The known dates are a family of their own, under Benjamini and Hochberg's.
    """
    are_known = np.concatenate([station.known[own] for station, own in zip(stations, dates, strict=True)])
    values, listed = np.concatenate(pvalues), sum(int(station.known.sum()) for station in stations)
    known, others = (max(np.sum((values <= alpha) & (are_known == flag)), 1) for flag in (True, False))
    tests = others + len(stations)
    shares = np.where(are_known, known / max(listed, 1), others / tests / np.sum(1 / np.arange(1, tests + 1)))
    return _by_station(values / (alpha * shares), dates)


def _beside(station: Station, dates: list[int], period: int) -> list[Series]:
    """Each of the station's series, less what the fit of the others explains."""
    parts = station.parts(dates)
    return as_series(station.difference - parts.sum(axis=0) + parts, station.weights, station.waves, period)


def _by_station(values: np.ndarray, dates: Sequence[list[int]]) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(own) for own in dates])[:-1])


def _test(stations: Sequence[Station], dates: Sequence[list[int]], period: int, noises: Noises) -> list[np.ndarray]:
    """Each break's p-value, given the station's others."""
    if not any(dates):
        return _by_station(np.empty(0), dates)
    series = [_beside(station, own, period) for station, own in zip(stations, dates, strict=True)]
    are_known = np.concatenate([station.known[own] for station, own in zip(stations, dates, strict=True)])
    pvalues = Breaks.of([each[0] for each in series], dates).pvalues(are_known, noises.level)
    seasonal = [len(each) > 1 and len(own) <= each[1].most_breaks for each, own in zip(series, dates, strict=True)]
    if (are_seasonal := np.repeat(seasonal, [len(own) for own in dates])).any() and noises.cycle is not None:
        chosen = np.flatnonzero(seasonal).tolist()
        both = Breaks.of([series[s][term] for term in (1, 2) for s in chosen], 2 * [dates[s] for s in chosen])
        found = both.pvalues(np.tile(are_known[are_seasonal], 2), noises.cycle)
        pvalues[are_seasonal] = _smallest(pvalues[are_seasonal], found.reshape(2, -1).min(axis=0))
    return _by_station(pvalues, dates)
