"""P-values of one series and of a field, against simulation and counting."""

import itertools

import numpy as np
import pytest
from scipy import linalg, ndimage, stats

from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.model import NoiseModel
from hdcp.noise.moments import learn_with_moments
from hdcp.noise.spectra import Spectra
from hdcp.noise.ties import highest_scores
from tests import twins
from tests.twins import bins_of


def test_pvalues_are_uniform_under_the_mixture_of_spectra():
    rng, spectra, size, count = np.random.default_rng(0), Spectra(), 40, 30_000
    roots = np.linalg.cholesky([linalg.toeplitz(each) for each in spectra.candidates(size).correlations])
    shares = rng.multinomial(count, spectra.prior)
    means = np.vstack([rng.standard_normal((n, size)) @ root.T for root, n in zip(roots, shares, strict=True)])
    means = (means - means.mean(axis=1, keepdims=True)).astype(np.float32)
    series = Bins(means, np.ones_like(means), np.full(count, size), np.ones(count), given_margins=np.full(count, 2))
    evidence = weigh_evidence(series, NoiseModel.unlearnt(spectra, False), np.array([0.6, 0.4, 0, 0, 0]))
    for level in (0.5, 0.05, 0.002):
        assert np.mean(np.exp(-evidence.gaussian_scores / 2) < level) == pytest.approx(level, rel=0.3)


@pytest.mark.parametrize(("phi", "candidate"), [(0.0, 1), (0.6, 4)])
def test_the_panel_teaches_its_spectrum_though_some_series_changed(phi, candidate):
    block = twins.red_noise(1, 120, 300, phi)
    block[:, :100] += 10 * (np.arange(120)[:, None] > np.arange(10, 110)) * (np.arange(100) % 5 == 0)
    model = learn_with_moments(bins_of(block), Spectra(), False)
    assert np.argmax(model.weights) == candidate and model.weights[candidate] > 0.6
    assert min(model.weights) > 1e-4
    assert max(abs(model.skewness), model.kurtosis, model.burstiness) < 0.05


def test_the_panel_teaches_its_moments():
    rng = np.random.default_rng(2)
    skewed = learn_with_moments(bins_of(rng.gamma(4, size=(120, 200))), Spectra(), False)
    assert skewed.skewness == pytest.approx(1, abs=0.25) and skewed.kurtosis > 0.5 and skewed.burstiness < 0.05
    spreads = np.repeat(rng.choice([1, 2], (12, 200)), 10, axis=0)
    assert learn_with_moments(bins_of(spreads * rng.standard_normal((120, 200))), Spectra(), False).burstiness > 0.15


def test_the_bound_from_ties_equals_a_count_of_orders():
    block = np.zeros((14, 3))
    block[[2, 5, 6], 0], block[:, 1], block[[0, 13], 2] = [1, 7, -2], np.arange(14), np.nan
    block[4, 2] = 3
    together = np.mean([places[-1] - places[0] == 2 for places in itertools.combinations(range(14), 3)])
    np.testing.assert_allclose(highest_scores(block, np.arange(3)), [-2 * np.log(together), np.inf, 0], atol=1e-9)


def critical_pvalue(block):
    maxima = dependence.replicate([dependence.directions(bins_of(block), len(block))], range(2000), 0)["maxima"]
    return np.exp(-dependence.FieldLaw(np.sort(maxima), block.shape[1]).familywise_critical(0.05) / 2)


def test_a_field_pays_for_its_independent_series_only():
    block = np.random.default_rng(3).standard_normal((80, 300))
    assert critical_pvalue(block) == pytest.approx(0.05 / 300, rel=0.3)
    assert critical_pvalue(np.repeat(block[:, :3], 100, axis=1)) == pytest.approx(0.05 / 3, rel=0.3)
    assert critical_pvalue(ndimage.gaussian_filter1d(block, 15, axis=1)) > 5 * 0.05 / 300


def test_the_replicates_of_any_one_series_are_uniform_and_do_not_depend_on_batches():
    spike = dependence.directions(bins_of(np.eye(60, 1, -7)), 60)
    whole = dependence.replicate([spike], range(1000), 0)
    assert stats.kstest(np.exp(-whole["maxima"] / 2), "uniform").pvalue > 0.01
    batches = [dependence.replicate([spike], each, 0) for each in (range(96), range(96, 1000))]
    np.testing.assert_array_equal(dependence.merge_replicates(batches)["maxima"], whole["maxima"])
