"""A worker that has another disk than the client, as on Dask Gateway. A mount namespace hides one folder from it."""

import shutil
import subprocess
import sys

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import hdcp

DATA = hdcp.simulate.panel(60, 80, changes=[hdcp.simulate.Step(at=30, size=9, share=0.5)]).rename("tas")
NAMESPACE = ["unshare", "--map-root-user", "--mount"]

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    return tmp_path_factory.mktemp("hidden")


@pytest.fixture(scope="module")
def elsewhere(hidden):
    hide = [*NAMESPACE, "sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', str(hidden)]
    if not shutil.which("unshare") or subprocess.run([*hide, "true"]).returncode:
        pytest.skip("this machine allows no mount namespace")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        worker = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--nthreads", "1", "--no-nanny"]
        with subprocess.Popen([*hide, *worker, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]) as process:
            try:
                cluster.wait_for_workers(1, timeout=120)
                yield cluster
            finally:
                process.kill()


@pytest.mark.parametrize("name", ["result.zarr", "result.nc"])
def test_a_result_is_saved_whole(elsewhere, hidden, name):
    with Client(elsewhere):
        hdcp.mean_change(DATA, method="gumbel").hdcp.save(hidden / name)
    xr.testing.assert_equal(xr.load_dataset(hidden / name), hdcp.mean_change(DATA, method="gumbel").compute())


def test_absent_chunks_do_not_read_as_tested(elsewhere, hidden):
    with Client(elsewhere):
        hdcp.mean_change(DATA, method="gumbel").to_zarr(hidden / "by_xarray.zarr")
    stored = xr.load_dataset(hidden / "by_xarray.zarr")
    assert not (stored.status == hdcp.Status.TESTED).any()
    for use in (stored.hdcp.summary, stored.hdcp.to_table, stored.hdcp.plot):
        with pytest.raises(hdcp.InputError, match="incomplete"):
            use()


@pytest.mark.parametrize("name", ["in.zarr", "in.nc"])
def test_an_input_that_the_worker_lacks_is_named(elsewhere, hidden, name):
    (DATA.to_zarr if name.endswith(".zarr") else DATA.to_netcdf)(hidden / name)
    for data in (hdcp.open_panel(hidden / name), xr.open_dataarray(hidden / name, chunks={}) + 1):
        for analysis in (hdcp.mean_change, hdcp.covariance_change):
            with Client(elsewhere), pytest.raises(hdcp.InputError, match=f"cannot see the input .*{name}"):
                analysis(data).compute()


def test_so_it_is_by_a_worker_that_comes_later(elsewhere, hidden):
    DATA.to_zarr(hidden / "early.zarr")
    result = hdcp.mean_change(hdcp.open_panel(hidden / "early.zarr"), method="gumbel")
    with Client(elsewhere), pytest.raises(hdcp.InputError, match="cannot see the input"):
        result.compute()


def test_a_checkpoint_that_the_worker_lacks_is_named(elsewhere, hidden):
    with Client(elsewhere), hdcp.checkpoint(hidden / "kept"), pytest.raises(hdcp.InputError, match="cannot see the ch"):
        hdcp.mean_change(DATA, method="gumbel").compute()


def test_a_store_with_only_consolidated_metadata_is_seen(tmp_path):
    DATA.to_zarr(tmp_path, consolidated=True, mode="w")
    (tmp_path / "tas" / "zarr.json").unlink()
    assert hdcp.mean_change(xr.open_zarr(tmp_path).tas, method="gumbel").changed.sum() == 40
