"""Marks, packing and units mean the same in every format, and in memory."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp.panel.inputs import as_panel
from hdcp.panel.places import find_place

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

NAN = np.nan
CODINGS = {
    "nodata": ("u2", [0, 5, 7, 9], {"nodata": 0}, [NAN, 5, 7, 9]),
    "packed": (
        "i2",
        [-1, 5, 7, 9],
        {"missing_value": -1, "scale_factor": 0.5, "add_offset": 10},
        [NAN, 12.5, 13.5, 14.5],
    ),
    "whole scale": ("i2", [-1, 5, 7, 9], {"missing_value": -1, "scale_factor": 10}, [NAN, 50, 70, 90]),
    "double mark": ("f4", [-999.9, 5, 7, 9], {"missing_value": -999.9}, [NAN, 5, 7, 9]),
    "several marks": ("f8", [-1, -2, 7, 9], {"missing_value": [-1, -2], "nodata": "9"}, [NAN, NAN, 7, NAN]),
    "a word": ("f8", [1, 5, 7, 9], {"missing_value": "none"}, [1, 5, 7, 9]),
    "out of range": ("u1", [241, 5, 7, 9], {"nodata": -9999}, [241, 5, 7, 9]),
    "unsigned": ("i1", [-1, -2, 7, 9], {"_Unsigned": "true", "missing_value": -1}, [NAN, 254, 7, 9]),
}


def series(values, dtype, attrs):
    return xr.DataArray(np.array(values, dtype), {"time": 2001 + np.arange(len(values))}, "time", "v", attrs)


@pytest.mark.parametrize(("dtype", "stored", "attrs", "meant"), CODINGS.values(), ids=CODINGS)
def test_every_way_in_gives_the_same_values(tmp_path, no_compute, dtype, stored, attrs, meant):
    data = series(stored, dtype, attrs)
    data.to_netcdf(tmp_path / "whole.nc")
    data.to_zarr(tmp_path / "whole.zarr")
    for start in (0, 2):
        data[start : start + 2].to_netcdf(tmp_path / f"part{start}.nc")
    with no_compute():
        panels = [hdcp.open_panel(tmp_path / name) for name in ("whole.nc", "whole.zarr", "part*.nc")]
        panels = [as_panel(each, "time", 1).data for each in (*panels, data, data.chunk())]
    for panel in panels:
        np.testing.assert_array_equal(panel, meant)
        np.testing.assert_array_equal(as_panel(panel, "time", 1).values, meant)
    xr.testing.assert_identical(data, series(stored, dtype, attrs))


def test_values_that_were_scaled_by_hand_are_neither_scaled_again_nor_copied():
    data = series([0.5, 0.7], "f4", {"scale_factor": 0.1, "_FillValue": NAN})
    assert np.shares_memory(as_panel(data, "time", 1).values, data.values)


@pytest.mark.parametrize("mark", [-999, -99.9])
def test_a_users_mark_may_be_packed_or_unpacked(tmp_path, mark):
    series([-999, 10], "i2", {"scale_factor": 0.1}).to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(hdcp.open_panel(tmp_path / "a.nc", missing=mark), [NAN, 1])


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "f4"])
def test_what_was_never_written_is_missing(tmp_path, dtype):
    for number in (0, 1):
        with netCDF4.Dataset(tmp_path / f"{number}.nc", "w") as file:
            file.createDimension("time", 2)
            file.createVariable("time", "i4", "time")[:] = 2001 + 2 * number + np.arange(2)
            file.createVariable("v", dtype, "time")[0] = 5
    for name, repeats in (("0.nc", 1), ("*.nc", 2)):
        np.testing.assert_array_equal(hdcp.open_panel(tmp_path / name), [5, NAN] * repeats)


def test_weights_have_marks_too():
    panel = as_panel(np.zeros((20, 2)), "time")
    weights = xr.DataArray([255, 3], dims="component", attrs={"_FillValue": 255})
    np.testing.assert_array_equal(panel.numbers_on_grid(weights, "weights"), [NAN, 3])


def test_places_in_radians_are_found_in_degrees_and_keep_their_labels():
    lat = ("cell", np.radians([30.0, 60]), {"standard_name": "latitude", "units": "radian"})
    panel = as_panel(xr.DataArray(np.zeros((20, 2)), {"clat": lat}, ("time", "cell")), "time")
    np.testing.assert_allclose(find_place(panel.data, "latitude"), [30, 60])
    np.testing.assert_array_equal(panel.data.clat, lat[1])
