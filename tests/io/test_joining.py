"""Every coordinate but time agrees between files, becomes a dimension, or is refused."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.io import grid_files

pytestmark = pytest.mark.filterwarnings("error::hdcp.HdcpWarning")

MONTHS = pd.date_range("2001", periods=4, freq="MS")
VALUES = np.random.default_rng(0).normal(280, 5, (4, 2, 3))
FIELD = xr.DataArray(VALUES, {"time": MONTHS}, ("time", "y", "x"), "tas")
LAT = 50 + np.arange(6).reshape(2, 3) / 7
ID = {"cf_role": "timeseries_id"}


@pytest.fixture(params=["stacked", "one by one"])
def join(request, tmp_path_factory, monkeypatch):
    """NetCDF files that merely follow one another take a faster way than others."""
    if request.param != "stacked":
        monkeypatch.setattr(grid_files, "open_stack", lambda *arguments: None)

    def join(*parts):
        folder = tmp_path_factory.mktemp("parts")
        for number, part in enumerate(parts):
            part.to_netcdf(folder / f"{number}.nc")
        return hdcp.open_panel(folder / "*")

    return join


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"plev": ((), 850, {"units": "hPa"})}, {"plev": ((), 500, {"units": "hPa"})}, r"'plev' \(850 and 500\)"),
        ({"plev": ((), 850, {"axis": "Z"})}, {"height": ((), 2, {"axis": "Z"})}, "'height', 'plev'"),
        ({"lat": 50.0}, {"lat": 51.0}, "'lat'"),
        ({"lat": (("y", "x"), LAT)}, {"lat": (("y", "x"), LAT + 0.01)}, "'lat'"),
        ({"lat": (("time", "y", "x"), [LAT] * 2)}, {"lat": (("time", "y", "x"), [LAT + 1] * 2)}, "'lat'"),
        ({"name": ("y", ["Kiel", "Ulm"])}, {"name": ("y", ["Ulm", "Kiel"])}, "'name'"),
        (
            {"crs": ((), 0, {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 9.0})},
            {"crs": ((), 0, {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 15.0})},
            "projection",
        ),
    ],
)
def test_other_places_are_not_spliced(join, first, second, message):
    with pytest.raises(hdcp.InputError, match=rf"0\.\w+ and .*1\.\w+ differ.*{message}"):
        join(FIELD[:2].assign_coords(first), FIELD[2:].assign_coords(second))


def test_rounding_and_the_start_of_a_forecast_are_no_difference(join):
    first = FIELD[:2].assign_coords(lat=(("y", "x"), LAT), height=2.0, reftime=MONTHS[0], y=[0.1, 0.2])
    second = FIELD[2:].assign_coords(lat=(("y", "x"), LAT.astype("f4")), reftime=MONTHS[2], y=np.float32([0.1, 0.2]))
    xr.testing.assert_equal(join(first, second), FIELD.assign_coords(lat=first.lat, height=2.0).drop_vars("reftime"))


def test_longitudes_may_change_their_convention(join):
    field = FIELD.rename(x="lon").assign_coords(lon=[-2.0, -1, 0])
    xr.testing.assert_equal(join(field[:2], field[2:].assign_coords(lon=[358.0, 359, 360])), field)


def test_a_coordinate_of_unknown_meaning_runs_along_time_with_a_warning(join):
    with pytest.warns(hdcp.HdcpWarning, match=r"'expver' \(1 and 5\)"):
        panel = join(FIELD[:3].assign_coords(expver=1), FIELD[3].assign_coords(expver=5))
    xr.testing.assert_equal(panel, FIELD.assign_coords(expver=("time", [1, 1, 1, 5])))


def test_levels_at_the_same_times_become_a_dimension(join):
    levels = xr.concat([FIELD, FIELD + 1], pd.Index([850, 500], name="level")).transpose("time", ...)
    xr.testing.assert_equal(join(*(levels[time : time + 2, level] for time in (2, 0) for level in (0, 1))), levels)


def test_points_at_the_same_times_become_series(join):
    panel = join(*(FIELD[:, y, x].assign_coords(lat=50.0 + y, lon=7.0 + x) for y in (0, 1) for x in (0, 1, 2)))
    np.testing.assert_array_equal(panel, VALUES.reshape(4, 6))
    assert (panel.lat.values.tolist(), panel.lon.values.tolist()) == ([50] * 3 + [51] * 3, [7, 8, 9] * 2)


def station(name, lat, times):
    return FIELD[times, 0, 0].assign_coords(station=((), name, ID), lat=lat)


def test_a_file_for_each_station(join):
    panel = join(station("Ulm", 48.0, [0]), station("Kiel", 54.0, [2, 3]), station("Ulm", 48.0, [1]))
    assert (panel.station.values.tolist(), panel.lat.values.tolist()) == (["Ulm", "Kiel"], [48, 54])
    np.testing.assert_array_equal(panel, np.where(np.eye(2).repeat(2, axis=0), VALUES[:, 0, :1], np.nan))
    with pytest.warns(hdcp.HdcpWarning, match="one station different 'lat'"):
        assert join(station("Ulm", 48.0, [0, 1]), station("Ulm", 48.1, [2, 3])).shape == (4,)


@pytest.mark.parametrize(
    "files",
    [
        [([0, 1], [0, 1]), ([2, 3], [2, 1])],
        [([0, 1], [0, 1, 2]), ([2, 3], [2, 1, 0])],
        [([0, 1], [0]), ([0, 1], [1, 2]), ([2, 3], [0]), ([2, 3], [1, 2])],
    ],
)
def test_lists_of_stations_are_matched_by_their_identifiers(join, files):
    network = FIELD[:, 0].assign_coords(name=("x", ["Kiel", "Ulm", "Zug"], ID), lat=("x", [54.0, 48, 47]))
    expected = xr.full_like(network, np.nan)
    for times, stations in files:
        expected[times, stations] = network[times, stations]
    panel = join(*(network[times, stations].reset_coords("name") for times, stations in files))
    xr.testing.assert_equal(panel.drop_vars("x"), expected)


def test_times_are_decoded_as_in_one_file(join):
    days = {"units": "days since 2001-01-01", "valid_range": [0.0, 40.0], "scale_factor": 0.5}
    data = FIELD.assign_coords(time=("time", np.int16([0, 62, 118, 180]), days))
    xr.testing.assert_equal(join(data[:2], data[2:]), FIELD)


def test_kerchunk_references(tmp_path):
    FIELD.to_zarr(store := tmp_path / "a.zarr", zarr_format=2, consolidated=False)
    files = {file.relative_to(store).as_posix(): file for file in store.rglob("*") if file.is_file()}
    refs = {key: file.read_text() if file.name[0] == "." else [str(file)] for key, file in files.items()}
    (tmp_path / "refs.json").write_text(json.dumps({"version": 1, "refs": refs}))
    xr.testing.assert_equal(hdcp.open_panel("reference://", storage_options={"fo": f"{tmp_path}/refs.json"}), FIELD)
