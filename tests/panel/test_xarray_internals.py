"""Each private name of xarray is still there, and hdcp gives the same without it."""

import functools
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core import indexing

from hdcp.monitor.deferred import deferred
from hdcp.panel import xarray_internals


def test_with_and_without_construct_direct(monkeypatch):
    expected = xr.Dataset({"a": ("time", [1.0, 2.0])}, {"time": pd.date_range("2000", periods=2), "b": 3}, {"c": 4})
    parts = {"a": expected.a.variable}, dict(expected.coords.variables), dict(expected.xindexes), expected.attrs
    public = {"Coordinates": xr.Coordinates, "Dataset": functools.partial(xr.Dataset)}  # xarray itself needs the name.
    monkeypatch.setattr(xarray_internals, "xr", SimpleNamespace(Dataset=xr.Dataset))  # Too little for the slower way.
    fast = xarray_internals.aligned_dataset(*parts)
    monkeypatch.setattr(xarray_internals, "xr", SimpleNamespace(**public))
    slow = xarray_internals.aligned_dataset(*parts)
    for made in (fast, slow):
        xr.testing.assert_identical(made, expected)
        assert made.a.sel(time="2000-01-02") == 2


def test_with_and_without_memory_cached_array_and_copy_on_write_array(monkeypatch):
    calls = []

    def make():
        calls.append(None)
        return np.arange(6.0)

    fast = xr.Variable(("y", "x"), deferred(make, (2, 3), float))
    assert not calls
    with monkeypatch.context() as patch:
        patch.delattr(indexing, "CopyOnWriteArray")
        slow = xr.Variable(("y", "x"), deferred(make, (2, 3), float))
    for made in (fast, slow):
        made[0, 0] = 9
        np.testing.assert_array_equal(made, [[9, 1, 2], [3, 4, 5]])


def test_with_and_without_netcdf4_python_lock(monkeypatch, tmp_path):
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    assert xarray_internals.netcdf_lock() is NETCDF4_PYTHON_LOCK
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "xarray.backends.netCDF4_", None)
    with xarray_internals.netcdf_lock.__wrapped__():
        assert all(lock.locked() for lock in NETCDF4_PYTHON_LOCK.locks)
    assert not list(tmp_path.iterdir())
