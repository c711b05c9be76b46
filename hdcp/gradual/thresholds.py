"""The option `threshold`: a number, a map, or a multiple of each point's yearly standard deviation."""

import numbers
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.merging import Arrays
from hdcp.errors import InputError
from hdcp.gradual.record import Record
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import length_of_year

_MULTIPLE = re.compile(r"\s*(\d*\.?\d+)\s*(sd|std|sigma)\s*")
_FEWEST_YEARS = 10  # A standard deviation is then known to a quarter. A point with gaps needs half of them.


class Threshold(NamedTuple):
    """The checked option."""

    size: float | None
    """The number, or the multiple. 0 for a map, and None if nothing is tested."""
    given: Any = None
    """The map."""
    is_multiple: bool = False

    @classmethod
    def of(cls, threshold: Any) -> "Threshold":
        if isinstance(threshold, xr.DataArray | np.ndarray) and threshold.ndim == 0:
            threshold = np.asarray(threshold).item()
        if threshold is None:
            return cls(None)
        if isinstance(threshold, xr.DataArray | pd.Series | np.ndarray):
            return cls(0.0, threshold)
        if isinstance(threshold, str) and (found := _MULTIPLE.fullmatch(threshold.lower())):
            return cls(float(found[1]), is_multiple=True)
        if isinstance(threshold, numbers.Real) and not isinstance(threshold, bool) and 0 <= float(threshold) < np.inf:
            return cls(float(threshold))
        raise InputError(
            f"threshold must be a positive number or 0, a map of them, or a multiple such as '2 sd', but is "
            f"{threshold!r}. For a fall, pass its size with alternative='less'; to learn which thresholds are "
            "exceeded, pass threshold=None."
        )

    @property
    def varies(self) -> bool:
        return self.is_multiple or self.given is not None

    def attributes(self) -> dict[str, Any]:
        words = f"{self.size:g} sd" if self.is_multiple else "a map"
        return {} if self.size is None else {"threshold": words if self.varies else self.size}

    def of_points(self, panel: Panel, record: Record, period: slice, members: Hashable | None) -> xr.Variable | None:
        """Over the components but `members`, unless it is one number. NaN leaves a point out."""
        if self.given is not None:
            return _read_map(panel, self.given, members)
        if not self.is_multiple:
            return None
        starts = _starts_of_years(panel, period)
        parts = panel.blocks().map(_yearly_variances, record, period, starts)
        variances = xr.Variable(panel.component_dims, parts.field("variance", np.float64))
        if members is not None:
            counts = variances.notnull().sum([members])
            variances = variances.sum([members]) / counts.where(counts > 0)
        return variances**0.5 * (self.size or 0.0)


def _read_map(panel: Panel, given: Any, members: Hashable | None) -> xr.Variable:
    values = panel.numbers_on_grid(given, "thresholds").astype(np.float64)
    if members in values.dims:
        raise InputError(f"The thresholds differ along {members!r}, but the members share one test. Take their mean.")
    if values.chunks is None:
        check_thresholds(values.values)
    return values


def check_thresholds(values: np.ndarray) -> None:
    if np.any(is_bad := (values < 0) | np.isinf(values)):
        raise InputError(
            f"The thresholds must be finite and not negative, but one is {values[is_bad].flat[0]:g}. For a fall, pass "
            "its size with alternative='less'. NaN leaves a point out."
        )


def _starts_of_years(panel: Panel, period: slice) -> np.ndarray:
    """The first step of each year of the period, counted within it. On a yearly or coarser axis every step is one."""
    elapsed, year, step = panel.time.elapsed[period], length_of_year(panel), panel.time.usual_step
    starts = np.arange(len(elapsed))
    if year is not None and step < 0.7 * year:
        starts = np.flatnonzero(np.diff((elapsed - elapsed[:1] + step / 2) // year, prepend=-1))
    if len(starts) < _FEWEST_YEARS:
        found = f"it has {len(starts)}" if len(starts) else "the benchmark is no period"
        raise InputError(
            f"A threshold in standard deviations takes them from a benchmark period of at least {_FEWEST_YEARS} years, "
            f"and {found}. Give a longer period, or a map of thresholds."
        )
    return starts


def _yearly_variances(block: np.ndarray, record: Record, period: slice, starts: np.ndarray) -> Arrays:
    """Of the yearly means in the benchmark period, about their line. A year needs half of the values of the fullest."""
    values, screening = record.level(block)
    with np.errstate(all="ignore"):
        centred = values[period] - screening.mean
        counts = np.add.reduceat(np.isfinite(centred), starts, dtype=np.int64)
        used = counts >= np.maximum(counts.max(axis=0) / 2, 1)
        means = np.add.reduceat(np.where(np.isfinite(centred), centred, 0), starts, dtype=np.float64) / counts
        years, times = used.sum(axis=0), record.elapsed[period][starts, None]
        means, times = (
            np.where(used, each - np.where(used, each, 0).sum(axis=0) / years, 0) for each in (means, times)
        )
        residuals = means - times * np.sum(times * means, axis=0) / np.sum(times**2, axis=0)
        return {"variance": np.where(2 * years >= _FEWEST_YEARS, np.sum(residuals**2, axis=0) / (years - 2), np.nan)}
