"""hdcp knows its own outputs again, whatever the analysis and the format."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.io.saving import RESULT_SUFFIXES, TABLE_SUFFIX, save_table
from hdcp.io.targets import check_output

pytest.importorskip("rioxarray")

FEW = {"n_resamples": 39}
COORDS = {"time": 1951 + np.arange(40), "lat": [0.0, 10, 20], "lon": [0.0, 10, 20, 30]}
QUIET = xr.DataArray(np.random.default_rng(0).normal(size=(40, 3, 4)), COORDS)
DATA = QUIET + 5 * (QUIET.time > 1980)
ANALYSES = {
    "mean": lambda: hdcp.mean_change(DATA, **FEW),
    "segments": lambda: hdcp.mean_segments(DATA, max_changes=2, **FEW),
    "slope": lambda: hdcp.mean_trend(DATA, **FEW),
    "trend": lambda: hdcp.trend_change(DATA, **FEW),
    "regions": lambda: hdcp.region_change(DATA, **FEW),
    "no regions": lambda: hdcp.region_change(QUIET, **FEW),
    "given regions": lambda: hdcp.region_change(DATA, regions={"north": DATA.lat > 5}, **FEW),
    "common": lambda: hdcp.common_change(DATA, **FEW),
    "covariance": lambda: hdcp.covariance_change(DATA, **FEW),
    "gradual": lambda: hdcp.gradual_change(DATA, threshold=1, benchmark="initial", **FEW),
    "mean monitor": lambda: hdcp.MeanMonitor.fit(DATA[:28], horizon=12, method="gumbel").update(DATA[28:]),
    "regression monitor": lambda: hdcp.RegressionMonitor.fit(DATA[:28], horizon=12, method="asymptotic").result,
}


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_result_replaces_itself_in_every_format(tmp_path, analysis):
    result = ANALYSES[analysis]()
    for suffix in {*RESULT_SUFFIXES, TABLE_SUFFIX} - {".nc4", ".tiff"}:
        part = result[["status"]].reset_coords(drop=True) if suffix == ".zarr" else result  # Each array takes long.
        for overwrite in (False, True):
            part.hdcp.save(tmp_path / f"a{suffix}", overwrite=overwrite)
    assert list(pd.read_csv(tmp_path / "a.csv")) == list(result.hdcp.to_table())


def test_a_table_of_any_columns_is_known_again_but_not_a_foreign_one_with_the_same(tmp_path):
    table = pd.DataFrame({"station": ["Ulm"], "shift": [1.0]})
    for overwrite in (False, True):
        save_table(table, tmp_path / "own.csv", overwrite)
    table.to_csv(tmp_path / "foreign.csv", index=False)
    with pytest.raises(hdcp.InputError, match="not an output of hdcp"):
        check_output(tmp_path / "foreign.csv", [TABLE_SUFFIX], True)
