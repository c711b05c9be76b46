"""Change-point inference on high-dimensional panels and yearly curves."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from hdcp.errors import HdcpError, HdcpWarning, InputError
from hdcp.report import accessor as _accessor  # noqa: F401  Registers `result.hdcp`.
from hdcp.status import Status
from hdcp.versions import VERSION as _VERSION

if _TYPE_CHECKING:
    from hdcp import datasets, methods, projections, simulate
    from hdcp.covariance.api import covariance_change
    from hdcp.engine.checkpoints import checkpoint
    from hdcp.gradual.api import gradual_change
    from hdcp.gradual.curves import to_curves
    from hdcp.io.opening import open_panel
    from hdcp.mean.api import mean_change, mean_segments
    from hdcp.monitor.loading import load_monitor
    from hdcp.monitor.mean import MeanMonitor
    from hdcp.monitor.regression import RegressionMonitor
    from hdcp.network.api import homogenise, homogenize
    from hdcp.space.api import common_change, region_change, region_means
    from hdcp.trend.api import mean_trend, period_change, regress, trend_change

__version__ = _VERSION

__all__ = [
    "HdcpError",
    "HdcpWarning",
    "InputError",
    "MeanMonitor",
    "RegressionMonitor",
    "Status",
    "checkpoint",
    "common_change",
    "covariance_change",
    "datasets",
    "gradual_change",
    "homogenise",
    "homogenize",
    "load_monitor",
    "mean_change",
    "mean_segments",
    "mean_trend",
    "methods",
    "open_panel",
    "period_change",
    "projections",
    "region_change",
    "region_means",
    "regress",
    "simulate",
    "to_curves",
    "trend_change",
]

# Imported on first use, so that `hdcp --help` need not wait for numba, Dask and SciPy.
_SUBMODULES = ("datasets", "methods", "projections", "simulate")
_HOMES = {
    "checkpoint": "engine.checkpoints",
    "gradual_change": "gradual.api",
    "to_curves": "gradual.curves",
    "covariance_change": "covariance.api",
    "homogenise": "network.api",
    "homogenize": "network.api",
    "MeanMonitor": "monitor.mean",
    "RegressionMonitor": "monitor.regression",
    "load_monitor": "monitor.loading",
    "mean_change": "mean.api",
    "mean_segments": "mean.api",
    "mean_trend": "trend.api",
    "trend_change": "trend.api",
    "period_change": "trend.api",
    "regress": "trend.api",
    "open_panel": "io.opening",
    "region_change": "space.api",
    "region_means": "space.api",
    "common_change": "space.api",
}


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return _import_module(f"hdcp.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"hdcp.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'hdcp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
