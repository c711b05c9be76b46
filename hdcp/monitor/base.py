"""What both monitors do once they are fitted."""

import os
import warnings
from typing import Any, Self

import xarray as xr

from hdcp.checks import check_flag
from hdcp.engine.sources import watched
from hdcp.errors import HdcpWarning, InputError
from hdcp.monitor.inputs.regressors import read_regressors
from hdcp.monitor.inputs.steps import read_steps
from hdcp.monitor.relearning import relearnt
from hdcp.monitor.results import result_of
from hdcp.monitor.saving import scene_format, store
from hdcp.monitor.saving.format import encode
from hdcp.monitor.saving.revisions import Content
from hdcp.monitor.scene.results import result_of as scene_result
from hdcp.monitor.scene.state import SceneState
from hdcp.monitor.state import State
from hdcp.panel.decoding import without_coding


class Monitor:
    def __init__(self, state: State | SceneState, revision: str | None = None) -> None:
        if not isinstance(state, State | SceneState):
            raise InputError(f"Make a monitor with {type(self).__name__}.fit(history, horizon=...), or load one.")
        self._state = state
        self._revisions: tuple[str, ...] = (revision,) if revision else ()  # The saved states it descends from.

    def __repr__(self) -> str:
        clock = self._state.clock
        seen = f"{clock.seen:,} of {clock.horizon:,}" if clock.horizon else f"{clock.seen:,}"
        return (
            f"<hdcp.{type(self).__name__} of {self._state.grid.size:,} components: {seen} steps seen, "
            f"up to {clock.labels[-1]}; {int(self.result.changed.sum()):,} alarmed>"
        )

    @property
    def result(self) -> xr.Dataset:
        """What the latest `update` returned; before the first, the same variables without any alarm.

        Examples
        --------
        >>> import hdcp
        >>> int(hdcp.MeanMonitor.fit(hdcp.simulate.panel(60, 5), horizon=20).result.steps_seen)
        0
        """
        return scene_result(self._state) if isinstance(self._state, SceneState) else result_of(self._state)

    @property
    def new_alarms(self) -> xr.DataArray:
        """True for the components that alarmed in the latest `update`.

        Examples
        --------
        >>> import hdcp
        >>> data = hdcp.simulate.panel(100, 20, changes=[hdcp.simulate.Step(at=60, size=9, share=0.1)])
        >>> monitor = hdcp.MeanMonitor.fit(data[:60], horizon=40)
        >>> for steps in (data[60:80], data[80:]):
        ...     print(int(monitor.update(steps).changed.sum()), int(monitor.new_alarms.sum()))
        2 2
        2 0
        """
        is_new = self.result.alarm_index >= self._state.clock.history + self._state.seen_before
        return is_new.drop_attrs(deep=False).rename("new_alarms")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the state as a Zarr folder, whole or not at all. `hdcp.load_monitor` opens it.

        `path` is a local or mounted folder, or a URL on an object store, such as "s3://bucket/state.zarr". A state that
        this monitor was loaded from or saved to is replaced, unless another writer has changed it since. Any other
        state is replaced only with `overwrite`.

        Examples
        --------
        >>> import hdcp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     hdcp.MeanMonitor.fit(hdcp.simulate.panel(60, 5), horizon=20).save(f"{folder}/state.zarr")
        """
        check_flag("overwrite", overwrite)
        state = self._state
        content = scene_format.encode(state) if isinstance(state, SceneState) else Content(encode(state))
        self._revisions += (store.write(content, path, self._revisions, overwrite),)

    @classmethod
    def _fitted(cls, state: State | SceneState, concerns: list[str]) -> Self:
        for message in concerns:
            warnings.warn(message, HdcpWarning, stacklevel=3)
        return cls(state)

    def _as_fitted(self, *given: Any) -> tuple[Any, ...]:
        """New values must be on the scale of the history."""
        if isinstance(self._state, SceneState) or self._state.decodes:
            return given
        plain, ignored = zip(*map(without_coding, given), strict=True)
        if names := sorted(set().union(*ignored)):
            warnings.warn(
                f"The attributes {names} are ignored: the hdcp that fitted this monitor took arrays as they are, and "
                "new values must be on the same scale. Put NaN where one is missing, or fit the monitor again.",
                HdcpWarning,
                stacklevel=4,
            )
        return plain

    def _update(self, new: Any, regressors: Any) -> xr.Dataset:
        before, (new, regressors) = self._state, self._as_fitted(new, regressors)
        layers = [(new, before.units)] if isinstance(before, State) else before.layers_of(new)
        read = [read_steps(layer, before.dim, before.grid, before.clock, units) for layer, units in layers]
        if not (panels := [panel for panel in read if panel is not None]):
            self._state = before.unchanged()
            return self.result
        moments, after = before.clock.place(panels[0].time.labels), before
        if isinstance(before, SceneState):
            after = before.advanced([panel.data.variable for panel in panels], moments)
        else:
            given = read_regressors(regressors, panels[0], before.grid, before.regressors)[0]
            after = before.advanced(watched(panels[0].values), moments, given)
        infinite = after.attrs["infinite_values"] - before.attrs["infinite_values"]
        gaps = f"{infinite:,} new values are infinite. They count as gaps." if infinite else ""
        for message in filter(None, (before.clock.absent_steps(moments), gaps, after.latest_concern())):
            warnings.warn(message, HdcpWarning, stacklevel=3)
        self._state = after
        return self.result

    def _relearn(self, data: Any, regressors: Any) -> xr.DataArray:
        if isinstance(self._state, SceneState):
            raise InputError("A monitor with the method 'scene' cannot relearn. Fit a new one on a later history.")
        self._state, chosen = relearnt(self._state, *self._as_fitted(data, regressors))
        grid = self._state.grid
        return xr.DataArray(chosen.reshape(grid.shape), grid.coords, grid.dims, "relearnt")
