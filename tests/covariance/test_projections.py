import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st

import hdcp
from hdcp import projections
from hdcp.covariance import learning
from hdcp.engine import layout

KINDS = {
    "groups": projections.groups("side", weights="area"),
    "pca": projections.pca(2, weights="area"),
    "sparse": projections.sparse_pca(2),
    "random": projections.random(2, distribution="dirichlet"),
}


def run(data, recipe, **options):
    return hdcp.covariance_change(data, projections=recipe, n_resamples=99, **options)


def assert_same(one, other):
    xr.testing.assert_allclose(one, other, rtol=1e-4, atol=1e-5)


def with_gaps(data, rng):
    return data.where(rng.random(data.shape) > 0.1)


@pytest.fixture
def as_if_large(monkeypatch):
    """Take the ways of data that do not fit in memory."""
    monkeypatch.setattr("hdcp.engine.rereading.KEEP_BYTES", 0)
    monkeypatch.setattr(layout, "LARGEST_BLOCK", 2000)
    monkeypatch.setattr(learning, "GATHERED_VALUES", 0)


def test_groups_are_weighted_means_over_the_sea(grid):
    result = run(grid, KINDS["groups"])
    expected = grid.where(grid.side == "west").weighted(np.cos(np.deg2rad(grid.lat))).mean(["lat", "lon"])
    np.testing.assert_allclose(result.projected.sel(projection="west"), expected)
    np.testing.assert_array_equal(result.projections[0].isnull(), grid[0].isnull())
    assert result.pair[result.changed].values.tolist() == ["west ~ west"]


def test_pca_is_that_of_the_learning_anomalies_alone(grid):
    part = grid.sel(time=slice("1990", "1997"))
    anomalies = (part - part.mean("time")).fillna(0).values.reshape(96, -1)
    vectors = np.linalg.svd(anomalies)[2][:3]
    result = run(grid, projections.pca(3), learning=slice("1990", "1997"), season=None)
    np.testing.assert_allclose(
        abs(result.projections.fillna(0).values.reshape(3, -1) @ vectors.T), np.eye(3), atol=1e-8
    )
    assert result.cusum[:97].isnull().all()


@pytest.mark.parametrize("last", ["1991-08", "1997"])
def test_the_cycle_is_no_mode_even_in_a_short_learning_sample(grid, last):
    cycle = 30 * np.cos(grid.time.dt.month * np.pi / 6) * np.cos(grid.lat)
    one, other = (run(data, "pca", learning=slice(None, last)) for data in (grid, grid + cycle))
    np.testing.assert_allclose(one.projections, other.projections, atol=1e-4)


def test_sparse_pca_separates_the_two_regions(grid):
    used = abs(run(grid, KINDS["sparse"]).projections).fillna(0) > 0
    assert {frozenset(grid.side[vector.any("lat")].values) for vector in used} == {
        frozenset({s}) for s in ("east", "west")
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_lazy_out_of_core_result_equals_that_in_memory(grid, rng, kind, has_gaps, no_compute, request):
    data = with_gaps(grid, rng) if has_gaps else grid
    expected = run(data, KINDS[kind])
    request.getfixturevalue("as_if_large")
    with no_compute():
        result = run(data.chunk(time=50, lat=4, lon=3).assign_coords(side=data.side) * 1, KINDS[kind])
    assert all(variable.chunks is not None for variable in result.data_vars.values())
    assert_same(result.compute().drop_attrs(), expected.drop_attrs())


@settings(max_examples=4)
@given(st.integers(5, 60), st.integers(1, 9), st.floats(1e-6, 1e6), st.floats(-1e4, 1e4), st.booleans())
def test_chunks_and_units_do_not_matter(steps, cells, scale, offset, has_gaps):
    rng = np.random.default_rng(0)
    data = xr.DataArray(rng.standard_normal((60, 9)), dims=("time", "cell"))
    data = with_gaps(data, rng) if has_gaps else data
    names = ["statistic", "pvalue", "change_index", "correlation_after", "projections"]
    assert_same(run((scale * (data + offset)).chunk(time=steps, cell=cells), "pca")[names], run(data, "pca")[names])


@pytest.mark.parametrize(("has_gaps", "passes"), [(False, 1), (True, 3)])
def test_the_data_are_read_once_unless_cells_have_gaps(grid, rng, as_if_large, has_gaps, passes):
    data, reads = with_gaps(grid, rng) if has_gaps else grid, []

    def read(block_id=None):
        reads.append(block_id)
        return data.values[block_id[0] : block_id[0] + 1]

    maps = da.map_blocks(read, chunks=((1,) * 240, 6, 8), meta=np.empty((0, 0, 0)))
    with dask.config.set(scheduler="synchronous"):
        run(data.copy(data=maps), KINDS["groups"]).compute()
    assert len(reads) == 240 * passes


def test_a_cluster_and_a_checkpoint_give_the_same(grid, rng, cluster, as_if_large, tmp_path):
    data = with_gaps(grid, rng).drop_vars("side")
    data.to_netcdf(tmp_path / "grid.nc")
    expected = run(data, "pca")
    with Client(cluster), hdcp.open_panel(tmp_path / "grid.nc") as stored:
        assert_same(run(stored.chunk(time=100), "pca").compute(), expected)
    for _ in range(2):
        with hdcp.checkpoint(tmp_path / "state"):
            assert_same(run(data, "pca"), expected)


def test_float32_kelvin_keeps_its_precision(rng):
    data = (290 + 0.05 * rng.standard_normal((200, 3000))).astype(np.float32)
    assert_same(run(data, "mean").statistic, run(data.astype(float) - 290, "mean").statistic)


def test_vectors_align_by_label(grid):
    first = run(grid, "random")
    shuffled = first.projections.isel(lat=[3, 0, 5, 1, 2, 4], lon=slice(None, None, -1)).transpose("lon", ...)
    shuffled["lat"] = shuffled.lat.astype(np.float32)
    assert_same(run(grid, shuffled), first)
    assert_same(run(grid, shuffled.chunk(lon=3)), first)


def test_tables_and_dicts_serve_as_vectors_and_labels(rng):
    data = pd.DataFrame(rng.standard_normal((80, 3)), columns=list("abc"))
    table = pd.DataFrame({"x": [0, 0.5, 0.5], "y": [1, 0, 0]}, index=list("cab"))
    expected = run(data, np.array([[0.5, 0.5, 0], [0, 0, 1]])).statistic.values
    for recipe in (table, table.T, dict(table.items()), projections.groups({"c": "y", "a": "x", "b": "x"})):
        np.testing.assert_allclose(run(data, recipe).statistic, expected)


def test_lags_see_a_change_of_memory_at_constant_variance(rng):
    noise = rng.standard_normal(801)
    series = noise[1:] + np.repeat([-1, 1], 400) * noise[:-1]
    result = run(series, projections.lags(2))
    assert result.changed.values.tolist() == [False, True, False]
    assert result.correlation_after[1] == pytest.approx(0.5, abs=0.1)


def test_bad_groups_get_a_status_and_spoil_no_other(rng):
    data = rng.standard_normal((100, 6))
    data[:, 2], data[:, 3], data[7, 4], data[5:, 5] = np.nan, 280.1, np.inf, np.nan
    with pytest.warns(hdcp.HdcpWarning, match="infinite"):
        result = run(data, "each", pairs="variances")
    names = [hdcp.Status(code).name for code in result.status.values]
    assert names == ["TESTED", "TESTED", "EMPTY", "CONSTANT", "NOT_FINITE", "TOO_FEW_VALUES"]
    np.testing.assert_allclose(result.pvalue_adjusted[:2], run(data[:, :2], "each", pairs="variances").pvalue_adjusted)
    assert result.pvalue[2:].isnull().all()
    assert (result.change_index[2:] == -1).all()


@pytest.mark.parametrize("method", ["bootstrap", "asymptotic"])
@pytest.mark.parametrize("value", [np.nan, 3.3])
def test_nothing_testable_warns(value, method):
    with pytest.warns(hdcp.HdcpWarning, match="No pair"):
        result = run(np.full((60, 5), value), "pca", method=method, weight=0.2)
    assert result.global_pvalue.isnull()
    assert "Nothing could be tested" in result.hdcp.summary()
