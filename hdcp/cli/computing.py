"""Where a command computes, and its progress."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr

from hdcp.cli.progress import local_progress


@dataclass(frozen=True)
class Computing:
    """The options `computing`."""

    quiet: bool = False

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        """Call analyses within this."""
        yield

    def compute(self, result: xr.Dataset) -> xr.Dataset:
        with contextlib.nullcontext() if self.quiet else local_progress():
            return result.compute()
