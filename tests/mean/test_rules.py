"""The rules that every method keeps."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

import hdcp
from hdcp import Status, simulate
from hdcp.engine import layout
from hdcp.mean.api import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:.*fits clearly better")

CALLS = {
    **{method.name: (hdcp.mean_change, {"method": method.name}) for method in METHODS},
    "trend": (hdcp.mean_change, {"trend": True, "control": "fdr"}),
    "variance": (hdcp.mean_change, {"quantity": "variance", "control": "none"}),
    "segments": (hdcp.mean_segments, {"max_changes": 2}),
}
every_call = pytest.mark.parametrize("call", CALLS)


def run(call, data):
    function, options = CALLS[call]
    return function(data, n_resamples=99, **options)


@pytest.fixture(scope="module")
def grid():
    time = pd.date_range("1990", periods=96, freq="MS")
    changes = [simulate.Step(at=40, size=4, scale=2, share=0.2)]
    data = simulate.panel(time, {"lat": 9, "lon": 17}, noise=simulate.AR(0.3), changes=changes).compute()
    data = data.where(np.random.default_rng(0).random(data.shape) > 0.1 * (np.arange(17) > 12))
    data[:, 4, :5] = np.nan
    return data.astype(float)


@every_call
def test_lazy_results_compute_nothing_and_equal_eager_ones(call, grid, no_compute, monkeypatch):
    expected = run(call, grid)
    assert not expected.chunks and expected.changed.any()
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    monkeypatch.setattr(layout, "_SMALLEST_TASK", 1)
    with no_compute():
        result = run(call, grid.chunk(time=25, lat=2, lon=6))
        repr(result)
    assert all(values.chunks is not None for values in result.data_vars.values())
    xr.testing.assert_identical(result.compute(), expected)


@pytest.mark.parametrize("call", ["sieve", "parametric", "block_filtered", "trend", "segments"])
def test_a_cluster_gives_the_same_result(call, grid, cluster):
    expected = run(call, grid)
    with Client(cluster):
        xr.testing.assert_identical(run(call, grid.chunk(time=1)).compute(), expected)
        xr.testing.assert_identical(run(call, grid), expected)


@given(st.sampled_from(list(CALLS)), st.floats(-20, 20), st.sampled_from([-1, 1]), st.floats(-1e5, 1e5))
def test_units_change_no_decision(grid, call, power, sign, offset):
    factor = sign * 10.0**power
    found, expected = run(call, (grid + offset) * factor), run(call, grid)
    xr.testing.assert_equal(found[["changed", "status", "change_time"]], expected[["changed", "status", "change_time"]])
    scale = abs(factor) if call == "variance" else factor
    np.testing.assert_allclose(found["shift"] / scale, expected["shift"], rtol=1e-3, atol=1e-4)


def test_forty_years_of_daily_kelvin_in_single_precision():
    kelvin = (288 + simulate.panel(14_600, 4).compute()).astype(np.float32)
    found, expected = (
        hdcp.mean_change(data, method="gumbel").statistic for data in (kelvin, kelvin.astype(float) - 288)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@every_call
def test_bad_cells_get_a_status_and_spoil_no_neighbour(call, grid):
    good = grid[:, :3].stack(cell=["lat", "lon"]).drop_vars(["cell", "lat", "lon", "planted"])
    bad = good[:, :4].copy()
    bad[:, 0], bad[:, 1], bad[8:, 2], bad[5, 3] = np.nan, 271.35, np.nan, np.inf
    result = run(call, xr.concat([bad, good], "cell"))
    untested = result.isel(cell=slice(4))
    assert list(untested.status) == [Status.EMPTY, Status.CONSTANT, Status.TOO_FEW_VALUES, Status.NOT_FINITE]
    assert untested.pvalue.isnull().all() and (untested.change_index == -1).all() and not untested.changed.any()
    xr.testing.assert_allclose(result.isel(cell=slice(4, None)), run(call, good), rtol=1e-5)


@every_call
def test_with_nothing_testable_pvalues_are_nan_and_it_warns(call, grid):
    for data in (grid * np.nan, (grid * 0).chunk()):
        with pytest.warns(hdcp.HdcpWarning, match="No component could be tested"):
            result = run(call, data).compute()
        assert result.global_pvalue.isnull() and result.critical_value.isnull().all()
        assert "Nothing could be tested" in result.hdcp.summary()


@every_call
def test_decisions_pvalues_and_critical_values_agree(call, grid):
    result = run(call, grid)
    xr.testing.assert_equal(result.changed, result.pvalue_adjusted <= 0.05)
    xr.testing.assert_equal(result.changed, result.statistic > result.critical_value)
    assert not (result.pvalue > result.pvalue_adjusted).any()
    assert not (result.change_time_low > result.change_time).any()
    assert not (result.change_time_high < result.change_time).any()


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap", "julian", "years"])
@pytest.mark.parametrize("size", [0, 5])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_results_survive_netcdf_and_zarr(calendar, size, lazy, tmp_path):
    time = (
        np.arange(1950, 2010)
        if calendar == "years"
        else xr.date_range("1950-02-28", periods=60, freq="YE-FEB", calendar=calendar)
    )
    data = simulate.panel(time, (2, 3), changes=[simulate.Step(at=20, size=size, share=0.5)])[:, ::-1]
    result = hdcp.mean_change(data if lazy else data.compute())
    result.to_netcdf(tmp_path / "result.nc")
    result.to_zarr(tmp_path / "result.zarr")
    result = pickle.loads(pickle.dumps(result.compute()))  # As it comes back from a cluster.
    assert int(result.change_time.notnull().sum()) == (3 if size else 0)
    for path in tmp_path.iterdir():
        reopened = xr.load_dataset(path)
        xr.testing.assert_equal(reopened, result)
        assert reopened.hdcp.summary() == result.hdcp.summary()
        assert all(values.attrs["long_name"] for values in reopened.data_vars.values())


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_lazy_result_with_uneven_blocks_goes_to_zarr(grid, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    grid = grid.drop_vars("planted")
    run("segments", grid.chunk(lat=(2, 5, 2), lon=(9, 8))).to_zarr(tmp_path / "result.zarr")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.zarr"), run("segments", grid))
