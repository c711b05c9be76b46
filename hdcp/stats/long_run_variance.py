"""Kernel weights for long-run variances."""

import numpy as np
from scipy import special

KERNELS = ("bartlett", "plain", "quadratic_spectral")

_SPECTRAL_REACH = 10  # In bandwidths. The quadratic-spectral weights beyond are below 0.003.


def cube_root(length: int) -> int:
    """floor(n^(1/3)), exact also at perfect cubes."""
    return int(length ** (1 / 3) + 1e-9)


def lag_weights(kernel: str, lags: int, length: int) -> np.ndarray:
    """The weight of each autocovariance from lag 0 on. The bandwidth is `lags` + 1."""
    last = _SPECTRAL_REACH * (lags + 1) if kernel == "quadratic_spectral" else lags
    position = np.arange(min(last, length - 1) + 1) / (lags + 1)
    if kernel == "plain":
        return np.ones(len(position))
    if kernel == "bartlett":
        return 1 - position
    return quadratic_spectral(position)


def quadratic_spectral(position: np.ndarray) -> np.ndarray:
    """Andrews's weights at lags over the bandwidth, which rise from 0."""
    angle = 6 * np.pi * position[1:] / 5
    return np.append(1.0, 3 * special.spherical_jn(1, angle) / angle)
