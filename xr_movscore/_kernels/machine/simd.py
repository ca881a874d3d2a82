"""Short vectors ("lanes") for the kernels, with the arithmetic of numbers.

The hot loops run 5 to 80 times, where an automatically vectorised loop spends most of its time on
setting up and on the remainder. Lanes are LLVM vector values: they stay in registers, and LLVM
splits them to fit any processor. A number beside lanes stands for that number in every lane.
"""

import math
import operator
import struct
from collections.abc import Callable
from typing import Any, TypeAlias

from .compiling import incompatible_numba

try:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils, codegen, config
    from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
except ImportError as error:
    raise incompatible_numba(str(error)) from error

Lanes: TypeAlias = Any  # exists in compiled code only
# The values in one vector. Arrays end in this many spare values, so that the last load stays
# inside.
LANES = 16
HALF_LANES = LANES // 2  # for loops so short that wider vectors would be mostly empty
# AVX-512 has four times the room in its registers. This changes the speed only, never a result.
HAS_AVX512 = config.CPU_NAME is None and "+avx512f" in codegen.get_host_cpu_features()

_INDEX = ir.IntType(32)
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic(prefer_literal=True)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(name=f"lanes({element}, {width})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _shuffle(builder: Any, vector: Any, indices: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(indices)), indices)
    return builder.shuffle_vector(vector, vector, order)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    if isinstance(kind, _LanesType):
        return value
    number = context.cast(builder, value, kind, lanes.element)
    first = builder.insert_element(context.get_value_type(lanes)(ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, first, [0] * lanes.width)


def _lanes_among(*kinds: Any) -> Any:
    found = {kind for kind in kinds if isinstance(kind, _LanesType)}
    return found.pop() if len(found) == 1 else None


def _define_operator(symbols: list[Any], emit: Callable[..., Any], *, mask: bool = False) -> None:
    def result_type(left: Any, right: Any) -> Any:
        lanes = _lanes_among(left, right)
        return _LanesType(types.boolean, lanes.width) if mask and lanes is not None else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _lanes_among(*signature.args)
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *each, lanes) for each in operands))

    for symbol in symbols:
        type_callable(symbol)(lambda _: result_type)
        lower_builtin(symbol, _LanesType, _LanesType)(lower)
        lower_builtin(symbol, _LanesType, types.Number)(lower)
        lower_builtin(symbol, types.Number, _LanesType)(lower)


# "contract" allows a fused multiply-add. No other fast-math is on: NaN keeps its meaning.
_FUSE = ("contract",)
_define_operator([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define_operator([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define_operator([operator.mul], lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define_operator([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define_operator([operator.and_], lambda b, x, y: b.and_(x, y))
_define_operator([operator.ne], lambda b, x, y: b.icmp_signed("!=", x, y), mask=True)  # integers
_define_operator([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), mask=True)
_define_operator([operator.le], lambda b, x, y: b.fcmp_ordered("<=", x, y), mask=True)
_define_operator([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), mask=True)


def _flat_index(context: Any, builder: Any, array: Any, kind: Any, index: Any) -> Any:
    if not isinstance(kind, types.BaseTuple):
        return context.cast(builder, index, kind, types.intp)
    flat = context.get_constant(types.intp, 0)
    sizes, indices = (cgutils.unpack_tuple(builder, each) for each in (array.shape, index))
    for size, along, of_kind in zip(sizes, indices, kind, strict=True):
        own = context.cast(builder, along, of_kind, types.intp)
        flat = builder.add(builder.mul(flat, size), own)
    return flat


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: _LanesType) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    start = _flat_index(context, builder, array, signature.args[1], values[1])
    if config.BOUNDSCHECK:
        for index in (start, builder.add(start, start.type(lanes.width - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    pointer = context.get_value_type(lanes).as_pointer()
    return builder.bitcast(builder.gep(array.data, [start]), pointer)


@_operation
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """A constant `width` of values of a contiguous array, from the index `start` on.

    That is a flat index, or a tuple with one for each axis, which compiles faster than a view.
    """
    lanes = _LanesType(array.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Keeps LLVM from unrolling the caller's short loops, which slows the seasonal ones down.
        builder.function.attributes.add("optsize")
        return builder.load(_address(context, builder, signature, values, lanes), align=1)

    return lanes(array, start, width), emit


@_operation
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """``array[start : start + width] = lanes``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=1)

    return (types.void(array, start, lanes), emit) if array.dtype == lanes.element else None


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Have ``array.flat[index]`` brought into the cache. This reads nothing, and cannot fail."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, keep, as data

    return types.void(array, types.intp), emit


@_operation
def fill(_: Any, number: Any, width: Any) -> Any:
    """Lanes that all hold one float."""
    lanes = _LanesType(number, width.literal_value)
    return lanes(number, width), lambda c, b, _, values: _broadcast(c, b, values[0], number, lanes)


@_operation
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As ``np.where``."""
    lanes = _lanes_among(chosen, other)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            values[0],
            _broadcast(context, builder, values[1], chosen, lanes),
            _broadcast(context, builder, values[2], other, lanes),
        )

    return lanes(mask, chosen, other), emit


@_operation
def magnitude(_: Any, lanes: Any) -> Any:
    """As ``np.abs``."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = context.get_value_type(lanes)
        name = f"llvm.fabs.v{lanes.width}f{lanes.element.bitwidth}"
        signature = ir.FunctionType(vector, [vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)

    return lanes(lanes), emit


@_operation
def to_float32(_: Any, lanes: Any) -> Any:
    """The same numbers in single precision."""
    single = _LanesType(types.float32, lanes.width)
    return single(lanes), lambda c, b, _, values: b.fptrunc(values[0], c.get_value_type(single))


def _lane_mask(width: Any, lane: Any, bits: Callable[[Any, Any, Any], Any]) -> Any:
    mask = _LanesType(types.boolean, width.literal_value)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        index = context.cast(builder, values[0], lane, types.uint32)
        packed = builder.trunc(bits(builder, _INDEX, index), ir.IntType(mask.width))
        return builder.bitcast(packed, context.get_value_type(mask))

    return mask(lane, width), emit


@_operation
def from_lane(_: Any, lane: Any, width: Any) -> Any:
    """A mask that is true in this lane and the later ones."""
    return _lane_mask(width, lane, lambda b, number, shift: b.shl(number(-1), shift))


@_operation
def up_to_lane(_: Any, lane: Any, width: Any) -> Any:
    """A mask that is true in this lane and the earlier ones."""
    return _lane_mask(width, lane, lambda b, number, shift: b.not_(b.shl(number(-2), shift)))


@_operation
def add_up(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, in the same order on every processor."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector, half = values[0], lanes.width // 2
        while half:
            lower = _shuffle(builder, vector, list(range(half)))
            vector = builder.fadd(lower, _shuffle(builder, vector, list(range(half, 2 * half))))
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return lanes.element(lanes), emit


@_operation
def shift_down(_: Any, lanes: Any, last: Any) -> Any:
    """``(lanes[0], [*lanes[1:], last])``."""
    result = types.Tuple((lanes.element, lanes))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        order = ir.Constant(ir.VectorType(_INDEX, lanes.width), list(range(1, lanes.width + 1)))
        entering = _broadcast(context, builder, values[1], last, lanes)
        shifted = builder.shuffle_vector(values[0], entering, order)
        leaving = builder.extract_element(values[0], _INDEX(0))
        return context.make_tuple(builder, result, [leaving, shifted])

    return result(lanes, last), emit


@_operation
def first_true(_: Any, mask: Any) -> Any:
    """The first lane of a comparison that is true, or the width if none is."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.width))
        zeros = builder.cttz(bits, cgutils.false_bit)
        return builder.zext(zeros, context.get_value_type(types.intp))

    return types.intp(mask), emit


@_operation
def lowest_bit(_: Any, number: Any) -> Any:
    """The position of the lowest bit that is set, in an integer that is not 0."""
    return number(number), lambda _c, b, _, values: b.cttz(values[0], cgutils.true_bit)


@_operation
def read_bits(_: Any, lanes: Any) -> Any:
    """``(m, b)`` of a positive float32 ``m * 2**e``, with m from 1 to 2.

    b is the number's bits read as an integer, which is ``(e + 126 + m) * 2**23``.
    """
    result = types.UniTuple(lanes, 2)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(_INDEX, lanes.width)
        bits = builder.bitcast(values[0], integers)
        fraction = builder.and_(bits, integers([2**23 - 1] * lanes.width))
        mantissa = builder.or_(fraction, integers([127 * 2**23] * lanes.width))
        parts = [builder.bitcast(mantissa, floats), builder.sitofp(bits, floats)]
        return context.make_tuple(builder, result, parts)

    return result(lanes), emit


@_operation
def split_exponent(_: Any, lanes: Any) -> Any:
    """``(m, e)`` such that a positive float64 is ``m * 2**e``, with m from sqrt(1/2) to sqrt(2)."""
    lowest = int.from_bytes(struct.pack("<d", math.sqrt(0.5)), "little")
    result = types.UniTuple(lanes, 2)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        floats, integers = values[0].type, ir.VectorType(ir.IntType(64), lanes.width)
        bits, shift = builder.bitcast(values[0], integers), integers([52] * lanes.width)
        exponent = builder.ashr(builder.sub(bits, integers([lowest] * lanes.width)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), floats)
        # Only AVX-512 converts 64-bit integers in one instruction.
        exponent = builder.trunc(exponent, ir.VectorType(_INDEX, lanes.width))
        return context.make_tuple(builder, result, [mantissa, builder.sitofp(exponent, floats)])

    return result(lanes), emit


def _extreme(comparison: str, first: Any, second: Any) -> Any:
    lanes = _lanes_among(first, second)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        x = _broadcast(context, builder, values[0], first, lanes)
        y = _broadcast(context, builder, values[1], second, lanes)
        return builder.select(builder.fcmp_ordered(comparison, x, y), x, y)

    return lanes(first, second), emit


@_operation
def minimum(_: Any, first: Any, second: Any) -> Any:
    """The smaller in each lane; `second` where either is NaN."""
    return _extreme("<", first, second)


@_operation
def maximum(_: Any, first: Any, second: Any) -> Any:
    """The larger in each lane; `second` where either is NaN."""
    return _extreme(">", first, second)
