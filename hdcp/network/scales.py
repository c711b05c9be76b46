"""The scale on which a break is a step that adds to the values: their own, or for amounts of rain a logarithm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from hdcp.network.comparison import PRIOR_VALUES

_WINDOW = 25
_CLASSES = 12  # Groups of times with a variance of their own.
_CLIPPED = 30  # Times the median. Dry months spread that far, and gross errors must count no further.
_SOFTENING = 0.25  # Of the region's amount. It is added before the logarithm, so that a dry month is no outlier.


def running_median(values: np.ndarray, window: int = _WINDOW) -> np.ndarray:
    """Of each station's values, across its gaps. It follows breaks, and not outliers. Gaps stay NaN."""
    out = np.full(values.shape, np.nan)
    for station, own in enumerate(np.isfinite(values).T):
        if count := int(own.sum()):
            width = min(window, count - 1 + count % 2)
            out[own, station] = ndimage.median_filter(values[own, station], width, mode="mirror")
    return out


def less_normals(values: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Less each station's normal for each phase of the cycle, which neither outliers nor breaks bend."""
    levels = running_median(values - _by_phase(values, phases, np.ma.mean))
    return values - _by_phase(values - levels, phases, np.ma.median)


def _by_phase(values: np.ndarray, phases: np.ndarray, middle: Callable[..., Any]) -> np.ndarray:
    masked = np.ma.masked_invalid(values)
    return np.array([middle(masked[phases == each], axis=0).filled(0) for each in range(phases.max() + 1)])[phases]


@dataclass(frozen=True)
class Differences:
    """Values are (time, station), and come out with about unit variance and 0 in a gap."""

    seen: np.ndarray
    classes: np.ndarray
    """For each time, the group of times whose variance it shares."""
    unit: float
    """The size of a bias of 1, in the data's units or in their logarithm."""
    _values: np.ndarray

    @classmethod
    def of(cls, means: np.ndarray, phases: np.ndarray) -> "Differences":
        anomalies, seen = less_normals(means, phases), np.isfinite(means)
        sizes = np.abs(anomalies - running_median(anomalies))
        sizes = sizes[sizes > 0]
        unit, period = float(np.median(sizes)) if len(sizes) else 1.0, phases.max() + 1
        return cls(seen, phases * min(period, _CLASSES) // period, unit, np.nan_to_num(anomalies / unit))

    def values(self, bias: np.ndarray | float = 0.0) -> np.ndarray:
        return self._values

    @cached_property
    def spreads(self) -> np.ndarray:
        """For each time, how far the stations lie apart in its class, relative to the usual class."""
        values = np.ma.masked_array(self.values(), ~self.seen | (self.seen.sum(axis=1, keepdims=True) < 2))
        apart = (values - values.mean(axis=1, keepdims=True)).filled(np.nan)
        sizes = np.abs(apart - running_median(apart))
        if not (sizes > 0).any():
            return np.ones(len(sizes))
        sizes = np.minimum(sizes / np.median(sizes[sizes > 0]), _CLIPPED)
        totals, counts = (np.bincount(self.classes, each.sum(axis=1)) for each in (np.nan_to_num(sizes), sizes >= 0))
        return ((totals + PRIOR_VALUES) / (counts + PRIOR_VALUES))[self.classes]


@dataclass(frozen=True)
class Ratios(Differences):
    """Each amount over the mean of the stations. The drier the region, the less that tells."""

    @classmethod
    def of(cls, means: np.ndarray, phases: np.ndarray) -> "Ratios":
        seen = np.isfinite(means)
        amounts = np.nan_to_num(means / np.nanmean(means, axis=0))
        region = amounts.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        count = int(np.clip(np.count_nonzero(region) // 50, 1, _CLASSES))
        classes = np.searchsorted(np.quantile(region[region > 0], np.arange(1, count) / count), region)
        return cls(seen & (region > 0)[:, None], classes, 1.0, amounts / np.where(region > 0, region, 1)[:, None])

    def values(self, bias: np.ndarray | float = 0.0) -> np.ndarray:
        """A softened logarithm, stretched so that a small factor adds its own. A `bias` that is known adds exactly."""
        ratios = self._values * np.exp(-bias)
        slopes = np.bincount(self.classes, np.sum(self.seen * ratios / (ratios + _SOFTENING), axis=1))
        slopes = (slopes + 1e-9) / (np.bincount(self.classes, self.seen.sum(axis=1)) + 1e-9)
        logs = np.log(ratios + _SOFTENING) / slopes[self.classes, None]
        region = np.sum(self.seen * logs, axis=1, keepdims=True) / np.maximum(self.seen.sum(axis=1, keepdims=True), 1)
        return self.seen * (bias + logs - region)


SCALES = {"additive": Differences, "ratio": Ratios}
