import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def rng():
    return np.random.default_rng(6)


@pytest.fixture
def grid(rng):
    """Monthly kelvin with a cycle and land. Two modes, of which the western one triples in size at step 160."""
    modes, cycle = rng.standard_normal((2, 240, 1, 1)), np.sin(np.arange(240) * np.pi / 6)[:, None, None]
    modes[0, 160:] *= 3
    is_west = np.arange(8) < 4
    values = 280 + rng.random((6, 8)) * (20 + 5 * cycle) + 0.5 * rng.standard_normal((240, 6, 8))
    values += np.where(is_west, 1.5 * modes[0], modes[1])
    values[:, :2, :2] = np.nan
    coords = {
        "time": pd.date_range("1990", periods=240, freq="MS"),
        "lat": np.linspace(-10.1, 60.1, 6),
        "lon": np.arange(8) * 10.0,
        "side": ("lon", np.where(is_west, "west", "east")),
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "sst", {"units": "K"})
