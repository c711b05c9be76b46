"""The compiled likelihoods and innovations against generalised least squares, one fit at a time."""

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from hdcp.kernels.weighing.binned import Binned, steps_before
from hdcp.kernels.weighing.evidence import ONE_SHAPE
from hdcp.kernels.weighing.fits import RAMP, STEP, STEPS
from hdcp.noise.likelihoods import Likelihoods
from hdcp.noise.moments import Innovations
from hdcp.noise.shapes import occam_factors, shapes_and_priors, table_for
from hdcp.noise.spectra import Spectra

SIZE, SPECTRA = 70, Spectra()
CHECKED = (1, 6, 20)


def binned(values, empty=(), known=(), terms=()):
    excess = np.zeros((1, SIZE), np.float32)
    excess[0, list(empty)] = np.inf
    means = np.where(excess > 0, 0, values - values.mean()).astype(np.float32)
    series = Binned.whole(means, 2)._replace(excess=excess, terms=np.reshape(terms, (1, -1, SIZE)).astype(np.float32))
    return series._replace(known=steps_before(np.array([known], np.int64), series))


def fit(values, spectrum, design, kept):
    """The whitened residuals, and the restricted log likelihood with the scale integrated out."""
    root = np.linalg.cholesky(linalg.toeplitz(SPECTRA.candidates(SIZE).correlations[spectrum])[np.ix_(kept, kept)])
    white, regressors = np.linalg.solve(root, values[kept]), np.linalg.solve(root, design[kept])
    rest = white - regressors @ np.linalg.lstsq(regressors, white)[0]
    volume = 2 * np.log(np.diag(root)).sum() + np.linalg.slogdet(regressors.T @ regressors)[1]
    return rest, -(volume + (kept.sum() - design.shape[1]) * np.log(rest @ rest)) / 2


@pytest.mark.parametrize(
    ("trend", "empty", "known", "terms"),
    [(False, (), (), 0), (True, (9, 10, 40), (), 0), (False, (30,), (50,), 0), (True, (0, 66), (50,), 2)],
)
def test_likelihoods_equal_their_twins(trend, empty, known, terms):
    places, terms = np.arange(SIZE), np.random.default_rng(1).standard_normal((terms, SIZE)).cumsum(axis=1) / 5
    values = np.random.default_rng(0).standard_normal(SIZE) + 1.5 * (places >= 22)
    found, kept = (
        Likelihoods.of(binned(values, empty, known, terms), SPECTRA, trend, ONE_SHAPE),
        ~np.isin(places, empty),
    )
    given = np.column_stack(
        [np.vander(np.linspace(-1, 1, SIZE), 1 + trend), *(places >= each for each in known), *terms]
    )
    (shapes, priors), dof, before = shapes_and_priors(SIZE, trend), kept.sum() - given.shape[1], np.cumsum(kept) - kept
    priors[STEP] = priors[STEP] * ((before >= 2) & (before <= kept.sum() - 2) & ~np.isin(places, known))
    steady = []
    for spectrum in CHECKED:
        rest, likelihood = fit(values, spectrum, given, kept)
        steady.append(found.steady[0, spectrum] - likelihood)
        covariance = linalg.toeplitz(SPECTRA.candidates(SIZE).correlations[spectrum])[np.ix_(kept, kept)]
        weighted, own = np.linalg.solve(covariance, given[kept]).T, slice(given.shape[1] - len(terms), None)
        inverse = np.linalg.inv(weighted @ given[kept])
        np.testing.assert_allclose(found.coefficients[0, spectrum], (inverse @ weighted @ values[kept])[own], rtol=2e-3)
        np.testing.assert_allclose(found.spreads[0, spectrum], np.diag(inverse)[own], rtol=2e-3)
        for kind in (STEP, RAMP):
            used = priors[kind] > 0
            fits = [fit(values, spectrum, np.column_stack([given, shape]), kept)[0] for shape in shapes[kind].T[used]]
            left = np.sum(np.square(fits), axis=1) / (rest @ rest)
            expected = special.logsumexp(occam_factors()[dof, 1] - (dof - 2) / 2 * np.log(left), b=priors[kind][used])
            assert found.factors[0, spectrum, kind] == pytest.approx(expected, abs=0.01)
    assert np.ptp(steady) < 0.01


@pytest.mark.parametrize(("dof", "shapes", "left"), [(20, 1, 0.7), (60, 3, 0.4)])
def test_the_closed_form_equals_the_integral_over_the_g_prior(dof, shapes, left):
    prior = stats.betaprime((dof - shapes - 1) / 2, 1 / 2)
    factor = integrate.quad(
        lambda g: (1 + g) ** ((dof - shapes) / 2) * (1 + g * left) ** (-dof / 2) * prior.pdf(g), 0, np.inf
    )
    assert occam_factors()[dof, shapes] - (dof - shapes - 1) / 2 * np.log(left) == pytest.approx(np.log(factor[0]))


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("empty", [(), (3, 30, 31, 69)])
def test_the_evidence_for_a_bend_is_the_mean_over_its_dates(empty, parts):
    places = np.arange(SIZE)
    values, kept = (
        np.random.default_rng(0).standard_normal(SIZE) + 0.08 * np.maximum(places - 40, 0),
        ~np.isin(places, empty),
    )
    found, line = Likelihoods.of(binned(values, empty), SPECTRA, True, ONE_SHAPE, parts), np.vander(places, 2)
    before, dof = np.cumsum(kept) - kept, kept.sum() - 2
    dates = [date for date in range(7, SIZE - 6) if min(before[date], kept.sum() - before[date]) >= kept.sum() // 10]
    for spectrum in CHECKED:
        shapes = [(np.maximum(places - date + 1, 0), date <= places)[:parts] for date in dates]
        left = [np.sum(fit(values, spectrum, np.column_stack([line, *each]), kept)[0] ** 2) for each in [(), *shapes]]
        logs = occam_factors()[dof, parts] - (dof - parts - 1) / 2 * np.log(np.array(left[1:]) / left[0])
        assert found.factors[0, spectrum, RAMP] == pytest.approx(special.logsumexp(logs, b=1 / (SIZE - 13)), abs=0.01)
        np.testing.assert_allclose(found.dates[0, spectrum, dates], special.softmax(logs), atol=0.005)


def test_the_search_finds_the_edges_of_two_pulses():
    places, edges = np.arange(SIZE), [10, 16, 40, 55]
    values = np.random.default_rng(1).standard_normal(SIZE) + 9 * (np.searchsorted(edges, places, "right") % 2)
    found = Likelihoods.of(binned(values), SPECTRA, False)
    shapes = found.shapes[0, 1, STEPS]
    assert sorted(shapes[shapes > 0] - table_for(SPECTRA, SIZE, False).first_step) == edges
    rest = fit(values, 1, places[:, None] >= [0, *edges], places >= 0)[0]
    assert found.variances[0, 1, STEPS] == pytest.approx(rest @ rest / (SIZE - 5), rel=1e-3)


@pytest.mark.parametrize("spectrum", CHECKED)
def test_innovations_equal_their_twins(spectrum):
    places = np.arange(SIZE)
    values = np.random.default_rng(2).exponential(size=SIZE) + 2 * (places >= 60)
    shapes = np.array([[table_for(SPECTRA, SIZE, False).first_step + 60, 0]], np.int16)
    found = Innovations.around(binned(values), SPECTRA, False, np.array([spectrum]), shapes)
    flat, rest = (fit(values, spectrum, 1.0 * (places[:, None] >= edges), places >= 0)[0] for edges in ([0], [0, 60]))
    weights, errors = (flat - rest) / np.linalg.norm(flat - rest), rest / np.sqrt(np.mean(rest**2))
    expected = [SIZE, np.mean(errors**3), np.mean(errors**4) - 3, 1, 0, np.sum(weights**3), np.sum(weights**4)]
    np.testing.assert_allclose(np.ravel(found), expected, rtol=2e-3)
