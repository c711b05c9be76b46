"""Put the labels on a scene monitor's state. A map is worked out when it is read, from the tiles that it touches."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from hdcp.kernels.monitor import scene as kernel
from hdcp.kernels.monitor.detector import ALARM as REFERENCE_ALARM
from hdcp.monitor.deferred import windowed
from hdcp.monitor.results import LONG_NAMES, MOST_EAGER, assembled, interval_reach
from hdcp.monitor.scene import learning, tiles, watching
from hdcp.monitor.scene.state import SceneState, discoveries
from hdcp.panel.results import variable
from hdcp.panel.time_axis import TimeAxis, labels_at
from hdcp.panel.years import calendar_of, decimal_years, year_name
from hdcp.stats.multiplicity import any_of
from hdcp.status import Status

_TIMES = ("alarm_time", "change_time", "change_time_low", "change_time_high", "recovery_time")
_OF_EACH_BAND = ("shift", "shift_error")
_TYPES = {
    "changed": bool,
    **dict.fromkeys(_TIMES),
    **dict.fromkeys(("alarm_index", "change_index", "recovery_index"), np.int32),
    "recovered": bool,
    "direction": np.int8,
    "leading_band": np.int8,
    **dict.fromkeys((*_OF_EACH_BAND, "statistic", "pvalue", "pvalue_adjusted"), np.float64),
    "values_seen": np.int32,
    "stratum": np.int32,
    "reference_changed": bool,
    "status": np.int8,
}
_LONG_NAMES = LONG_NAMES | {
    "recovery_time": "first time from which the pixel has stayed near its old level",
    "recovery_index": "number of time steps before the recovery",
    "recovered": "the pixel has alarmed, and is back near its old level",
    "leading_band": "place of the band with the most evidence, or -1",
    "shift": "mean departure from the reference, from the change to any recovery",
    "statistic": "largest evidence so far, as -log of the p-value",
    "stratum": "number of the group of like pixels that the pixel is measured against",
    "reference_changed": "most of the pixel's stratum has changed, which the pixel cannot show",
    "scene_changed": "the reference of some pixels has changed",
    "scene_change_time": "first time after the earliest change of a reference",
    "scene_pvalue": "p-value for no change in any reference",
    "pixels_compared": "number of pixels that had a value and a reference",
}
_OF_THE_WHOLE = ("critical_value", "global_pvalue", "scene_changed", "scene_change_time", "scene_pvalue")
VARIABLES = (*_TYPES, *_OF_THE_WHOLE, "steps_seen", "detector", "pixels_compared")


def result_of(state: SceneState) -> xr.Dataset:
    """The result over the history and all steps seen. Later updates do not change it."""
    image, grid, bands = _Image(state), state.grid, state.bands
    unit = state.units[0] if len(set(state.units)) == 1 else ""
    units = dict.fromkeys((*_TIMES, "scene_change_time"), state.time_attrs.get("units", "1"))
    units |= dict.fromkeys(_OF_EACH_BAND, unit or "1")

    def values_of(name: str, dtype: Any, *leading: int) -> Any:
        read, shape = partial(image.read, name, dtype), (*leading, *grid.shape)
        return windowed(read, shape, dtype) if grid.size > MOST_EAGER else read((slice(None),) * len(shape))

    found: dict[str, tuple[Any, Any]] = {}
    for name, dtype in _TYPES.items():
        if bands.dim and name in _OF_EACH_BAND:
            found[name] = (bands.dim, *grid.dims), values_of(name, dtype, len(bands.labels))
        elif bands.dim or name != "leading_band":
            found[name] = grid.dims, values_of(name, dtype or image.labels.dtype)
    found |= {name: ((), value) for name, value in image.scalars().items()}
    found["pixels_compared"] = state.dim, np.append(np.full(state.clock.history, np.nan), state.compared)
    variables = {name: variable(name, *each, units.get(name, "1"), _LONG_NAMES[name]) for name, each in found.items()}
    result = assembled(state, variables, _TIMES, partial(values_of, dtype=np.float64))
    if not bands.dim:
        return result
    own_units = {} if unit or not any(state.units) else {f"{bands.dim}_units": (bands.dim, list(state.units))}
    return result.assign_coords({bands.dim: list(bands.labels), **own_units})


class _Image:
    """What all tiles share, and the way from the grid's windows to theirs."""

    def __init__(self, state: SceneState) -> None:
        self.state, self.labels = state, TimeAxis(state.clock.labels).labels_or_missing()
        self.tested = int(state.census.sum())
        self.reference_alarms = state.references.watch.row(REFERENCE_ALARM) != 0

    def scalars(self) -> dict[str, np.ndarray]:
        state, scan = self.state, self.state.references.watch
        smallest = np.exp(-np.flatnonzero(state.census)[-1] / watching.GRAIN) if self.tested else np.nan
        onsets = state.clock.history + scan.change().onset[self.reference_alarms].astype(np.int64)
        return {
            "critical_value": np.array(state.limit(state.census) if self.tested else np.nan),
            "global_pvalue": np.array(any_of(np.array(smallest), self.tested)),
            "scene_changed": np.array(self.reference_alarms.any()),
            "scene_change_time": labels_at(self.labels, np.array([onsets.min() if len(onsets) else -1])).reshape(()),
            "scene_pvalue": np.array(np.fmin.reduce(scan.reference.pvalues(scan.statistic())[1], initial=np.nan)),
        }

    @cached_property
    def discovery_pvalues(self) -> np.ndarray:
        """Benjamini and Hochberg's adjusted p-value for each grain of evidence."""
        adjusted = np.ones(len(self.state.census))
        adjusted[np.flatnonzero(self.state.census)[::-1]] = discoveries(self.state.census).adjusted
        return adjusted

    @cached_property
    def years(self) -> np.ndarray:
        """Of each step, and then NaN."""
        return np.append(decimal_years(self.labels[:-1], **calendar_of(self.state.clock.labels)), np.nan)

    def read(self, name: str, dtype: Any, key: tuple[slice, ...]) -> np.ndarray:
        """A window of a variable, in the grid's order. The first slice is that of the bands, if it has those."""
        layout = self.state.layout
        if leading := key[: len(key) - len(layout.dims)]:
            numbers = np.arange(len(self.state.bands.labels))[leading]
            maps = [self._map(partial(getattr(_Tile, name), band=band), dtype, key[1:]) for band in numbers]
            return np.stack(maps) if maps else self._map(lambda tile: tile.status(), dtype, key[1:])[None][:0]
        dates = next((each for each in _TIMES if name in (each, year_name(each))), None)
        if dates is None:
            return self._map(getattr(_Tile, name), dtype, key)
        places = self._map(lambda tile: tile.place_of(dates), np.int32, key)
        return labels_at(self.labels, places) if name == dates else self.years[places]

    def _map(self, values_of: Callable[["_Tile"], np.ndarray], dtype: Any, key: tuple[slice, ...]) -> np.ndarray:
        layout, chosen = self.state.layout, dict(zip(self.state.grid.dims, key, strict=True))
        rows, columns = [np.zeros(1, np.intp), *(layout.places(dim, chosen[dim]) for dim in layout.dims)][-2:]
        (height, width), found = layout.tile_shape, np.empty((len(rows), len(columns)), dtype)
        for down in np.unique(rows // height):
            for across in np.unique(columns // width):
                own = values_of(_Tile(self, down * len(layout.chunks[1]) + across))
                these, those = np.flatnonzero(rows // height == down), np.flatnonzero(columns // width == across)
                found[np.ix_(these, those)] = own[rows[these] % height][:, columns[those] % width]
        return found[0] if len(layout.dims) == 1 else found if layout.dims == self.state.grid.dims else found.T


class _Tile:
    """Each variable for one tile, as (y, x). Only the rows that it needs are read."""

    def __init__(self, image: _Image, number: int) -> None:
        self._image, self._state, self._number = image, image.state, number

    def _fixed(self, row: int) -> np.ndarray:
        return tiles.read(self._state.fixed.members[self._number], slice(row, row + 1))[0].astype(np.int32)

    def _running(self, row: int) -> np.ndarray:
        if self._state.running is None:
            return np.zeros(self._state.fixed.members[self._number].shape[1:])
        return tiles.read(self._state.running.members[self._number], slice(row, row + 1))[0].astype(np.float64)

    def _if_tested(self, values: np.ndarray, blank: float = np.nan) -> np.ndarray:
        return np.where(self.status() == Status.TESTED, values, blank)

    def _index(self, row: int) -> np.ndarray:
        steps = self._running(row)
        return np.where(steps > 0, self._state.clock.history + steps - 1, -1)

    def place_of(self, dates: str) -> np.ndarray:
        """The index of a variable of dates, or -1."""
        if dates in ("alarm_time", "recovery_time"):
            return self.alarm_index() if dates == "alarm_time" else self.recovery_index()
        index, reach = (
            self.change_index(),
            interval_reach(self._state.attrs["alpha"], self._running(watching.SHARPNESS)),
        )
        if dates == "change_time_low":
            index = np.maximum(index - reach, self._state.clock.history)
        elif dates == "change_time_high":
            index = np.minimum(index + reach, self.alarm_index())
        return np.where(self.changed(), index, -1)

    def status(self) -> np.ndarray:
        return self._fixed(learning.STATUS)

    def changed(self) -> np.ndarray:
        return self._running(watching.ALARM) > 0

    def alarm_index(self) -> np.ndarray:
        return self._index(watching.ALARM)

    def change_index(self) -> np.ndarray:
        return self._if_tested(np.maximum(self._index(watching.ONSET), self._state.clock.history), -1)

    def recovery_index(self) -> np.ndarray:
        return np.where(self.changed(), self._index(watching.FIRST_RECOVERY + kernel.RECOVERY), -1)

    def recovered(self) -> np.ndarray:
        return self.recovery_index() >= 0

    def leading_band(self) -> np.ndarray:
        """Where the bands lead together, the one that has moved furthest in its direction."""
        leader, charts = np.abs(self._running(watching.LEADER)) - 1, self._state.charts
        if charts.joint:
            sizes = [side * self.shift(band) / self.shift_error(band) for band, side in enumerate(charts.sides)]
            sizes = [
                np.nan_to_num(size) if side else np.full_like(size, -np.inf)
                for size, side in zip(sizes, charts.sides, strict=True)
            ]
            leader = np.where(leader == charts.bands, np.argmax(sizes, axis=0), leader)
        return np.where(self.changed(), leader, -1).astype(np.intp)

    def direction(self) -> np.ndarray:
        """That of the leading band."""
        known = np.array([*self._state.charts.sides, 0])[self.leading_band()]
        return np.where(known, known, np.sign(self._running(watching.LEADER)) * self.changed())

    def _sum(self, band: int, row: int) -> np.ndarray:
        return self._running(watching.FIRST_SUM + kernel.SUM_ROWS * band + row)

    def _weight(self, band: int) -> np.ndarray:
        return np.where((weight := self._sum(band, kernel.WEIGHT)) > 0, weight, np.nan)

    def shift(self, band: int = 0) -> np.ndarray:
        return self._state.frames[self._number, 1, band] * self._sum(band, kernel.TOTAL) / self._weight(band)

    def shift_error(self, band: int = 0) -> np.ndarray:
        """As if the values were independent. The offset's error counts too."""
        row = learning.FIRST_BAND + learning.BAND_ROWS * band + learning.SCALE
        scales = tiles.read(self._state.fixed.members[self._number], slice(row, row + 1))[0]
        usual = np.append(self._state.strata.spreads[band], np.nan)[self.stratum()] * scales
        of_offset = usual**2 / np.maximum(self._fixed(learning.HISTORY), 1)
        return np.sqrt(self._state.frames[self._number, 1, band] ** 2 / self._weight(band) + of_offset)

    def statistic(self) -> np.ndarray:
        return self._if_tested(self._running(watching.PEAK))

    def pvalue(self) -> np.ndarray:
        return np.exp(-np.minimum(self.statistic(), 690))

    def pvalue_adjusted(self) -> np.ndarray:
        if self._state.attrs["control"] == "fdr":
            return self._if_tested(self._image.discovery_pvalues[watching.grains_of(self._running(watching.PEAK))])
        return any_of(self.pvalue(), self._image.tested) if self._state.attrs["control"] == "fwer" else self.pvalue()

    def values_seen(self) -> np.ndarray:
        return self._running(watching.SEEN)

    def stratum(self) -> np.ndarray:
        own = self._fixed(learning.STRATUM)
        return np.where(own < 0, -1, own + self._state.strata.edges[self._number])

    def reference_changed(self) -> np.ndarray:
        alarms = self._image.reference_alarms[: self._state.strata.factors.size].reshape(
            self._state.strata.factors.shape
        )
        return np.append(alarms.any(axis=0), False)[self.stratum()]
