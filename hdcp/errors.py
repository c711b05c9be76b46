"""The errors and warnings that hdcp raises."""


class HdcpError(Exception):
    """The base of all of hdcp's errors."""


class InputError(HdcpError, ValueError):
    """The data or an option cannot be used. The message names the cause, the value found and the way out."""


class HdcpWarning(UserWarning):
    """The analysis ran, but its result needs care."""
