"""Whole paths that older releases of the dependencies once broke. `make lowest` runs them on the oldest allowed."""

import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp.panel.time_axis import labels_at
from hdcp.stats.factor import factor_share


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_dates_as_text_are_looked_up_by_any_integers(dtype):
    labels = np.array([f"{year}-01-01 00:00:00" for year in range(1951, 2001)], np.dtypes.StringDType())
    steps = np.random.default_rng(0).integers(-1, 50, (5, 200))
    assert labels_at(labels, steps.astype(dtype)).tolist() == np.array(labels.tolist())[steps].tolist()


def test_the_share_of_a_common_factor():
    series = np.random.default_rng(0).normal(size=(200, 40))
    assert factor_share(series) == pytest.approx(np.linalg.eigvalsh(np.corrcoef(series.T))[-1] / 40)


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
@pytest.mark.parametrize(("calendar", "suffix"), [("standard", ".nc"), ("360_day", ".zarr")])
def test_from_a_file_to_a_saved_result_and_its_map(calendar, suffix, tmp_path, no_compute):
    times = xr.date_range("1951", periods=50, freq="YS", calendar=calendar)
    values = np.random.default_rng(0).normal(size=(50, 4, 6))
    values[30:, 0] += 9
    coords = {"time": times, "lat": np.arange(40.0, 44), "lon": np.arange(6.0)}
    xr.DataArray(values, coords, name="tas", attrs={"units": "K"}).to_netcdf(tmp_path / "in.nc")
    with no_compute():
        lazy = hdcp.mean_change(hdcp.open_panel(tmp_path / "in.nc").chunk(time=10, lat=2), n_resamples=99)
    lazy.hdcp.save(tmp_path / f"out{suffix}")
    xr.load_dataset(tmp_path / f"out{suffix}").hdcp.save(tmp_path / "again.nc")
    result = xr.load_dataset(tmp_path / "again.nc")
    assert result.changed[0].all() and not result.changed[1:].any()
    assert str(result.change_time.values[0, 0]).startswith("1981-01-01") and result["shift"].units == "K"
    assert result.change_time.count() == 6
    assert "1981" in result.hdcp.summary()
    result.hdcp.plot().savefig(tmp_path / "map.png")
