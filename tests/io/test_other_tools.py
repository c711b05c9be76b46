"""Results that GDAL, CDO and the CF checker can use."""

import functools
import socket

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main
from hdcp.panel.years import decimal_years

rasterio, pyproj = pytest.importorskip("rasterio"), pytest.importorskip("pyproj")

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker")

FEW = {"n_resamples": 39}


def watch(kind, data, **options):
    return kind.fit(data[:28], horizon=12, **options).update(data[28:])


ANALYSES = {
    "mean": functools.partial(hdcp.mean_change, **FEW),
    "segments": functools.partial(hdcp.mean_segments, max_changes=2, **FEW),
    "covariance": functools.partial(hdcp.covariance_change, **FEW),
    "gradual": functools.partial(hdcp.gradual_change, threshold=1, benchmark="initial", **FEW),
    "mean monitor": functools.partial(watch, hdcp.MeanMonitor, method="gumbel"),
    "regression monitor": functools.partial(watch, hdcp.RegressionMonitor, method="asymptotic"),
}


def scene(calendar="standard"):
    """30 m cells in UTM, south first. The first row steps up on 1 July 2010, and one cell is empty."""
    values = np.random.default_rng(0).normal(size=(40, 3, 4))
    values[30:, 0] += 30
    values[:, 2, 3] = np.nan
    coords = {
        "time": xr.date_range("1980-07-01", periods=40, freq="YS-JUL", calendar=calendar),
        "y": ("y", 5_000_015 + 30.0 * np.arange(3), {"standard_name": "projection_y_coordinate", "units": "m"}),
        "x": ("x", 400_015 + 30.0 * np.arange(4), {"standard_name": "projection_x_coordinate", "units": "m"}),
        "projection": ((), 0, pyproj.CRS.from_epsg(32633).to_cf()),
    }
    return xr.DataArray(values, coords, ("time", "y", "x"), "tas", {"units": "K", "grid_mapping": "projection"})


@pytest.fixture
def cf_errors(monkeypatch):
    """The messages of the IOOS checker that count as errors. It has its own table of names, and must fetch nothing."""

    def refuse(*arguments):
        pytest.fail("the checker tried to connect")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()

    def check(path):
        with suite.load_dataset(str(path)) as file:
            ((findings, crashes),) = suite.run_all(file, ["cf:1.11"], skip_checks=[]).values()
        assert not crashes
        return [text for each in findings if each.weight == 3 and each.value[0] < each.value[1] for text in each.msgs]

    return check


@pytest.mark.parametrize(("analysis", "calendar"), list(zip(ANALYSES, ["standard", "360_day"] * 3, strict=True)))
def test_every_result_is_placed_dated_and_keeps_to_cf(analysis, calendar, tmp_path, cf_errors):
    result = ANALYSES[analysis](scene(calendar))
    result.hdcp.save(path := tmp_path / "result.nc")
    assert cf_errors(path) == []
    with rasterio.open(f"netcdf:{path}:{'projections' if analysis == 'covariance' else 'status'}") as file:
        assert file.crs.to_epsg() == 32633 and tuple(file.bounds) == (400_000, 5_000_000, 400_120, 5_000_090)
    dates, years = ("first_time", "first_year") if analysis == "gradual" else ("change_time", "change_year")
    assert result[years].dtype == float and result[years].isnull().equals(result[dates].isnull())
    if analysis not in ("gradual", "covariance"):
        np.testing.assert_allclose(result.change_year.isel(y=0).min(), 2010.5, atol=0.005)


@pytest.mark.parametrize("time", [pd.date_range("1981", periods=40, freq="YS"), 1981 + np.arange(40)])
def test_bare_labels_keep_to_cf(time, tmp_path, cf_errors):
    data = xr.DataArray(scene().values, {"time": time, "lat": [0.0, 1, 2], "lon": [0.0, 1, 2, 3]})
    hdcp.mean_change(data, **FEW).hdcp.save(tmp_path / "result.nc")
    assert cf_errors(tmp_path / "result.nc") == []


def test_the_input_keeps_its_attributes():
    data = scene()
    for analysis in ("mean", "mean monitor"):
        ANALYSES[analysis](data)
    xr.testing.assert_identical(data, scene())


def test_decimal_years_follow_the_calendar():
    dates = np.array(["2000-07-02", "2001-07-02T12", "1800-01-01", "NaT"], "M8[us]")
    np.testing.assert_array_equal(decimal_years(dates, "standard"), [2000.5, 2001.5, 1800, np.nan])
    for calendar, text in (("360_day", "2000-07-01 00:00:00"), ("noleap", "2000-07-02 12:00:00")):
        np.testing.assert_array_equal(decimal_years(np.array([text, "NaT"]), calendar), [2000.5, np.nan])


def test_years_are_lazy_too(no_compute):
    with no_compute():
        result = hdcp.mean_change(scene("360_day").chunk(x=2), **FEW)
    assert result.change_year.compute()[0, 0] == 2010.5


def test_a_geotiff_has_named_bands_and_north_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene().to_netcdf("in.nc")
    for _ in range(2):
        assert main(["segments", "in.nc", "--n-resamples", "39", "--out", "result.tif", "--overwrite"]) == 0
    with rasterio.open("result.tif") as file:
        assert file.crs.to_epsg() == 32633 and file.transform[:6] == (30, 0, 400_000, 0, -30, 5_000_090)
        bands = dict(zip(file.descriptions, file.read(), strict=True))
    np.testing.assert_array_equal(bands["changed"], [[0, 0, 0, np.nan], [0, 0, 0, 0], [1, 1, 1, 1]])
    assert bands["status"][0, 3] == hdcp.Status.EMPTY
    np.testing.assert_allclose(bands["change_year_1"][2], 2010.5, atol=0.005)


def test_what_is_no_regular_map_is_refused_before_it_is_computed(tmp_path, no_compute):
    for data, message in ((scene()[:, 0], "needs maps"), (scene().isel(x=[0, 1, 3]), "evenly spaced")):
        with no_compute(), pytest.raises(hdcp.InputError, match=message):
            hdcp.mean_change(data.chunk(), **FEW).hdcp.save(tmp_path / "result.tif")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def one_change():
    """A result whose only changed cell is the first."""
    values = np.random.default_rng(0).normal(size=(40, 3, 4))
    values[20:, 0, 0] += 30
    return hdcp.mean_change(xr.DataArray(values, {"time": np.arange(40)}, ("time", "y", "x")), **FEW)


def place_of_change(result, path):
    result.hdcp.save(path)
    with rasterio.open(path) as file:
        ((row, column),) = np.argwhere(file.read(file.descriptions.index("changed") + 1))
        lon, lat = pyproj.Transformer.from_crs(file.crs.to_wkt(), 4326, always_xy=True).transform(*file.xy(row, column))
        return lon % 360, lat


@pytest.mark.parametrize(
    ("lon", "units"),
    [
        ([175, -175, -165, 165], "degrees_east"),
        ([5, 15, 345, 355], "degrees_east"),
        ([180, 270, 0, 90], "degrees_east"),
        ([20, 40, 10, 30], "degrees_east"),
        ([20, 30, 40, 50], "radian"),
    ],
)
def test_longitudes_may_have_any_convention_and_order(one_change, tmp_path, lon, units):
    convert = np.radians if units == "radian" else np.array
    axes = {
        "lat": ("lat", convert([10, 0, 20]), {"units": units.replace("east", "north")}),
        "lon": ("lon", convert(lon), {"units": units}),
    }
    result = one_change.rename(y="lat", x="lon").assign_coords(axes)
    np.testing.assert_allclose(place_of_change(result, tmp_path / "a.tif"), (lon[0] % 360, 10))


LAMBERT = {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": 50.0}
LAMBERT |= {"longitude_of_central_meridian": 10.0, "latitude_of_projection_origin": 50.0}
IN_KM = pyproj.CRS("+proj=laea +lat_0=50 +lon_0=10 +x_0=2000000 +y_0=2000000 +units=km")


@pytest.mark.parametrize(
    ("units", "origin", "mapping"),
    [
        ("km", 2000, LAMBERT | {"false_easting": 2000.0, "false_northing": 2000.0}),
        ("km", 2000, LAMBERT | {"false_easting": 2e6, "false_northing": 2e6}),
        ("US_survey_foot", 2e6, LAMBERT | {"false_easting": 2e6, "false_northing": 2e6}),
        ("km", 2000, {"crs_wkt": IN_KM.to_wkt()}),
        ("100 m", 20_000, {"crs_wkt": IN_KM.to_wkt()}),
    ],
)
def test_axes_may_have_any_unit_of_length(one_change, tmp_path, units, origin, mapping):
    axes = {dim: (dim, origin + 10.0 * np.arange(one_change.sizes[dim]), {"units": units}) for dim in "yx"}
    result = one_change.assign_coords(axes | {"crs": ((), 0, mapping)})
    np.testing.assert_allclose(place_of_change(result, tmp_path / "a.tif"), (10, 50), atol=1e-5)


def test_the_sidecars_of_a_replaced_map_go_with_it(one_change, tmp_path):
    result, path = one_change.assign_coords(y=[0, 1, 2], x=[0, 1, 2, 3]), tmp_path / "a.tif"
    for name in ("a.tif.ovr", "a.tif.aux.xml", "a.tif.notes"):
        (tmp_path / name).touch()
    with pytest.warns(hdcp.HdcpWarning, match="left from an earlier file"):
        result.hdcp.save(path)
    assert len(list(tmp_path.iterdir())) == 4
    result.hdcp.save(path, overwrite=True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.tif", "a.tif.notes"]
