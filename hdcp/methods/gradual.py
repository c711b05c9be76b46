"""The methods of `gradual_change`."""

from dataclasses import dataclass

import numpy as np

from hdcp.checks import check_between, check_integer
from hdcp.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class Smoothing(Method):
    """The setting that all methods for gradual changes share."""

    bandwidth: float | None = None

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_between("bandwidth, a share of the record,", self.bandwidth, 0, 1, "(]")


@dataclass(frozen=True, kw_only=True)
class Band(Smoothing):
    """A confidence band for the smoothed mean less the benchmark, at all times and points at once.

    It includes the benchmark's own error, and is averaged over the spectra that the noise may have, as for `Mixture`.

    Parameters
    ----------
    bandwidth
        The half-width h of the smoother's window, as a share of the record. By default from ten-fold
        cross-validation, between 2/3 n^(-1/5) and n^(-1/5); narrower only if the mean clearly bends too fast for that.
    order
        If given, the noise is taken for an autoregression of up to this order with a short memory, as for `Sieve`. The
        band is then narrower, and too narrow for climate that swings over decades.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.Band(bandwidth=0.2)
    Band(bandwidth=0.2, order=None)
    """

    name = "band"
    order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None:
            check_integer("order", self.order, 1, 200)


@dataclass(frozen=True, kw_only=True)
class Multiplier(Smoothing):
    """The settings that Bastian and Dette's two bootstraps share."""

    block_length: int | None = None
    tolerance: float = 0.5
    slack: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("tolerance", self.tolerance, 0, np.inf, "[)")
        check_between("slack", self.slack, 0, np.inf, "[)")
        if self.block_length is not None:
            check_integer("block_length", self.block_length, 1)


@dataclass(frozen=True, kw_only=True)
class Extremal(Multiplier):
    """Bastian and Dette's test (2.11): a multiplier bootstrap (2.8) on the set where the deviation is near its maximum.

    It leaves out the first and last h of the record, and rejects too often where the maximum is flat.

    Parameters
    ----------
    bandwidth
        As for `Band`, but below 0.5.
    block_length
        The length q of the large blocks. By default from Rice and Shang's plug-in rule.
    tolerance
        The extremal set lies within rho of the maximum. This is rho in units of sigma log(n) / sqrt(n h), where sigma
        is the residuals' root mean square. The default gives the paper's rho on the noise of the paper's simulations.
    slack
        `first_time` is when the deviation comes within delta_n of the threshold. This is delta_n in the same units.
    separation
        The length r of the small blocks between them, which are left out. By default ceil(n^(1/10)).

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.Extremal(block_length=5)
    Extremal(bandwidth=None, block_length=5, tolerance=0.5, slack=0.1, separation=None)
    """

    name = "extremal"
    separation: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.separation is not None:
            check_integer("separation", self.separation, 0)


@dataclass(frozen=True, kw_only=True)
class ExtremalOverlapping(Multiplier):
    """Bastian and Dette's test with the overlapping blocks of (4.5), which use all residuals.

    Parameters
    ----------
    bandwidth, block_length, tolerance, slack
        As for `Extremal`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.ExtremalOverlapping().name
    'extremal_overlapping'
    """

    name = "extremal_overlapping"
