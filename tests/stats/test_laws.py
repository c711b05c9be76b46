import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.jirak_tables import LEVELS, TABLE_1, table_1_cell
from hdcp.stats import draws, resampled
from hdcp.stats.cusum_limits import GumbelLaw, KolmogorovLaw, fit_finite_sample, simulate_cusum
from hdcp.stats.factor import factor_share
from hdcp.stats.long_run_variance import cube_root, lag_weights
from hdcp.stats.multiplicity import FalseDiscoveryTable, count_pvalues, merge_counts


@pytest.mark.parametrize(("length", "cells"), TABLE_1)
def test_jiraks_table_1(length, cells):
    for level, published in zip(LEVELS, TABLE_1[length, cells], strict=True):
        assert table_1_cell(length, cells, level) == pytest.approx(published, abs=0.03)


@pytest.mark.parametrize("studentised", [False, True])
def test_the_fitted_law_matches_fresh_draws(studentised):
    law = KolmogorovLaw(1, False, *fit_finite_sample(40, studentised, 0))
    scores = 4 * simulate_cusum(40, studentised, 400_000, np.random.default_rng(1)).astype(float) ** 2
    for level in (0.2, 0.01, 0.001):
        assert np.mean(law.pointwise(scores) <= level) == pytest.approx(level, rel=0.15)


def test_gumbel_follows_theorems_2_5_and_2_8():
    e = 2 * np.sqrt(2 * np.log(2 * 300))
    for conservative, x in ((False, -np.log(-np.log(0.95))), (True, -np.log(0.05))):
        law = GumbelLaw(300, conservative)
        assert np.sqrt(law.familywise_critical(0.05) / 4) == pytest.approx(x / e + e / 4)
        assert law.familywise(np.array(4 * (x / e + e / 4) ** 2)) == pytest.approx(0.05)


def law_of(scores):
    record = resampled.new_tally(range(len(scores)))
    resampled.add_scores(record, range(len(scores)), scores.astype(np.float32), np.zeros(scores.shape[1], np.int64))
    return resampled.ResampledLaw(resampled.merge_tallies([record]))


def test_resampled_pvalues_count_maxima_and_resolve_far_below_them():
    scores = np.random.default_rng(0).chisquare(2, (199, 2000))
    law, probes, groups = law_of(scores), np.array([3.0, 10, 20, 30]), np.zeros(4, int)
    np.testing.assert_allclose(law.familywise(probes), (1 + (scores.max(1)[:, None] >= probes).sum(0)) / 200)
    np.testing.assert_allclose(np.log(law.pointwise(probes, groups)), -probes / 2, rtol=0.04)
    critical = law.familywise_critical(0.05)
    assert law.familywise(np.array(critical + 1e-6)) <= 0.05 < law.familywise(np.array(critical))
    assert law.pointwise(law.pointwise_critical(1e-4, groups), groups) == pytest.approx(1e-4)


@given(st.lists(st.floats(1e-12, 1), min_size=2, max_size=60), st.booleans())
def test_blockwise_fdr_equals_scipy(pvalues, rounded):
    pvalues = np.array(pvalues)
    table = FalseDiscoveryTable(merge_counts([count_pvalues(half, rounded) for half in np.array_split(pvalues, 2)]))
    adjusted, expected = table.adjust(pvalues), stats.false_discovery_control(pvalues)
    np.testing.assert_allclose(adjusted, expected, rtol=1e-3 if rounded else 1e-12)


@given(st.integers(0, 2**40), st.integers(0, 3), st.integers(1, 9))
def test_draws_do_not_depend_on_the_batch(seed, word, width):
    whole, part = range(128), range(32 * word, 128)
    np.testing.assert_array_equal(
        draws.normals(seed, "a", whole, width)[32 * word :], draws.normals(seed, "a", part, width)
    )
    np.testing.assert_array_equal(
        draws.sign_words(seed, "a", whole, width)[word:], draws.sign_words(seed, "a", part, width)
    )


def test_kernel_weights():
    assert [cube_root(n) for n in (63, 64, 125, 1000)] == [3, 4, 5, 10]
    np.testing.assert_allclose(lag_weights("bartlett", 3, 100), [1, 0.75, 0.5, 0.25])
    np.testing.assert_allclose(lag_weights("plain", 2, 100), 1)
    assert lag_weights("quadratic_spectral", 3, 100)[4] == pytest.approx(0.13786, abs=1e-5)


@pytest.mark.parametrize("shape", [(40, 9), (9, 40)])
def test_the_factor_share_is_formula_6_1(shape):
    series = np.random.default_rng(0).standard_normal(shape) + np.arange(shape[0])[:, None] / 10
    assert factor_share(series) == pytest.approx(np.linalg.eigvalsh(np.corrcoef(series.T))[-1] / shape[1])
