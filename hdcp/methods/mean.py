"""The methods of Jirak, "Uniform change point tests in high dimension"."""

from dataclasses import dataclass, field

from hdcp.checks import check_between, check_choice, check_flag, check_integer
from hdcp.errors import InputError
from hdcp.kernels.resampling.split_variance import SPLITS
from hdcp.methods._base import Method
from hdcp.stats.long_run_variance import KERNELS


@dataclass(frozen=True, kw_only=True)
class SplitVariance:
    """The long-run variance of section 3: estimated on each side of the candidate change, then combined.

    Parameters
    ----------
    split
        "weighted" (by the sides' lengths), "min", "max", "mean", "longer", "left" or "right".
    kernel
        "bartlett", "plain" or "quadratic_spectral". The bandwidth is `lags` + 1.
    lags
        b_n. By default floor(n^(1/3)).
    reach
        B_tau: the share of each side, from its outer end, that is used.

    Examples
    --------
    >>> from hdcp.methods import Gumbel, SplitVariance
    >>> Gumbel(variance=SplitVariance(split="max", lags=4)).variance.kernel
    'bartlett'
    """

    split: str = "weighted"
    kernel: str = "bartlett"
    lags: int | None = None
    reach: float = 0.9

    def __post_init__(self) -> None:
        check_choice("split", self.split, SPLITS)
        check_choice("kernel", self.kernel, KERNELS)
        check_between("reach", self.reach, 0, 1, "(]")
        if self.lags is not None:
            check_integer("lags", self.lags, 0)


@dataclass(frozen=True, kw_only=True)
class Published(Method):
    variance: SplitVariance = field(default_factory=SplitVariance)
    trim: float = 0.0

    def __post_init__(self) -> None:
        check_between("trim", self.trim, 0, 0.5, "[)")
        if not isinstance(self.variance, SplitVariance):
            raise InputError(f"variance must be a hdcp.methods.SplitVariance, but is {self.variance!r}.")


@dataclass(frozen=True, kw_only=True)
class Limit(Published):
    conservative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("conservative", self.conservative)


@dataclass(frozen=True, kw_only=True)
class Gumbel(Limit):
    """The extreme-value limit of Theorem 2.5.

    Parameters
    ----------
    variance
        A `SplitVariance`.
    trim
        The share t of the record, at each end, in which no change is sought.
    conservative
        Use the level of Theorem 2.8, which holds under any dependence between components.

    Examples
    --------
    >>> import hdcp
    >>> result = hdcp.mean_change(hdcp.simulate.panel(100, 100), method=hdcp.methods.Gumbel(conservative=True))
    >>> round(float(result.critical_value), 2)
    2.09
    """

    name = "gumbel"


@dataclass(frozen=True, kw_only=True)
class Kolmogorov(Limit):
    """The exact limit law for independent components: the column "Numerical" of Table 1. Settings as for `Gumbel`.

    Examples
    --------
    >>> import hdcp
    >>> round(float(hdcp.mean_change(hdcp.simulate.panel(100, 100), method="kolmogorov").critical_value), 2)
    2.03
    """

    name = "kolmogorov"


@dataclass(frozen=True, kw_only=True)
class Parametric(Limit):
    """The law of (2.11), simulated from Gaussian series of the data's length. Settings as for `Gumbel`, and:

    Parameters
    ----------
    studentised
        Divide each simulated series by its standard deviation. This, and not (2.11) as printed, gives Table 1.

    Examples
    --------
    >>> import hdcp
    >>> method = hdcp.methods.Parametric(studentised=True)
    >>> round(float(hdcp.mean_change(hdcp.simulate.panel(100, 100), method=method).critical_value), 1)
    1.9
    """

    name = "parametric"
    studentised: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("studentised", self.studentised)


@dataclass(frozen=True, kw_only=True)
class Block(Published):
    block_length: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.block_length is not None:
            check_integer("block_length", self.block_length, 1)


@dataclass(frozen=True, kw_only=True)
class BlockFiltered(Block):
    """Algorithm 4.1: a block bootstrap of the data with the candidate change cut out.

    Parameters
    ----------
    variance, trim
        As for `Gumbel`.
    block_length
        K. By default floor(n^(1/3)). The last block may be shorter.
    draw
        "multiplier" (M), "replacement" (SR) or "permutation" (SNR).

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.BlockFiltered(block_length=5, draw="replacement").name
    'block_filtered'
    """

    name = "block_filtered"
    draw: str = "multiplier"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("draw", self.draw, ("multiplier", "replacement", "permutation"))


@dataclass(frozen=True, kw_only=True)
class BlockAdaptive(Block):
    """Algorithm 4.5: as `BlockFiltered`, but scaled so that changed components drop out of the maximum.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.BlockAdaptive(block_length=4).name
    'block_adaptive'
    """

    name = "block_adaptive"


@dataclass(frozen=True, kw_only=True)
class BlockNaive(Block):
    """Algorithm 4.7: a multiplier block bootstrap of the centred data. Settings as for `BlockFiltered`, without `draw`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.BlockNaive(block_length=4).name
    'block_naive'
    """

    name = "block_naive"
