"""Means and noises for the studies of `gradual_change`. Arrays are (time, point)."""

import numpy as np
from scipy import signal

from benchmarks.scenarios import garch, red

POINTS = 25


def _grid(n: int) -> tuple[np.ndarray, np.ndarray]:
    return np.arange(1, n + 1)[:, None] / n, np.arange(1, POINTS + 1) / POINTS


def first_mean(n: int) -> np.ndarray:
    """The paper's (4.1). It deviates from its initial value by 2 at most, at t = 5/8."""
    t, s = _grid(n)
    return s * (1 - s) * (1 - 2 * np.maximum(t - 5 / 8, 0)) + 2 * np.sin(np.pi * np.maximum(t - 1 / 8, 0))


def second_mean(n: int) -> np.ndarray:
    """The paper's (4.2). It deviates from the mean of its first quarter by 0.4585 at most, at t = 1."""
    t, s = _grid(n)
    return 4 + 1 / (1 + ((1 - s) / s) ** 2) + t * (1 - t) + s**2 * np.maximum(t - 1 / 4, 0) ** 2


def plateau(n: int) -> np.ndarray:
    """Zero for the first fifth, then a smooth rise to 1, which holds for the second half."""
    ramp = np.clip((_grid(n)[0] - 0.2) / 0.3, 0, 1)
    return 3 * ramp**2 - 2 * ramp**3


def rising(n: int) -> np.ndarray:
    """Zero for the first fifth, then a parabola that reaches 1 at the last observation."""
    return (np.maximum(_grid(n)[0] - 0.2, 0) / 0.8) ** 2


def bridges(rng: np.random.Generator, n: int, dependent: bool) -> np.ndarray:
    """The paper's errors (4.3) or, if `dependent`, (4.4)."""
    walks = rng.standard_normal((n + 1, POINTS)).cumsum(axis=1) / np.sqrt(POINTS)
    tied = walks - _grid(n)[1] * walks[:, -1:]
    return (tied[1:] + tied[:-1] / 2) / np.sqrt(5) if dependent else tied[1:] / 2


def _gappy(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """A tenth is missing at random, and each series ends up to a tenth early."""
    is_late = np.arange(shape[0])[::-1, None] < rng.integers(0, shape[0] // 10, shape[1])
    return np.where((rng.random(shape) < 0.1) | is_late, np.nan, red(rng, shape, 0.3))


NOISES = {
    "white": lambda rng, shape: rng.standard_normal(shape),
    "AR 0.5": lambda rng, shape: red(rng, shape, 0.5),
    "AR 0.8": lambda rng, shape: red(rng, shape, 0.8),
    "AR(2)": lambda rng, shape: (
        0.87 * signal.lfilter([1], [1, -0.3, -0.3], red(rng, (2 * shape[0], shape[1]), 0), 0)[shape[0] :]
    ),
    "skewed": lambda rng, shape: rng.exponential(size=shape) - 1,
    "common factor": lambda rng, shape: 0.6 * red(rng, shape, 0.3) + 0.8 * red(rng, (shape[0], 1), 0.3),
    "growing variance": lambda rng, shape: red(rng, shape, 0.3) * np.linspace(0.65, 1.3, shape[0])[:, None],
    "volatility clustering": garch,
    "gaps": _gappy,
}
"""Each has a variance of about one."""
