"""Each analysis on one map per chunk, by the paths of a large store: staged on threads, and shuffled on a cluster."""

import contextlib

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import hdcp
from hdcp.engine import blocks, layout, rereading

FEW = {"n_resamples": 19}
GRADUAL = {"threshold": 1, "benchmark": slice(1951, 1960), **FEW}
ANALYSES = {
    "segments": lambda data: hdcp.mean_segments(data, control="fdr", **FEW),
    "slope": lambda data: hdcp.mean_trend(data, **FEW),
    "bend": lambda data: hdcp.trend_change(data, **FEW),
    "regions": lambda data: hdcp.region_change(data, **FEW),
    "common": lambda data: hdcp.common_change(data, n_resamples=39),
    "covariance": lambda data: hdcp.covariance_change(data, **FEW),
    "band": lambda data: hdcp.gradual_change(hdcp.to_curves(data), **GRADUAL),
    "extremal": lambda data: hdcp.gradual_change(data, method="extremal", by="y", **GRADUAL),
    "area mean": lambda data: hdcp.gradual_change(hdcp.to_curves(data), weights="equal", **GRADUAL),
    "scan": lambda data: hdcp.MeanMonitor.fit(data, horizon=9, **FEW).result,
    "monitor": lambda data: hdcp.RegressionMonitor.fit(data, horizon=9, regressors=data.shift(time=3), **FEW).result,
}


@pytest.fixture(scope="module")
def data():
    values = hdcp.simulate.panel(xr.date_range("1951", periods=360, freq="MS"), (6, 8)).compute()
    return values.where(np.random.default_rng(0).random(values.shape) > 0.01)


@pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")
@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.parametrize("name", ANALYSES)
def test_the_result_is_that_in_memory(data, name, on_cluster, cluster, monkeypatch):
    expected = ANALYSES[name](data)
    for module, limit in ((layout, "LARGEST_COLUMN"), (rereading, "KEEP_BYTES"), (blocks, "PARKED_COMPONENTS")):
        monkeypatch.setattr(module, limit, 1)
    monkeypatch.setattr(layout, "LARGEST_BLOCK", 20_000)
    with Client(cluster) if on_cluster else contextlib.nullcontext():
        xr.testing.assert_allclose(ANALYSES[name](data.chunk(time=1)).compute(), expected, rtol=1e-3, atol=1e-4)


@pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")
@pytest.mark.parametrize("name", ANALYSES)
def test_empty_chunks_change_nothing(data, name):
    chunked = data.chunk(time=(100, 0, 260), y=(0, 2, 4), x=(5, 0, 3))
    assert 0 in chunked.chunksizes["x"]
    xr.testing.assert_allclose(ANALYSES[name](chunked).compute(), ANALYSES[name](data), rtol=1e-3, atol=1e-4)
