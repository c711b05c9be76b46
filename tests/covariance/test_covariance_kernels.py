import numpy as np
import pytest

from hdcp.covariance.crises import PERSISTENCE, kept_by_mean
from hdcp.kernels.preparing.bilinear import HAS_INFINITY, HAS_VALUE, copy_finite
from hdcp.stats.bridges import PeakLaw, Weighting
from hdcp.stats.cusum_limits import KolmogorovLaw
from hdcp.stats.principal import compress, sparse_directions


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_copy_finite_matches_numpy(rng, dtype):
    block = rng.choice([1.5, -2, np.nan, np.nan, -np.inf], (3, 70)).astype(dtype)
    out, counts, flags = np.empty((3, 50)), np.ones(3, np.int64), np.zeros(50, np.uint8)
    copy_finite(block, 11, out, counts, flags)
    part = block[:, 11:61]
    np.testing.assert_array_equal(out, np.where(np.isfinite(part), part, 0))
    np.testing.assert_array_equal(counts, 1 + np.isfinite(part).sum(axis=1))
    np.testing.assert_array_equal(flags, HAS_VALUE * np.isfinite(part).any(0) + HAS_INFINITY * np.isinf(part).any(0))


def test_variance_of_a_mean_of_bursts_matches_its_double_sum():
    assert kept_by_mean(30) == pytest.approx(np.mean(PERSISTENCE ** np.abs(np.subtract.outer(*[np.arange(30)] * 2))))


def test_simulated_law_agrees_with_kolmogorov():
    simulated, exact = PeakLaw(Weighting(), 3, 0), KolmogorovLaw(3)
    assert simulated.familywise_critical(0.05) == pytest.approx(exact.familywise_critical(0.05), rel=0.05)
    assert simulated.familywise(np.array(simulated.familywise_critical(0.05))) == pytest.approx(0.05)


def test_sparse_directions_solve_the_elastic_net(rng):
    sample = rng.standard_normal((80, 2)) @ np.kron(np.diag([3, 2]), np.ones(6)) + rng.standard_normal((80, 12))
    loadings = sparse_directions(compress(sample, 12), 2, 0.6, 0.1).T
    values = np.linalg.eigvalsh(sample.T @ sample)[::-1]
    covariance = sample.T @ sample / values[0]
    left, _, right = np.linalg.svd(covariance @ loadings, full_matrices=False)
    gradient = covariance @ (left @ right - loadings) - 0.1 * loadings
    penalty = np.abs(gradient).max()
    assert penalty == pytest.approx(0.6 * values[1] / values[0] / np.sqrt(12), rel=0.05)
    np.testing.assert_allclose(gradient[loadings != 0], (penalty * np.sign(loadings))[loadings != 0], atol=1e-4)
    assert np.all(np.abs(gradient) <= penalty + 1e-4)
    np.testing.assert_array_equal(loadings != 0, np.kron(np.eye(2), np.ones(6)).T)
