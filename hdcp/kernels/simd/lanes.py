"""A SIMD value for numba: one float32 for each of `LANES` components.

A kernel is written as if for one series, and runs on a tile of series at once. A *tile* is a C-ordered float32 array
of shape (rows, LANES). Numba's own vectoriser keeps running sums in memory; these values stay in registers. Only
`sum_of_lanes` and `largest_lane` mix lanes, so a component's result does not depend on its neighbours in the tile.

All of this also works on the narrower views of `strips.py`, except `splat` and `new_tile`.

`+ - * /`, `abs`, the comparisons and `& | ~` on masks work as in NumPy, also with a number on one side.
Nothing here checks bounds.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd import vectors
from hdcp.kernels.simd.vectors import FLOAT, INT, LanesType, call_llvm, lanewise, lowered, operands, spread, width_of

LANES = vectors.LANES

Lanes = Any
"""For annotations: the value exists only in compiled code."""

intrinsic: Any = extending.intrinsic  # Its own annotations take the typing context for an argument.


def _row(context: Any, builder: Any, signature: Any, values: Any, element: Any = FLOAT) -> Any:
    """The address of the row that the first two arguments, a tile and an index, name."""
    kind = signature.args[0]
    tile = context.make_array(kind)(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    pointer = ir.VectorType(element, width_of(kind)).as_pointer()
    if kind.layout == "C":
        return builder.gep(builder.bitcast(tile.data, pointer), [index])
    offset = builder.mul(index, builder.extract_value(tile.strides, 0))
    return builder.bitcast(builder.gep(builder.bitcast(tile.data, cgutils.voidptr_t), [offset]), pointer)


def _tile_width(kind: Any, *others: Any, dtype: Any = types.float32) -> int | None:
    is_tile = isinstance(kind, types.Array) and (kind.ndim, kind.dtype) == (2, dtype) and kind.layout != "F"
    return width_of(kind, *others) if is_tile else None


@intrinsic
def load(typing: Any, tile: Any, row: Any) -> Any:
    """`tile[row]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return (LanesType(width)(tile, row), emit) if (width := _tile_width(tile)) else None


@intrinsic
def store(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    """`tile[row] = value`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = operands(context, builder, signature, values)[2]
        builder.store(value, _row(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(tile, row, value), emit) if _tile_width(tile, value) else None


@intrinsic
def store_past_cache(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    """`store`, without first reading the memory. The tile must start on a cache line."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = builder.store(values[2], _row(context, builder, signature, values), align=64)
        instruction.set_metadata("nontemporal", builder.module.add_metadata([INT(1)]))
        return context.get_dummy_value()

    return (types.none(tile, row, value), emit) if _tile_width(tile, value) else None


@intrinsic
def flip(typing: Any, words: Any, row: Any, bit: Any, value: Any) -> Any:
    """`value`, negated in the lanes where the uint32 `words[row]` has `bit` set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.load(_row(context, builder, signature, values, INT), align=4)
        distance = spread(
            builder, builder.sub(INT(31), context.cast(builder, values[2], bit, types.int32)), value.width
        )
        sign = builder.and_(builder.shl(word, distance), spread(builder, INT(-(2**31)), value.width))
        return builder.bitcast(builder.xor(builder.bitcast(values[3], word.type), sign), values[3].type)

    return (value(words, row, bit, value), emit) if _tile_width(words, value, dtype=types.uint32) else None


@intrinsic
def prefetch(typing: Any, array: Any, place: Any) -> Any:
    """Start to fetch the element `place` of a C-ordered array into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT, INT, INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT(0), INT(3), INT(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return LanesType(LANES)(number), lowered(lambda b, x: x)


@intrinsic
def splat_like(typing: Any, model: Any, number: Any) -> Any:
    """`number` in as many lanes as `model`, a value or a tile, has."""
    return lanewise(lambda b, _, x: x, model, number)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return lanewise(lambda b, m, x, y: b.select(m, x, y), mask, chosen, other)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether `mask` holds anywhere. Use it only to skip work that would change nothing."""
    bits = ir.IntType(mask.width)
    return types.boolean(mask), lowered(lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, bits), bits(0)))


@intrinsic
def maximum(typing: Any, first: Any, second: Any) -> Any:
    """The larger value; `second` if either is NaN."""
    return lanewise(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), first, second)


@intrinsic
def raise_peak(typing: Any, peak: Any, value: Any) -> Any:
    """`maximum(abs(value), peak)`, for a `peak` that is not negative."""

    def emit(builder: Any, old: Any, new: Any) -> Any:
        if vectors.HAS_VRANGE:
            return vectors.larger_magnitude(builder, old, new)
        size = call_llvm(builder, "fabs", new)
        return builder.select(builder.fcmp_ordered(">", size, old), size, old)

    return lanewise(emit, peak, value)


@intrinsic
def minimum(typing: Any, first: Any, second: Any) -> Any:
    """The smaller value; `second` if either is NaN."""
    return lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), first, second)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return lanewise(lambda b, x: call_llvm(b, "sqrt", x), value)


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return lanewise(lambda b, x: call_llvm(b, "floor", x), value)


@intrinsic
def _split_exponent(typing: Any, value: Any) -> Any:
    """(m, e) with value = m * 2**e and m between sqrt(1/2) and sqrt(2)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = values[0].type
        bits, width = builder.bitcast(values[0], ir.VectorType(INT, value.width)), spread(builder, INT(23), value.width)
        root_half = spread(builder, INT(int(np.float32(0.5**0.5).view(np.int32))), value.width)
        exponent = builder.ashr(builder.sub(bits, root_half), width)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, width)), floats)
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(exponent, floats)])

    return types.UniTuple(value, 2)(value), emit


@subroutine
def log(value: Lanes) -> Lanes:
    """The logarithm of positive values, by the series of 2 artanh. LLVM's own would call libm once a lane."""
    mantissa, exponent = _split_exponent(value)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    return exponent * np.log(2.0) + z * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@subroutine
def small_exp(value: Lanes) -> Lanes:
    """The exponential of values between -1 and 1."""
    z = value * 0.25
    quarter = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120)))))
    return (quarter * quarter) * (quarter * quarter)


@intrinsic
def _power_of_two(typing: Any, exponent: Any) -> Any:
    """2**exponent, for whole numbers from -126 to 127."""

    def emit(builder: Any, value: Any) -> Any:
        whole = builder.fptosi(value, ir.VectorType(INT, exponent.width))
        biased = builder.add(whole, spread(builder, INT(127), exponent.width))
        return builder.bitcast(builder.shl(biased, spread(builder, INT(23), exponent.width)), value.type)

    return lanewise(emit, exponent)


@subroutine
def exp(value: Lanes) -> Lanes:
    """The exponential of values up to 80, to five digits. Below -40 it is that of -40."""
    value = maximum(value, -40)
    exponent = floor(value * np.log2(np.e) + 0.5)
    z = value - exponent * np.log(2.0)
    return _power_of_two(exponent) * (1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120))))))


def _folded(builder: Any, value: Any, join: Any) -> Any:
    """Join the halves of a value until one number is left."""
    while (half := value.type.count // 2) > 0:
        places = (ir.VectorType(INT, half)(list(range(start, start + half))) for start in (0, half))
        value = join(*(builder.shuffle_vector(value, value, each) for each in places))
    return builder.extract_element(value, INT(0))


@intrinsic
def sum_of_lanes(typing: Any, value: Any) -> Any:
    """For kernels whose lanes all belong to one series."""
    return types.float32(value), lowered(lambda b, x: _folded(b, x, b.fadd))


@intrinsic
def largest_lane(typing: Any, value: Any) -> Any:
    """For kernels whose lanes all belong to one series."""

    def emit(builder: Any, lanes: Any) -> Any:
        return _folded(builder, lanes, lambda x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))

    return types.float32(value), lowered(emit)


@subroutine
def new_tile(rows: int, zeroed: bool = True) -> np.ndarray:
    """A tile that starts on a cache line, so that no load straddles two."""
    memory = np.empty(rows * LANES + 16, np.float32)
    skip = (-np.int64(memory.ctypes.data) % 64) // 4
    tile = memory[skip : skip + rows * LANES].reshape(rows, LANES)
    for row in range(rows if zeroed else 0):
        store(tile, row, 0)
    return tile


def aligned(shape: tuple[int, ...], zeroed: bool = True) -> np.ndarray:
    """An array in single precision that starts on a cache line. For Python: kernels call `new_tile`."""
    size = math.prod(shape)
    memory = (np.zeros if zeroed else np.empty)(size + 16, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + size].reshape(shape)
