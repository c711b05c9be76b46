"""Limit laws of the monitors' detectors. Each keeps its relative accuracy far into the tail."""

import functools

import numpy as np
from scipy import linalg, optimize, special

from hdcp.stats.draws import normals

_GRID_POINTS = 10_000  # Near eta = 1/2 the law depends on the grid; this one reproduces Ghezzi et al.'s tables.
_OVERSHOOT = 0.5826  # Siegmund's: by so many standard deviations of one step, a random walk passes a boundary.
_NODES = 160  # Of the integral equation. The tests compare its solution with simulation and the exact law.
_SURELY_CROSSED = 0.4  # Brownian motion stays within ±0.4 up to time 1 with a chance of 0.0006.
_SIMULATED_VALUES, _VALUES_AT_ONCE = 10_000_000, 1_000_000  # Choices of cost: 8 MB at once.
_FITTED_TAIL = np.array([0.05, 0.02, 0.01])  # The usual levels.

Weights = tuple[tuple[float, float], ...]
"""Pairs (c, gamma) of a boundary min c * s**gamma."""


def range_tail(x: np.ndarray) -> np.ndarray:
    """The chance that the range of a Brownian motion on [0, 1] exceeds `x`, by Feller's series."""
    terms = np.arange(1, 61)[:, None]
    return np.minimum(8 * np.sum((-1.0) ** (terms - 1) * terms * special.ndtr(-terms * np.maximum(x, 0.2)), axis=0), 1)


def gumbel_tail(x: np.ndarray, components: int) -> np.ndarray:
    """The limit of the same chance for the largest of many ranges: (3.6) of Gösmann et al. with q = 1."""
    root = np.sqrt(2 * np.log(components))
    centre = root - (np.log(np.log(components)) - np.log(16 / np.pi)) / (2 * root)
    return -np.expm1(-np.exp(-root * (x - centre)))


def running_mean_range(shocks: np.ndarray, history: int) -> np.ndarray:
    """The mean monitor's statistic over sqrt(q). Along axis 0: the history's sum over sqrt(m), then the steps."""
    horizon = len(shocks) - 1
    shocks[0] *= np.sqrt(history)
    means = np.cumsum(shocks, axis=0, out=shocks)
    means /= (history + np.arange(horizon + 1, dtype=shocks.dtype))[:, None]
    return np.ptp(means, axis=0) * np.sqrt(history * (history + horizon) / horizon)


@functools.cache
def range_offset(history: int, horizon: int, seed: int) -> float:
    """By how much the upper quantiles for Gaussian series of this length fall short of those of the Brownian range."""
    if horizon > _SIMULATED_VALUES // 5000:  # Too few series could be simulated, and the correction is small.
        return 2 * _OVERSHOOT / np.sqrt(horizon)
    batch = _VALUES_AT_ONCE // (horizon + 1)
    batches = (range(i * batch, (i + 1) * batch) for i in range(_SIMULATED_VALUES // _VALUES_AT_ONCE))
    ranges = [running_mean_range(normals(seed, "range", each, horizon + 1).T, history) for each in batches]
    limits = [optimize.brentq(lambda x, p: range_tail(x)[0] - p, 1, 10, args=(p,)) for p in _FITTED_TAIL]
    return float(np.mean(limits - np.quantile(np.concatenate(ranges), 1 - _FITTED_TAIL)))


def studentised_tail(x: np.ndarray, tail: np.ndarray, lag_weights: np.ndarray) -> np.ndarray:
    """The `tail` at `x` once the statistic is divided by a kernel estimate from white noise, which weights each lag.

    For Gaussian noise the two are independent. The variance is taken as the chi-squared with the same two moments.
    """
    length, sums = len(lag_weights), np.cumsum(lag_weights)
    rows = sums + sums[::-1] - 1  # Of the Toeplitz matrix of the weights, which the mean's removal projects.
    trace = length - rows.mean()
    squares = 2 * lag_weights**2 @ np.arange(length, 0, -1) - length - 2 * np.mean(rows**2) + rows.mean() ** 2
    dof = trace**2 / squares
    logs = np.linspace(-12, 6, 200) / np.sqrt(dof / 2)
    density = np.exp(dof / 2 * (logs - np.expm1(logs)))
    deviations = np.sqrt(np.exp(logs) * trace / length)
    return np.exp(np.interp(np.outer(x, deviations), x, np.log(np.maximum(tail, 1e-300)))) @ density / density.sum()


def crossing_chance(factor: float, weights: Weights) -> float:
    """The chance that |W(s)| reaches `factor` times the boundary on a grid in (0, 1].

    The density of the first passage solves Durbin's integral equation, here on nodes that crowd towards s = 1.
    """
    edges = np.exp(-np.log(2 * _GRID_POINTS) * np.linspace(1, 0, _NODES + 1) ** 2)
    times, widths = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges)
    bounds = factor * np.min([c * edges**gamma for c, gamma in weights], axis=0) + _OVERSHOOT / np.sqrt(_GRID_POINTS)
    if bounds[-1] < _SURELY_CROSSED:
        return 1.0
    heights, slopes = np.sqrt(bounds[1:] * bounds[:-1]), np.diff(bounds) / widths

    def flux(rise: np.ndarray, time: np.ndarray, slope: np.ndarray) -> np.ndarray:
        return np.exp(-(rise**2) / (2 * time)) / np.sqrt(2 * np.pi * time) * (rise / time - slope)

    late, early = np.tril_indices(_NODES, -1)
    between, system = (times[late] - times[early], slopes[late]), np.eye(_NODES)
    again = flux(heights[late] - heights[early], *between) + flux(heights[late] + heights[early], *between)
    system[late, early] = again * widths[early]
    density = linalg.solve_triangular(system, flux(heights, times, slopes), lower=True)
    return float(min(2 * density @ widths, 1))


@functools.cache
def crossing_quantile(gamma: float, level: float) -> float:
    """c with P(sup |W(s)| / s**gamma > c) = `level`."""
    return float(optimize.brentq(lambda c: crossing_chance(c, ((1.0, gamma),)) - level, 0.1, 20, xtol=1e-6))


def _darling_erdos_norming(history: int) -> tuple[float, float]:
    loglog = np.log(np.log(history))
    return np.sqrt(2 * loglog), 2 * loglog + (np.log(loglog) - np.log(np.pi)) / 2


def darling_erdos_tail(x: np.ndarray, history: int) -> np.ndarray:
    """The extreme-value law for eta = 1/2."""
    scale, shift = _darling_erdos_norming(history)
    return -np.expm1(-np.exp(shift - scale * x))


def darling_erdos_quantile(level: float, history: int) -> float:
    scale, shift = _darling_erdos_norming(history)
    return float(max((shift - np.log(-np.log1p(-level))) / scale, 0.1))


@functools.cache
def dating_quantile(level: float) -> float:
    """The error of a least-squares date exceeds this times (sigma / shift)**2 with chance `level`, by Yao's law."""

    def tail(x: float) -> float:
        root = np.sqrt(x)
        beyond = (x + 5) / 2 * special.ndtr(-root / 2) - root / np.sqrt(2 * np.pi) * np.exp(-x / 8)
        return float(2 * beyond - 3 * np.exp(x + special.log_ndtr(-1.5 * root)))

    return float(optimize.brentq(lambda x: tail(x) - max(level, 1e-12), 0, 400))
