"""Sixteen float32 lanes as a Numba value, for loops that Numba will not vectorise by itself.

Lanes take `+ - * /`, `abs`, `<` and `>`, with scalars broadcast, and masks take `&`. They are plain LLVM vectors, so
the same source becomes one AVX-512, two AVX2 or four NEON registers. These functions exist only inside compiled code.
`access` moves lanes to and from arrays.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes: TypeAlias = Any

FLOATS = ir.VectorType(ir.FloatType(), LANES)
INTS = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("LaneMask")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, FLOATS)


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), LANES))


lanes_type, mask_type = _LanesType(), _MaskType()


def broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (lanes_type, mask_type):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INTS(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(broadcast(context, builder, *pair) for pair in pairs))

    return lower


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(FLOATS, [FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, [value])


def _define(symbols: list[Any], result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return result if lanes_type in (left, right) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(symbol, *pair)(_lowering(emit))


# "contract" allows fused multiply-adds and nothing else, so NaN still spreads.
_define([operator.add, operator.iadd], lanes_type, lambda b, x, y: b.fadd(x, y, flags=["contract"]))
_define([operator.sub, operator.isub], lanes_type, lambda b, x, y: b.fsub(x, y, flags=["contract"]))
_define([operator.mul, operator.imul], lanes_type, lambda b, x, y: b.fmul(x, y, flags=["contract"]))
_define([operator.truediv], lanes_type, lambda b, x, y: b.fdiv(x, y))
_define([operator.gt], mask_type, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define([operator.lt], mask_type, lambda b, x, y: b.fcmp_ordered("<", x, y))
type_callable(operator.and_)(lambda _: lambda left, right: mask_type if left == right == mask_type else None)
lower_builtin(operator.and_, _MaskType, _MaskType)(_lowering(lambda b, x, y: b.and_(x, y)))
type_callable(abs)(lambda _: lambda value: lanes_type if value == lanes_type else None)
lower_builtin(abs, _LanesType)(_lowering(lambda b, x: _call(b, "fabs", x)))


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return lanes_type(value), _lowering(lambda b, x: x)


@intrinsic
def counting(_: Any) -> Any:
    """0 to 15."""
    return lanes_type(), _lowering(lambda b: FLOATS([float(lane) for lane in range(LANES)]))


@intrinsic
def rounded(_: Any, value: Any) -> Any:
    """The nearest whole number to each lane."""
    return lanes_type(value), _lowering(lambda b, x: _call(b, "rint", x))


@intrinsic
def root(_: Any, value: Any) -> Any:
    """The square root of each lane."""
    return lanes_type(value), _lowering(lambda b, x: _call(b, "sqrt", x))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger in each lane; `right` where either is NaN."""
    return lanes_type(left, right), _lowering(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    """The smaller in each lane; `right` where either is NaN."""
    return lanes_type(left, right), _lowering(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def known(_: Any, value: Any) -> Any:
    """A mask of the lanes that are not NaN."""
    return mask_type(value), _lowering(lambda b, x: b.fcmp_ordered("==", x, x))


@intrinsic
def unknown(_: Any, value: Any) -> Any:
    """A mask of the lanes that are NaN."""
    return mask_type(value), _lowering(lambda b, x: b.fcmp_unordered("uno", x, x))


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of a mask and `no` in the rest."""
    return lanes_type(mask, yes, no), _lowering(lambda b, m, x, y: b.select(m, x, y))


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Whether a mask has any lane set."""
    word = ir.IntType(LANES)
    return types.boolean(mask), _lowering(lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, word), word(0)))


def _folding(join: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any) -> Any:
        for step in (8, 4, 2, 1):
            order = INTS([lane ^ step for lane in range(LANES)])
            lanes = join(builder, lanes, builder.shuffle_vector(lanes, lanes, order))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return _lowering(emit)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in a fixed order."""
    return types.float32(value), _folding(lambda b, x, y: b.fadd(x, y))


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The largest of lanes that hold no NaN."""
    return types.float32(value), _folding(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


def _shuffle(left: Any, right: Any, *orders: Iterable[int]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.shuffle_vector(*values, INTS(list(order))) for order in orders]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(lanes_type, len(orders))(left, right), lower


@intrinsic
def unzip(_: Any, left: Any, right: Any) -> Any:
    """The even and the odd values of the 32 in `left` and then `right`."""
    return _shuffle(left, right, range(0, 2 * LANES, 2), range(1, 2 * LANES, 2))


@intrinsic
def interleave(_: Any, evens: Any, odds: Any) -> Any:
    """The reverse of `unzip`."""
    order = [i // 2 + i % 2 * LANES for i in range(2 * LANES)]
    return _shuffle(evens, odds, order[:LANES], order[LANES:])


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as a whole number, with lane 0 in the lowest bit."""
    return types.int64(mask), _lowering(lambda b, m: b.zext(b.bitcast(m, ir.IntType(LANES)), ir.IntType(64)))


@intrinsic
def lowest_bit(_: Any, number: Any) -> Any:
    """The place of the lowest bit that is set."""
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(*values, cgutils.true_bit)


@intrinsic
def pack(_: Any, first: Any, second: Any) -> Any:
    """Two finite values in each lane's 32 bits, each rounded to 8 significant bits. Only `unpack` can read them."""

    def emit(builder: Any, *pair: Any) -> Any:
        high, low = (builder.add(builder.bitcast(value, INTS), INTS(0x8000)) for value in pair)
        return builder.bitcast(builder.or_(builder.and_(high, INTS(-0x10000)), builder.lshr(low, INTS(16))), FLOATS)

    return lanes_type(first, second), _lowering(emit)


@intrinsic
def unpack(_: Any, packed: Any) -> Any:
    """The reverse of `pack`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = builder.bitcast(values[0], INTS)
        parts = builder.and_(both, INTS(-0x10000)), builder.shl(both, INTS(16))
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(part, FLOATS) for part in parts])

    return types.UniTuple(lanes_type, 2)(packed), lower
