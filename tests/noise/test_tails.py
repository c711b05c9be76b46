"""Cells with odd noise keep the level, and their changes are still found."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hdcp
from benchmarks import mean_ablation
from hdcp.noise.spikes import without_spikes
from hdcp.noise.ties import untied
from tests import twins

CELLS = 400


@pytest.mark.parametrize("noise", [mean_ablation.shocks, mean_ablation.river, mean_ablation.ice])
def test_odd_cells_among_white_ones_get_few_small_pvalues(noise):
    small = round(CELLS * noise(np.random.default_rng(1), CELLS))
    assert stats.binomtest(small, CELLS, 0.005, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize("change", [mean_ablation.step_beside_a_code, mean_ablation.regrowth])
def test_changes_that_look_like_heavy_tails_are_found(change):
    assert change(np.random.default_rng(1), CELLS) > 0.9


@pytest.mark.parametrize("size", [25, 100, 10_000])
def test_a_hump_is_found(size):
    values = twins.red_noise(0, 100, 64, 0.0)
    values[:, :4] += size * np.exp(-(((np.arange(100)[:, None] - 47) / 8) ** 2))
    assert list(hdcp.mean_change(values, n_resamples=19).changed) == [True] * 4 + [False] * 60


@pytest.mark.parametrize("padded", [False, True])
def test_a_change_across_a_gap_in_time_is_found(padded):
    years = np.r_[1995:2015, 2081:2101]
    data = xr.DataArray(twins.red_noise(0, 40, 100, 0.0), {"time": years}, ("time", "cell"))
    data = data + 8 * (data.time > 2050) * (data.cell < 50)
    result = hdcp.mean_change(data.reindex(time=np.arange(1995, 2101)) if padded else data, n_resamples=19)
    assert list(result.changed) == [True] * 50 + [False] * 50 and result.change_time.median() == 2081


def test_ties_get_back_the_variance_that_rounding_took():
    values = np.round(3 * twins.red_noise(0, 128, 50, 0.0))
    bins = twins.bins_of(np.column_stack([values, twins.red_noise(1, 128, 1, 0.0)]))
    added = untied(bins).means - bins.means
    assert np.mean((added[:-1] * values.std(axis=0)[:, None]) ** 2) == pytest.approx(1 / 12, rel=0.35)
    assert not added[-1].any()
    np.testing.assert_allclose(untied(twins.bins_of(-values)).means, -untied(bins).means[:-1], atol=1e-4)


def test_only_a_lone_spike_is_cut():
    values = np.tile(twins.red_noise(0, 60, 1, 0.0), 4)
    values[20, 0], values[20:22, 1], values[20:, 2], values[0, 3], values[21, 0] = 500, 500, 500, -500, np.nan
    values[20:, 2] += values[:40, 1] * (values[:40, 1] < 100)
    bins = twins.bins_of(values)
    ranges = np.ptp(without_spikes(bins).means[:, :60], axis=1) / np.ptp(bins.means[:, :60], axis=1)
    assert max(ranges[[0, 3]]) < 0.05 and ranges[1:3] == pytest.approx(1, abs=0.01)


def test_a_bin_between_two_spikes_is_not_raised_to_a_level():
    values = twins.red_noise(0, 60, 1, 0.0)
    values[[20, 22]] = 500
    bins = twins.bins_of(values)
    moved = (without_spikes(bins).means - bins.means)[0]
    assert moved[21] == pytest.approx(moved[0]) and max(moved[[20, 22]]) < -5


@pytest.mark.parametrize("phi", [0.0, 0.6])
def test_a_detectable_step_is_found_in_most_cases_but_not_all(phi):
    values, is_planted = twins.red_noise(0, 80, 1600, phi), np.arange(1600) % 8 == 0
    sizes = hdcp.mean_change(values, n_resamples=19).detectable.values * is_planted
    result = hdcp.mean_change(values + np.outer(np.arange(80) >= 40, sizes), n_resamples=19)
    assert 0.5 < result.changed[is_planted].mean() < 0.96
