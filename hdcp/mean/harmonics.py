"""The seasonal cycle as waves: their sizes in each year, and on either side of a change."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdcp.errors import InputError
from hdcp.noise.cycle import Season
from hdcp.panel.calendars import days_passed
from hdcp.panel.screening import FEWEST_VALUES, screen
from hdcp.panel.time_axis import TimeAxis
from hdcp.status import Status

_MOST_WAVES = 2  # The second is the main one near the equator. Further ones hold little of a climate's cycle.
_ROUNDING = 1e-5  # Of the largest anomaly, which single precision has carried.
# In median distances: five standard deviations. In white monthly noise, a step of that size within a year moves that
# year's wave by three of its own standard deviations.
_LEAP = 5 * 1.4826
_MARGIN = 2  # Years on either side of a change: the fewest that tell a wave from a trend.


class Years(NamedTuple):
    """Some columns of a block, in units of each one's range."""

    status: np.ndarray
    scales: np.ndarray
    residuals: np.ndarray
    """(time, column): without the usual cycle and the slowly varying mean. 0 in a gap."""
    sizes: np.ndarray
    """(year, part, column): the residuals' sum along each part's wave, over the root of their number; or NaN.

    The parts of each harmonic are the wave in step with the usual cycle, which is its amplitude, and the one a quarter
    turn on, which is its timing.
    """
    usual: np.ndarray
    """(harmonic, column): the size of the usual cycle's wave, in the same measure."""
    retained: np.ndarray
    """The share of the noise variance that fitting the usual cycle has left."""


@dataclass(frozen=True)
class Harmonics:
    """The waves of one time axis."""

    season: Season
    turns: np.ndarray
    """Each time step's place, in cycles from the start of the first."""
    length: float
    units: str
    """The length of a cycle, and the units of that: "day", or "1" for time steps."""

    @classmethod
    def of(cls, time: TimeAxis, year: float | None, season: Season | None) -> "Harmonics":
        """`year` is the axis's `length_of_year`."""
        if season is None or season.length < 2.5 or season.description.startswith("daily"):
            raise InputError(
                "quantity='cycle' needs a seasonal cycle of at least 3 time steps, and these data have none. "
                "Give sub-yearly dates, or the period in time steps as season=."
            )
        if year and season.description.startswith("annual"):
            found = cls(season, (days_passed(time.labels[:1]) + time.elapsed) / year, year, "day")
        else:
            found = cls(season, time.positions / season.length, season.length, "1")
        if (count := len(found._starts)) < FEWEST_VALUES:
            raise InputError(
                f"A change of the cycle needs {FEWEST_VALUES} cycles, and the record has {count}. Give a longer one."
            )
        return found

    @cached_property
    def year_of_step(self) -> np.ndarray:
        """The number of each time step's year. Years begin half a step before the record."""
        return np.floor(self.turns - self.turns[0] + 0.5 / self.season.length).astype(np.int64)

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.year_of_step, prepend=-1))

    @property
    def years(self) -> np.ndarray:
        """The numbers of those that have any time step."""
        return self.year_of_step[self._starts]

    @cached_property
    def waves(self) -> np.ndarray:
        """(harmonic, time), as complex numbers."""
        count = int(np.clip((round(self.season.length) - 1) // 2, 1, _MOST_WAVES))
        return np.exp(2j * np.pi * np.arange(1, count + 1)[:, None] * self.turns)

    def by_year(self, block: np.ndarray) -> Years:
        screening = screen(block)
        anomalies = self.season.remove(block, screening, self.turns, True)
        present = ~np.isnan(anomalies.plain) & (anomalies.status == Status.TESTED)
        values, counts = np.where(present, anomalies.plain, 0.0), self._sums(present.astype(float))
        residuals = present * self._without_slow_mean(values, present, np.maximum(counts, 1))
        residuals *= np.abs(residuals).max(axis=0) > _ROUNDING * np.abs(values).max(axis=0)
        with np.errstate(all="ignore"):
            cycle = np.where(present, (block - screening.mean) / screening.range - values, 0)
        parts, usual = [], self.waves @ cycle
        for wave, angles in zip(self.waves, np.angle(usual), strict=True):
            turned = self._sums(residuals * wave[:, None]) * np.exp(-1j * angles)
            parts += [turned.real, turned.imag]
        is_used = counts >= np.maximum(np.median(counts, axis=0) / 2, 2)
        is_used &= ~_holds_a_step(self._sums(values) / np.maximum(counts, 1), is_used)
        sizes = np.where(is_used[:, None], np.stack(parts, axis=1) / np.sqrt(np.maximum(counts, 1))[:, None], np.nan)
        sizes = self._tied(sizes, block, is_used)
        roots = np.maximum(np.sqrt(counts).sum(axis=0), 1)
        return Years(anomalies.status, screening.range, residuals, sizes, np.abs(usual) / roots, anomalies.retained)

    def plain_sizes(self, block: np.ndarray) -> np.ndarray:
        """`Years.sizes`, but NaN for a harmonic that is smaller than its own scatter from year to year.

        Such a wave has no timing to speak of. So anomalies, for one, cannot tell amplitude from timing.
        """
        years = self.by_year(block)
        squares = years.sizes[:, ::2] ** 2 + years.sizes[:, 1::2] ** 2
        is_plain = years.usual**2 * np.isfinite(squares).sum(axis=0) > np.nansum(squares, axis=0)
        return np.where(is_plain.repeat(2, axis=0), years.sizes, np.nan)

    def _tied(self, sizes: np.ndarray, block: np.ndarray, is_used: np.ndarray) -> np.ndarray:
        """Give one size to all years without any cycle, such as a desert's dry ones, so that they count as ties.

        Leap days and gaps would else set them a hair apart, and the wet years would stand out by thousands of hairs.
        """
        lowest, highest = (extreme.reduceat(block, self._starts, axis=0) for extreme in (np.fmin, np.fmax))
        is_flat = ((lowest == highest) & is_used)[:, None]
        return np.where(is_flat, np.where(is_flat, sizes, 0).sum(axis=0) / np.maximum(is_flat.sum(axis=0), 1), sizes)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._starts, axis=0)

    def _without_slow_mean(self, values: np.ndarray, present: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Less each year's mean and the trend through it. Else a quickening rise would leave a growing sawtooth.

        That trend is the gentler of those to the years before and after, so that a step is not spread over them.
        """
        means, centres = (self._sums(each) / counts for each in (values, present * self.turns[:, None]))
        has_values = self._sums(present.astype(float)) > 0
        with np.errstate(all="ignore"):
            rises = np.where(
                has_values[1:] & has_values[:-1], np.diff(means, axis=0) / np.diff(centres, axis=0), np.nan
            )
        before, after = np.vstack([rises[1:2], rises]), np.vstack([rises, rises[-2:-1]])
        slopes = np.where(before * after <= 0, 0, np.where(np.isnan(after) | (abs(before) < abs(after)), before, after))
        year = np.searchsorted(self._starts, np.arange(len(values)), "right") - 1
        return values - means[year] - np.nan_to_num(slopes)[year] * (self.turns[:, None] - centres[year])

    def profile(self, residuals: np.ndarray, present: np.ndarray, years: np.ndarray) -> np.ndarray:
        """(time, column): the sum of squares, above its least, if the waves change just before each time step.

        The waves are those before and after each column's number of `years`. It is infinite in gaps and near the ends.
        """
        is_after = self.year_of_step[:, None] >= years
        before, after = (self._pattern(residuals, present & side) for side in (~is_after, is_after))
        gains = present * (2 * residuals - before - after) * (after - before)
        first, last = (
            extreme(np.where(present, self.turns[:, None], np.nan), axis=0) for extreme in (np.nanmin, np.nanmax)
        )
        is_open = present & (self.turns[:, None] >= first + _MARGIN) & (self.turns[:, None] <= last - _MARGIN)
        squares = np.where(is_open, gains.cumsum(axis=0) - gains, np.inf)
        return squares - squares.min(axis=0)

    def refitted_profile(self, residuals: np.ndarray, present: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """As `profile`, but with the waves fitted anew for each date. That is rough within a year, and right far off.

        Waves that were fitted at one date speak for that date, even if a few wet years chose it.
        """
        before, total, gains = present.cumsum(axis=0) - present, present.sum(axis=0), np.zeros(residuals.shape)
        for wave in self.waves:
            sums = (products := residuals * wave[:, None]).cumsum(axis=0)
            gains += np.abs(sums - products - before / total * sums[-1]) ** 2
        gains = np.where(is_open, 2 * gains * total / np.maximum(before * (total - before), 1), -np.inf)
        return np.asarray(gains.max(axis=0, initial=0) - gains)

    def noise_by_side(self, residuals: np.ndarray, sides: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """(side, column): the variance about each side's own waves."""
        squares = np.array([np.sum(side * (residuals - self._pattern(residuals, side)) ** 2, axis=0) for side in sides])
        return np.asarray(squares / np.maximum(np.sum(sides, axis=1), 1))

    def _pattern(self, residuals: np.ndarray, used: np.ndarray) -> np.ndarray:
        sizes = 2 * self.waves @ (residuals * used) / np.maximum(used.sum(axis=0), 1)
        return (self.waves.conj().T @ sizes).real

    def first_harmonic(self, block: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its amplitude and the time of its peak, fitted to the `used` values beside a line and the second."""
        line = np.vander((self.turns - self.turns.mean()) / np.ptp(self.turns), 2).T
        design = np.vstack([self.waves[:1].real, self.waves[:1].imag, line, self.waves[1:].real, self.waves[1:].imag])
        products = ((design[:, None] * design) @ used).transpose(2, 0, 1)
        centred = np.where(used, block - np.nanmean(block, axis=0, dtype=float), 0)
        cosine, sine = np.einsum("cij,jc->ic", np.linalg.pinv(products, 1e-10, hermitian=True), design @ centred)[:2]
        return np.hypot(cosine, sine), np.arctan2(sine, cosine) / (2 * np.pi) % 1 * self.length


def _holds_a_step(means: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """(year, column): whether the mean leaps from the year before to the year after.

    A step of the mean within a year looks like a large wave there. A column that cannot spare those years keeps them.
    """
    known = np.pad(np.where(is_used, means, np.nan), ((1, 1), (0, 0)), constant_values=np.nan)
    rises = np.diff(known, axis=0)
    rises = np.nan_to_num(rises - _median(rises))
    leaps = np.abs(rises[:-1] + rises[1:])
    found = is_used & (leaps > _LEAP * _median(np.where(is_used, leaps, np.nan)))
    return np.asarray(found & ((is_used & ~found).sum(axis=0) >= FEWEST_VALUES))


def _median(values: np.ndarray) -> np.ndarray:
    """Of each column's numbers. Unlike `nanmedian`, it is silent about an empty column."""
    middle = np.isfinite(values).sum(axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=0), np.minimum(middle, len(values) - 1), axis=0)
