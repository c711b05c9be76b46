"""Labels and attributes of types that NetCDF and Zarr lack."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp


@pytest.mark.parametrize(
    ("labels", "stored"),
    [
        (pd.IntervalIndex.from_breaks([-40, 0, 40]), ["(-40, 0]", "(0, 40]"]),
        (pd.CategoricalIndex(["land", "sea"]), ["land", "sea"]),
        (pd.period_range("2001", periods=2, freq="Q"), ["2001Q1", "2001Q2"]),
        (np.array([1, "b"], object), ["1", "b"]),
    ],
)
def test_results_and_states_are_saved(labels, stored, tmp_path):
    data = xr.DataArray(np.random.default_rng(0).normal(size=(60, 2)), {"time": np.arange(60), "band": labels})
    data["band"].attrs = {"closed": True, "source": None}
    result = hdcp.mean_change(data, method="gumbel")
    for name in ("result.nc", "result.zarr"):
        result.hdcp.save(tmp_path / name)
        assert xr.load_dataset(tmp_path / name).band.values.tolist() == stored
    hdcp.MeanMonitor.fit(data[:50], horizon=10, method="gumbel").save(tmp_path / "state")
    assert hdcp.load_monitor(tmp_path / "state").update(data[50:]).steps_seen == 10


@pytest.mark.parametrize("dtype", ["M8[s]", "M8[ms]", "M8[us]", "M8[ns]", "m8[s]"])
def test_change_times_of_any_resolution_are_saved(dtype, tmp_path):
    time = np.arange(60).astype(f"{dtype[:2]}[D]").astype(dtype)
    values = np.random.default_rng(0).normal(size=(60, 2)) + np.outer(np.arange(60) >= 40, [20, 0])
    data = xr.DataArray(values, {"time": time}, ("time", "cell"))
    hdcp.mean_change(data, method="gumbel", season=None).hdcp.save(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc").change_time
    assert stored[0] == time[40] and stored[1].isnull()
