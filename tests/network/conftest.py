import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp


def _stations(seed=0, count=6, steps=360, freq="MS", noise=0.3):
    rng, time = np.random.default_rng(seed), pd.date_range("1950", periods=steps, freq=freq)
    cycle = np.cos(2 * np.pi * time.day_of_year.values / 365)[:, None] * rng.normal(8, 1, count)
    values = rng.normal(size=(steps, 1)) + noise * rng.normal(size=(steps, count)) + rng.normal(10, 3, count) - cycle
    places = {name: ("station", rng.uniform(50, 52, count)) for name in ("lat", "lon")}
    coords = {"time": time, "station": [f"s{number}" for number in range(count)], **places}
    return xr.DataArray(values, coords, ("time", "station"), "t", {"units": "degC"})


@pytest.fixture(scope="session")
def stations():
    """Makes a network without breaks, in which all stations share their weather."""
    return _stations


@pytest.fixture(scope="session")
def broken():
    """The truth, the raw data and their result. s1 reads 1 lower before step 150, and s4 0.8 higher before 240."""
    truth = _stations()
    truth[:40, 3] = truth[100:103, 1] = np.nan
    raw = truth.copy()
    raw[:150, 1] -= 1
    raw[:240, 4] += 0.8
    raw[200, 2] += 9
    return truth, raw, hdcp.homogenise(raw)
