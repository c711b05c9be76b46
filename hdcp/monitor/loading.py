"""`load_monitor`."""

import os
from pathlib import Path

import xarray as xr

from hdcp.monitor.mean import MeanMonitor
from hdcp.monitor.regression import RegressionMonitor
from hdcp.monitor.saving import scene_format, store
from hdcp.monitor.saving.format import decode
from hdcp.monitor.scene.state import SceneState
from hdcp.monitor.state import State


def load_monitor(path: str | os.PathLike[str]) -> MeanMonitor | RegressionMonitor:
    """Open what a monitor's `save` wrote, from a path or a URL. A damaged state, or one of a newer format, is refused.

    Examples
    --------
    >>> import hdcp, tempfile
    >>> data = hdcp.simulate.panel(70, 5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hdcp.MeanMonitor.fit(data[:60], horizon=20).save(f"{folder}/state.zarr")
    ...     monitor = hdcp.load_monitor(f"{folder}/state.zarr")
    ...     result = monitor.update(data[60:])
    ...     monitor.save(f"{folder}/state.zarr")
    >>> int(result.steps_seen)
    10
    """
    state, revision = store.read(path, _decode)
    return (MeanMonitor if state.attrs["analysis"] == "mean_monitor" else RegressionMonitor)(state, revision)


def _decode(arrays: xr.Dataset, folder: Path, checksums: dict[str, int]) -> State | SceneState:
    return scene_format.decode(arrays, folder, checksums) if "scene" in arrays.attrs else decode(arrays)
