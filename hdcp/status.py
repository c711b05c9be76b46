"""Why a component was not tested."""

from enum import IntEnum

ABSENT = -1
"""What `status` reads as where a Zarr store lacks a chunk. No analysis gives it."""


class Status(IntEnum):
    """The values of a result's `status`.

    Examples
    --------
    >>> import hdcp
    >>> result = hdcp.mean_change(hdcp.simulate.panel(50, 3) * [1, 0, 1]).compute()
    >>> [hdcp.Status(code).name for code in result.status.values]
    ['TESTED', 'CONSTANT', 'TESTED']
    """

    TESTED = 0
    EMPTY = 1
    CONSTANT = 2
    TOO_FEW_VALUES = 3
    NOT_FINITE = 4
    COLLINEAR_REGRESSORS = 5
    LEFT_OUT = 6
    NO_NEIGHBOURS = 7
