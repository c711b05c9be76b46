"""Replicates from fitted autoregressions, and the scale on which their statistics are compared."""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.autoregression import degrees_of_freedom, rebuild
from hdcp.kernels.compiler import subroutine
from hdcp.kernels.lanes import (
    Lanes,
    load,
    log,
    maximum,
    minimum,
    small_exp,
)
from hdcp.kernels.packing import draw_rows, spread_over_lanes

SIGNS_PER_WORD = 32

# The squared statistic times these is about chi-squared in its tail. Removing a trend shrinks the CUSUM.
GAIN, _GAIN_WITH_TREND = 4.0, 10.0

_LONGEST_PULL = 0.7  # A component unlike the rest keeps its own long-run variance, to a factor of 2.
_PULL_ON_VARIANCE = 0.4


@subroutine
def pull_to_panel(inflation: Lanes, pooling: tuple[float, float]) -> Lanes:
    """How far the log of `inflation` moves towards the panel's. `pooling` is that one, and the pull's strength."""
    return minimum(maximum(pooling[1] * (pooling[0] - log(inflation)), -_LONGEST_PULL), _LONGEST_PULL)


@subroutine
def common_score(
    statistic: Lanes, inflation: Lanes, length: Lanes, order: int, with_trend: bool, pooling: tuple[float, float]
) -> tuple[Lanes, Lanes, Lanes]:
    """Put statistics on one scale, as one turns Student's t into a chi-squared. Returns the score, dof and gain.

    Most extreme statistics of an unchanged panel come from a long-run variance that fell short. So, as far as the
    components are alike, each one's is pulled to the panel's.
    """
    move = pull_to_panel(inflation, pooling)
    dof = degrees_of_freedom(length, order, inflation * small_exp(move))
    gain = (_GAIN_WITH_TREND if with_trend else GAIN) * small_exp(-_PULL_ON_VARIANCE * move)
    return dof * log(1 + gain * statistic * statistic / dof), dof, gain


class Recipe(NamedTuple):
    """All that makes a batch of replicates of one tile."""

    coefficients: np.ndarray
    innovations: np.ndarray
    lengths: np.ndarray
    steps: np.ndarray
    words: np.ndarray
    """Bit b of `words[g, t]` is the sign of time step t in replicate 32 g + b."""
    uniforms: np.ndarray
    """(replicate, row): which innovation a redrawn replicate takes. Without columns if none is redrawn."""


@subroutine
def _next_innovations(
    recipe: Recipe, replicate: int, redrawn: bool, signs: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The first three arguments of `rebuild`."""
    bit = replicate % SIGNS_PER_WORD
    if redrawn:
        draw_rows(recipe.innovations, recipe.lengths, recipe.uniforms[replicate], out)
        return out, signs[:0], bit
    if bit == 0:
        spread_over_lanes(recipe.words[replicate // SIGNS_PER_WORD], recipe.steps, signs)
    return recipe.innovations, signs, bit


@subroutine
def next_replicate(recipe: Recipe, replicate: int, redrawn: bool, signs: np.ndarray, out: np.ndarray) -> Lanes:
    """Fill `out` with a replicate, and return its mean. Call it for rising `replicate`, with the same `signs` tile.

    A wild replicate keeps each innovation in its place, and so bursts of variance. A `redrawn` one keeps skewness.
    """
    length = load(recipe.lengths, 0)
    innovations, flips, bit = _next_innovations(recipe, replicate, redrawn, signs, out)
    return rebuild(innovations, flips, bit, recipe.coefficients, length, out) / length
