"""GeoTIFF, GRIB and Parquet."""

import pickle
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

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
