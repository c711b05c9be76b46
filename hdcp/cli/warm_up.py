"""`hdcp warm-up`."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

import hdcp

if TYPE_CHECKING:
    import xarray as xr


@click.command("warm-up")
def warm_up() -> None:
    """Compile the analyses ahead, so that no later run has to.

    Run it when building a container, or once before starting workers that share a cache. The code is kept beside the
    package, or in NUMBA_CACHE_DIR, and serves machines with the same processor.

    \b
    Example:
      hdcp warm-up
    """
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hdcp.HdcpWarning)
        for call in _calls():
            call()
    click.echo(f"The analyses are compiled. That took {time.perf_counter() - start:.0f} s.")


def _calls() -> Iterator[Callable[[], Any]]:
    """Kernels that read the input are compiled for each precision. The others see only single precision."""
    few: dict[str, Any] = {"n_resamples": 39}
    for data in _grid(72, "MS").astype("float32"), _grid(72, "MS"), _grid(1100, "D"):
        yield partial(hdcp.mean_segments, data, **few)
        yield partial(hdcp.mean_change, data.fillna(0), season=None, **few)
    data = _grid(156, "MS")
    for options in (
        {"trend": True},
        {"quantity": "variance"},
        {"quantity": "cycle"},
        {"method": "gumbel"},
        {"method": "block_naive"},
    ):
        yield partial(hdcp.mean_change, data, **options, **few)
    yield partial(hdcp.mean_trend, data, estimator="theil_sen", **few)
    for analysis in (hdcp.trend_change, hdcp.region_change, hdcp.common_change, hdcp.covariance_change):
        yield partial(analysis, data, n_resamples=99)
    yield partial(hdcp.to_curves, data)
    for method in ("band", "extremal"):
        yield partial(hdcp.gradual_change, data, threshold=1, benchmark=slice("1981", "1984"), method=method, **few)
    for kind, methods in (
        (hdcp.MeanMonitor, ("scan", "sieve", "gaussian", "scene")),
        (hdcp.RegressionMonitor, ("sieve",)),
    ):
        for method in methods:
            yield partial(_watch, kind, data, method)
    yield partial(hdcp.homogenise, data[:, 0].drop_vars("lat"))


def _watch(kind: Any, data: "xr.DataArray", method: str) -> None:
    kind.fit(data[:120], horizon=36, method=method).update(data[120:])


def _grid(steps: int, frequency: str) -> "xr.DataArray":
    """Noise that its cells share in part, with a step and a gap."""
    import numpy as np  # Slow to import.
    import xarray as xr

    rng, coords = np.random.default_rng(0), {"time": xr.date_range("1981", periods=steps, freq=frequency)}
    values = rng.standard_normal((steps, 8, 9)) + rng.standard_normal((steps, 1, 1))
    values[steps // 2 :, 0, 0] += 5
    values[5, 0, 1] = np.nan
    return xr.DataArray(values, coords | {"lat": np.arange(8.0), "lon": np.arange(9.0)})
