"""The method for noise with a short memory."""

from dataclasses import dataclass

from hdcp.checks import check_integer
from hdcp.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class Sieve(Method):
    """Take the noise for an autoregression with a short memory.

    `mean_change` and `mean_segments` then work as with `Mixture`, but leave out the slow spectra. That finds smaller
    changes. On climate that swings over decades it raises false alarms.

    Parameters
    ----------
    order
        The order p of the autoregressions. By default it follows the data.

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
