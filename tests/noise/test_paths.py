"""The law of the largest error along a path, against plain matrices and simulation."""

import numpy as np
import pytest
from scipy import linalg

from hdcp.kernels.fitting.local_linear import smoother_matrix
from hdcp.noise.paths import Path, Tube
from hdcp.noise.spectra import Spectra

SPECTRA, WHITE, SLOW = Spectra(), 1, 13


def deviations(times):
    return smoother_matrix(times, times[20:], 0.3) - (np.arange(len(times)) < 20) / 20


def covariance(spectrum):
    return linalg.toeplitz(SPECTRA.candidates(80).correlations[spectrum])


def test_variances_are_the_quadratic_forms_also_with_gaps():
    filled = np.random.default_rng(0).random(80) > 0.2
    weights = deviations(np.flatnonzero(filled) / 80)
    path = Path.of(weights, 1.0 * filled, SPECTRA)
    for spectrum, variances in enumerate(path.variances):
        np.testing.assert_allclose(variances, np.diag(weights @ covariance(spectrum)[filled][:, filled] @ weights.T))


def test_white_noise_keeps_its_variance_in_uneven_bins():
    counts = np.random.default_rng(0).integers(1, 6, 50)
    weights = deviations(np.linspace(0, 1, counts.sum()))
    expected = counts.mean() * np.sum(weights**2, axis=1)
    np.testing.assert_allclose(Path.of(weights, counts, SPECTRA).variances[WHITE], expected)


@pytest.mark.parametrize("sides", [1, 2])
def test_the_tube_is_crossed_as_often_as_it_says(sides):
    rng, weights, dof, draws = np.random.default_rng(0), deviations(np.arange(80) / 80), 30, 20_000
    chances = np.zeros((1, len(SPECTRA.prior)))
    chances[0, [WHITE, SLOW]] = 0.8, 0.2
    tube, units = Tube.of(Path.of(weights, np.ones(80), SPECTRA), chances, np.ones_like(chances), np.array([dof]))
    multiple, crossed = tube.multiples(np.array([-2 * np.log(0.02)]), sides), 0
    for spectrum in (WHITE, SLOW):
        errors = weights @ np.linalg.cholesky(covariance(spectrum)) @ rng.standard_normal((80, draws)) / units.T
        largest = (errors if sides == 1 else np.abs(errors)).max(axis=0) / np.sqrt(rng.chisquare(dof, draws) / dof)
        crossed += chances[0, spectrum] * np.mean(largest > multiple)
    assert 0.013 < crossed < 0.021  # The formula is an upper bound.
    assert tube.scores(multiple, sides) == pytest.approx(-2 * np.log(0.02), rel=1e-4)
