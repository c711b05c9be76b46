"""The summaries, tables, plots, files and commands of `region_change` and `common_change`."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import LineCollection

import hdcp
from hdcp.cli.main import main
from hdcp.engine import blocks
from hdcp.report.plots.series import FIT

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


def lines_of(plot):
    return {line.get_label(): line for line in plot.axes[0].lines}


def jump_of(plot):
    """From the first level of the fit to the last."""
    fit = np.concatenate([line.get_ydata() for line in plot.axes[0].lines if line.get_color() == FIT])
    return fit[-1] - fit[0]


@pytest.mark.parametrize("name", ANALYSES)
def test_maps_have_coastlines_and_any_label_is_drawn(grid, name):
    odd = r"$\frac$ a_$"
    grid = grid.rename(odd).assign_attrs(units=odd).assign_coords(lat=grid.lat + 3, lon=grid.lon - 3)  # Ghana
    options = {"regions": {odd: grid.lon < 1}} if name == "given" else {}
    plot = ANALYSES[name](grid, **options).hdcp.plot()
    lines = [each for each in plot.axes[-1].collections if isinstance(each, LineCollection)]
    assert any(len(line) > 2 for each in lines for line in each.get_segments())  # An outline has only single sides.
    plot.figure.canvas.draw()
    table = grid[:, 0].drop_vars("lat").rename(lon=odd).assign_coords({odd: [f"{odd}{each}" for each in range(6)]})
    result = ANALYSES[name](table, **({"regions": {odd: xr.DataArray([1] * 6, dims=odd)}} if options else {}))
    for plot in (result.hdcp.plot(), result.hdcp.plot_series(table), result.hdcp.plot_series(table, {odd: f"{odd}1"})):
        plot.figure.canvas.draw()


@pytest.mark.parametrize("layout", ["globe", "stations", "plane"])
def test_the_series_of_a_scanned_region_is_the_mean_that_was_tested(field, layout):
    """The patch crosses the end of the longitudes, and holds a cell that is a region of its own."""
    data = field(8, 12, lat=np.arange(8.0) * 10, lon=np.arange(12.0) * 30)
    data[20:] += 1.2 * ((data.lon < 80) | (data.lon > 280)) * (data.lat < 45)
    data[20:, 2, 0] += 9
    if layout != "globe":
        data = data.stack(station=["lat", "lon"]).reset_index("station")
        data = data.rename(lat="y", lon="x") if layout == "plane" else data
    weights = data[0].copy(data=np.random.default_rng(1).uniform(1, 2, data[0].shape))
    result = ANALYSES["scan"](data, weights=weights)
    table = result.hdcp.to_table()
    assert any(row.cells > (result.region_id == row.region).sum() for row in table.itertuples())
    for row in table.itertuples():
        plot = result.hdcp.plot_series(data, region=row.region)
        values = lines_of(plot)["observed"].get_ydata()
        assert values[row.change_index :].mean() - values[: row.change_index].mean() == pytest.approx(row.shift, 1e-4)
        assert f"Region {row.region}: {row.cells} cell" in plot.axes[0].get_title()
    plot = result.hdcp.plot_series(data)
    assert jump_of(plot) == pytest.approx(table["shift"][0]) and lines_of(plot)["change"].get_xdata()[0] == 20


def test_the_series_of_a_given_region_is_drawn_whether_it_changed_or_not(grid, small_blocks):
    masks = {"west": grid.lon < 4, "east": grid.lon > 3, "none": grid.lon > 9}
    result = ANALYSES["scan"](grid.chunk(lat=2, lon=2), regions=masks).compute()
    for name, shift in (("west", result.region_shift[0].item()), ("east", 0)):
        mean = grid.where(masks[name]).weighted(np.cos(np.radians(grid.lat))).mean(["lat", "lon"])
        plot = result.hdcp.plot_series(grid, region=name)
        np.testing.assert_allclose(lines_of(plot)["observed"].get_ydata(), mean - mean.mean(), atol=1e-5)
        assert jump_of(plot) == pytest.approx(shift)
    assert result.sel(region="east").hdcp.plot_series(grid).axes[0].get_title().startswith("east")
    for labels, message in (
        ({"region": "north"}, "lists: west, east"),
        ({"region": "none"}, "No cell"),
        ({"region": "west", "lat": 0}, "one region"),
    ):
        with pytest.raises(hdcp.InputError, match=message):
            result.hdcp.plot_series(grid, **labels)


@pytest.mark.parametrize("name", ANALYSES)
def test_a_cell_is_drawn_with_its_own_shift_at_the_pooled_date(grid, name, tmp_path, capsys):
    result = ANALYSES[name](grid)
    plot, cell = result.hdcp.plot_series(grid, lat=1, lon=2), grid.values[:, 1, 2]
    assert jump_of(plot) == pytest.approx(cell[20:].mean() - cell[:20].mean(), 1e-5)
    assert lines_of(plot)["change"].get_xdata()[0] == 1981
    saved, data, picture = (str(tmp_path / each) for each in ("result.nc", "in.nc", "plot.png"))
    result.hdcp.save(saved), grid.to_netcdf(data)
    at = f"region={result.hdcp.to_table().region[0]}" if "region_id" in result else "took_part=True"
    assert main(["series", saved, data, "--at", at, "--plot", picture]) == 0
    assert "from 1981" in capsys.readouterr().out


def test_a_cell_is_said_to_take_part_only_in_its_own_dates(grid):
    grid[30:, 3:] += 6
    title = ANALYSES["several"](grid).hdcp.plot_series(grid, lat=4, lon=0).axes[0].get_title()
    assert title.endswith("Took part in the common shift from 1991")


@pytest.mark.parametrize("name", ANALYSES)
def test_an_unchanged_field_is_drawn_with_a_level(field, name):
    data = field(5, 6)
    plot = ANALYSES[name](data).hdcp.plot_series(data)
    assert jump_of(plot) == 0 and "change" not in lines_of(plot)


@pytest.mark.parametrize("name", ANALYSES)
def test_bins_that_wait_on_disk_give_the_same_result(grid, name, monkeypatch):
    expected = ANALYSES[name](grid.chunk(lat=3)).compute()
    monkeypatch.setattr(blocks, "PARKED_COMPONENTS", 1)
    xr.testing.assert_equal(ANALYSES[name](grid.chunk(lat=3)).compute(), expected)
