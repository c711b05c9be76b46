"""The annual cycle in the mean and the spread of projected series.

What happened in one year only must not pass for a cycle: that would hide a crisis, and copy it into the other years.
"""

import numpy as np

from hdcp.noise.cycle import Season
from hdcp.panel.screening import screen
from hdcp.status import Status

_MOST_PARTS = 12  # Months.
_MOST_FREE_PHASES = 60  # Weeks keep a mean each, and days do not.
_HARMONICS = 6  # All that monthly means resolve.
_CLEAR_POWER = 12.0  # Times the median. A harmonic of white noise passes it with the chance 2^-12.
_DOUBT = 1.5  # James and Stein's shrinkage has 1. The rest is a margin, since its error is itself estimated.
_SMALLEST_SPREAD = 0.05  # A floor, so that a dry season is not blown up.


def parts_of_cycle(season: Season) -> np.ndarray:
    """For each time step, which of up to 12 parts of the cycle it lies in."""
    return season.phases * min(season.period, _MOST_PARTS) // season.period


def remove_cycle(values: np.ndarray, season: Season, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The anomalies of each column, and its status. A cycle of many phases, as of days, is smoothed."""
    screening = screen(values)
    without = season.remove(values, screening, times, False)
    with np.errstate(invalid="ignore"):
        anomalies = without.plain * screening.range
    if season.period > _MOST_FREE_PHASES:
        for column in np.flatnonzero(without.status == Status.TESTED):
            cycle = values[:, column] - screening.mean[column] - anomalies[:, column]
            anomalies[:, column] += _noise_in_cycle(cycle, season)
    return anomalies, without.status


def seasonal_spread(anomalies: np.ndarray, season: Season) -> np.ndarray:
    """Each value's usual size at its time of year, over the overall one, as far as the years agree on it."""
    parts, spread = parts_of_cycle(season), np.ones(anomalies.shape)
    runs = np.cumsum(np.diff(parts, prepend=parts[0]) != 0)
    part_of_run = parts[np.searchsorted(runs, np.arange(runs[-1] + 1))]
    for column in np.flatnonzero(np.nansum(np.abs(anomalies), axis=0) > 0):
        sizes = _group_means(np.abs(anomalies[:, column]), runs, len(part_of_run))
        sizes /= np.nanmean(sizes)
        usual = _group_means(sizes, part_of_run, _MOST_PARTS)
        years = np.count_nonzero(np.isfinite(sizes)) / np.count_nonzero(np.isfinite(usual))
        error = np.nanmean((sizes - usual[part_of_run]) ** 2) / max(years - 1, 1e-6)
        trust = max(1 - _DOUBT * error / (np.nanvar(usual) + 1e-12), 0)
        spread[:, column] = np.maximum(1 + trust * np.nan_to_num(usual - 1), _SMALLEST_SPREAD)[parts]
    return spread


def _group_means(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(groups[known], values[known], count) / np.bincount(groups[known], minlength=count)


def _noise_in_cycle(cycle: np.ndarray, season: Season) -> np.ndarray:
    """What is left of a fitted cycle after its first harmonics and any that stand out, such as the daily ones."""
    by_phase, phases = _group_means(cycle, season.phases, season.period), np.arange(season.period)
    known = np.isfinite(by_phase)
    harmonics = np.fft.rfft(np.interp(phases, phases[known], by_phase[known], period=season.period))
    power = np.abs(harmonics) ** 2
    harmonics[power > _CLEAR_POWER * np.median(power[_HARMONICS + 1 :])] = 0
    harmonics[: _HARMONICS + 1] = 0
    return np.fft.irfft(harmonics, season.period)[season.phases]
