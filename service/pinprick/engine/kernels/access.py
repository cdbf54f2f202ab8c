"""Lanes to and from C-ordered float32 arrays, inside compiled code.

Nothing here checks bounds: callers pad their arrays to whole lanes, or use `load_first` and `store_first`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pinprick.engine.kernels.lanes import FLOATS, INTS, LANES, broadcast, lanes_type


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.Integer):
        item = builder.gep(array.data, [context.cast(builder, values[1], index_type, types.intp)])
    else:
        indices = cgutils.unpack_tuple(builder, values[1])
        indices = [context.cast(builder, *pair, types.intp) for pair in zip(indices, index_type, strict=True)]
        item = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(item, FLOATS.as_pointer())


def _loading(pointer: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(pointer(context, builder, signature, values), align=4, typ=FLOATS)

    return lower


def _storing(pointer: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = broadcast(context, builder, values[2], signature.args[2])
        builder.store(lanes, pointer(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return lower


def _addressable(array: Any, index: Any) -> bool:
    flat = isinstance(index, types.Integer)
    return array.dtype == types.float32 and array.layout == "C" and (flat or len(index) == array.ndim)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values of a C-ordered float32 array that start at an index tuple, or at a flat index."""
    return (lanes_type(array, index), _loading(_pointer)) if _addressable(array, index) else None


@intrinsic
def square(_: Any, array: Any, index: Any) -> Any:
    """The 4 by 4 values of a plane whose corner is at a row and column, in reading order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.bitcast(_pointer(context, builder, signature, values), ir.FloatType().as_pointer())
        pitch = builder.extract_value(context.make_array(array)(context, builder, values[0]).shape, 1)
        run = ir.VectorType(ir.FloatType(), 4)
        places = [builder.gep(first, [builder.mul(pitch, pitch.type(row))]) for row in range(4)]
        rows = [builder.load(builder.bitcast(place, run.as_pointer()), align=4, typ=run) for place in places]
        joined = ir.VectorType(ir.IntType(32), 8)(list(range(8)))
        halves = [builder.shuffle_vector(*pair, joined) for pair in (rows[:2], rows[2:])]
        return builder.shuffle_vector(*halves, INTS(list(range(LANES))))

    return (lanes_type(array, index), lower) if _addressable(array, index) else None


def _prefers_shuffles(context: Any) -> bool:
    """Every unaligned AVX-512 load crosses a cache line, so there shuffles are always cheaper."""
    return "+avx512f" in context.codegen().magic_tuple()[2]


def _runs(skips: Sequence[int]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.bitcast(_pointer(context, builder, signature, values), ir.FloatType().as_pointer())

        def run(skip: int, kind: Any) -> Any:
            place = builder.bitcast(builder.gep(first, [cgutils.int32_t(skip)]), kind.as_pointer())
            return builder.load(place, align=4, typ=kind)

        def shuffled(skip: int) -> Any:
            """As whole numbers, for which LLVM finds an instruction that keeps its inputs."""
            start = skip - skip % LANES
            order = INTS([skip % LANES + lane for lane in range(LANES)])
            return builder.bitcast(builder.shuffle_vector(whole[start], whole[start + LANES], order), FLOATS)

        def between(skip: int) -> Any:
            """From the runs on either side, by a shuffle that stays within each four lanes."""
            order = INTS([lane + 1 if lane % 4 < 2 else LANES + lane - 1 for lane in range(LANES)])
            return builder.shuffle_vector(run(skip - 1, FLOATS), run(skip + 1, FLOATS), order)

        if _prefers_shuffles(context):
            whole = {start: run(start, INTS) for start in (-LANES, 0, LANES)}
            runs = [shuffled(skip) for skip in skips]
        else:  # So many loads would leave the arithmetic waiting.
            runs = [between(skip) if skip % 2 and len(skips) > 2 else run(skip, FLOATS) for skip in skips]
        return context.make_tuple(builder, signature.return_type, runs)

    return lower


@intrinsic
def slides(_: Any, array: Any, index: Any) -> Any:
    """What `load` gives at an index and at the seven places after it. It may read a vector to either side."""
    return (types.UniTuple(lanes_type, 8)(array, index), _runs(range(8))) if _addressable(array, index) else None


@intrinsic
def slides_back(_: Any, array: Any, index: Any) -> Any:
    """Likewise for the seven places before it, nearest first."""
    return (
        (types.UniTuple(lanes_type, 8)(array, index), _runs(range(0, -8, -1))) if _addressable(array, index) else None
    )


@intrinsic
def beside(_: Any, array: Any, index: Any) -> Any:
    """Likewise for the place before it and the place after."""
    return (types.UniTuple(lanes_type, 2)(array, index), _runs((-1, 1))) if _addressable(array, index) else None


def _masked(context: Any, builder: Any, signature: Any, values: Any, name: str, fill: Any) -> Any:
    """A masked load or store of as many lanes as the third argument says."""
    count = context.cast(builder, values[2], signature.args[2], types.int32)
    counts = builder.insert_element(INTS(ir.Undefined), count, cgutils.int32_t(0))
    mask = builder.icmp_signed("<", INTS(list(range(LANES))), builder.shuffle_vector(counts, counts, INTS(None)))
    arguments = [_pointer(context, builder, signature, values), cgutils.int32_t(4), mask]
    arguments.insert(3 if name == "load" else 0, fill)
    kind = ir.FunctionType(FLOATS if name == "load" else ir.VoidType(), [value.type for value in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v{LANES}f32.p0")
    return builder.call(function, arguments)


@intrinsic
def load_first(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Like `load`, but reads at most `count` values. The other lanes are 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _masked(context, builder, signature, values, "load", FLOATS(None))

    return (lanes_type(array, index, count), lower) if _addressable(array, index) else None


@intrinsic
def store_first(_: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    """Like `store`, but writes at most `count` values."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _masked(context, builder, signature, values, "store", values[3])
        return context.get_dummy_value()

    return (types.none(array, index, count, value), lower) if _addressable(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write 16 values from an index on."""
    return (types.none(array, index, value), _storing(_pointer)) if _addressable(array, index) else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at a flat index. One past the array's end is harmless."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        place = builder.gep(data, [context.cast(builder, values[1], index, types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(place, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 2, 1))])
        return context.get_dummy_value()

    return types.none(array, index), lower


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, FLOATS.as_pointer()), [row], inbounds=True, source_etype=FLOATS)


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """A row of an array that is 16 wide. Unlike in `load`, the compiler knows the width."""
    return (lanes_type(array, row), _loading(_row_pointer)) if _addressable(array, (0, 0)) else None


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of an array that is 16 wide."""
    return (types.none(array, row, value), _storing(_row_pointer)) if _addressable(array, (0, 0)) else None


def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.load(builder.gep(data, [index], inbounds=True))


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """One value of a C-ordered array by its flat index, without Numba's test for a negative one."""
    return (array.dtype(array, index), _item) if array.layout == "C" else None


@intrinsic
def constant(_: Any, array: Any, index: Any) -> Any:
    """Like `at`, for an array that never changes. The compiler may then keep the value in a register."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _item(context, builder, signature, values)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return (array.dtype(array, index), lower) if array.layout == "C" else None
