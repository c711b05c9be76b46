"""A SIMD value for numba: one float32 for each of `LANES` components.

A kernel is written as if for one series, and runs on a tile of series at once. A *tile* is a C-ordered float32 array
of shape (rows, LANES). Numba's own vectoriser keeps running sums in memory; these values stay in registers. LLVM maps
them to whatever vectors the processor has. No operation mixes lanes, so a component's result does not depend on its
neighbours in the tile.

`+ - * /`, `abs`, the comparisons and `& | ~` on masks work as in NumPy, also with a number on one side.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from hdcp.kernels.compiler import subroutine

LANES = 64

Lanes = Any
"""For annotations: the value exists only in compiled code."""

intrinsic: Any = extending.intrinsic  # Its own annotations take the typing context for an argument.

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_FUSE = ("contract",)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("hdcp.Lanes"), _MaskType("hdcp.Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)


def _spread(builder: Any, scalar: Any) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(blank, scalar, _INT(0)), blank, ir.Constant(_INTS, None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        _spread(builder, context.cast(builder, value, kind, types.float32)) if isinstance(kind, types.Number) else value
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(builder, *_operands(context, builder, signature, values))


def _llvm(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [value])


def _define_binary(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in (left, right))
        return result if fits and operand in (left, right) else None

    type_callable(operation)(lambda context: typer)
    for pair in ((type(operand), type(operand)), (type(operand), types.Number), (types.Number, type(operand))):
        lower_builtin(operation, *pair)(_lowered(emit))


def _define_unary(operation: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda value: operand if value == operand else None)
    lower_builtin(operation, type(operand))(_lowered(emit))


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for operation in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define_binary(operation, _lanes, _lanes, lambda b, x, y, i=instruction: getattr(b, i)(x, y, flags=_FUSE))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define_binary(getattr(operator, name), _lanes, _mask, lambda b, x, y, s=symbol: b.fcmp_ordered(s, x, y))
    _define_binary(operator.and_, _mask, _mask, lambda b, x, y: b.and_(x, y))
    _define_binary(operator.or_, _mask, _mask, lambda b, x, y: b.or_(x, y))
    _define_unary(operator.invert, _mask, lambda b, x: b.not_(x))
    _define_unary(operator.neg, _lanes, lambda b, x: b.fneg(x))
    _define_unary(abs, _lanes, lambda b, x: _llvm(b, "fabs", x))


_define_operators()


def _row(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    """The address of the row that the first two arguments, a tile and an index, name."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


def _is_tile(kind: Any, dtype: Any = types.float32) -> bool:
    return isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.dtype) == (2, "C", dtype)


@intrinsic
def load(typing: Any, tile: Any, row: Any) -> Any:
    """`tile[row]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values, _FLOATS), align=4)

    return (_lanes(tile, row), emit) if _is_tile(tile) else None


@intrinsic
def store(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    """`tile[row] = value`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _operands(context, builder, signature, values)[2]
        builder.store(value, _row(context, builder, signature, values, _FLOATS), align=4)
        return context.get_dummy_value()

    return (types.none(tile, row, value), emit) if _is_tile(tile) else None


@intrinsic
def store_past_cache(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    """`store`, without first reading the memory. The tile must start on a cache line."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = builder.store(values[2], _row(context, builder, signature, values, _FLOATS), align=64)
        instruction.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))
        return context.get_dummy_value()

    return (types.none(tile, row, value), emit) if _is_tile(tile) else None


@intrinsic
def flip(typing: Any, words: Any, row: Any, bit: Any, value: Any) -> Any:
    """`value`, negated in the lanes where the uint32 `words[row]` has `bit` set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.load(_row(context, builder, signature, values, _INTS), align=4)
        distance = builder.sub(_INT(31), context.cast(builder, values[2], bit, types.int32))
        sign = builder.and_(builder.shl(word, _spread(builder, distance)), _spread(builder, _INT(-(2**31))))
        return builder.bitcast(builder.xor(builder.bitcast(values[3], _INTS), sign), _FLOATS)

    return (_lanes(words, row, bit, value), emit) if _is_tile(words, types.uint32) else None


@intrinsic
def prefetch(typing: Any, array: Any, place: Any) -> Any:
    """Start to fetch the element `place` of a C-ordered array into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _lanes(number), _lowered(lambda b, x: x)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _lanes(mask, chosen, other), _lowered(lambda b, m, x, y: b.select(m, x, y))


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether `mask` holds anywhere. Use it only to skip work that would change nothing."""
    bits = ir.IntType(LANES)
    return types.boolean(mask), _lowered(lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, bits), bits(0)))


@intrinsic
def maximum(typing: Any, first: Any, second: Any) -> Any:
    """The larger value; `second` if either is NaN."""
    return _lanes(first, second), _lowered(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def minimum(typing: Any, first: Any, second: Any) -> Any:
    """The smaller value; `second` if either is NaN."""
    return _lanes(first, second), _lowered(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _lanes(value), _lowered(lambda b, x: _llvm(b, "sqrt", x))


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return _lanes(value), _lowered(lambda b, x: _llvm(b, "floor", x))


@intrinsic
def _split_exponent(typing: Any, value: Any) -> Any:
    """(m, e) with value = m * 2**e and m between sqrt(1/2) and sqrt(2)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, width = builder.bitcast(values[0], _INTS), _spread(builder, _INT(23))
        root_half = _spread(builder, _INT(int(np.float32(0.5**0.5).view(np.int32))))
        exponent = builder.ashr(builder.sub(bits, root_half), width)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, width)), _FLOATS)
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(exponent, _FLOATS)])

    return types.UniTuple(_lanes, 2)(value), emit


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


@subroutine
def new_tile(rows: int, zeroed: bool = True) -> np.ndarray:
    """A tile that starts on a cache line, so that no load straddles two."""
    memory = np.empty(rows * LANES + 16, np.float32)
    skip = (-np.int64(memory.ctypes.data) % 64) // 4
    tile = memory[skip : skip + rows * LANES].reshape(rows, LANES)
    for row in range(rows if zeroed else 0):
        store(tile, row, 0)
    return tile
