"""Put the labels on a monitor's state."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hdcp.kernels.monitor.detector import ALARM, COUNT
from hdcp.monitor.deferred import deferred
from hdcp.monitor.detection.watch import Change
from hdcp.monitor.state import State
from hdcp.panel import results
from hdcp.panel.conventions import describe_coordinates, global_attributes, point_to_mapping
from hdcp.panel.projection import find_grid_mapping
from hdcp.panel.results import variable, year_variable
from hdcp.panel.time_axis import TimeAxis, labels_at
from hdcp.panel.xarray_internals import aligned_dataset
from hdcp.panel.years import calendar_of, decimal_years, year_name
from hdcp.stats.monitor_limits import dating_quantile
from hdcp.stats.multiplicity import FalseDiscoveryTable, count_pvalues

if TYPE_CHECKING:
    from hdcp.monitor.scene.state import SceneState

MOST_EAGER = 5_000
"""On a larger grid a variable is worked out when it is read: all of them would cost many times the step itself."""

_TIMES = ("alarm_time", "change_time", "change_time_low", "change_time_high")
_YEARS = {year_name(name): name for name in _TIMES}
_SIZES = ("shift", "shift_error", "long_run_deviation")
_TYPES = {
    "changed": bool,
    **dict.fromkeys(_TIMES),
    "alarm_index": np.int32,
    "change_index": np.int32,
    "direction": np.int8,
    **dict.fromkeys((*_SIZES, "statistic", "critical_value", "pvalue", "pvalue_adjusted", "persistence"), np.float64),
    "values_seen": np.int32,
    "earlier_alarms": np.int32,
    "moved": bool,
    "misfit": bool,
    "status": np.int8,
    "global_pvalue": np.float64,
}
LONG_NAMES = results.LONG_NAMES | {
    "alarm_time": "time at which the change was noticed",
    "alarm_index": "number of time steps before the alarm",
    "direction": "sign of the change at the alarm",
    "shift": "mean departure from the history's model since the change",
    "long_run_deviation": "long-run standard deviation of the history's residuals",
    "statistic": "largest detector so far",
    "values_seen": "number of values monitored",
    "misfit": "the history has a step or a trend",
    "earlier_alarms": "number of alarms that were cleared by learning the component anew",
    "moved": "the component was constant in the history, and has had another value since",
    "steps_seen": "number of time steps monitored",
    "detector": "detector over its boundary, the largest of all components",
    "observed": "the series",
}
VARIABLES = (*_TYPES, "steps_seen", "detector", "observed")


def result_of(state: State) -> xr.Dataset:
    """The result over the history and all steps seen. Later updates do not change it."""
    snapshot, grid, clock = _Snapshot(state), state.grid, state.clock
    time_type = TimeAxis(clock.labels[[0, -1]]).labels_or_missing().dtype
    units = dict.fromkeys(_TIMES, state.time_attrs.get("units", "1")) | dict.fromkeys(_SIZES, state.units or "1")
    variables: dict[Any, xr.Variable] = {}

    def values_of(name: str, shape: tuple[int, ...], dtype: Any) -> Any:
        if grid.size > MOST_EAGER:
            return deferred(partial(snapshot.get, name), shape, dtype)
        return np.asarray(snapshot.get(name), dtype).reshape(shape)

    for name, dtype in _TYPES.items():
        is_scalar = name == "global_pvalue" or (name == "critical_value" and snapshot.has_one_critical_value)
        dims, shape = ((), ()) if is_scalar else (grid.dims, grid.shape)
        values = values_of(name, shape, dtype or time_type)
        variables[name] = variable(name, dims, values, units.get(name, "1"), LONG_NAMES[name])
    if len(state.observed):
        observed = state.observed.copy()
        variables["observed"] = variable("observed", state.dim, observed, state.units or "1", LONG_NAMES["observed"])
    return assembled(state, variables, _TIMES, partial(values_of, shape=grid.shape, dtype=np.float64))


def assembled(
    state: "State | SceneState", variables: dict[Any, xr.Variable], times: Iterable[str], years_of: Callable[[str], Any]
) -> xr.Dataset:
    """Add what every monitor's result has. Each of the `times` gets a twin in decimal years."""
    grid, clock = state.grid, state.clock
    has_dates, mapping = TimeAxis(clock.labels).has_dates, find_grid_mapping(grid.coords.variables)
    for dates in times if has_dates else ():
        if (name := year_name(dates)) not in (*grid.coords, *grid.dims, state.dim):
            variables[name] = year_variable(variables[dates], years_of(name))
    point_to_mapping(variables, mapping, grid.dims)
    others: dict[str, Any] = {
        "steps_seen": ((), np.array(clock.seen, np.int32), "1"),
        "detector": (state.dim, np.append(np.full(clock.history, np.nan), state.ratios), "1"),
    }
    for name, (dims, values, unit) in others.items():
        variables[name] = variable(name, dims, values, unit, LONG_NAMES[name])
    about = global_attributes(state.attrs["analysis"], state.attrs["variable"])  # Older states have none.
    attrs = about | state.attrs | {"absent_steps": clock.position + 1 - len(clock.labels)}
    time = xr.indexes.PandasIndex(clock.labels, state.dim)
    coords = time.create_variables() | {name: each.copy(deep=False) for name, each in grid.coords.variables.items()}
    coords[state.dim].attrs = state.time_attrs
    describe_coordinates(coords, state.dim if has_dates else None, mapping)
    indexes = {state.dim: time, **grid.coords.xindexes}
    # The public constructor would spend a fifth of a step on aligning what is aligned.
    return aligned_dataset(variables, coords, indexes, attrs)


def interval_reach(alpha: float, evidence: np.ndarray) -> np.ndarray:
    """The steps that the interval of a date spans on either side. `evidence` is the squared score for each step."""
    return np.ceil(dating_quantile(alpha) / np.fmax(evidence, 1e-12)).astype(np.int64)


class _Snapshot:
    """Each variable, flat, from what the latest step left."""

    def __init__(self, state: State) -> None:
        self._watch, self._reference, self._clock = state.watch, state.watch.reference, state.clock
        self._constants, self._size = state.constants, state.grid.size
        self._renewals = state.renewals if state.renewals.size else np.zeros((2, 1), np.int32)
        self.has_one_critical_value = self._reference.has_one_critical_value

    def get(self, name: str) -> np.ndarray:
        if name in ("status", "misfit", "persistence"):
            return self._reference.cells[name].copy()
        if name in _TIMES:
            return labels_at(self._labels, np.where(self.changed, self._index_of(name), -1))
        if name in _YEARS:
            return self._years(_YEARS[name])
        return getattr(self, name)

    @cached_property
    def _change(self) -> Change:
        return self._watch.change()

    @cached_property
    def _labels(self) -> np.ndarray:
        return TimeAxis(self._clock.labels).labels_or_missing()

    def _years(self, dates: str) -> np.ndarray:
        changed = self.changed
        years = np.full(len(changed), np.nan)
        if changed.any():
            years[changed] = decimal_years(self.get(dates)[changed], **calendar_of(self._clock.labels))
        return years

    def _index_of(self, name: str) -> np.ndarray:
        if name in ("alarm_time", "change_time"):
            return self.alarm_index if name == "alarm_time" else self.change_index
        reach = interval_reach(self._reference.rule.alpha, self._change.evidence)
        if name == "change_time_low":
            return np.maximum(self.change_index - reach, self._clock.history + self._renewals[1])
        return np.minimum(self.change_index + reach, self.alarm_index)

    @property
    def changed(self) -> np.ndarray:
        return self._watch.row(ALARM) != 0

    @property
    def direction(self) -> np.ndarray:
        return np.sign(self._watch.row(ALARM))

    @property
    def alarm_index(self) -> np.ndarray:
        steps = np.abs(self._watch.row(ALARM)).astype(np.int64)
        return np.where(steps > 0, self._clock.history + steps - 1, -1)

    @property
    def change_index(self) -> np.ndarray:
        return np.where(self._reference.tested, self._clock.history + self._change.onset.astype(np.int64), -1)

    @property
    def earlier_alarms(self) -> np.ndarray:
        return self._renewals[0] + np.zeros(self._size, np.int32)

    @property
    def moved(self) -> np.ndarray:
        return self._constants.spread(self._size) >= 0

    @property
    def values_seen(self) -> np.ndarray:
        return self._watch.row(COUNT)

    @property
    def long_run_deviation(self) -> np.ndarray:
        return self._reference.cells["deviation"].copy()

    @property
    def _values_since(self) -> np.ndarray:
        count = self._change.values
        return np.where(count > 0, count.astype(np.float64), np.nan)

    @property
    def shift(self) -> np.ndarray:
        return self.long_run_deviation * self._change.shift

    @property
    def shift_error(self) -> np.ndarray:
        history = np.maximum(self._reference.cells["count"], 1)
        return self.long_run_deviation * np.sqrt(1 / self._values_since + 1 / history)

    @property
    def statistic(self) -> np.ndarray:
        return np.where(self._reference.tested, self._watch.statistic(), np.nan)

    @property
    def critical_value(self) -> np.ndarray:
        return np.fmax.reduce(self._watch.limits) if self.has_one_critical_value else self._watch.limits.copy()

    @cached_property
    def _pvalues(self) -> tuple[np.ndarray, np.ndarray]:
        return self._reference.pvalues(self._watch.statistic())

    @property
    def pvalue(self) -> np.ndarray:
        return self._reference.spread(self._pvalues[0])

    @property
    def pvalue_adjusted(self) -> np.ndarray:
        (alone, familywise), control = self._pvalues, self._reference.rule.control
        if control == "fdr" and len(alone):
            alone = FalseDiscoveryTable(count_pvalues(alone, False)).adjust(alone)
        return self._reference.spread(familywise if control == "fwer" else alone)

    @property
    def global_pvalue(self) -> np.ndarray:
        return np.fmin.reduce(self._pvalues[1], initial=np.nan)
