"""NetCDF and Zarr as models and archives deliver them."""

import bz2
import gzip
import pickle
import shutil
import zipfile

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import hdcp
from hdcp.cli.monitor import monitor
from hdcp.cli.source import labelled_as_fitted
from hdcp.panel.inputs import as_panel

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

MONTHS = pd.date_range("2001", periods=24, freq="MS")
VALUES = np.random.default_rng(0).normal(280, 5, (24, 2, 3))
DAYS = {"units": "days since 2001-01-01"}
EDGES = (pd.date_range("2001", periods=25, freq="MS") - MONTHS[0]).days.to_numpy(float)


def dataset():
    return xr.Dataset({"tas": (("time", "y", "x"), VALUES)}, {"time": MONTHS})


def with_bounds(stamps, starts=EDGES[:-1], ends=EDGES[1:]):
    data = dataset().assign_coords(time=("time", stamps, DAYS | {"bounds": "ends"}))
    return data.assign(ends=(("time", "two"), np.transpose([starts, ends])))


def assert_holds(panel, times=MONTHS, values=VALUES):
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_array_equal(panel.transpose("time", ...), values)


@pytest.fixture
def read(tmp_path):
    def read(data, *variable):
        data.to_netcdf(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.nc")
        return hdcp.open_panel(path, *variable)

    return read


def test_bounds_move_a_label_only_if_it_lies_outside_its_period(read):
    assert_holds(read(with_bounds(EDGES[1:])))
    assert_holds(read(with_bounds(EDGES[:-1] + 14)), MONTHS + pd.Timedelta(days=14))
    with pytest.warns(hdcp.HdcpWarning, match="running totals"):
        assert_holds(read(with_bounds(EDGES[1:], starts=np.zeros(24))), MONTHS.shift(1))


def test_bounds_count_in_units_of_their_own_and_in_memory(read):
    data = with_bounds(EDGES[1:], 24 * EDGES[:-1], 24 * EDGES[1:])
    data.ends.attrs["units"] = "hours since 2001-01-01"
    assert_holds(read(data))
    for calendar in ("standard", "noleap"):
        data.time.attrs["calendar"] = calendar
        panel = as_panel(xr.decode_cf(data.copy(deep=True)), "time").data
        assert panel.time.dt.month.values.tolist() == MONTHS.month.tolist()


@pytest.mark.parametrize("dims", [("obs",), ("station", "obs")])
def test_bounds_of_stations_with_their_own_times(read, dims):
    shape = (2, 12) if "station" in dims else (24,)
    data = {
        "tas": (dims, VALUES[:, 0, 0].reshape(shape)),
        "time": (dims, EDGES[1:].reshape(shape), DAYS | {"bounds": "ends"}),
        "ends": ((*dims, "two"), np.transpose([EDGES[:-1], EDGES[1:]]).reshape(*shape, 2)),
        "name": ("station", ["Kiel", "Ulm"], {"cf_role": "timeseries_id"}),
    }
    if "station" not in dims:
        data["row_size"] = ("station", [12, 12], {"sample_dimension": "obs"})
    np.testing.assert_array_equal(read(xr.Dataset(data, attrs={"featureType": "timeSeries"})).time, MONTHS)


def test_a_monitor_goes_on_with_the_labels_that_it_was_fitted_on(read):
    panel = read(with_bounds(EDGES[1:]))
    assert_holds(labelled_as_fitted(panel, panel.time.attrs))
    assert_holds(labelled_as_fitted(panel, {}), MONTHS.shift(1))


@pytest.mark.parametrize("steps", [1, 12])
def test_bounds_of_many_files(tmp_path, steps):
    for start in range(0, 24, steps):
        with_bounds(EDGES[1:]).isel(time=slice(start, start + steps)).to_netcdf(tmp_path / f"{start}.nc")
    assert_holds(hdcp.open_panel(tmp_path / "*.nc"))


def test_times_beside_a_dimension_that_has_none(read):
    bare = dataset().drop_vars("time").rename(time="Time")
    assert_holds(read(bare.assign(Times=("Time", np.array(MONTHS.strftime("%Y-%m-%d_%H:%M:%S"), "S19")))))
    counted = dataset().assign_coords(time=np.arange(24))
    assert_holds(read(counted.assign(date=("time", MONTHS.year * 100 + MONTHS.month))))


def test_loose_units_and_calendars(read):
    named = {"units": "months since jan 2001"}
    assert_holds(read(dataset().assign_coords(time=("time", np.arange(24), named))))
    short = {"units": "months since 2001-01-01", "calendar": "360"}
    time = read(dataset().assign_coords(time=("time", np.arange(24) + 0.5, short))).time
    assert (time.dt.calendar, time.dt.month.values.tolist()) == ("360_day", MONTHS.month.tolist())


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "flat", "padded"])
def test_stations_with_their_own_times_stay_apart(read, layout):
    owners, names, role = np.repeat([0, 1], 12), np.array(["Kiel", "Ulm"]), {"cf_role": "timeseries_id"}
    dims, shape = (("station", "obs"), (2, 12)) if layout == "padded" else (("obs",), (24,))
    data = {"tas": (dims, VALUES[:, 0, 0].reshape(shape)), "time": (dims, EDGES[:-1].reshape(shape), DAYS)}
    data["name"] = ("obs", names[owners], role) if layout == "flat" else ("station", names, role)
    if layout == "contiguous":
        data["row_size"] = ("station", [12, 12], {"sample_dimension": "obs"})
    if layout == "indexed":
        data["owner"] = ("obs", owners, {"instance_dimension": "station"})
    panel = read(xr.Dataset(data, attrs={"featureType": "timeSeries"}))
    assert_holds(panel, values=np.where(owners[:, None] == [0, 1], VALUES[:, 0, :1], np.nan))
    assert panel.station.values.tolist() == ["Kiel", "Ulm"]


@pytest.mark.parametrize(("name", "attrs"), [("tas_qc", {}), ("nobs", {}), ("state", {"flag_values": [0, 1]})])
def test_one_variable_beside_flags_or_counts(read, name, attrs):
    data = dataset().assign({name: (("time", "y", "x"), 1.0 * (VALUES > 280), attrs)})
    assert_holds(read(data))
    assert read(data, name).name == name


def test_fractions_are_no_flags_whatever_their_name(read):
    with pytest.raises(hdcp.InputError, match="'tas', 'quality' with --variable"):
        read(dataset().assign(quality=dataset().tas / 300))


def test_groups(read):
    groups = {"/": dataset().drop_vars("tas"), "model/monthly": dataset().drop_vars("time")}
    assert_holds(read(xr.DataTree.from_dict(groups)))
    tree = xr.DataTree.from_dict(groups | {"observed": groups["model/monthly"] + 1})
    assert_holds(read(tree, "observed/tas"), values=VALUES + 1)
    with pytest.raises(hdcp.InputError, match=r"'model/monthly/tas'.*--variable"):
        read(tree, "tas")


def test_the_projection_is_a_coordinate(tmp_path):
    data = dataset().assign(crs=((), 0, {"grid_mapping_name": "polar_stereographic"}))
    data.tas.attrs["grid_mapping"] = "crs"
    data.isel(time=slice(12)).to_netcdf(tmp_path / "a.nc")
    data.isel(time=slice(12, None)).to_netcdf(tmp_path / "b.nc")
    for name in ("a.nc", "*.nc"):
        panel = hdcp.open_panel(tmp_path / name)
        assert panel.coords[panel.grid_mapping].grid_mapping_name == "polar_stereographic"


def test_packed_grids(tmp_path):
    (folder := tmp_path / "download").mkdir()
    dataset().to_netcdf(folder / "a.nc")
    (folder / "README.txt").write_text("Made up")
    dataset().to_zarr(tmp_path / "a.zarr")
    paths = [shutil.make_archive(str(tmp_path / "a"), kind, tmp_path, "download") for kind in ("zip", "gztar")]
    paths.append(shutil.make_archive(str(tmp_path / "store"), "zip", tmp_path, "a.zarr"))
    for module in (gzip, bz2):
        paths.append(tmp_path / module.__name__)
        paths[-1].write_bytes(module.compress((folder / "a.nc").read_bytes()))
    for path in paths:
        assert_holds(pickle.loads(pickle.dumps(hdcp.open_panel(path))))


def test_an_archive_of_tables_names_a_way_that_works(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data.csv", "year,x\n2001,5\n")
        archive.writestr("notes.txt", "Made up")
    with pytest.raises(hdcp.InputError, match="Name the table") as caught:
        hdcp.open_panel(tmp_path / "a.zip")
    assert hdcp.open_panel(str(caught.value).split("'")[-2]).item() == 5


def test_a_time_that_two_files_hold_alike_is_taken_once(tmp_path):
    dataset().isel(time=slice(13)).to_netcdf(tmp_path / "b.nc")
    dataset().isel(time=slice(12, None)).to_netcdf(tmp_path / "a.nc")
    assert_holds(hdcp.open_panel(tmp_path / "*.nc"))


def test_a_remote_file_that_has_changed_is_read_anew(tmp_path):
    url, panels = f"memory://{tmp_path.name}/a.nc", []
    versions = [dataset().isel(time=slice(12)), dataset(), dataset() + 1]
    for data in versions:
        data.to_netcdf(tmp_path / "a.nc")
        fsspec.filesystem("memory").pipe(url, (tmp_path / "a.nc").read_bytes())
        panels.append(hdcp.open_panel(url))
    for panel, data in zip(panels, versions, strict=True):
        assert_holds(panel, data.time, data.tas)


def test_two_columns_of_a_table_as_regressors(tmp_path):
    a, b, noise = np.random.default_rng(0).normal(size=(3, 60))
    b[50:] += 5  # A monitor that did not know b would raise an alarm.
    table = pd.DataFrame({"year": np.arange(1951, 2011), "y": a + b + 0.1 * noise, "a": a, "b": b})
    table.to_csv(tmp_path / "a.csv", index=False)
    common = [str(tmp_path / "a.csv"), "-v", "y", "--state", str(tmp_path / "s.zarr")]
    fit = ["--regressor", "a", "--regressor", "b", "--until", "1995", "--horizon", "15", "--method", "asymptotic"]
    for arguments in (["init", *common, *fit], ["update", *common]):
        CliRunner().invoke(monitor, arguments, catch_exceptions=False)
    result = hdcp.load_monitor(tmp_path / "s.zarr").result
    assert (result.steps_seen, result.changed) == (15, False)
