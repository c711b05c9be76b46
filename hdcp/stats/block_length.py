"""Rice and Shang's plug-in bandwidth for the long-run covariance of curves, which serves as a block length."""

import numpy as np

from hdcp.stats.long_run_variance import lag_weights

_CURVATURE = 18 * np.pi**2 / 125  # The quadratic-spectral weight is 1 - this * x**2 near 0; its square integrates to 1.


def plug_in_bandwidth(residuals: np.ndarray) -> float:
    """For centred curves, shaped (time, point) and with zeros in their gaps. The pilot bandwidth is floor(n^(1/5))."""
    length = len(residuals)
    weights = lag_weights("quadratic_spectral", int(length**0.2 + 1e-9) - 1, length)
    lags = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    window = np.pad(weights, (0, length - len(weights)))[lags]
    long_run = residuals.T @ window @ residuals
    derivative = residuals.T @ (window * lags**2) @ residuals
    variance = np.sum(long_run**2) + np.trace(long_run) ** 2
    return float((4 * _CURVATURE**2 * np.sum(derivative**2) / variance * length) ** 0.2) if variance > 0 else 0.0
