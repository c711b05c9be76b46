"""A result that is too large for memory is saved chunk by chunk, and comes out the same."""

import contextlib

import pytest
import xarray as xr
from distributed import Client

import hdcp
from hdcp.engine import layout
from hdcp.io import formats, spooling

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ANALYSES = {
    "mean": lambda data: hdcp.mean_segments(data, n_resamples=19),
    "gradual": lambda data: hdcp.gradual_change(data, threshold=1, benchmark="initial", n_resamples=19),
    "covariance": lambda data: hdcp.covariance_change(data, n_resamples=19),
}


@pytest.fixture(autouse=True)
def _everything_is_large(monkeypatch):
    monkeypatch.setattr(spooling, "LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(formats, "_LARGEST_READ", 0)
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)


def panel(calendar):
    times = xr.date_range("1951", periods=50, freq="YS", calendar=calendar)
    data = hdcp.simulate.panel(times, (10, 20), changes=[hdcp.simulate.Step(at=30, size=9, share=0.1)])
    return data.assign_coords(y=list("abcdefghij"))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(("analysis", "on_cluster"), [*((name, False) for name in ANALYSES), ("gradual", True)])
def test_both_formats_hold_what_compute_gives(analysis, on_cluster, calendar, cluster, tmp_path):
    result = ANALYSES[analysis](panel(calendar))
    expected = result.compute()
    with Client(cluster) if on_cluster else contextlib.nullcontext(), spooling.computed(result) as stored:
        assert not stored.status.variable._in_memory and stored.status.chunks is None
        assert list(stored.data_vars) == list(result.data_vars)
        assert stored.hdcp.summary() == expected.hdcp.summary()
        for name in ("result.nc", "result.zarr"):
            stored.hdcp.save(tmp_path / name)
    for name in ("result.nc", "result.zarr"):
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), expected)


def test_an_error_on_a_worker_reaches_the_caller_and_leaves_no_file(cluster, tmp_path):
    def fail(block):
        raise OSError("the disk is gone")

    data = panel("standard")
    with Client(cluster), pytest.raises(OSError, match="the disk is gone"):
        hdcp.mean_change(data.copy(data=data.data.map_blocks(fail, meta=data.data))).hdcp.save(tmp_path / "result.nc")
    assert not list(tmp_path.iterdir())
