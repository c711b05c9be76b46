"""What both monitors do once they are fitted."""

import os
import warnings
from typing import Any

import xarray as xr

from hdcp.checks import check_flag
from hdcp.engine.sources import watched
from hdcp.errors import HdcpWarning, InputError
from hdcp.monitor.inputs.regressors import read_regressors
from hdcp.monitor.inputs.steps import read_steps
from hdcp.monitor.relearning import relearnt
from hdcp.monitor.results import result_of
from hdcp.monitor.saving import store
from hdcp.monitor.saving.format import encode
from hdcp.monitor.state import State


class Monitor:
    def __init__(self, state: State, revision: str | None = None) -> None:
        if not isinstance(state, State):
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
        return result_of(self._state)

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
        self._revisions += (store.write(encode(self._state), path, self._revisions, overwrite),)

    def _update(self, new: Any, regressors: Any) -> xr.Dataset:
        before = self._state
        panel = read_steps(new, before.dim, before.grid, before.clock, before.units)
        if panel is None:
            self._state = before.unchanged()
            return self.result
        moments = before.clock.place(panel.time.labels)
        given = read_regressors(regressors, panel, before.grid, before.regressors)[0]
        if absent := before.clock.absent_steps(moments):
            warnings.warn(absent, HdcpWarning, stacklevel=3)
        self._state = before.advanced(watched(panel.values), moments, given)
        if infinite := self._state.attrs["infinite_values"] - before.attrs["infinite_values"]:
            warnings.warn(f"{infinite:,} new values are infinite. They count as gaps.", HdcpWarning, stacklevel=3)
        if moved := int((self._state.constants.moves >= before.clock.seen).sum()):
            words = "No test can judge that, so they raise no alarm; the variable `moved` marks them."
            warnings.warn(f"{moved:,} components that were constant have moved. {words}", HdcpWarning, stacklevel=3)
        return self.result

    def _relearn(self, data: Any, regressors: Any) -> xr.DataArray:
        self._state, chosen = relearnt(self._state, data, regressors)
        grid = self._state.grid
        return xr.DataArray(chosen.reshape(grid.shape), grid.coords, grid.dims, "relearnt")
