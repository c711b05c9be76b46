"""The band in plain NumPy, straight from its formulas: for gapless series, AR(1) noise and no pooling.

The tests compare the kernels with it, and `gradual_speed` times it.
"""

import numpy as np


def local_linear(times: np.ndarray, targets: np.ndarray, bandwidth: float) -> np.ndarray:
    """(target, time): the intercept of each weighted least-squares line, as weights."""
    rows = []
    for target in targets:
        root_weights = np.maximum(1 - ((times - target) / bandwidth) ** 2, 0)
        design = np.column_stack([np.ones(len(times)), times - target]) * root_weights[:, None]
        rows.append(np.linalg.pinv(design)[0] * root_weights)
    return np.array(rows)


def smoother(times: np.ndarray, targets: np.ndarray, bandwidth: float) -> np.ndarray:
    """The paper's (2.5)."""
    return 2 * local_linear(times, targets, bandwidth / np.sqrt(2)) - local_linear(times, targets, bandwidth)


def slow_curves(n: int, terms: int) -> np.ndarray:
    place = np.linspace(0, 1, n)
    return np.linalg.qr(np.column_stack([place**0, place, *(np.sin(np.pi * k * place) for k in range(1, terms - 1))]))[
        0
    ]


def scores(series: np.ndarray, contrasts: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """The score of each column's largest studentised contrast."""
    n, residuals = len(series), series - curves @ (curves.T @ series)
    squares = np.sum(residuals**2, axis=0)
    correlation = np.sum(residuals[1:] * residuals[:-1], axis=0) / squares
    inflation = (1 + correlation) / (1 - correlation)
    dof = 2 + n / (1 + 3.7 * 1.5 * inflation)
    z = np.abs(contrasts @ series).max(axis=0) / np.sqrt(inflation * squares / n)
    return dof * np.log1p(z**2 / dof)


def band_replicates(data: np.ndarray, period: int, bandwidth: float, terms: int, signs: np.ndarray) -> np.ndarray:
    """(replicate, point) scores for the mean of the first `period` rows as the benchmark, and wild `signs`."""
    n, curves = len(data), slow_curves(len(data), terms)
    times = np.arange(1, n + 1) / n
    contrasts = smoother(times, times[period:], bandwidth) - (np.arange(n) < period) / period
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)

    residuals = data - curves @ (curves.T @ data)
    squares, products = np.sum(residuals**2, axis=0), np.sum(residuals[1:] * residuals[:-1], axis=0)
    lost = 0.0
    for _ in range(3):  # Put back what the slow curves took.
        phi = (products + lost) / (squares + lost)
        lost = np.minimum((terms + 1) * (squares + lost) / n * (1 + phi) / (1 - phi), squares)
    phi = (products + lost) / (squares + lost)
    innovations = np.vstack([residuals[:1], residuals[1:] - phi * residuals[:-1]])
    innovations /= np.sqrt(1 - np.sum(curves**2, axis=1, keepdims=True))
    innovations -= innovations.mean(axis=0)

    replicates = []
    for own in signs:
        series = innovations * own[:, None]
        for t in range(1, n):
            series[t] += phi * series[t - 1]
        replicates.append(scores(series, contrasts, curves))
    return np.array(replicates)
