"""The summaries, tables, plots, files and commands of `region_change` and `common_change`."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main

ANALYSES = {
    "scan": partial(hdcp.region_change, n_resamples=99),
    "given": partial(hdcp.region_change, n_resamples=99, regions=xr.DataArray(1)),
    "common": partial(hdcp.common_change, n_resamples=99),
    "several": partial(hdcp.common_change, n_resamples=99, max_changes=2),
}


@pytest.fixture
def grid(field):
    data = field(5, 6, lat=np.arange(5.0), lon=np.arange(6.0)).rename("t").assign_attrs(units="K")
    data[20:, :3, :4] += 6
    data[:, 4, 5] = np.nan
    return data.assign_coords(time=xr.date_range("1961", periods=40, freq="YS", calendar="360_day"))


@pytest.mark.parametrize(("name", "suffix"), [*zip(ANALYSES, (".zarr", ".nc", ".zarr", ".nc"), strict=True)])
def test_a_saved_result_reports_the_same(grid, name, suffix, tmp_path):
    result = ANALYSES[name](grid)
    result.hdcp.save(path := tmp_path / f"result{suffix}")
    with xr.open_dataset(path, engine="zarr" if suffix == ".zarr" else None) as stored:
        assert stored.hdcp.summary() == result.hdcp.summary() and "from 1981" in result.hdcp.summary()
        assert stored.hdcp.to_table().shape == result.hdcp.to_table().shape
        assert any(axes.collections for axes in stored.hdcp.plot().axes)
    json.dumps(result.hdcp.summary().to_dict())


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize("form", ["series", "table", "layers", "empty"])
def test_any_panel_can_be_reported(grid, name, form):
    data = {
        "series": grid[:, 0, 0],
        "table": grid[:, 0].to_pandas().rename(columns=str).rename_axis(columns="region").reset_index(drop=True),
        "layers": xr.concat(
            [grid[:, :2, :2].drop_vars("lat"), grid[:, 3:, :2].drop_vars("lat")], pd.Index(["a", "b"], name="model")
        ),
        "empty": grid * np.nan,
    }[form]
    if form == "empty":
        with pytest.warns(hdcp.HdcpWarning, match="No component"):
            result = ANALYSES[name](data)
        assert np.isnan(result.global_pvalue) and "Nothing could be tested" in result.hdcp.summary()
    else:
        result = ANALYSES[name](data)
    assert result.changed.any() == (form != "empty") == ("interval" in result.hdcp.summary())
    result.hdcp.to_table(), result.hdcp.plot()


def test_the_table_has_a_row_for_each_region_with_its_extent(grid):
    grid = grid.drop_vars("time")
    grid[20:, :3, :4] -= 4
    result = ANALYSES["scan"](grid)
    table = result.hdcp.to_table()
    assert sorted(table.region) == sorted(set(result.region_id.values.ravel()) - {-1})
    for row in table.itertuples():
        box = grid.sel(lat=slice(row.lat_from, row.lat_to), lon=slice(row.lon_from, row.lon_to))
        mean = box.weighted(np.cos(np.radians(box.lat))).mean(["lat", "lon"])
        assert row.shift == pytest.approx(float(mean[row.change_index :].mean() - mean[: row.change_index].mean()))
        assert row.cells == box[0].count()
    assert "not about each of its cells" in " ".join(result.hdcp.summary().notes)
    assert len(result.where(result.lat > 2).hdcp.to_table()) < len(table)


def test_the_commands(grid, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid.to_netcdf("in.nc")
    xr.concat([grid.lon < 4, grid.lon > 3], "region").astype("i1").to_dataset(name="mask").to_netcdf("masks.nc")
    assert main(["regions", "in.nc", "--regions", "masks.nc", "--weights", "equal", "--out", "out.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["regions_changed"] == 1
    assert pd.read_csv("out.csv").changed.tolist() == [True, False]
    assert main(["common", "in.nc", "--max-changes", "2", "--n-resamples", "99", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dates"] == ["1981"]
    assert main(["regions", "in.nc", "--regions", "absent.nc"]) == 2


@pytest.mark.parametrize("name", ["scan", "several"])
def test_a_checkpoint_resumes(grid, name, tmp_path):
    results = []
    for _ in range(2):
        with hdcp.checkpoint(tmp_path):
            results.append(ANALYSES[name](grid))
    xr.testing.assert_identical(*results)
