import numpy as np
import pytest
import xarray as xr

from benchmarks.gradual_models import rising


@pytest.fixture
def field():
    """60 years on a 3 x 4 grid. The first row stays put; the others warm by 2 and 4 K from 1963 on."""
    noise = 0.3 * np.random.default_rng(1).standard_normal((60, 3, 4))
    values = 280 + noise + rising(60)[..., None] * np.array([0, 2, 4])[:, None]
    coords = {"time": np.arange(1951, 2011), "lat": [0.0, 30.1, 60.0], "lon": [0.0, 10.0, 20.0, 30.0]}
    return xr.DataArray(values, coords, name="air", attrs={"units": "K"})


@pytest.fixture
def question():
    return {"threshold": 1.0, "benchmark": slice(1951, 1962), "n_resamples": 99}
