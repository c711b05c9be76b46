import functools
import http.server
import pickle
import shutil
import threading

import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

import hdcp
from hdcp.io import chunking

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def field(calendar="standard", steps=24):
    times = xr.date_range("2001-01-01", periods=steps, freq="MS", calendar=calendar)
    values = np.random.default_rng(0).normal(280, 5, (steps, 4, 6))
    values[2, 1, 1] = np.nan
    coords = {"time": times, "lat": np.arange(4.0), "lon": np.arange(6.0)}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def assert_opens_as(path, expected, *variable, **options):
    panel = hdcp.open_panel(path, *variable, **options)
    assert panel.chunks is not None
    assert (panel.name, panel.units) == ("tas", "K")
    xr.testing.assert_allclose(panel, expected, atol=0.006)
    return panel


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "julian", "all_leap"])
def test_calendar(tmp_path, calendar):
    field(calendar).to_netcdf(tmp_path / "a.nc")
    assert_opens_as(tmp_path / "a.nc", field(calendar))


def test_packed_classic_file_with_helpers_and_no_ending(tmp_path, no_compute):
    dataset = field().rename(time="T").to_dataset()
    dataset["spans"] = (("T", "two"), np.zeros((24, 2)))
    dataset["error"], dataset["crs"] = dataset.tas * 0, ((), 0)
    dataset["T"].attrs["climatology"], dataset.tas.attrs["ancillary_variables"] = "spans", "error"
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -32767}
    dataset.to_netcdf(tmp_path / "a", format="NETCDF3_CLASSIC", encoding={"tas": packing})
    with no_compute():
        hdcp.open_panel(tmp_path / "a")
    assert_opens_as(tmp_path / "a", field())


@pytest.mark.parametrize(
    ("name", "labels", "attrs"),
    [
        ("T", np.arange(24) + 492.5, {"units": "months since 1960-01-01"}),
        ("time", np.arange(24) / 12, {"units": "years since 2001-1-1"}),
        ("date", [int(day) for day in field().time.dt.strftime("%Y%m%d").values], {}),
        ("time", [float(day) for day in field().time.dt.strftime("%Y%m%d").values], {"units": "day as %Y%m%d.%f"}),
        ("Time", 2001 + (np.arange(24) + 0.5) / 12, {"units": "year A.D."}),
        ("valid_time", field().time.dt.strftime("%Y-%m-%d").values.astype(str), {}),
    ],
)
def test_ways_to_store_time(tmp_path, name, labels, attrs):
    field().drop_vars("time").rename(time=name).assign_coords({name: (name, labels, attrs)}).to_netcdf(
        tmp_path / "a.nc"
    )
    assert_opens_as(tmp_path / "a.nc", field())


def test_time_beside_its_dimension(tmp_path):
    field().rename(time="when").swap_dims(when="record").reset_coords().to_netcdf(tmp_path / "a.nc")
    assert_opens_as(tmp_path / "a.nc", field())


def test_dates_are_preferred_to_a_counter(tmp_path):
    data = field().rename(time="time_counter")
    centred = ("time_counter", data.time_counter.values, {"standard_name": "time"})
    data.assign_coords(centred=centred, time_counter=("time_counter", np.zeros(24), {"axis": "T"})).to_netcdf(
        tmp_path / "a.nc"
    )
    assert_opens_as(tmp_path / "a.nc", field())


def test_unwritten_and_declared_values_are_missing(tmp_path):
    marked = field().astype("float32").fillna(netCDF4.default_fillvals["f4"])
    marked[0, 0, 0] = -99.99
    marked.to_netcdf(tmp_path / "a.nc", encoding={"tas": {"_FillValue": None}})
    assert int(hdcp.open_panel(tmp_path / "a.nc").isnull().sum()) == 1
    assert int(hdcp.open_panel(tmp_path / "a.nc", missing=-99.99).isnull().sum()) == 2


def test_choices_are_listed(tmp_path):
    xr.Dataset({"tas": field(), "pr": field()}).to_netcdf(tmp_path / "a.nc")
    for variable in (None, "ts"):
        with pytest.raises(hdcp.InputError, match="'tas', 'pr' with --variable"):
            hdcp.open_panel(tmp_path / "a.nc", variable)
    assert_opens_as(tmp_path / "a.nc", field(), "TAS")
    field().drop_vars("time").rename(time="n").to_netcdf(tmp_path / "b.nc")
    with pytest.raises(hdcp.InputError, match=r"'n', 'lat', 'lon'.*--dim"):
        hdcp.open_panel(tmp_path / "b.nc")
    assert hdcp.open_panel(tmp_path / "b.nc", dim="n").dims == ("time", "lat", "lon")


def test_bad_paths(tmp_path):
    field().to_netcdf(tmp_path / "a.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:900])
    field().to_netcdf(tmp_path / "old.nc", format="NETCDF3_CLASSIC")
    (tmp_path / "old.nc").write_bytes((tmp_path / "old.nc").read_bytes()[:-2000])
    faults = {"b.nc": "no file", "b*.nc": "No file matches", "": "folder", "cut.nc": "damaged", "old.nc": "cut short"}
    for name, message in faults.items():
        with pytest.raises(hdcp.InputError, match=message):
            hdcp.open_panel(tmp_path / name)


@pytest.mark.parametrize(
    "options",
    [
        {"zarr_format": 2},
        {"zarr_format": 3, "consolidated": False},
        {"zarr_format": 3, "encoding": {"tas": {"chunks": (2, 2, 3), "shards": (12, 4, 6)}}},
    ],
)
def test_zarr(tmp_path, options):
    field("noleap").to_dataset().to_zarr(tmp_path / "a.zarr", **options)
    assert_opens_as(tmp_path / "a.zarr", field("noleap"))
    assert_opens_as(shutil.make_archive(str(tmp_path / "a"), "zip", tmp_path / "a.zarr"), field("noleap"))


@pytest.fixture
def served(tmp_path):
    """The address at which a web server on loopback offers `tmp_path`."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_files_on_a_web_server(tmp_path, served, cluster, zarr_format):
    field().chunk(time=1).to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format)
    field().to_netcdf(tmp_path / "a.nc")
    (tmp_path / "a.csv").write_text("year,x\n2001,5\n")
    assert_opens_as(f"{served}/a.nc", field())
    assert hdcp.open_panel(f"{served}/a.csv").item() == 5
    with Client(cluster):
        assert_opens_as(f"{served}/a.zarr", field())
    with pytest.raises(hdcp.InputError, match="no file"):
        hdcp.open_panel(f"{served}/b.zarr")


def test_urls(tmp_path):
    root = f"memory://{tmp_path.name}"
    field().to_dataset().to_zarr(f"{root}/a.zarr")
    assert_opens_as(f"{root}/a.zarr", field())
    for number in range(2):
        field()[12 * number : 12 * number + 12].to_netcdf(tmp_path / f"{number}.nc")
        fsspec.filesystem("memory").put_file(str(tmp_path / f"{number}.nc"), f"{root}/{number}.nc")
    assert_opens_as(f"{root}/0.nc", field()[:12])
    assert_opens_as(f"{root}/*.nc", field())
    assert_opens_as((tmp_path / "0.nc").as_uri(), field()[:12])
    fsspec.filesystem("memory").pipe(f"{root}/a.csv", b"year,x\n2001,5\n")
    assert hdcp.open_panel(f"{root}/a.csv").item() == 5
    with pytest.raises(hdcp.InputError, match="no file"):
        hdcp.open_panel(f"{root}/b.zarr")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_files_each_with_its_own_packing_and_epoch(tmp_path, monkeypatch, calendar):
    monkeypatch.setattr(chunking, "CHUNK_BYTES", 7 * 24 * 8)
    data = field(calendar)
    for name, part in (("c", data[:5]), ("a", data[5:16]), ("b", data[16:])):
        packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": float(part.mean()), "_FillValue": -1}
        part.to_netcdf(tmp_path / f"{name}.nc", encoding={"tas": packing | {"_FillValue": -32767}})
    panel = assert_opens_as(tmp_path / "*.nc", data)
    assert panel.data.npartitions > 1
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(panel))[::-5, 1], data[::-5, 1], atol=0.006)


def test_one_map_in_each_file(tmp_path):
    for step in range(4):
        field()[step].to_netcdf(tmp_path / f"{step}.nc")
    assert_opens_as(tmp_path / "*.nc", field()[:4])


def test_tiles_and_one_variable_in_each_file(tmp_path):
    field()[:, :2].to_netcdf(tmp_path / "south.nc")
    field()[:, 2:].to_netcdf(tmp_path / "north.nc")
    assert_opens_as(tmp_path / "*.nc", field())
    field().rename("pr").to_netcdf(tmp_path / "a.nc4")
    field().to_netcdf(tmp_path / "b.nc4")
    assert_opens_as(tmp_path / "*.nc4", field(), "tas")
    with pytest.raises(hdcp.InputError, match="--variable"):
        hdcp.open_panel(tmp_path / "*.nc4")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ((field()[11:] + 1).assign_attrs(field().attrs), r"duplicate.*a\.nc and in .*b\.nc"),
        (field()[12:].assign_attrs(units="degC"), "units"),
        (field()[12:, ::-1], "grid"),
        (field("noleap")[12:], "calendar"),
    ],
)
def test_files_that_do_not_fit(tmp_path, second, message):
    field()[:12].to_netcdf(tmp_path / "a.nc")
    second.to_netcdf(tmp_path / "b.nc")
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.open_panel(tmp_path / "*.nc")


def test_large_contiguous_variable_is_cut(tmp_path, no_compute):
    with netCDF4.Dataset(tmp_path / "large.nc", "w") as file:  # Never written, so it takes no room.
        for dim, size in {"time": 5000, "lat": 720, "lon": 1440}.items():
            file.createDimension(dim, size)
        file.createVariable("tas", "f4", ("time", "lat", "lon"), contiguous=True)
    with no_compute():
        panel = hdcp.open_panel(tmp_path / "large.nc")
    assert panel.nbytes > 20e9
    assert panel.data.chunksize == (5000, 1, 1440)


@given(st.lists(st.tuples(st.integers(1, 10**5), st.integers(1, 400)), min_size=1, max_size=3), st.booleans())
def test_chunks_are_bounded_and_keep_stored_ones_whole(axes, is_contiguous):
    sizes = {dim: size for dim, (size, _) in zip(("time", "y", "x"), axes, strict=False)}
    stored = {dim: min(axis) for dim, axis in zip(sizes, axes, strict=True)}
    chunks = chunking.choose_chunks(sizes, 8, None if is_contiguous else stored)
    stored_bytes = 8 * np.prod(list(stored.values()))
    is_kept = not is_contiguous and stored_bytes <= chunking.LARGEST_STORED_CHUNK
    assert 8 * np.prod(list(chunks.values())) <= max(chunking.CHUNK_BYTES, stored_bytes * is_kept)
    assert not is_kept or all(chunks[dim] % stored[dim] == 0 or chunks[dim] == sizes[dim] for dim in sizes)


def test_stations_keep_their_names_and_places(tmp_path):
    coords = {"time": pd.date_range("2001", periods=3), "station": np.array([b"Kiel", b"Ulm"])}
    dataset = xr.Dataset({"tas": (("station", "time"), np.ones((2, 3))), "lat": ("station", [54.3, 48.4])}, coords)
    dataset.to_netcdf(tmp_path / "a.nc")
    assert hdcp.open_panel(tmp_path / "a.nc").sel(station="Ulm").lat.compute().item() == 48.4
