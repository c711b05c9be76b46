"""Each kernel against the formula that it stands for."""

import itertools

import numpy as np
from scipy import stats

from hdcp.kernels.network.precision import fill_precisions
from hdcp.kernels.network.segments import SHORTEST, SUMS, add_up, fill_gram, sweep, weigh_dates

LEVEL, CYCLE = 2.0, 5.0


def series(steps):
    rng, angles = np.random.default_rng(0), np.arange(steps) * np.pi / 6
    values = rng.normal(size=steps) + (np.arange(steps) >= steps // 2)
    return values, rng.uniform(1, 2, steps), np.column_stack([np.cos(angles), np.sin(angles)])


def log_likelihood(values, weights, waves, breaks):
    basis, segments = np.column_stack([np.ones(len(waves)), waves]), np.searchsorted(breaks, range(len(waves)), "right")
    shared = (basis / [LEVEL, CYCLE, CYCLE]) @ basis.T * (segments[:, None] == segments)
    return stats.multivariate_normal.logpdf(values, cov=shared + np.diag(1 / weights))


def test_precisions_are_the_inverses_for_the_stations_that_are_present():
    rng = np.random.default_rng(0)
    covariance, seen, out = np.cov(rng.normal(size=(5, 20))), rng.random((30, 5)) < 0.6, np.empty((30, 5, 5))
    fill_precisions(np.linalg.inv(covariance), seen, out)
    both = seen[:, :, None] & seen[:, None, :]
    np.testing.assert_allclose(out, np.linalg.inv(np.where(both, covariance, np.eye(5))) * both, atol=1e-12)


def test_dates_are_weighed_by_gaussian_likelihoods():
    (values, weights, waves), sums, out = series(20), np.zeros((21, SUMS)), np.empty(20)
    add_up(weights, weights * values, waves, sums)
    weigh_dates(sums, 0, 20, 0, 20, LEVEL, CYCLE, out)
    dates = np.arange(SHORTEST, 21 - SHORTEST)
    expected = [log_likelihood(values, weights, waves, [date]) for date in dates]
    np.testing.assert_allclose(out[dates], expected - log_likelihood(values, weights, waves, []))
    assert np.isneginf(np.delete(out, dates)).all()


def test_sweeps_draw_from_the_exact_posterior():
    (values, weights, waves), rng = series(10), np.random.default_rng(1)
    sets = [
        each for count in range(3) for each in itertools.combinations(range(3, 8), count) if np.all(np.diff(each) > 2)
    ]
    chances = np.exp([log_likelihood(values, weights, waves, each) - len(each) for each in sets])
    breaks, terms, residuals = np.zeros((1, 10), bool), np.zeros((1, 10, 3)), values[:, None].copy()
    fixed, work = (
        (weights.reshape(1, 10, 1), waves, np.full((1, 10), -1.0), 4),
        (np.zeros((11, SUMS)), np.zeros((3, 10))),
    )
    counts = dict.fromkeys(sets, 0)
    for _ in range(10_000):
        draws = rng.random((1, 5)), rng.normal(size=(1, 12))
        sweep(*fixed, LEVEL, CYCLE, *draws, np.zeros((1, 3)), breaks, terms, residuals, *work)
        counts[tuple(np.flatnonzero(breaks))] += 1
    np.testing.assert_allclose(np.array(list(counts.values())) / 10_000, chances / chances.sum(), atol=0.02)
    np.testing.assert_allclose(residuals[:, 0], values - terms[0, :, 0] - np.sum(terms[0, :, 1:] * waves, axis=1))


def test_the_gram_matrix_is_that_of_the_segments_indicators():
    precision, out = np.random.default_rng(0).normal(size=(9, 2, 2)), np.zeros((4, 4))
    owners, starts, stops = np.array([[0, 0, 1, 1], [0, 4, 0, 6], [4, 9, 6, 9]])
    fill_gram(np.concatenate([np.zeros((1, 2, 2)), precision.cumsum(axis=0)]), owners, starts, stops, out)
    times = np.arange(9)[:, None, None]
    design = (times >= starts) & (times < stops) & (np.arange(2)[:, None] == owners)
    np.testing.assert_allclose(out, np.einsum("tia,tij,tjb->ab", design, precision, design))
