import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp


@pytest.fixture
def field():
    """Monthly kelvin on a 4 x 5 grid. The first row drops by 4 K from step 110 on; one cell is land, one has gaps."""
    rng = np.random.default_rng(5)
    values = 280 + 8 * np.cos(np.pi * np.arange(144) / 6)[:, None, None] + rng.standard_normal((144, 4, 5))
    values[110:, 0] -= 4
    values[:, 3, 4] = np.nan
    values[rng.random(144) < 0.15, 2, 2] = np.nan
    time = pd.date_range("2000-01-01", periods=144, freq="MS")
    coords = {"time": time, "lat": [10.1, 20.1, 30.1, 40.1], "lon": np.arange(5.0)}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K"})


@pytest.fixture
def drivers(field):
    values = np.random.default_rng(6).standard_normal((144, 2))
    return xr.DataArray(values, {"time": field.time, "regressor": ["enso", "sun"]}, ("time", "regressor"))


@pytest.fixture(params=["mean", "mean-fdr", "regression", "regression-own"])
def case(request, field, drivers):
    """A function that fits a monitor on 96 steps of some data, and the options of its updates."""
    if request.param == "regression-own":
        drivers = drivers + xr.DataArray(np.random.default_rng(7).standard_normal(field.shape), field.coords)
    kind, given, options = hdcp.RegressionMonitor, {"regressors": drivers}, {"lags": (1, 3), "trend": True}
    if request.param.startswith("mean"):
        kind, given, options = hdcp.MeanMonitor, {}, {"control": "fdr"} if "fdr" in request.param else {}
    return lambda data: kind.fit(data[:96], horizon=48, n_resamples=99, **options, **given), given
