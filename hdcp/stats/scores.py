"""One scale for statistics whose variances are known more or less well, as Student's t becomes a chi-squared."""

from typing import Any

import numpy as np


def score_of(statistic: Any, dof: Any, gain: Any) -> np.ndarray:
    """dof * log(1 + gain * statistic**2 / dof). An infinite `dof` means that the variance is taken as exact."""
    square = gain * statistic**2
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(dof), square, dof * np.log1p(square / dof))


def statistic_of(score: Any, dof: Any, gain: Any) -> np.ndarray:
    """The statistic that has this score."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(np.where(np.isinf(dof), score, dof * np.expm1(score / dof)) / gain)


def dating_tolerance(alpha: float) -> float:
    """The quantile of the likelihood ratio for the date of a step, in the limit of a small one."""
    return float(-2 * np.log(1 - np.sqrt(1 - alpha)))
