"""Short versions of the studies in benchmarks/, and the real records."""

import numpy as np
import pytest
from scipy import stats

import hdcp
from benchmarks import gradual_level, gradual_paper, gradual_records

RUNS = 20


def is_at_most(rate, level):
    return stats.binomtest(round(rate * RUNS), RUNS, level, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize(
    ("noise", "case"),
    [
        ("AR 0.8", "no drift, 100 x 50"),
        ("skewed", "no drift, 40 x 50"),
        ("white", "maximum at the last year, one-sided"),
    ],
)
def test_the_band_keeps_its_level(noise, case):
    assert is_at_most(gradual_level.false_alarms(noise, gradual_level.CASES[case], RUNS), 0.05)


def test_the_published_test_keeps_its_level_at_a_peak_and_gains_power():
    short, long = (
        gradual_paper.lower_bounds(gradual_paper.KNOWN_START, "extremal", n, False, RUNS) for n in (100, 250)
    )
    assert is_at_most(np.mean(long > 2), 0.1)
    assert np.mean(long > 1.92) > np.mean(short > 1.92)


def test_on_a_flat_maximum_only_the_band_keeps_its_level():
    published, band = (
        gradual_paper.lower_bounds(gradual_paper.FLAT, name, 100, False, RUNS) for name in ("extremal", "band")
    )
    assert not is_at_most(np.mean(published > 1), 0.1)
    assert is_at_most(np.mean(band > 1), 0.1)
    assert np.mean(band > 0.7) > 0.9


@pytest.mark.parametrize("station", gradual_records.TABLE_1)
def test_stations_have_clearly_warmed_if_by_less_than_the_paper_finds(real_data, station):
    curves = hdcp.to_curves(gradual_records.read_station(real_data, station))
    result = hdcp.gradual_change(curves, threshold=0.25, benchmark=slice(None, 1950), alpha=0.1)
    assert result.changed and result.lower_bound < gradual_records.TABLE_1[station][0]


def test_gistemp_has_passed_the_threshold_only_far_from_the_tropics(real_data):
    field = hdcp.open_panel(real_data / "grids" / "gistemp_annual_1951-2018.nc").load()[:, 1::2, ::9]
    options = {"by": ("lat", "lon"), "control": "none", "alternative": "greater", "n_resamples": 19}
    result = hdcp.gradual_change(field, threshold=1.5, benchmark=slice(1951, 1980), **options)
    assert result.changed.where(result.lat > 70, False).any()
    assert not result.changed.where(abs(result.lat) < 30, False).any()


def test_nearly_all_of_the_a1b_grid_passes_the_threshold_in_this_century():
    air = hdcp.datasets.north_america_temperature().load()[:, ::3, ::3]
    result = hdcp.gradual_change(air, threshold=1.5, benchmark=slice(1860, 1899), by=air.dims[1:], control="fdr")
    assert result.changed.mean() > 0.9
    assert 2000 < int(result.hdcp.summary().to_dict()["first_significant_time"]) < 2030
