"""The numba types behind `lanes.py`, and their operators. LLVM maps them to whatever vectors the processor has."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 64

_CHOSEN = vars(config)["CPU_FEATURES"]
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
HAS_AVX512, HAS_VRANGE = "+avx512f" in _FEATURES, "+avx512dq" in _FEATURES

STRIP = LANES if HAS_AVX512 else LANES // 4
"""AVX2 and NEON have a quarter of AVX-512's room in registers."""

INT, FLOAT = ir.IntType(32), ir.FloatType()
_FUSE = ("contract",)
_REGISTER, _UNSIGNED_LARGER, _USUAL_ROUNDING = 16, 0b1011, 4  # Of VRANGEPS.


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"hdcp.{type(self).__name__}({width})")
        self.width = width


class LanesType(_VectorType):
    pass


class MaskType(_VectorType):
    pass


register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(FLOAT, kind.width)))
register_model(MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), kind.width))
)


def width_of(*kinds: Any) -> int | None:
    """The lanes of the tiles, strips and vectors among `kinds`. None, which fails the typing, unless all agree."""
    widths = {kind.width for kind in kinds if isinstance(kind, _VectorType)}
    widths |= {LANES if kind.layout == "C" else STRIP for kind in kinds if isinstance(kind, types.Array)}
    return widths.pop() if len(widths) == 1 else None


def spread(builder: Any, scalar: Any, width: int) -> Any:
    blank, first = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined), ir.VectorType(INT, width)(None)
    return builder.shuffle_vector(builder.insert_element(blank, scalar, INT(0)), blank, first)


def operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number in every lane."""
    width = width_of(*signature.args) or LANES
    return [
        spread(builder, context.cast(builder, value, kind, types.float32), width)
        if isinstance(kind, types.Number)
        else value
        for kind, value in zip(signature.args, values, strict=True)
    ]


def lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(builder, *operands(context, builder, signature, values))


def lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """What an intrinsic returns, if its result is as wide as its arguments."""
    width = width_of(*kinds)
    return (LanesType(width)(*kinds), lowered(emit)) if width else None


def call_llvm(builder: Any, name: str, value: Any, result: Any = None) -> Any:
    kind = ir.FunctionType(result or value.type, [value.type])
    suffix = f"v{value.type.count}{value.type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value])


def larger_magnitude(builder: Any, first: Any, second: Any) -> Any:
    """By VRANGEPS, which LLVM does not choose by itself, and offers for one register at a time."""
    register, mask = ir.VectorType(FLOAT, _REGISTER), ir.IntType(_REGISTER)
    kind = ir.FunctionType(register, [register, register, INT, register, mask, INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.mask.range.ps.512")

    def pick(low: Any, high: Any, start: int, count: int) -> Any:
        return builder.shuffle_vector(low, high, ir.VectorType(INT, count)(list(range(start, start + count))))

    parts = []
    for start in range(0, first.type.count, _REGISTER):
        x, y = (pick(value, value, start, _REGISTER) for value in (first, second))
        parts.append(builder.call(function, [x, y, INT(_UNSIGNED_LARGER), x, mask(-1), INT(_USUAL_ROUNDING)]))
    while len(parts) > 1:
        parts = [pick(low, high, 0, 2 * low.type.count) for low, high in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _define_binary(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        width = all(isinstance(kind, operand | types.Number) for kind in (left, right)) and width_of(left, right)
        return result(width) if width else None

    type_callable(operation)(lambda context: typer)
    for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(operation, *pair)(lowered(emit))


def _define_unary(operation: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda value: value if isinstance(value, operand) else None)
    lower_builtin(operation, operand)(lowered(emit))


def _define_operators() -> None:
    lanes, mask = LanesType, MaskType
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for operation in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define_binary(operation, lanes, lanes, lambda b, x, y, i=instruction: getattr(b, i)(x, y, flags=_FUSE))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define_binary(getattr(operator, name), lanes, mask, lambda b, x, y, s=symbol: b.fcmp_ordered(s, x, y))
    _define_binary(operator.and_, mask, mask, lambda b, x, y: b.and_(x, y))
    _define_binary(operator.or_, mask, mask, lambda b, x, y: b.or_(x, y))
    _define_unary(operator.invert, mask, lambda b, x: b.not_(x))
    _define_unary(operator.neg, lanes, lambda b, x: b.fneg(x))
    _define_unary(abs, lanes, lambda b, x: call_llvm(b, "fabs", x))


_define_operators()
