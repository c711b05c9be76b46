import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.report.tables import component_table


def stepped(times, shape=(2, 3), **coords):
    values = np.random.default_rng(0).normal(size=(60, *shape))
    values.reshape(60, -1)[40:, 1] += 20
    values.reshape(60, -1)[:, 2] = np.nan
    return xr.DataArray(values, {"time": times, **coords}, ("time", "y", "x")[: len(shape) + 1])


def test_one_row_for_each_component():
    data = stepped(np.arange(1951, 2011), y=[10, 20], lon=(("x", "y"), np.arange(6).reshape(3, 2)))
    result = hdcp.mean_change(data, n_resamples=99)
    table = result.hdcp.to_table()
    assert table[["y", "x", "lon"]].values.tolist()[:3] == [[10, 0, 0], [10, 1, 2], [10, 2, 4]]
    assert table.changed.tolist() == [False, True, False, False, False, False]
    assert table.change_time.dropna().to_dict() == {1: 1991}
    assert table.status_meaning[:3].tolist() == ["tested", "tested", "empty"]
    np.testing.assert_array_equal(table.pvalue, result.pvalue.values.ravel())
    pd.testing.assert_frame_equal(result.chunk().hdcp.to_table(), table)
    assert result.stack(cell=("y", "x")).hdcp.to_table()[["y", "x", "changed"]].equals(table[["y", "x", "changed"]])


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_numbered_changes_of_a_reopened_result(tmp_path, calendar, suffix):
    data = stepped(xr.date_range("1951", periods=60, freq="YS", calendar=calendar))
    hdcp.mean_segments(data, max_changes=2, n_resamples=99).hdcp.save(tmp_path / f"result{suffix}")
    with xr.open_dataset(tmp_path / f"result{suffix}") as result:
        result.hdcp.save(tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    assert table.change_time_1.dropna().str[:10].to_dict() == {1: "1991-01-01"}
    assert table.change_time_2.isna().all()
    assert table.shift_1[1] == pytest.approx(20, abs=1)


def test_one_series_is_one_row():
    table = hdcp.mean_change(stepped(np.arange(60))[:, 0, 1], n_resamples=99).hdcp.to_table()
    assert table.change_time.tolist() == [40]
    assert "observed" not in table


def test_variables_beyond_the_components_are_left_out_and_not_computed(no_compute):
    paths = xr.DataArray(np.zeros((2, 5)), dims=("pair", "time")).chunk()
    with no_compute():
        table = component_table(xr.Dataset({"changed": ("pair", [True, False]), "path": paths, "onset": 3.5}))
    assert table.to_dict("list") == {"pair": [0, 1], "changed": [True, False], "onset": [3.5, 3.5]}


def test_labels_stay_text(tmp_path):
    labels = ["=1+1", "@SUM(A1)", " +x", "-2+3", "-5", "a;=1", "Zürich, <b>"]
    data = stepped(np.arange(60), (7,), y=labels).rename("<script>").rename(y="=y")
    result = hdcp.mean_change(data, n_resamples=99)
    result.hdcp.save(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        written = [row[0] for row in csv.reader(file)]
    assert written == ["'=y", "'=1+1", "'@SUM(A1)", "' +x", "'-2+3", "-5", "a;=1", "Zürich, <b>"]
    assert '"a;=1"' in (tmp_path / "table.csv").read_text(encoding="utf-8-sig")
    assert result.hdcp.to_table()["=y"].tolist() == labels
    assert "<script>" not in result.hdcp.summary()._repr_html_()
    with pytest.raises(hdcp.InputError, match="exists"):
        result.hdcp.save(tmp_path / "table.csv")
