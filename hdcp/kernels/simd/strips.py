"""Parts of a tile that fit the processor's registers, for the loops that run once for every replicate.

A *strip* is a view of `STRIP` neighbouring lanes. Numba knows it from a tile by its not being contiguous. Tiles travel
between a cluster's machines, so their width is the same everywhere; a strip never leaves its kernel. With AVX-512 it is
the tile itself. The formulas are the same either way, but LLVM may fuse other products, and so round otherwise.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd.lanes import intrinsic, new_tile
from hdcp.kernels.simd.vectors import HAS_AVX512, INT, LANES, STRIP, call_llvm, lowered, width_of

STRIPS = LANES // STRIP


@subroutine
def strip_of(tile: np.ndarray, number: int) -> np.ndarray:
    if STRIPS == 1:
        return tile
    return tile[:, number * STRIP : (number + 1) * STRIP]


@subroutine
def new_strip(rows: int, zeroed: bool = True) -> np.ndarray:
    """Without room between its rows, so that it takes less of the cache."""
    return strip_of(new_tile(-(-rows // STRIPS), zeroed).reshape(-1, STRIP)[:rows], 0)


@intrinsic
def lane_count(typing: Any, tile: Any) -> Any:
    """`tile.shape[1]`, as a constant."""
    return types.intp(tile), lambda context, *_: context.get_constant(types.intp, width_of(tile))


@intrinsic
def unmasked_rows(typing: Any, length: Any) -> Any:
    """So many rows lie within `length` in every lane, and may skip their mask. Zero with AVX-512, where it is free."""

    def emit(builder: Any, value: Any) -> Any:
        whole = builder.fptosi(value, ir.VectorType(INT, length.width))
        return INT(0) if HAS_AVX512 else call_llvm(builder, "vector.reduce.smin", whole, INT)

    return types.int32(length), lowered(emit)
