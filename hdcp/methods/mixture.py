"""The default test of the mean."""

from dataclasses import dataclass

from hdcp.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class Mixture(Method):
    """Weigh "some change" against "none", each averaged over the spectra that the noise may have.

    The panel tells how likely each spectrum is, but slow noise is never ruled out. If you know that the noise has a
    short memory, `Sieve` finds smaller changes.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.Mixture().name
    'mixture'
    """

    name = "mixture"
