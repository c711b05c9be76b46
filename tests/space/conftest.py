import numpy as np
import pytest
import xarray as xr

from hdcp.engine import layout


@pytest.fixture
def field():
    """Makes white noise on a grid. All have 40 steps, so that they share the noise layer's tables."""

    def make(*shape, seed=0, **coords):
        dims = ("time", *(coords or ("y", "x")[: len(shape)]))
        return xr.DataArray(np.random.default_rng(seed).standard_normal((40, *shape)), coords, dims)

    return make


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a small grid has many blocks."""
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    monkeypatch.setattr(layout, "_FEWEST_COMPONENTS", 8)
