"""The detectors, variances and limit laws against the papers' formulas, written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import hdcp
from hdcp.stats import monitor_limits as limits

pytestmark = pytest.mark.filterwarnings("ignore:The history is not stable")


def autocovariances(residuals):
    return np.array([residuals[h:] @ residuals[: len(residuals) - h] for h in range(len(residuals))]) / len(residuals)


def spectral_variance(history):
    x = np.arange(1, len(history)) / np.log10(len(history))
    z = 6 * np.pi * x / 5
    covariances = autocovariances(history - history.mean())
    return covariances[0] + 2 * covariances[1:] @ (25 / (12 * np.pi**2 * x**2) * (np.sin(z) / z - np.cos(z)))


def detector_2_3(x, m, sigma):
    def at(k):
        return max((k - j) * abs(x[m + j : m + k].mean() - x[: m + j].mean()) for j in range(k))

    return np.array([at(k) / (np.sqrt(m) * sigma) / (1 + k / m) for k in range(1, len(x) - m + 1)])


@given(st.integers(12, 60), st.integers(1, 40), st.floats(-3, 3), st.integers(0, 1000))
def test_recursion_equals_formula_2_3(m, horizon, shift, seed):
    x = np.random.default_rng(seed).standard_normal(m + horizon) + shift * (np.arange(m + horizon) > m + horizon // 3)
    result = hdcp.MeanMonitor.fit(x[:m], horizon=horizon, method="gumbel").update(x[m:])
    expected = detector_2_3(x, m, np.sqrt(spectral_variance(x[:m])))
    np.testing.assert_allclose(result.detector[m:] * result.critical_value, expected, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(result.statistic, expected.max(), rtol=1e-5, atol=1e-6)
    crossed = np.flatnonzero(expected > float(result.critical_value))
    assert result.alarm_index == (m + crossed[0] if len(crossed) else -1)


def test_gaps_are_skipped_for_each_cell():
    x = np.random.default_rng(1).standard_normal((90, 2))
    x[[55, 56, 70], 0] = np.nan
    result = hdcp.MeanMonitor.fit(x[:50], horizon=40, method="gumbel").update(x[50:])
    for cell, series in enumerate(x.T):
        expected = detector_2_3(series[~np.isnan(series)], 50, float(result.long_run_deviation[cell])).max()
        np.testing.assert_allclose(result.statistic[cell], expected, rtol=1e-5)
    assert result.values_seen.values.tolist() == [37, 40]


@pytest.mark.parametrize("eta", [0, 0.25, 0.5, 0.75, 1, (0.2, 0.45, 0.85)])
@pytest.mark.parametrize("own", [False, True])
def test_regression_equals_formulas_5_7_12_and_20(eta, own):
    rng, m, a = np.random.default_rng(2), 118, 4
    x = 1000 + rng.standard_normal((200, 2))
    y = x @ [2, -1] + rng.standard_normal(200) + (np.arange(200) > 150)
    design = np.column_stack([np.ones(198), x[2:], y[1:-1], y[:-2]])
    residuals = y[2:] - design @ np.linalg.lstsq(design[:m], y[2 : m + 2])[0]
    covariances, k = autocovariances(residuals[:m])[:7], np.arange(1, 81)
    sigma = np.sqrt(covariances[0] + 2 * covariances[1:] @ (1 - np.arange(1, 7) / 7))

    def boundary(weight):
        c = limits.crossing_quantile(min(weight, 1 - weight), 0.05) if np.ndim(eta) else 1
        g = c * sigma * np.sqrt(m) * (1 + k / m) * (k / (m + k)) ** weight
        return np.where(k >= a, g * (a / (a + m)) ** (0.5 - weight), np.inf) if weight > 0.5 else g

    expected = np.abs(np.cumsum(residuals[m:])) / np.min([boundary(each) for each in np.atleast_1d(eta)], axis=0)
    y, x = (y[:, None], x[:, :, None]) if own else (y, x)
    options = {"lags": 2, "eta": eta, "trimming": "log", "method": "asymptotic"}
    monitor = hdcp.RegressionMonitor.fit(y[:120], horizon=80, regressors=x[:120], **options)
    result = monitor.update(y[120:], regressors=x[120:])
    np.testing.assert_allclose(result.detector[120:] * result.critical_value, expected, rtol=2e-4, atol=1e-5)


def test_trend_and_regressors_widen_the_boundary_by_their_forecast_variance():
    rng, k = np.random.default_rng(3), np.arange(1, 41)
    x, y = rng.standard_normal(120).cumsum(), rng.standard_normal(120)
    design = np.column_stack([np.ones(120), np.arange(120), x])
    sums = np.cumsum(design[80:], axis=0)
    variance = k + np.einsum("ki,ij,kj->k", sums, np.linalg.inv(design[:80].T @ design[:80]), sums)
    errors = np.cumsum((y - design @ np.linalg.lstsq(design[:80], y[:80])[0])[80:])
    monitor = hdcp.RegressionMonitor.fit(y[:80], horizon=40, regressors=x[:80], trend=True, eta=0.5, n_resamples=19)
    result = monitor.update(y[80:], regressors=x[80:])
    expected = np.abs(errors) / np.sqrt(variance) / float(result.long_run_deviation)
    np.testing.assert_allclose(result.detector[80:] * result.critical_value, expected, rtol=1e-4, atol=1e-5)


def test_dates_come_from_the_best_page_run():
    x = np.random.default_rng(4).standard_normal((160, 30)) + 1.5 * (np.arange(160) >= 110)[:, None]
    monitor = hdcp.MeanMonitor.fit(x[:80], horizon=80, method="gumbel")
    result = monitor.update(x[80:])
    errors = (x[80:] - x[:80].mean(axis=0)) / result.long_run_deviation.values
    assert (result.direction == 1).all()
    for cell, alarm in enumerate(result.alarm_index.values - 80):
        starts = [0]
        for allowance in monitor._state.watch.model.allowances:
            start = None
            for t in range(alarm + 1):
                run = errors[start or 0 : t + 1, cell]
                if start is None or abs(run.mean()) <= allowance or run.sum() * run[:-1].sum() <= 0:
                    start = t if abs(errors[t, cell]) > allowance else None
            starts += [start] * (start is not None)
        best = max(starts, key=lambda s: errors[s : alarm + 1, cell].sum() / np.sqrt(alarm + 1 - s))
        assert result.change_index[cell] == 80 + best
        np.testing.assert_allclose(result["shift"][cell], x[80 + best :, cell].mean() - x[:80, cell].mean(), rtol=1e-5)


def test_crossing_chances_match_simulation_and_the_exact_law():
    rng, s = np.random.default_rng(5), np.arange(1, 10_001, dtype=np.float32) / 10_000
    paths = np.abs(rng.standard_normal((2000, 10_000), np.float32).cumsum(axis=1)) / 100
    for weights in (((3.0, 0.49),), ((2.2, 0.2), (2.6, 0.45))):
        crossed = (paths > np.min([c * s**gamma for c, gamma in weights], axis=0)).any(axis=1).mean()
        assert limits.crossing_chance(1, weights) == pytest.approx(crossed, abs=0.015)
    assert limits.crossing_chance(6, ((1, 0),)) == pytest.approx(4 * special.ndtr(-6.0058), rel=0.01)
    assert np.mean(paths.max(axis=1) > limits.crossing_quantile(0, 0.1)) == pytest.approx(0.1, abs=0.02)


def test_range_and_dating_laws():
    x = np.linspace(0, 10, 2001)
    assert np.trapezoid(limits.range_tail(x), x) == pytest.approx(np.sqrt(8 / np.pi), rel=1e-4)  # Feller's mean.
    assert limits.dating_quantile(0.05) == pytest.approx(11.03, abs=0.01)


def test_gaussian_calibration_follows_the_correlation():
    rng = np.random.default_rng(6)
    independent = rng.standard_normal((100, 40))
    as_printed = hdcp.methods.MonitorGaussianIndependent(studentised=False)
    copies = independent[:, :1] + 1e-3 * independent

    def critical(data, method):
        return float(hdcp.MeanMonitor.fit(data, horizon=50, method=method).result.critical_value)

    assert critical(independent, "gaussian") == pytest.approx(critical(independent, as_printed), rel=0.03)
    assert critical(copies, "gaussian") == pytest.approx(critical(copies[:, 0], as_printed), rel=0.05)
    assert critical(copies, hdcp.methods.Gumbel()) == critical(independent, "gumbel")


def test_the_independent_gaussian_law_is_that_of_studentised_white_noise():
    x = np.random.default_rng(7).standard_normal((60, 100_000), np.float32)
    result = hdcp.MeanMonitor.fit(x[:40], horizon=20, method="gaussian_independent", control="none").update(x[40:])
    for level in (0.05, 0.002):
        assert float((result.pvalue < level).mean()) == pytest.approx(level, rel=0.25)
