"""From residuals to forecast errors of one size: divide by the season's spread, then take out the memory of one step.

Arrays are (step, series), with NaN for a gap. What memory is left is the business of the candidate spectra.
"""

from typing import NamedTuple

import numpy as np

from hdcp.noise.model import usual

ORDINARY = 2.5
"""The largest size of an ordinary value, in standard deviations. One Gaussian value in 80 is larger."""

REMEMBERED = 3.5
"""A forecast takes the previous value up to this many standard deviations, so that an outlier does not spoil it.
One Gaussian value in 2,000 is larger."""

_SURE = 2.0  # A series follows its panel as far as this many of its own standard errors: a 95% interval.
_LEAST_SPREAD = 0.25  # Of the whole year's. It is a choice: a season that was dry a few times may yet bring rain.
_NEIGHBOUR = 0.25  # The weight of the seasons on either side. It is a choice that gives a season 2 / 3 of its own say.
_MEMORIES = 1e-3, 0.98  # Kernels take the logarithm, and divide by 1 - memory².
_CHANCE_EXCESS = 0.25  # Of `REMEMBERED`: a value of 4.4 standard deviations, as one Gaussian value in 80,000 is.
_NEXT = 1.5  # Values count as neighbours if the time between them rounds to one step.


def mean_of(values: np.ndarray) -> np.ndarray:
    """`nanmean` over the steps, and NaN without a warning for an empty series."""
    present = ~np.isnan(values)
    return np.where(present, values, 0).sum(axis=0) / np.where(present.any(axis=0), present.sum(axis=0), np.nan)


def size_of(values: np.ndarray) -> np.ndarray:
    """The standard deviation, if the values are Gaussian. An outlier moves it little, and ties do not make it 0."""
    return np.sqrt(np.pi / 2) * np.maximum(mean_of(np.abs(values)), 1e-30)


class Seasons:
    """The sizes of residuals by season."""

    def __init__(self, residuals: np.ndarray, seasons: np.ndarray, count: int) -> None:
        self._seasons, self._sizes = seasons, np.abs(residuals) / mean_of(np.abs(residuals))
        members = (seasons == np.arange(count)[:, None]).astype(float)
        self._counts, self._sums = members @ ~np.isnan(residuals), members @ np.nan_to_num(self._sizes)
        self._dof = np.maximum(np.count_nonzero(self._counts, axis=0) - 1, 1)

    @property
    def contrast(self) -> np.ndarray:
        """Levene's F for each series: about 1 if all seasons are alike.

        The k residuals of a season share its fitted mean. That makes them alike, and F larger by k / (k - 2).
        """
        alike = np.maximum(1 - 2 * (self._dof + 1) / self._counts.sum(axis=0), 0)
        between = np.sum((self._sums - self._counts) ** 2 / np.maximum(self._counts, 1), axis=0)
        within = np.nansum((self._sizes - 1) ** 2, axis=0) - between
        return alike * between / self._dof / np.maximum(within / (self._counts.sum(axis=0) - self._dof - 1), 1e-6)

    def spreads(self, usual_contrast: float) -> tuple[np.ndarray, np.ndarray]:
        """For each season, and for each step, the spread over that of the whole series. It is shrunk towards 1.

        A step's own value is left out of its spread, so that it stands out as much as a later value would.
        """
        contrast = np.maximum(self.contrast / (1 + _SURE * np.sqrt(2 / self._dof)), max(usual_contrast, 1))
        sums, counts = (
            each + _NEIGHBOUR * (np.roll(each, 1, axis=0) + np.roll(each, -1, axis=0)) * (len(each) > 2)
            for each in (self._sums, self._counts)
        )

        def shrunk(total: np.ndarray, count: np.ndarray) -> np.ndarray:
            return np.maximum(1 + (1 - 1 / contrast) * (total - count) / np.maximum(count, 1), _LEAST_SPREAD)

        return shrunk(sums, counts), shrunk(sums[self._seasons] - self._sizes, counts[self._seasons] - 1)


class UsualMemory(NamedTuple):
    """What a panel tells about the lag-one autocorrelations of its series."""

    mean: float = 0.0
    error: float = 1.0
    """The variance of `mean`."""
    scatter: float = 1.0
    """The variance between the series, beyond that of their estimates."""


class Past:
    """Each value of some series, beside the one before it."""

    def __init__(self, values: np.ndarray, times: np.ndarray) -> None:
        """`times` count in steps."""
        steps = np.arange(len(values))[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(values), -1, steps), axis=0)
        earlier = np.vstack([np.full_like(latest[:1], -1), latest])
        bound = REMEMBERED * size_of(values)
        self._values, self._tamed = values, np.clip(values, -bound, bound)
        self._bound, self._earlier = bound, earlier[:-1]
        previous = np.where(earlier < 0, 0, np.take_along_axis(self._tamed, earlier, axis=0))
        ages = np.where(earlier < 0, np.inf, np.append(times, times[-1])[:, None] - times[earlier])
        self._previous, self._ages, self.last, self.last_age = previous[:-1], ages[:-1], previous[-1], ages[-1]

    def own_memory(self) -> tuple[np.ndarray, np.ndarray]:
        """Each series' lag-one autocorrelation, without Kendall's bias of -(1 + 3 φ) / n, and its variance."""
        are_next = (self._ages <= _NEXT) & ~np.isnan(self._values)
        pairs, now, before = np.maximum(are_next.sum(axis=0), 1), np.nan_to_num(self._tamed), self._previous
        plain = np.sum(now * before * are_next, axis=0) / (np.sum((now**2 + before**2) * are_next, axis=0) / 2 + 1e-30)
        memory = plain + (1 + 3 * plain) / np.count_nonzero(now, axis=0).clip(1)
        return memory, (1 - np.minimum(plain**2, 1 - 1 / pairs)) / pairs

    def usual_memory(self, independent: float) -> UsualMemory:
        """Of series that are worth so many `independent` ones."""
        memory, variance = self.own_memory()
        total = usual((memory - usual(memory)) ** 2)
        scatter = max(total - usual(variance), 0) + usual(variance) / np.sqrt(independent)
        return UsualMemory(usual(memory), max(total, usual(variance)) / independent, scatter)

    def memory(self, panel: UsualMemory) -> tuple[np.ndarray, np.ndarray]:
        """Between the series' own and the panel's; and the variance of the part of it that was fitted to chance."""
        own, variance = self.own_memory()
        pull, reach = variance / (variance + panel.scatter), _SURE * np.sqrt(variance)
        memory = np.clip(own + np.clip(pull * (panel.mean - own), -reach, reach), *_MEMORIES)
        return memory, (1 - pull) ** 2 * variance + pull * (2 - pull) * np.minimum(panel.error, variance)

    def isolation(self, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How much the forecasts gain by ignoring what lies beyond `REMEMBERED`, and the most that they could gain.

        A cloud is gone by the next step, so the gain is positive. A flood is still there, so it is negative. Both
        figures are sums of absolute errors, in units of that bound.
        """
        excess = np.where(self._earlier < 0, 0, np.take_along_axis(self._values - self._tamed, self._earlier, axis=0))
        reach = np.exp(np.log(memory) * self._ages)
        errors, ignored = self._values - reach * self._previous, np.where(np.isnan(self._values), 0, reach * excess)
        gain = np.nansum(np.abs(errors - ignored) - np.abs(errors), axis=0)
        return gain / self._bound, np.abs(ignored).sum(axis=0) / self._bound

    def usual_isolation(self, memory: np.ndarray, independent: float) -> float:
        """The share of the possible gain that series worth so many `independent` ones show. See `isolation`.

        Values that barely pass the bound are the top of a swing, and no outliers. So they count for little.
        """
        gains, most = self.isolation(memory)
        excess = independent * np.mean(np.nansum(np.abs(self._values - self._tamed), axis=0) / self._bound)
        return float(gains.sum() / most.sum() * excess / (excess + _CHANCE_EXCESS)) if most.any() else 0.0

    def errors(self, memory: np.ndarray) -> np.ndarray:
        """The forecast errors, each scaled to the size of one that follows its neighbour by one step."""
        reach, usual_variance = np.exp(np.log(memory) * self._ages), 1 - memory**2
        # However close two scenes are, each has an error of measurement. So none counts as closer than half a step.
        variance = 1 - np.minimum(reach**2, memory)
        return (self._values - reach * self._previous) * np.sqrt(usual_variance / variance)
