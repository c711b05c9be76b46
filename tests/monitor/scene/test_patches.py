"""From images to patches, in Python and from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio.features
import rasterio.warp
import rioxarray  # noqa: F401

import hdcp
from hdcp.cli.main import main


def with_alarms(result, cells):
    changed = np.zeros(result.changed.shape, bool)
    changed[tuple(np.transpose(cells))] = True
    return result.assign(changed=result.changed.copy(data=changed))


def test_a_patch_has_an_area_a_date_and_an_outline(result, images):
    table = result.rio.write_crs("EPSG:32635").hdcp.patches(min_pixels=12)
    assert table.pixels.tolist() == [30, 12] and table.area_ha.tolist() == pytest.approx([1.2, 0.48])
    assert (table.change_time == images.time.values[24]).all() and table.recovered_share.tolist() == [0, 1]
    assert table.outline[0].startswith("MULTIPOLYGON (((500120 5000720, 500120 5000620, 500240 5000620")
    assert len(result.hdcp.patches(min_pixels=13)) == 1 and result.hdcp.patches(min_pixels=99).empty
    corners = with_alarms(result, [(1, 1), (2, 2)])
    assert [len(corners.hdcp.patches(diagonal=each)) for each in (True, False)] == [1, 2]


def test_geojson_lies_on_the_alarms(result, tmp_path):
    ring = [(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]
    placed = with_alarms(result, [*ring, (3, 3), (20, 30)]).rio.write_crs("EPSG:32635")
    for overwrite in (False, True):
        placed.transpose("x", ...).sortby("y").hdcp.save_patches(tmp_path / "a.geojson", overwrite=overwrite)
    shapes = [each["geometry"] for each in json.loads((tmp_path / "a.geojson").read_text())["features"]]
    back = rasterio.warp.transform_geom("EPSG:4326", "EPSG:32635", shapes)
    np.testing.assert_array_equal(
        rasterio.features.rasterize(back, (40, 48), transform=placed.rio.transform()), placed.changed
    )
    rings = [np.array(each) - each[0] for each in max(shapes[0]["coordinates"], key=len)]
    assert [each[:-1, 0] @ each[1:, 1] > each[1:, 0] @ each[:-1, 1] for each in rings] == [True, False]
    with pytest.raises(hdcp.InputError, match="no projection"):
        result.hdcp.save_patches(tmp_path / "b.geojson")


def test_the_whole_earth_has_its_area(result):
    globe = result.rename(y="lat", x="lon").assign_coords(lat=np.arange(40) * 4.5 - 87.75, lon=np.arange(48) * 7.5)
    table = globe.assign(changed=globe.changed | True).hdcp.patches()
    assert table.area_ha.item() == pytest.approx(510_065_622e2, rel=1e-7)


def test_pixels_without_a_place_still_make_a_table(result):
    with pytest.warns(hdcp.HdcpWarning, match="no outlines"):
        assert result.drop_vars(["y", "x"]).hdcp.patches().pixels.tolist() == [30, 12]


def test_the_command_keeps_its_bands_and_quality_layer(images, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = images.copy(data=np.full(images.shape, 4))
    flags[26:, 15:18] = 9
    noise = np.random.default_rng(0).normal(0, 0.02, images.shape)
    layers = {"red": images.copy(data=noise), "flags": flags}
    images.where(flags == 4, 0).to_dataset().assign(layers).rio.write_crs("EPSG:32635").to_netcdf("in.nc")
    (images.x > 500_100).broadcast_like(images[0]).astype("u1").rio.write_crs("EPSG:32635").rio.to_raster("mask.tif")
    options = "--method scene --bands ndvi,red --alternative ndvi=less --quality flags --clear 4,5 --horizon 16"
    options += f" --classes mask.tif --only-classes 1 --until {images.time.dt.date.values[19]}"
    assert main(f"monitor init in.nc -s state.zarr {options}".split()) == 0
    capsys.readouterr()
    assert main(["monitor", "update", "in.nc", "-s", "state.zarr", "--json", "--patches", "a.csv"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["new_alarms"], report["untested_because"]["left_out"], report["scene_changed"]) == (42, 200, False)
    assert pd.read_csv("a.csv").shift_ndvi.tolist() == pytest.approx([-0.3, -0.3], abs=0.02)
