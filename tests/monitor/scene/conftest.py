import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp


@pytest.fixture(scope="session")
def images():
    """A forest at 20 m, with haze and clouds. From step 24 on, 30 pixels fall by 0.3 and 12 dip for 4 steps."""
    rng = np.random.default_rng(0)
    haze = np.exp(rng.normal(0, 0.3, (36, 1, 1)))
    values = rng.normal(0.7, 0.1, (36, 1, 1)) + rng.normal(0, 0.03, (40, 48)) + haze * rng.normal(0, 0.02, (36, 40, 48))
    values[24:, 4:9, 6:12] -= 0.3
    values[24:28, 30:33, 30:34] -= 0.3
    values[:20][rng.random((20, 40, 48)) < 0.1] = np.nan
    values[:, 39, 47] = np.nan
    time = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum(rng.uniform(3, 20, 36).round()), "D")
    coords = {"time": time, "y": 5_000_790 - 20.0 * np.arange(40), "x": 500_010 + 20.0 * np.arange(48)}
    return xr.DataArray(values, coords, ("time", "y", "x"), "ndvi")


@pytest.fixture(scope="session")
def fit():
    def fitted(data, window=20, **options):
        options = {"horizon": 16, "alternative": "less", "method": hdcp.methods.Scene(window=window)} | options
        return hdcp.MeanMonitor.fit(data.isel(time=slice(20)), n_resamples=19, **options)

    return fitted


@pytest.fixture(scope="session")
def fitted(fit, images):
    """Copy it before an update."""
    return fit(images, control="fdr", alpha=0.001)


@pytest.fixture(scope="session")
def result(fitted, images):
    return hdcp.MeanMonitor(fitted._state).update(images[20:])
