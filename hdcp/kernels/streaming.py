"""Loads and stores for a kernel that passes once over more tiles than the cache holds."""

from typing import Any

import numpy as np
from numba import types

from hdcp.kernels.compiler import Function, subroutine
from hdcp.kernels.lanes import _FLOATS, _INT, LANES, Lanes, _is_tile, _row, intrinsic, load, prefetch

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


@intrinsic
def store_past_cache(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    """`store`, without first reading the memory. The tile must start on a cache line."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = builder.store(values[2], _row(context, builder, signature, values, _FLOATS), align=64)
        instruction.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))
        return context.get_dummy_value()

    return (types.none(tile, row, value), emit) if _is_tile(tile) else None
