"""Compute a result that may be too large for memory."""

import contextlib
import warnings
from collections.abc import Iterator

import xarray as xr

from hdcp.engine.scratch import Scratch
from hdcp.io.formats import write_zarr

LARGEST_IN_MEMORY = 64 * 2**20
"""In bytes."""


@contextlib.contextmanager
def computed(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """The result in memory. A large lazy one goes to a temporary store instead, and is read from there when used."""
    lazy = [values for values in result.variables.values() if values.chunks is not None]
    if sum(values.nbytes for values in lazy) <= LARGEST_IN_MEMORY:
        yield result.compute() if lazy else result.copy()
        return
    scratch = Scratch(0)  # The folder lives as long as this.
    with scratch.needing_room():
        write_zarr(result, scratch.path / "result.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stored = xr.open_dataset(scratch.path / "result.zarr", engine="zarr", chunks=None, cache=False)
    yield stored[list(result.data_vars)].assign_coords(stored.coords)
