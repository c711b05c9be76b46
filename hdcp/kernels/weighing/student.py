"""Tails and quantiles of mixtures of Student's laws.

Student's t becomes a normal deviate by Wallace's z² = (dof - 1/2) log(1 + t² / dof). From 10 degrees of freedom on,
tails down to 1e-4 are then too large by at most 6%.
"""

import math

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine

_NEGLIGIBLE = 1e-5  # Of the tail that is sought. It moves a quantile by less than the single precision of the fits.
_MOST_ROUNDS = 40  # A guard only: even plain halving would by then have narrowed the bracket 1e12 times.


@subroutine
def _below(
    point: float, weights: np.ndarray, centres: np.ndarray, scales: np.ndarray, dof: float, least: float
) -> float:
    """The chance of a value below `point`. Parts with a weight under `least` are left out."""
    total = 1e-300
    for part in range(len(weights)):
        if weights[part] > least:
            t = (centres[part] - point) / scales[part]
            total += (
                weights[part] / 2 * math.erfc(math.copysign(math.sqrt((dof - 0.5) / 2 * math.log1p(t * t / dof)), t))
            )
    return total


@kernel
def chances_below_zero(weights: np.ndarray, centres: np.ndarray, scales: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """For each series. The first three arguments are (series, part)."""
    out = np.empty(len(dof))
    for cell in range(len(dof)):
        out[cell] = _below(0.0, weights[cell], centres[cell], scales[cell], dof[cell], 0.0)
    return out


@kernel
def lower_quantiles(
    weights: np.ndarray, centres: np.ndarray, scales: np.ndarray, dof: np.ndarray, tails: np.ndarray, normal: np.ndarray
) -> np.ndarray:
    """The point of each series below which the chance is its `tails`. `normal` are the normal deviates of those.

    It lies between the parts' own quantiles, and is found by the Illinois form of false position.
    """
    out = np.empty(len(dof))
    for cell in range(len(dof)):
        own, least = (weights[cell], centres[cell], scales[cell], dof[cell]), _NEGLIGIBLE * tails[cell]
        t, old, new = math.sqrt(dof[cell] * math.expm1(normal[cell] ** 2 / (dof[cell] - 0.5))), np.inf, -np.inf
        for part in range(weights.shape[1]):
            if weights[cell, part] > least:
                quantile = centres[cell, part] - t * scales[cell, part]
                old, new = min(old, quantile), max(new, quantile)
        old_miss, miss = (
            math.log(_below(old, *own, least) / tails[cell]),
            math.log(_below(new, *own, least) / tails[cell]),
        )
        for _ in range(_MOST_ROUNDS):
            if abs(miss) < 10 * _NEGLIGIBLE or miss * old_miss >= 0:
                break
            point = new - miss * (new - old) / (miss - old_miss)
            next_miss = math.log(_below(point, *own, least) / tails[cell])
            old, old_miss = (new, miss) if next_miss * miss < 0 else (old, old_miss / 2)
            new, miss = point, next_miss
        out[cell] = new
    return out
