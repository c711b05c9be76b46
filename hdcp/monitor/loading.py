"""`load_monitor`."""

import os

from hdcp.monitor.mean import MeanMonitor
from hdcp.monitor.regression import RegressionMonitor
from hdcp.monitor.saving import store
from hdcp.monitor.saving.format import decode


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
    content, revision = store.read(path)
    try:
        state = decode(content)
    except (KeyError, TypeError, ValueError) as error:
        raise store.damaged(path, f"{type(error).__name__}: {error}") from None
    return (MeanMonitor if state.attrs["analysis"] == "mean_monitor" else RegressionMonitor)(state, revision)
