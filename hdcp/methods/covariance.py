"""The methods of `covariance_change`."""

from dataclasses import dataclass

from hdcp.checks import check_between, check_choice, check_flag, check_integer
from hdcp.methods._base import Method
from hdcp.stats.long_run_variance import KERNELS


@dataclass(frozen=True, kw_only=True)
class CovarianceBootstrap(Method):
    """The default: it holds the level over all pairs, also where volatility comes in bursts.

    It weighs the evidence for a change in each pair's products as `Mixture` does for a mean. Steps and trends in the
    mean of the projected series are removed first.

    Parameters
    ----------
    clip
        Projected values are cut off at this many standard deviations, so that a few extreme days do not drown a
        change. None tests the plain products.
    blocks
        The products are averaged over at most this many runs of time steps, and never more than 128. Fewer give less
        power.
    crises
        Also count as a change an episode that bursts of volatility cannot explain if they fade as fast as those of a
        GARCH model with alpha + beta = 0.96. Without it a market crisis passes for one more burst.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.CovarianceBootstrap(clip=None)
    CovarianceBootstrap(clip=None, blocks=128, crises=True)
    """

    name = "bootstrap"
    clip: float | None = 2.5
    blocks: int = 128
    crises: bool = True

    def __post_init__(self) -> None:
        if self.clip is not None:
            check_between("clip", self.clip, 0.5, float("inf"), "[)")
        check_integer("blocks", self.blocks, 12, 1000)
        check_flag("crises", self.crises)


@dataclass(frozen=True, kw_only=True)
class CovarianceAsymptotic(Method):
    """Steland's tests, with critical values from the Brownian bridge. A shift in the mean is flagged, not removed.

    Parameters
    ----------
    centre
        Subtract the sample mean. Without it the test is for second moments.
    variance
        Where the long-run variance comes from: the "full" tested sample, the sample "stopped" at the estimated change
        by the rule of section 5, or the "learning" sample.
    at_maximiser
        Divide the plain CUSUM by sqrt(t (1 - t)) at its maximising point, in place of a `weight`.
    kernel, lags
        Of the long-run variance: "bartlett", "plain" or "quadratic_spectral"; by default ceil(n^(1/3)) lags.
    omnibus
        Add the omnibus test (15), as `omnibus_statistic` and `omnibus_pvalue`. It is left out beyond 300 pairs.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.CovarianceAsymptotic(variance="stopped").centre
    True
    """

    name = "asymptotic"
    centre: bool = True
    variance: str = "full"
    at_maximiser: bool = False
    kernel: str = "bartlett"
    lags: int | None = None
    omnibus: bool = True

    def __post_init__(self) -> None:
        for flag in ("centre", "at_maximiser", "omnibus"):
            check_flag(flag, getattr(self, flag))
        check_choice("variance", self.variance, ("full", "stopped", "learning"))
        check_choice("kernel", self.kernel, KERNELS)
        if self.lags is not None:
            check_integer("lags", self.lags, 0)
