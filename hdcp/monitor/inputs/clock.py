"""The times that a monitor has seen, and which may come next."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.time_axis import TimeAxis

_SHORTEST_STEP = 0.55  # Just over half a step, so that the middle of a month that was seen is no new month.
_ON_TIME = 0.2  # In steps. A choice: more than the jitter of an orbit, and less than a second satellite's half step.
_SHORTEST_MONTH, _MONTH = 28, 365.25 / 12  # In days.
_MOSTLY_ABSENT = 0.1  # A choice: more than a few lost files, and less than the weekends' 2 / 7.


class Moments(NamedTuple):
    """Some steps, placed on the history's axis."""

    labels: pd.Index
    elapsed: np.ndarray
    """Since the history began; see `TimeAxis.elapsed`."""
    positions: np.ndarray
    """The number of each step. Absent steps count, unless the axis is irregular."""
    leads: np.ndarray | float = 0.0
    """How far `positions` have run ahead of time: a scene between two steps counts as a whole one."""


@dataclass(frozen=True)
class Clock:
    labels: pd.Index
    """The history's, then those that were monitored."""
    history: int
    horizon: int | None
    spacing: float
    """The history's mean step."""
    is_regular: bool
    is_sparse: bool
    """Absent steps are the rule, as with trading days. So they are not worth a warning, and lags pass over them."""
    position: int
    lead: float = 0.0
    """Those of the last label."""

    @classmethod
    def start(cls, time: TimeAxis, horizon: int | None) -> "Clock":
        last = int(time.positions[-1])
        is_sparse = len(time) < (1 - _MOSTLY_ABSENT) * (last + 1)
        return cls(time.labels, len(time), horizon, float(time.elapsed[-1] / last), time.is_regular, is_sparse, last)

    @property
    def seen(self) -> int:
        return len(self.labels) - self.history

    def next_numbers(self, count: int) -> pd.Index:
        """Labels for steps that come without any."""
        if self.labels.dtype.kind not in "iu" or self.spacing != 1:
            raise InputError(
                f"The new data have no time labels, but the history has, up to {self.labels[-1]}. "
                "Pass a DataArray with a time coordinate, or a pandas object with a time index."
            )
        return pd.Index(self.labels[-1] + 1 + np.arange(count))

    def count_known(self, labels: pd.Index) -> int:
        """How many of the sorted `labels` are no later than the last one seen."""
        if _kind(labels) != _kind(self.labels):
            raise InputError(
                f"The new times are {_kind(labels)}, such as {labels[0]}, but the history's are {_kind(self.labels)}. "
                "Convert them to the history's kind and calendar."
            )
        return int(np.sum(labels.to_numpy() <= self.labels.to_numpy()[-1]))

    def place(self, labels: pd.Index) -> Moments:
        """Check that sorted `labels` can come next."""
        if self.count_known(labels):
            fault = "was already seen" if labels[0] in self.labels else "is earlier than the last one seen"
            raise InputError(
                f"The time {labels[0]} {fault}: the monitor has reached {self.labels[-1]}, and takes no repeated or "
                "earlier step. Pass only later ones."
            )
        axis = TimeAxis(_joined(self.labels[[0, -1]], labels))
        jumps, paces = self._jumps(axis) if self.is_regular else np.ones((2, len(labels)), np.int64)
        if self.horizon and (
            self.seen + len(labels) > self.horizon or (jumps.max() > self.horizon and not self.is_sparse)
        ):
            raise InputError(
                f"The {len(labels):,} new steps, up to {labels[-1]}, go past the horizon of {self.horizon:,} steps, of "
                f"which {self.horizon - self.seen:,} are left after {self.labels[-1]}. The level holds only within it. "
                "Pass fewer steps, or fit a new monitor; with horizon=None it never ends."
            )
        leads = np.cumsum(np.append(self.lead, jumps - paces))[1:]
        return Moments(labels, axis.elapsed[2:], self.position + np.cumsum(jumps), leads)

    def recall(self, labels: pd.Index) -> Moments:
        """Place sorted `labels` that were seen before."""
        places = self.labels.get_indexer(labels)
        if places.min() < 0:
            raise InputError(
                f"The monitor has not seen the time {labels[places.argmin()]}; it has reached {self.labels[-1]}. "
                "Pass new steps to `update` first."
            )
        axis = TimeAxis(self.labels)
        if not self.is_regular:
            return Moments(labels, axis.elapsed[places], places)
        jumps, paces = self._jumps(TimeAxis(_joined(self.labels[:1], self.labels)))
        positions, leads = (np.append(0, np.cumsum(each))[places] for each in (jumps, jumps - paces))
        return Moments(labels, axis.elapsed[places], positions, leads)

    def _jumps(self, axis: TimeAxis) -> tuple[np.ndarray, np.ndarray]:
        """The steps up to each label from the third on, of a regular axis: as whole numbers, and exactly."""
        labels, ratios = axis.labels[1:], np.diff(axis.elapsed[1:]) / self.spacing
        jumps = np.maximum(np.round(ratios), 1).astype(np.int64)
        is_by_month = axis.has_dates and self.spacing >= _SHORTEST_MONTH
        if not is_by_month and not (labels.dtype.kind in "iuf" and self.spacing == 1):
            is_on_time = np.abs(ratios - jumps) < _ON_TIME + 0.005 * jumps
            # Composites start again each year, so their mean step is no whole number of days.
            if axis.has_dates and self.spacing > 1 and abs(self.spacing - round(self.spacing)) > 0.01:
                is_on_time |= np.diff(labels.year) > 0
            return np.where(is_on_time, jumps, np.maximum(ratios.astype(np.int64), 1)), np.where(
                is_on_time, jumps, ratios
            )
        if ratios.min() < _SHORTEST_STEP:  # Such steps are means over months or years, and not scenes.
            step = int(np.argmax(ratios < _SHORTEST_STEP))
            raise InputError(
                f"The time {labels[step + 1]} follows {labels[step]} after {ratios[step]:.2g} of the history's "
                "time step. Resample the new data to that step, and label them as the history is labelled."
            )
        if is_by_month:  # Whether a label stands at the start or the middle of its month does not matter.
            months = np.diff(np.asarray(labels.year) * 12 + np.asarray(labels.month))
            jumps = np.clip(np.round(months * _MONTH / self.spacing).astype(np.int64), 1, jumps)
        return jumps, jumps

    def times(self, moments: Moments) -> np.ndarray:
        """The time since the history began, in its steps."""
        return moments.positions - moments.leads if self.is_regular else moments.elapsed / self.spacing

    def paces(self, moments: Moments) -> np.ndarray:
        """The time since the step before, for `moments` that come next."""
        if not self.is_regular:
            return np.diff(moments.elapsed, prepend=TimeAxis(self.labels[[0, -1]]).elapsed[1]) / self.spacing
        return np.diff(moments.positions, prepend=self.position) - np.diff(moments.leads, prepend=self.lead)

    def absent_steps(self, moments: Moments) -> str:
        """Words for the steps that `moments` pass over, if there are any worth a warning."""
        absent = np.diff(moments.positions, prepend=self.position) - 1
        if self.is_sparse or not absent.any():
            return ""
        return (
            f"Time steps are absent: {absent.sum():,} in all, the first before {moments.labels[np.argmax(absent > 0)]}."
            " They count as gaps, and cannot be supplied later."
        )

    def after(self, moments: Moments) -> "Clock":
        labels = _joined(self.labels, moments.labels)
        lead = float(np.ravel(moments.leads)[-1])
        return dataclasses.replace(self, labels=labels, position=int(moments.positions[-1]), lead=lead)

    def lag_positions(self, moments: Moments) -> np.ndarray:
        """The places on which lags are counted, with the last step seen at 0."""
        return 1 + np.arange(len(moments.positions)) if self.is_sparse else moments.positions - self.position


def _joined(first: pd.Index, second: pd.Index) -> pd.Index:
    joined = first.append(second)
    return xr.CFTimeIndex(joined.to_numpy()) if isinstance(first, xr.CFTimeIndex) else joined


def _kind(labels: pd.Index) -> str:
    if isinstance(labels, xr.CFTimeIndex):
        return f"cftime dates of the {labels.calendar} calendar"
    return {"M": "dates", "m": "time spans"}.get(labels.dtype.kind, "numbers")
