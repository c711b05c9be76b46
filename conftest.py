"""Settings and fixtures for all tests, the doctests included."""

import contextlib
import os
from pathlib import Path

import dask
import hypothesis
import matplotlib
import pytest

matplotlib.use("agg")
hypothesis.settings.register_profile("hdcp", deadline=None, derandomize=True, max_examples=25, database=None)
hypothesis.settings.load_profile("hdcp")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real grids, stations and tables, which are not the project's to ship."""
    folder = os.environ.get("HDCP_TEST_DATA")
    if not folder:
        pytest.skip("HDCP_TEST_DATA does not name the folder of real data")
    return Path(folder)


@pytest.fixture
def no_compute():
    """A context in which any Dask computation fails the test."""

    def refuse(*arguments, **options):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes on loopback. Use it as `with Client(cluster):`."""
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as running:
        yield running


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    with contextlib.suppress(AttributeError):
        matplotlib.pyplot.close("all")
