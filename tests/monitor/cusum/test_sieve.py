"""The sieve's kernels against slow twins."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal

from hdcp.kernels.monitor import sieve as kernels
from hdcp.kernels.simd.lanes import LANES
from hdcp.monitor.cusum.sieve import SieveCalibration
from hdcp.monitor.cusum.tuning import Tuning
from hdcp.monitor.detection.calibration import RUNNING_MEAN
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.monitor.model.design import Cycle, Design
from hdcp.monitor.model.least_squares import Regression
from hdcp.panel.time_axis import TimeAxis

M, H, ORDER = 60, 25, 2


def variances(residuals):
    products = np.array([residuals[h:] @ residuals[: len(residuals) - h] for h in range(ORDER + 1)]) / len(residuals)
    phi = linalg.solve_toeplitz(products[:-1], products[1:])
    return (products[0] - phi @ products[1:]) / (1 - phi.sum()) ** 2, products[0]


def dof_of(length, inflation):
    return length / (2 * ORDER - 1 + 3.7 * inflation)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("lags", "weights"), [((), RUNNING_MEAN), ((1, 2), np.array([[0, 0.25, 1]]))])
def test_replicates_are_fitted_and_monitored_in_full(gaps, lags, weights):
    block = np.random.default_rng(0).standard_normal((M, 3))
    block[[5, 30] if gaps else [], 1] = np.nan
    time, design = TimeAxis(pd.RangeIndex(M)), Design(Cycle("steps", 6, 1), False, M - 1, 0, lags)
    history, clock = Moments(time.labels, time.elapsed, time.positions), Clock.start(time, H)
    regression, future = Regression(design, design.terms(history), time.positions), design.future_terms(history, clock)
    sieve, tuning = (
        SieveCalibration(regression, weights, H, 4, 0, future, ORDER),
        Tuning(ORDER, weights, is_skewed=True),
    )
    ((_, draws),), ((fit, tile, plan, basis),) = sieve._draws(range(4), tuning), sieve._plans(block, tuning)
    scores = kernels.replicate_scores(plan, basis, draws, tuning.pooling)

    def twin(rows, lane):
        path = plan.innovations[rows, lane].astype(float) * plan.spread[:, lane]
        for coefficients in [plan.coefficients, plan.dynamics][: 1 + bool(lags)]:
            path = signal.lfilter([1], np.append(1, -coefficients[1:, lane]), path)
        used = ~np.isnan(fit.residuals[:, lane])
        m, k = used.sum(), np.arange(1, H + 1)
        terms = np.vstack([regression.terms.shared[used], future.shared])
        terms = np.column_stack([terms, *(path[-m - H - lag : -lag] for lag in lags)])
        residuals = path[-m - H :] - terms @ np.linalg.lstsq(terms[:m], path[-m - H : -H])[0]
        (long_run, variance), sums = variances(residuals[:m]), np.cumsum(residuals[m:])
        statistic = np.sqrt(m) * np.ptp(np.append(0, sums / (m + k)))
        if lags:
            statistic = np.max(np.abs(sums) / (np.sqrt(m) * (1 + k / m) * (k / (m + k)) ** 0.25))
        dof = dof_of(m, long_run / variance)
        return dof * np.log1p(4 * (statistic * plan.unit[0, lane]) ** 2 / long_run / dof)

    expected = [[max(twin(rows, lane) for rows in kinds) for lane in range(3)] for kinds in draws]
    np.testing.assert_allclose(scores[:, :3], expected, rtol=1e-3)
    long_run = kernels.observe(tile.values, tile.lengths, ORDER, plan.unit, tuning.pooling)[kernels.LONG_RUN, 1]
    assert long_run == pytest.approx(variances(tile.values[: fit.lengths[1], 1])[0], rel=1e-4)


def test_instability():
    values = (
        np.random.default_rng(1).standard_normal((M, LANES)) + np.linspace(0, 2, LANES) * (np.arange(M) > 20)[:, None]
    )
    values -= values.mean(axis=0)
    line = np.linspace(-1, 1, M) / np.linalg.norm(np.linspace(-1, 1, M))

    def evidence(square, rest):
        long_run, variance = variances(rest)
        dof = dof_of(M, max(long_run / variance, 1))
        return dof * np.log1p(square / max(long_run, variance) / dof)

    def twin(x):
        split = np.argmax(np.abs(np.cumsum(x))) + 1
        rest = np.append(x[:split] - x[:split].mean(), x[split:] - x[split:].mean())
        return max(evidence(4 * x[:split].sum() ** 2 / M, rest), evidence((x @ line) ** 2, x - (x @ line) * line))

    tiles = values, np.full((1, LANES), M), np.repeat(line[:, None], LANES, axis=1)
    found = kernels.instability(*(tile.astype(np.float32) for tile in tiles), ORDER)[0]
    np.testing.assert_allclose(found, [twin(x) for x in values.T], rtol=1e-3)
