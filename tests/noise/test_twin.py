"""docs/noise-model.md, worked out formula by formula, against what ships, which skips some fits."""

import itertools

import numpy as np
import pytest
from scipy import linalg, signal, special, stats

import hdcp
from hdcp.noise.law import tail_of
from hdcp.noise.model import independent_series, learn
from hdcp.noise.spectra import Spectra
from tests import twins

N = 36
PLACES = np.arange(N)
KINDS = np.array([0.45, 0.35, 0.1, 0.04, 0.06])
LAWS = [(6, N), (3, N), (1.2, N), (4, 12), (4, 4)]
SPECTRA = [(phi, 0, 1) for phi in (-0.3, 0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.93)]
SPECTRA += itertools.product((0, 0.4, 0.75), (0.08, 0.25, 0.55, 0.85), (1 / 20, 1 / 5))
PRIOR = np.outer([1 / 14] * 8 + [1 / 56] * 24, [0.55, 0.12, 0.08, 0.04, 0.08, 0.08, 0.05])


def dictionaries():
    """For each kind: the shapes it begins with, those that may be added, and their weights."""
    steps = [(1.0 * (place <= PLACES), 1 / (N - 1), place) for place in range(3, N - 2)]
    knots = np.round(np.linspace(0, N - 1, 11)).astype(int)
    halves = np.sort([*knots, *(knots[1:] + knots[:-1]) // 2])
    long = sorted(itertools.combinations(knots, 2), key=lambda ends: ends[0] - ends[1])
    short = [(a, b) for i, a in enumerate(halves) for b in halves[i + 1 : i + 5] if b - a > 2 and (a, b) not in long]
    lengths = np.diff(long[1:])[:, 0]
    weights = [1 / 3, *(2 / 3 * lengths / lengths.sum()), *[0] * len(short)]
    ramps = [(1.0 * np.clip(PLACES, *ends), weight, -9) for ends, weight in zip(long + short, weights, strict=True)]
    return steps, ramps[: len(long)], [(shape, (weight + 1 / len(ramps)) / 2, -9) for shape, weight, _ in ramps]


def left(white, design):
    return white - design @ np.linalg.lstsq(design, white)[0]


def log_factor(ratio, shapes):
    rest = (N - 1 - shapes - 1) / 2
    return special.betaln((shapes + 1) / 2, rest) - special.betaln(1 / 2, rest) - rest * np.log(ratio)


def gaussian(values, whitener):
    """log m0; and for a step, a ramp, steps and ramps: the log factor, the best design and its ratio."""
    white, level = whitener @ values, whitener @ np.ones((N, 1))
    squares, (steps, ramps, any_ramps), found = np.sum(left(white, level) ** 2), dictionaries(), []

    def ratios(design, options):
        rest, shapes = left(white, design), left(whitener @ np.array([each[0] for each in options]).T, design)
        return (rest @ rest - (rest @ shapes) ** 2 / np.maximum(np.sum(shapes**2, axis=0), 1e-9)) / squares

    for options in (steps, ramps):
        each = ratios(level, options)
        mean = special.logsumexp(log_factor(each, 1), b=[option[1] for option in options])
        found.append((mean, np.column_stack([level, whitener @ options[each.argmin()][0]]), each.min()))
    for first, options in ((steps, steps), (any_ramps[: len(ramps)], any_ramps)):
        design, prior, sets, offered = level, np.log(2), [], first
        for count in range(1, 5):
            shape, weight, place = offered[(each := ratios(design, offered)).argmin()]
            design, prior = np.column_stack([design, whitener @ shape]), prior + np.log(weight * count)
            sets.append((log_factor(each.min(), count) + prior, design, each.min()))
            offered = options = [option for option in options if place < 0 or abs(option[2] - place) >= 3]
        found.append(max(sets[1:], key=lambda each: each[0]))
    return np.log(np.diag(whitener)).sum() - np.log(np.sum(level**2)) / 2 - (N - 1) / 2 * np.log(squares), found


def student(white, design, dof, runs, floor):
    run = np.searchsorted(np.arange(1, runs + 1) * N // runs, PLACES, "right")
    weights, counts = np.ones(N), np.bincount(run)
    for _ in range(12):
        squares = (
            white - design @ np.linalg.solve(design.T * weights @ design, design.T * weights @ white)
        ) ** 2 + floor
        scale, sums = weights @ squares / weights.sum(), np.bincount(run, squares)
        weights = ((dof + counts) / (dof + sums / scale))[run]
    constants = (
        special.gammaln((dof + counts) / 2) - special.gammaln(dof / 2) - counts / 2 * np.log(dof * np.pi * scale)
    )
    return np.sum(constants - (dof + counts) / 2 * np.log1p(sums / (dof * scale)))


def likelihoods(values):
    """(spectrum, tails): log m0, and the log of m0 times the mean factor."""
    scores = stats.norm.ppf((stats.rankdata(values) - 0.5) / N)
    low, high, y, z = np.maximum(PLACES - 3, 0), np.minimum(PLACES + 3, N - 1), np.sort(values), np.sort(scores)
    slopes = np.maximum((y[high] - y[low]) / (z[high] - z[low]), values.std() / 10)
    jacobian = -np.sum(np.log(slopes) + np.log(high - low) - special.digamma(high - low)) - np.sqrt(N)
    steady, factors = np.empty((32, 7)), np.empty((32, 7, 4))
    for c, (phi, share, memory) in enumerate(SPECTRA):
        correlation = (1 - share) * phi**PLACES + share * np.exp(-PLACES / max(memory * N, 4))
        whitener = np.linalg.inv(np.linalg.cholesky(linalg.toeplitz(correlation)))
        (steady[c, 0], kinds), (of_scores, kinds_of_scores) = gaussian(values, whitener), gaussian(scores, whitener)
        steady[c, 6] = of_scores + jacobian * (N - 1) / N
        factors[c, 0], factors[c, 6] = ([kind[0] for kind in each] for each in (kinds, kinds_of_scores))
        white, level = whitener @ values, whitener @ np.ones((N, 1))
        variance = np.mean(left(white, level) ** 2)
        for tails, law in enumerate(LAWS, 1):
            without = student(white, level, *law, variance / 100)
            steady[c, tails] = steady[c, 0] + without + N / 2 * (np.log(2 * np.pi * variance) + 1)
            for kind, (factor, design, ratio) in enumerate(kinds):
                gain = student(white, design, *law, variance / 100) - without + (N - 1) / 2 * np.log(ratio)
                factors[c, tails, kind] = factor + gain * (N - 1 - design.shape[1]) / (N - 1)
    return steady, steady + special.logsumexp(factors, axis=2, b=KINDS[:4])


def weights_from(likelihoods, independent):
    weights, (u0, v0), others = PRIOR, (PRIOR.sum(axis=1), PRIOR.sum(axis=0)), independent - 1
    for _ in range(60):
        shares = special.softmax(likelihoods + np.log(weights), axis=(1, 2)).mean(axis=0)
        u, v = (10 * u0 + independent * shares.sum(axis=1)) / (10 + independent), 10 * v0 + others * shares.sum(axis=0)
        weights = u[:, None] * (10 * v / v.sum() + others * shares) / (10 + others * shares.sum(axis=1, keepdims=True))
    return weights


def series(name):
    rng = np.random.default_rng(5)
    return {
        "a step": rng.standard_normal(N) + 2.5 * (PLACES >= 15),
        "a pulse": rng.standard_normal(N) + 9 * (abs(PLACES - 15) < 5),
        "lasting shocks": signal.lfilter([1], [1, -0.8], rng.standard_t(3, N)) + 7 * (PLACES >= 20),
        "a river": np.exp(0.8 * rng.standard_normal(N) + 2.5 * (PLACES >= 20)),
    }[name]


@pytest.mark.parametrize("name", ["a step", "a pulse", "lasting shocks", "a river"])
def test_the_weights_and_the_pvalue_are_those_of_the_formulas(name):
    values = series(name)
    bins, (steady, changed) = twins.bins_of(values[:, None]), likelihoods(values)
    weights = weights_from(np.logaddexp(steady, changed)[None], independent_series(bins))
    model = learn(bins, Spectra(), False)
    np.testing.assert_allclose(model.weights, weights.sum(axis=1), atol=0.015)
    np.testing.assert_allclose(np.array(model.weights) @ model.tails, weights.sum(axis=0), atol=0.015)

    factor = special.logsumexp(changed, b=weights) - special.logsumexp(steady, b=weights)
    log_pvalue = np.interp(factor, *tail_of(Spectra(), N, False, 0, tuple(weights.sum(axis=1)), 0.45 / 0.8))
    assert log_pvalue < np.log(0.1)
    assert np.log(hdcp.mean_change(values, n_resamples=19).pvalue) == pytest.approx(log_pvalue, abs=0.3)
