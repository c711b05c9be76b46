import numpy as np
import pytest
from scipy import stats

import hdcp
from benchmarks.mean_periods import field
from hdcp.noise.noisy_periods import variance_profile
from tests.twins import bins_of

SIZE = 40
PLACES = np.arange(SIZE)[:, None]


def profile_of(block):
    return np.array(variance_profile(bins_of(block)))


def test_the_profile_equals_its_twin():
    values = np.random.default_rng(0).standard_normal((SIZE, 5))
    squares = np.diff(values, axis=0) ** 2
    rough = np.minimum(squares[1:], squares[:-1])
    medians = np.median([(rough / rough.mean(axis=0))[start : start + 9].mean(axis=0) for start in range(SIZE - 10)], 1)
    found = profile_of(values)[5:-5]
    np.testing.assert_allclose(found / found.mean(), medians / medians.mean(), rtol=1e-4)


def test_the_profile_shows_a_noisy_half():
    profile = profile_of(np.random.default_rng(1).standard_normal((SIZE, 400)) * np.where(PLACES < 20, 2, 1))
    assert (profile[:15].mean(), profile[25:].mean()) == pytest.approx((1.6, 0.4), abs=0.06)


def test_neither_a_minority_nor_a_shared_change_shapes_the_profile():
    values = np.random.default_rng(2).standard_normal((SIZE, 400))
    assert profile_of(values + 100 * (PLACES >= 30) + np.exp(PLACES / 20)).max() < 1.5
    values[20, :40] = 1e3
    assert profile_of(values).max() < 1.5
    values[20] = 1e3
    assert profile_of(values).max() > 2


def test_lone_and_smooth_series_have_no_profile():
    assert not len(profile_of(np.sin(PLACES))) and not len(profile_of(np.tile(1.0 * (PLACES > 9), 5)))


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


def test_rain_that_grows_everywhere_is_not_excused_by_its_own_variance():
    amounts = np.random.default_rng(5).gamma(2, size=(120, 64)) * np.where(np.arange(120)[:, None] < 70, 1, 10)
    assert hdcp.mean_change(amounts, n_resamples=19).changed.mean() > 0.9
