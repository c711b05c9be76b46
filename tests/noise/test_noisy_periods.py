import numpy as np
import pytest
from scipy import stats

import hdcp
from benchmarks.mean_periods import field
from hdcp.noise.noisy_periods import running_variances, variance_profile

SIZE = 40


def profile_of(innovations, sizes=None):
    running = running_variances(innovations, np.ones(innovations.shape, bool))
    return np.array(variance_profile(running, np.full(len(innovations), SIZE) if sizes is None else sizes))


def test_running_variances_equal_their_twin():
    rng = np.random.default_rng(0)
    values, counts = rng.standard_normal((1, SIZE)), rng.random((1, SIZE)) > 0.2
    counts[0, 10:19] = False
    squares = np.ma.masked_array(values[0] ** 2, ~counts[0])
    expected = [np.ma.filled(squares[place - 4 : place + 5].mean(), np.nan) for place in range(4, SIZE - 4)]
    assert np.isnan(expected).any()
    np.testing.assert_allclose(running_variances(values, counts)[0, 4 : SIZE - 4], expected / squares.mean())


def test_the_profile_shows_a_noisy_half():
    values = np.random.default_rng(1).standard_normal((400, SIZE)) * np.where(np.arange(SIZE) < 20, 2, 1)
    profile = profile_of(values)
    assert (profile[:15].mean(), profile[25:].mean()) == pytest.approx((1.6, 0.4), abs=0.06)


def test_neither_a_minority_nor_series_with_other_bins_shape_the_profile():
    values = np.random.default_rng(2).standard_normal((400, SIZE))
    values[:40, 20] = values[200:, 20] = 1e3
    assert profile_of(values, np.where(np.arange(400) < 200, SIZE, 32)).max() < 1.5
    assert profile_of(values).max() > 2


def test_lone_and_flat_series_have_no_profile():
    assert not len(profile_of(np.arange(SIZE)[None])) and not len(profile_of(np.zeros((5, SIZE))))


def test_a_noisy_start_of_a_persistent_field_is_not_a_change():
    rng, runs = np.random.default_rng(3), 30
    fields = (field(rng, "three times as strong in the first 15%", 60, 0.8, 0.5) for _ in range(runs))
    alarms = sum(bool(hdcp.mean_change(each, n_resamples=39).changed.any()) for each in fields)
    assert stats.binomtest(alarms, runs, 0.05, alternative="greater").pvalue > 0.05


def test_a_plain_step_within_a_noisy_period_is_still_found():
    values = field(np.random.default_rng(4), "twice as strong in the first third", 60, 0.8, 0.5)
    values[12:, :10] += 25
    result = hdcp.mean_change(values, n_resamples=39)
    assert result.changed[:10].all() and not result.changed[10:].any() and (result.change_index[:10] == 12).all()
