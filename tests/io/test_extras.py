"""GeoTIFF, GRIB and Parquet."""

import gzip
import itertools
import pickle
import shutil
import sys

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.io.tables import parquet

MONTHS = pd.date_range("2001", periods=4, freq="MS")
VALUES = np.random.default_rng(0).integers(100, 200, (4, 2, 3)).astype("float32")


def assert_holds(panel, times=MONTHS, values=VALUES):
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(panel)).transpose("time", ...), values)


@pytest.mark.parametrize(
    ("head", "package", "extra"),
    [(b"II*\0", "rioxarray", "geotiff"), (b"GRIB\0\0\0\2", "cfgrib", "grib"), (b"PAR1\x15", "pyarrow", "parquet")],
)
def test_an_absent_extra_is_named(tmp_path, monkeypatch, head, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "download").write_bytes(head)
    with pytest.raises(hdcp.InputError, match=rf"pip install 'hdcp\[{extra}\]'"):
        hdcp.open_panel(tmp_path / "download")


@pytest.fixture
def tiff(tmp_path):
    pytest.importorskip("rioxarray")
    import rasterio

    def write(name, values, west=500_000, nodata=None, **about):
        count, height, width = values.shape
        place = {"crs": "EPSG:32632", "transform": rasterio.Affine(30, 0, west, 0, -30, 5e6), "nodata": nodata}
        with rasterio.open(tmp_path / name, "w", "GTiff", width, height, count, dtype=values.dtype, **place) as file:
            file.write(values)
            for key, value in about.items():
                setattr(file, key, value)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "form",
    [
        "ndvi_{:%Y-%m-%d}.tif",
        "chirps-v2.0.{:%Y.%m}.tif",
        "MOD13Q1.A{0:%Y%j}.h18v04.061.2020{0:%j}123456.tif",
        "MOD13Q1.061__250m_16_days_NDVI_doy{:%Y%j}_aid0001.tif",
        "LC08_L2SP_196025_{0:%Y%m%d}_202009{0.month:02}_02_T1_B4.tif",
        "CHELSA_tas_{:%m_%Y}_V.2.1.tif",
        "rain_{:%b%Y}.tif",
    ],
)
def test_geotiffs_with_dates_in_their_names(tmp_path, tiff, no_compute, form):
    for month, values in zip(MONTHS, VALUES, strict=True):
        tiff(form.format(month), values[None])
    with no_compute():
        panel = hdcp.open_panel(tmp_path / "*.tif")
    assert panel.chunks is not None
    assert_holds(panel)
    assert (panel.rio.crs.to_epsg(), panel.grid_mapping in panel.coords, panel.x[0]) == (32632, True, 500_015)


def test_dates_in_the_names_of_packed_bands(tiff):
    names = [f"{month:%Y_%m_%d}_{name}" for name in ("NDVI", "SummaryQA") for month in MONTHS]
    packed, scales = np.concatenate([VALUES, VALUES % 2]).astype("int16"), [0.01] * 4 + [1] * 4
    path = tiff("export_2024-05-01.tif", packed, nodata=VALUES[0, 0, 0], descriptions=names, scales=scales)
    assert_holds(hdcp.open_panel(path), values=np.where(VALUES[0, 0, 0] == VALUES, np.nan, VALUES / 100))
    assert_holds(hdcp.open_panel(path, "SummaryQA"), values=VALUES % 2)


def test_tiles_of_a_mosaic_in_an_archive(tmp_path, tiff):
    (tmp_path / "tiles").mkdir()
    names = list(MONTHS.strftime("%Y-%m"))
    tiff("tiles/west.tif", VALUES[..., :2], descriptions=names)
    tiff("tiles/east.tif", VALUES[..., 2:], west=500_060, descriptions=names)
    assert_holds(hdcp.open_panel(shutil.make_archive(str(tmp_path / "a"), "zip", tmp_path / "tiles")))


def test_geotiffs_that_could_be_misread_are_refused(tmp_path, tiff):
    with pytest.raises(hdcp.InputError, match=r"No date.*--dim band"):
        hdcp.open_panel(path := tiff("plain.tif", VALUES))
    assert_holds(hdcp.open_panel(path, dim="band"), [1, 2, 3, 4])
    with pytest.raises(hdcp.InputError, match="differ in their projection, cells or extent"):
        hdcp.open_panel([tiff("2001.tif", VALUES[:1]), tiff("2002.tif", VALUES[:1], west=500_010)])
    with pytest.raises(hdcp.InputError, match="'red', 'nir' with --variable"):
        hdcp.open_panel([tiff(f"{band}_{year}.tif", VALUES[:1]) for band in ("red", "nir") for year in (2001, 2002)])
    (path := tiff("2003.tif", np.ones((1, 99, 99)))).write_bytes(path.read_bytes()[:-500])
    with pytest.raises(hdcp.InputError, match="cut short"):
        hdcp.open_panel(path)


@pytest.mark.parametrize("packing", ["loose", "zip", "tar", "url", "gzip"])
def test_sidecars_count_wherever_the_image_is(tmp_path, packing):
    rasterio = pytest.importorskip("rasterio")
    (folder := tmp_path / "run[1]").mkdir()
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 10, 0, -1, 50), "PROFILE": "BASELINE", "TFW": "YES"}
    for number, (month, values) in enumerate(zip(MONTHS, VALUES, strict=True), 1):
        path = folder / f"ndvi {month:%Y-%m}.tif"
        with (
            rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
            rasterio.open(path, "w", "GTiff", 3, 2, 1, dtype="int16", **place) as file,
        ):
            file.write(values.astype("int16"), 1)
            file.scales = [number]
            file.write_mask(values > 120)
    source = folder / "ndvi*"
    if packing in ("zip", "tar"):
        source = shutil.make_archive(str(tmp_path / "a"), packing, folder)
    for file in list(folder.iterdir()):
        if packing == "url":
            fsspec.filesystem("memory").pipe_file(f"{file}", file.read_bytes())
            source = f"memory:/{folder}/ndvi*"
        elif packing == "gzip" and file.suffix == ".tif":
            file.with_suffix(".tif.gz").write_bytes(gzip.compress(file.read_bytes()))
            source = folder / "*.gz"
    panel = hdcp.open_panel(source)
    assert_holds(panel, values=np.where(VALUES > 120, VALUES * np.arange(1, 5)[:, None, None], np.nan))
    assert panel.x[0] == 10.5


@pytest.mark.parametrize(
    ("form", "parts", "days"),
    [
        ("chirps-v2.0.1981.{:02}.{}.tif", 3, [1, 11, 21]),
        ("chirps-v2.0.1981.{:02}.{}.tif", 6, [1, 6, 11, 16, 21, 26]),
        ("rfe1981_{:02}-dk{}.v3.tif", 3, [1, 11, 21]),
        ("rain_1981-{:02}-{}.tif", 8, list(range(1, 9))),
        ("rain_1981-{:02}-{:02}.tif", 3, [1, 2, 3]),
    ],
)
def test_dekads_and_pentads_are_told_from_days(tiff, form, parts, days):
    paths = [tiff(form.format(month, part + 1), VALUES[:1]) for month in (1, 2) for part in range(parts)]
    assert hdcp.open_panel(paths).time.dt.day.values.tolist() == 2 * days


def test_times_and_levels_that_gdal_kept_from_netcdf(tmp_path):
    copy = pytest.importorskip("rasterio.shutil").copy
    places = {
        "lat": ("lat", [2.0, 1], {"units": "degrees_north"}),
        "lon": ("lon", [1.0, 2, 3], {"units": "degrees_east"}),
    }
    data = xr.DataArray(
        np.stack([VALUES, VALUES + 1], 1), {"valid_time": MONTHS, "level": [850, 500], **places}, name="t"
    )
    data.to_netcdf(tmp_path / "a.nc")
    copy(tmp_path / "a.nc", tmp_path / "a.tif", driver="GTiff")
    with pytest.raises(hdcp.InputError, match="'level 850', 'level 500' with --variable"):
        hdcp.open_panel(tmp_path / "a.tif")
    assert_holds(hdcp.open_panel(tmp_path / "a.tif", "level 500"), values=VALUES + 1)


@pytest.fixture
def grib(tmp_path):
    pytest.importorskip("cfgrib")
    import eccodes

    def write(name, edition=2, dates=MONTHS, values=VALUES, **keys):
        grid = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
        for end, (lat, lon) in {"First": (51, 7), "Last": (50, 9)}.items():
            grid |= {f"latitudeOf{end}GridPointInDegrees": lat, f"longitudeOf{end}GridPointInDegrees": lon}
        with (tmp_path / name).open("ab") as file:
            for date, field in zip(dates, values, strict=True):
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
                when = {"dataDate": int(f"{date:%Y%m%d}"), "dataTime": 100 * date.hour}
                for key, value in (grid | when | {"shortName": "2t", "bitsPerValue": 16} | keys).items():
                    eccodes.codes_set(message, key, value)
                eccodes.codes_set_values(message, field.ravel().astype(float))
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
        return tmp_path / name

    return write


@pytest.mark.parametrize("edition", [1, 2])
def test_grib(tmp_path, grib, no_compute, edition):
    with no_compute():
        panel = hdcp.open_panel(path := grib("era5", edition))
    assert_holds(panel)
    assert (panel.name, panel.units, list(tmp_path.iterdir())) == ("t2m", "K", [path])
    grib("era5", edition, values=VALUES + 1, shortName="msl")
    assert_holds(hdcp.open_panel(path, "msl"), values=VALUES + 1)
    with pytest.raises(hdcp.InputError, match="'t2m', 'msl' with --variable"):
        hdcp.open_panel(path)
    with pytest.raises(hdcp.InputError, match="duplicate"):
        hdcp.open_panel(grib("era5", edition), "2t")


def test_grib_files_of_one_forecast_each(tmp_path, grib):
    for step in range(4):
        grib(f"{step}.grib", dates=MONTHS[[step]], values=VALUES[[step]], step=6)
    assert_holds(hdcp.open_panel(tmp_path / "*.grib"), MONTHS + pd.Timedelta(hours=6))


def test_a_sum_over_a_day_belongs_to_that_day(grib):
    assert_holds(hdcp.open_panel(grib("a.grib", shortName="tp", stepType="accum", stepRange="0-24")))


SEASONAL = {"centre": 98, "setLocalDefinition": 1, "localDefinitionNumber": 16, "timeRangeIndicator": 10}
IN_MONTHS = {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": 0, "indicatorOfUnitOfTimeRange": 3}
MONTHLY_MEANS = {
    "seasonal": lambda month: (
        1,
        month,
        SEASONAL | {"step": 24 * month.days_in_month, "verifyingMonth": 200100 + month.month},
    ),
    "edition 1": lambda month: (1, month, {"unitOfTimeRange": 3, "timeRangeIndicator": 3, "P1": 0, "P2": 1}),
    "edition 1, one run": lambda month: (
        1,
        MONTHS[0],
        {"unitOfTimeRange": 3, "timeRangeIndicator": 3, "P1": month.month - 1, "P2": month.month},
    ),
    "edition 2": lambda month: (
        2,
        month,
        IN_MONTHS | {"forecastTime": 0, "indicatorOfUnitForTimeRange": 3, "lengthOfTimeRange": 1} | end_of(month),
    ),
    "edition 2, one run": lambda month: (
        2,
        MONTHS[0],
        IN_MONTHS
        | {"forecastTime": month.month - 1, "indicatorOfUnitForTimeRange": 3, "lengthOfTimeRange": 1}
        | end_of(month),
    ),
    "in hours": lambda month: (2, month, {"stepType": "avg", "stepRange": f"0-{24 * month.days_in_month}"}),
}


def end_of(month):
    parts = {"year": month.year, "month": month.month + 1, "day": 1, "hour": 0}
    return {f"{part}OfEndOfOverallTimeInterval": value for part, value in parts.items()}


@pytest.mark.parametrize(("coding", "name"), [*((each, "a") for each in MONTHLY_MEANS), ("seasonal", "{}")])
def test_a_monthly_mean_lies_in_its_month(tmp_path, grib, coding, name):
    for month, values in zip(MONTHS, VALUES, strict=True):
        edition, issued, keys = MONTHLY_MEANS[coding](month)
        grib(name.format(month.month), edition, [issued], [values], **keys)
    assert_holds(hdcp.open_panel(tmp_path / "*"))


def test_seasonal_forecasts_that_overlap_have_one_series_for_each_lead(grib):
    for month, lead in itertools.product(MONTHS[:3], (1, 2)):
        hours = (month + pd.DateOffset(months=lead) - month) // pd.Timedelta(hours=1)
        keys = SEASONAL | {"step": hours, "verifyingMonth": 200099 + month.month + lead, "forecastMonth": lead}
        path = grib("a", 1, [month], VALUES[:1], **keys)
    panel = hdcp.open_panel(path)
    assert (panel.shape, panel.forecastMonth.values.tolist()) == ((3, 2, 2, 3), [1, 2])


@pytest.mark.parametrize(
    ("edition", "kind", "hours", "name"), [(1, "accum", 24, "a"), (2, "accum", 6, "{}"), (2, "avg", 24, "{}")]
)
def test_running_totals_become_the_amount_of_each_step(tmp_path, grib, no_compute, edition, kind, hours, name):
    for run, step in itertools.product((0, 1), (1, 2)):
        total = VALUES[2 * run : 2 * run + step].sum(axis=0) / (step if kind == "avg" else 1)
        keys = {"shortName": "tp" if kind == "accum" else "2t", "stepType": kind, "stepRange": f"0-{hours * step}"}
        grib(name.format(f"{run}{step}"), edition, [MONTHS[0] + pd.Timedelta(hours=2 * run * hours)], [total], **keys)
    with no_compute():
        panel = hdcp.open_panel(tmp_path / "*")
    assert_holds(panel, pd.date_range("2001", periods=5, freq=f"{hours}h")[hours < 24 :][:4])
    assert "of each step" in panel.read_as


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([{"stepType": "accum", "stepRange": f"0-{end}"} for end in (0, 3, 6, 12)], "sums over 3 to 6 hours"),
        ([{"step": end} for end in (6, 12)], "running totals"),
    ],
)
def test_totals_that_stay_in_doubt(grib, steps, message):
    for keys in steps:
        path = grib("a", 1, MONTHS[:1], VALUES[:1], shortName="tp", **keys)
    with pytest.warns(hdcp.HdcpWarning, match=message):
        hdcp.open_panel(path)


def test_a_record_runs_from_one_edition_into_the_next(grib):
    grib("a", 1, MONTHS[:2], VALUES[:2], typeOfLevel="isobaricInhPa", level=500, shortName="t")
    keys = {"typeOfLevel": "isobaricInhPa", "level": 500, "shortName": "t"}
    assert_holds(hdcp.open_panel(grib("a", 2, MONTHS[2:], VALUES[2:], **keys)))
    east = {"longitudeOfFirstGridPointInDegrees": 8, "longitudeOfLastGridPointInDegrees": 10}
    with pytest.raises(hdcp.InputError, match="several grids"):
        hdcp.open_panel(grib("a", 2, MONTHS.shift(4), **keys, **east))


def test_grib_files_of_other_levels(grib):
    def level(name, hpa, dates):
        return grib(name, 2, dates, VALUES + hpa, typeOfLevel="isobaricInhPa", level=hpa, shortName="t")

    low, high, later = level("a", 850, MONTHS), level("b", 500, MONTHS), level("c", 500, MONTHS.shift(4))
    assert_holds(hdcp.open_panel([low, high]).sel(isobaricInhPa=500), values=VALUES + 500)
    with pytest.raises(hdcp.InputError, match=r"'isobaricInhPa' \(850 and 500\)"):
        hdcp.open_panel([low, later])


def test_a_climatology_is_no_record(grib):
    with pytest.raises(hdcp.InputError, match="no year"):
        hdcp.open_panel(grib("a", 1, yearOfCentury=255))


@pytest.fixture
def wide():
    pytest.importorskip("pyarrow")
    return pd.DataFrame(VALUES[:, 0] / 8, MONTHS, ["Kiel", "Ulm", "Zug"])


def test_layouts_of_parquet(tmp_path, wide):
    long = wide.rename_axis("date").reset_index().melt("date", var_name="station").assign(qc=0, geometry=b"\1")
    wide.to_parquet(tmp_path / "wide")
    wide.tz_localize("Europe/Berlin").to_parquet(tmp_path / "local")
    wide.set_axis(MONTHS.strftime("%Y-%m")).T.to_parquet(tmp_path / "across")
    long.set_index(["station", "date"]).to_parquet(tmp_path / "long")
    long.to_parquet(tmp_path / "folder", partition_cols=["station"])
    for path in tmp_path.iterdir():
        assert_holds(panel := hdcp.open_panel(path), values=wide)
        assert panel.series.values.tolist() == list(wide)
    (tmp_path / "wide").write_bytes((tmp_path / "wide").read_bytes()[:-20])
    with pytest.raises(hdcp.InputError, match="cut short"):
        hdcp.open_panel(tmp_path / "wide")


def test_large_wide_parquet_is_lazy(tmp_path, wide, monkeypatch, no_compute):
    monkeypatch.setattr(parquet, "LARGEST_IN_MEMORY", 10)
    monkeypatch.setattr(parquet, "CHUNK_BYTES", 64)
    wide.iloc[1, 2] = -9999
    wide[::-1].to_parquet(tmp_path / "a")
    with no_compute():
        panel = hdcp.open_panel(tmp_path / "a")
    assert panel.chunks == ((4,), (2, 1))
    assert_holds(panel, values=wide.mask(wide < 0))
    assert_holds(hdcp.open_panel(tmp_path / "a", "Ulm"), values=wide[["Ulm"]])


@pytest.fixture(params=[10**6, 1], ids=["small", "large"])
def either_size(request, monkeypatch):
    monkeypatch.setattr(parquet, "LARGEST_IN_MEMORY", request.param)


@pytest.mark.parametrize(("mark", "missing"), [(-999.9, None), (-9999.99, None), (1e20, None), (-1.1, -1.1)])
def test_marks_in_single_precision(tmp_path, wide, either_size, mark, missing):
    wide.mask(wide > 20, np.float32(mark)).to_parquet(tmp_path / "a")
    assert_holds(hdcp.open_panel(tmp_path / "a", missing=missing), values=wide.mask(wide > 20))


@pytest.mark.parametrize("where", ["{}", "memory:/{}"])
def test_each_file_of_a_folder_has_its_own_columns(tmp_path, wide, either_size, where):
    (tmp_path / "run=3").mkdir()
    folder, wide = where.format(tmp_path / "run=3"), wide.round()
    wide[:2].drop(columns="Zug").astype(int).to_parquet(f"{folder}/0.parquet")
    wide[2:].to_period("M").to_parquet(f"{folder}/1.parquet")
    assert_holds(hdcp.open_panel(f"{folder}/1.parquet"), MONTHS[2:], wide[2:])
    wide.iloc[:2, 2] = np.nan
    assert_holds(hdcp.open_panel(folder), values=wide)


@pytest.mark.parametrize(("name", "dates"), [("__null_dask_index__", MONTHS.strftime("%Y-%m")), (None, MONTHS)])
def test_an_index_that_counts_rows_is_no_series(tmp_path, wide, either_size, name, dates):
    wide.assign(date=dates).set_axis(pd.Index([7, 3, 4, 9], name=name)).to_parquet(tmp_path / "a")
    assert_holds(hdcp.open_panel(tmp_path / "a"), values=wide)


@pytest.mark.parametrize("name", ["year", None])
def test_years_that_pandas_keeps_in_its_metadata(tmp_path, wide, name):
    for start in (0, 2):
        years = pd.RangeIndex(2001 + start, 2003 + start, name=name)
        wide[start : start + 2].set_axis(years).to_parquet(tmp_path / f"{start}.parquet")
    assert_holds(hdcp.open_panel(tmp_path), range(2001, 2005), wide)


def test_labels_of_partitions_stay_text(tmp_path, wide):
    names = ["00120", "00340", "a/b c"]
    long = wide.set_axis(names, axis=1).reset_index(names="date").melt("date", var_name="site_no")
    long.to_parquet(tmp_path / "flow", partition_cols=["site_no"])
    (tmp_path / "flow" / "_SUCCESS").touch()
    for path in (
        tmp_path / "flow",
        tmp_path / "flow/*/*",
        shutil.make_archive(str(tmp_path / "a"), "zip", tmp_path, "flow"),
    ):
        assert_holds(panel := hdcp.open_panel(path), values=wide)
        assert panel.series.values.tolist() == names
