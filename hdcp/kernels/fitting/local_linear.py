"""Bastian and Dette's bias-corrected local linear smoother, as a matrix of weights."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine

_SINGULAR = 1e-9  # The spread of the times in a window, over their mean square distance from its centre.


@subroutine
def _add_local_linear(times: np.ndarray, target: float, bandwidth: float, factor: float, row: np.ndarray) -> bool:
    """Add `factor` times the weights of a local line at `target`. False if its window is empty."""
    first, stop = np.searchsorted(times, target - bandwidth), np.searchsorted(times, target + bandwidth)
    mass, first_moment, second_moment, inverse = 0.0, 0.0, 0.0, 1 / bandwidth
    for j in range(first, stop):
        distance = (times[j] - target) * inverse
        weight = (1 - distance * distance) ** 2
        mass += weight
        first_moment += weight * distance
        second_moment += weight * distance * distance
    if mass < 1e-12:
        return False
    determinant = mass * second_moment - first_moment**2
    level, slope = factor / mass, 0.0  # One value fixes no line, and stands for itself.
    if determinant > _SINGULAR * mass * second_moment + 1e-24:
        level, slope = factor * second_moment / determinant, -factor * first_moment / determinant
    for j in range(first, stop):
        distance = (times[j] - target) * inverse
        row[j] += (1 - distance * distance) ** 2 * (level + slope * distance)
    return True


@kernel
def smoother_matrix(times: np.ndarray, targets: np.ndarray, bandwidth: float) -> np.ndarray:
    """(target, time): the weights of estimator (2.5) with the quartic kernel. NaN where no time is near a target."""
    weights = np.zeros((len(targets), len(times)))
    for i in range(len(targets)):
        if _add_local_linear(times, targets[i], bandwidth / np.sqrt(2.0), 2.0, weights[i]):
            _add_local_linear(times, targets[i], bandwidth, -1.0, weights[i])
        else:
            weights[i] = np.nan
    return weights
