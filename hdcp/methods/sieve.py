"""The default calibration."""

from dataclasses import dataclass

from hdcp.checks import check_integer
from hdcp.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class Sieve(Method):
    """The sieve bootstrap: each replicate comes from fitted autoregressions, and is analysed in full.

    Parameters
    ----------
    order
        The order p of the autoregressions. By default the smallest that gets the panel's long-run variance right.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.Sieve(order=2)
    Sieve(order=2)
    """

    name = "sieve"
    order: int | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            check_integer("order", self.order, 1, 200)
