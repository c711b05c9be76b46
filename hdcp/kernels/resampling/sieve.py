"""The scale on which the statistics of fitted autoregressions are compared."""

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.resampling.autoregression import degrees_of_freedom
from hdcp.kernels.simd.lanes import (
    Lanes,
    log,
    maximum,
    minimum,
    small_exp,
)

SIGNS_PER_WORD = 32
"""The replicates whose random signs share one uint32."""

GAIN = 4.0
"""A squared CUSUM times this has about a chi-squared tail: the variance of a Brownian bridge is at most 1 / 4."""

_LONGEST_PULL = 0.7  # A component unlike the rest keeps its own long-run variance, to a factor of 2.
# The share of that pull which also moves the variance. It was chosen by simulation and matters little: in
# `benchmarks/sieve_settings.py`, 0 and 1 keep the level about as well, and 0 has slightly less power.
_PULL_ON_VARIANCE = 0.4


@subroutine
def pull_to_panel(inflation: Lanes, pooling: tuple[float, float]) -> Lanes:
    """How far the log of `inflation` moves towards the panel's. `pooling` is that one, and the pull's strength."""
    return minimum(maximum(pooling[1] * (pooling[0] - log(inflation)), -_LONGEST_PULL), _LONGEST_PULL)


@subroutine
def common_score(
    statistic: Lanes, inflation: Lanes, length: Lanes, order: int, pooling: tuple[float, float]
) -> tuple[Lanes, Lanes, Lanes]:
    """Put statistics on one scale, as one turns Student's t into a chi-squared. Returns the score, dof and gain.

    Most extreme statistics of an unchanged panel come from a long-run variance that fell short. So, as far as the
    components are alike, each one's is pulled to the panel's.
    """
    move = pull_to_panel(inflation, pooling)
    dof = degrees_of_freedom(length, order, inflation * small_exp(move))
    gain = GAIN * small_exp(-_PULL_ON_VARIANCE * move)
    return dof * log(1 + gain * statistic * statistic / dof), dof, gain
