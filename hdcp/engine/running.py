"""Where graphs run: on the active Client if there is one, else on local threads."""

import sys
import warnings
from collections.abc import Iterable
from typing import Any

import dask
from dask.delayed import Delayed

from hdcp.engine.graph import Lazy
from hdcp.errors import HdcpWarning


def active_client() -> Any:
    """The default `distributed.Client`, or None. Importing distributed is slow, and without it there is no client."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def compute(*values: Any) -> tuple[Any, ...]:
    """Compute `Lazy` values and Dask collections together, so that shared work is done once."""

    def collection(value: Any) -> Any:
        if not isinstance(value, Lazy):
            return value
        return Delayed(value.key, value.graph, layer=value.key if isinstance(value.key, str) else value.key[0])

    return tuple(dask.compute(*map(collection, values)))


def warn_from_task(value: Any, messages: Iterable[str]) -> Any:
    """Pass `value` on, and warn where the user sees it, also from a worker."""
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for message in messages:
        warn(message, HdcpWarning)
    return value
