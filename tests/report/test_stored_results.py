"""Results that a release saved open in every later one. Never write the files in `results/` again.

Their input is one panel from `hdcp.simulate`.
"""

from pathlib import Path

import pytest
import xarray as xr

import hdcp  # noqa: F401  Registers the accessor.

FILES = sorted(Path(__file__).with_name("results").glob("*.nc"))


def test_each_analysis_has_one():
    assert len({xr.load_dataset(file).attrs["analysis"] for file in FILES}) == 6


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_it_is_summarised_drawn_tabulated_and_saved_whole(file, tmp_path):
    result = xr.load_dataset(file)
    figures = result.hdcp.summary().to_dict()
    found = figures["changed"], figures["tested"], len(result.hdcp.to_table())
    assert found == ((0, 3, 3) if "pair" in result.dims else (2, 5, 6))
    assert "tas" in " ".join(axes.get_title() for axes in result.hdcp.plot().axes)
    result.hdcp.save(tmp_path / "again.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "again.nc"), result)
