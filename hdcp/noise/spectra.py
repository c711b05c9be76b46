"""The candidates for the noise's spectrum, as autocorrelations between bins, and their prior weights."""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from hdcp.noise.bins import FINEST_BINS, MOST_BINS

PRIOR_SERIES = 10  # Set on control runs: see benchmarks/control_runs.py.

# AR(1) coefficients, in steps that 100 bins can just tell apart. The slow parts' shares of the variance and their
# memories span what control runs show: benchmarks/control_runs.py checks the level that they give.
_FAST = (-0.3, 0.0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.93)
_FAST_UNDER_SLOW = (0.0, 0.4, 0.75)
_SLOW_SHARES = (0.08, 0.25, 0.55, 0.85)
_SLOW_MEMORIES = (1 / 20, 1 / 5)
_LATER_PARTIALS = (-0.25, 0.25)  # Two and a half standard errors of a partial autocorrelation in 100 bins.


class Candidates(NamedTuple):
    correlations: np.ndarray
    """(candidate, lag)"""
    prior: np.ndarray
    orders: np.ndarray
    """The order of each one's autoregressive part."""


@dataclass(frozen=True)
class Spectra:
    """A family of spectra. Its members mean the same for any number of bins, so series of all lengths share weights."""

    allows_slow: bool = True
    """Whether the noise may also swing over a large part of the record."""
    order: int = 2
    """The highest order of the autoregressions of short memory."""
    slow_memories: tuple[float, ...] = _SLOW_MEMORIES
    """Of the slow swings, as shares of the record."""
    middle: float | None = None
    """If given, the `favours_middle` of a test with these spectra."""
    skipped: tuple[int, int] = (0, 0)
    """If the bins leave out a stretch of the record: the bin that follows it, and its length in bins."""

    @property
    def favours_middle(self) -> float:
        """The prior weight of a step's date t is (t (1 - t)) to this power."""
        return float(not self.allows_slow) if self.middle is None else self.middle

    @property
    def most_bins(self) -> int:
        """If the memory is short, the fast swings tell all about it. Finer bins then pay."""
        return MOST_BINS if self.allows_slow else FINEST_BINS

    @property
    def prior_series(self) -> int:
        """The independent series that `prior` is worth. Slow noise hardly shows in a record, so it must weigh more."""
        return PRIOR_SERIES if self.allows_slow else 2

    @property
    def prior(self) -> np.ndarray:
        return self.candidates(1).prior

    @property
    def orders(self) -> np.ndarray:
        return self.candidates(1).orders

    def places(self, bins: int) -> np.ndarray:
        """The time of each bin, in bins."""
        return np.arange(bins) + self.skipped[1] * (np.arange(bins) >= self.skipped[0])

    def covariances(self, bins: int) -> np.ndarray:
        """(candidate, bin, bin)"""
        places = self.places(bins)
        return self.candidates(int(places[-1]) + 1).correlations[:, np.abs(places[:, None] - places)]

    @functools.lru_cache(64)  # noqa: B019  There are only a few instances, and they are tiny.
    def candidates(self, bins: int) -> Candidates:
        lags = np.arange(bins)
        members = [(phi**lags, 1.0, 1) for phi in _FAST]
        if self.allows_slow:
            for phi, share, memory in itertools.product(_FAST_UNDER_SLOW, _SLOW_SHARES, self.slow_memories):
                slow = np.exp(-lags / max(memory * bins, 4))
                members.append((share * slow + (1 - share) * phi**lags, 1 / 4, 2))
        else:
            members += [(phi**lags, 1.0, 1) for phi in (-0.6, 0.1, 0.3, 0.5, 0.68)]
            for phi, later in itertools.product(_FAST[1:-1], _LATER_PARTIALS if self.order > 1 else ()):
                members.append((_autoregression(phi, later, self.order, bins), 1 / 4, self.order))
        correlations, weights, orders = map(np.array, zip(*members, strict=True))
        return Candidates(correlations, weights / weights.sum(), orders)


def _autoregression(first: float, later: float, order: int, bins: int) -> np.ndarray:
    """The autocorrelations for a `first` partial one, and further ones that fade as 1 / lag and add up to `later`."""
    fading = 1 / np.arange(2, order + 1)
    coefficients = np.empty(0)
    for partial in (first, *(later * fading / fading.sum())):
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    response = signal.lfilter([1.0], np.append(1, -coefficients), np.eye(1, 4096)[0])
    products = np.fft.irfft(np.abs(np.fft.rfft(response, 8192)) ** 2)
    return products[:bins] / products[0]
