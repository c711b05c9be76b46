"""The time steps on which stations are compared: those of the data, or months if the data's are finer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcp.errors import InputError
from hdcp.noise.cycle import FEWEST_CYCLES, check_season
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import length_of_year
from hdcp.panel.screening import FEWEST_VALUES

YEARS_BETWEEN_BREAKS = 17
"""A first guess only. Each neighbourhood learns its own."""

_MONTHLY = 13.5  # The most steps in a year that pass for months: one for each 27 days.
_FULL = 2 / 3  # A month needs this share of the values that the station's months usually have.
_BREAKS_IN_A_RECORD = 6  # The guess where the length of a step is unknown.
_MOST_STEPS = 12_000  # A thousand years of months. A neighbourhood holds three arrays of steps x 32 x 32.


@dataclass(frozen=True)
class Steps:
    numbers: np.ndarray
    """For each time label, the number of its step."""
    offsets: np.ndarray
    """How far each label lies from the middle of its step, in steps."""
    period: int
    """The steps in one cycle. 1 if there is none."""
    rate: float
    """A first guess at the chance of a break in one step."""

    @classmethod
    def of(cls, panel: Panel, season: Any) -> "Steps":
        time, year, is_auto = panel.time, length_of_year(panel), check_season(season)
        numbers, offsets, in_a_year = time.positions, np.zeros(len(time)), None
        if year is not None:
            in_a_year = year / (time.elapsed[-1] / numbers[-1] if time.is_regular else time.usual_step)
            if in_a_year > _MONTHLY or (in_a_year > 1.5 and not time.is_regular):
                numbers, offsets, in_a_year = *_months(panel, year), 12
        if season is not None and not is_auto and (season % 1 or numbers is not time.positions):
            raise InputError(
                f"season is {season!r}, but homogenise takes only a whole number of steps, on monthly or coarser data. "
                "Use season='auto'."
            )
        period = max(round(in_a_year or 1), 1) if is_auto else int(season or 1)
        rate = min(
            1 / (YEARS_BETWEEN_BREAKS * (in_a_year or period)),
            _BREAKS_IN_A_RECORD / (numbers[-1] + 1) if in_a_year is None else 0.1,
        )
        steps = cls(numbers.astype(np.int64), offsets, period, rate)
        steps._check_length()
        return steps

    def _check_length(self) -> None:
        if self.count < self.fewest:
            unit = "months" if self.are_means else "steps"
            raise InputError(
                f"The record is too short: it spans {self.count} {unit}, and homogenise needs at least {self.fewest}."
            )
        if self.count > _MOST_STEPS:
            raise InputError(
                f"The record spans {self.count:,} steps, and homogenise takes at most {_MOST_STEPS:,}. If they are "
                "days or hours, label them with dates: they are then judged by their monthly means."
            )

    @property
    def count(self) -> int:
        return int(self.numbers[-1]) + 1

    @property
    def fewest(self) -> int:
        """The values that a station needs."""
        return max(FEWEST_VALUES, FEWEST_CYCLES * self.period)

    @property
    def are_means(self) -> bool:
        return bool(np.any(np.diff(self.numbers) == 0))

    @property
    def phases(self) -> np.ndarray:
        return np.arange(self.count) % self.period

    def step_from(self, labels: np.ndarray) -> np.ndarray:
        """The first step that lies mostly after each of these places on the time axis."""
        return np.minimum(self.numbers[labels] + (self.are_means & (self.offsets[labels] > 0)), self.count - 1)

    def waves(self, at: np.ndarray) -> np.ndarray:
        """(time, 2): the cosine and the sine of the cycle at these steps, each with a mean square of 1."""
        angles = 2 * np.pi * at / self.period
        return np.sqrt(2) * np.column_stack([np.cos(angles), np.sin(angles)]) * (self.period > 2)

    def means(self, block: np.ndarray) -> np.ndarray:
        """(step, station), with NaN where too many of the values are missing."""
        used, starts = np.unique(self.numbers, return_index=True)
        present, out = np.isfinite(block), np.full((self.count, block.shape[1]), np.nan)
        counts = np.add.reduceat(present, starts, dtype=int)
        usual = np.ma.median(np.ma.masked_equal(counts, 0), axis=0).filled(1)
        sums = np.add.reduceat(np.where(present, block, 0), starts, dtype=float)
        out[used] = sums / np.where(counts >= _FULL * usual, counts, np.nan)
        return out


def _months(panel: Panel, year: float) -> tuple[np.ndarray, np.ndarray]:
    """The `numbers` and the `offsets`. Without dates, a month is a twelfth of a year."""
    labels: Any = panel.time.labels
    if panel.time.has_dates:
        months = 12 * np.asarray(labels.year) + np.asarray(labels.month)
        return months - months[0], (np.asarray(labels.day) - 0.5) / np.asarray(labels.days_in_month) - 0.5
    shares, months = np.modf(12 * panel.time.elapsed / year + 1e-9)
    return months, shares - 0.5
