"""Compiled loops on plain arrays."""

import numba

from hdcp.errors import HdcpError

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise HdcpError(
        "NUMBA_DISABLE_JIT is set, but hdcp's loops use vector instructions, and run only compiled. Unset it."
    )
