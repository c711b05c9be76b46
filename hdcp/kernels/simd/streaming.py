"""Loads for a kernel that passes once over more tiles than the cache holds."""

from typing import Any

import numpy as np

from hdcp.kernels.compiler import Function, subroutine
from hdcp.kernels.simd.lanes import LANES, Lanes, load, prefetch

TILES_AHEAD = 3


def inlined(function: Function) -> Function:
    """A `subroutine` that allocates nothing. Counting references to its arrays would cost more than its work."""
    compiled: Any = subroutine(function)
    compiled.targetoptions.update(_nrt=False, forceinline=True)
    return compiled


@inlined
def fetch(array: np.ndarray, first: int) -> None:
    """Start to fetch the LANES elements from `first` on."""
    for place in range(0, LANES, 64 // array.itemsize):
        prefetch(array, first + place)


@inlined
def load_in_turn(tile: np.ndarray, row: int) -> Lanes:
    """`load`, for one of many tiles that follow each other in memory. Fetching row by row keeps memory busy evenly."""
    fetch(tile, (TILES_AHEAD * len(tile) + row) * LANES)
    return load(tile, row)
