"""Sixteen float64 values as one value in a kernel.

LLVM maps them onto whatever vector registers the machine has, so the hot loops are vectorised
by construction. `+ - *` and `< <= ==` work lane by lane, also against a scalar. Nothing is
fused or reordered, so each lane holds exactly what scalar code would compute.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
ALL_LANES = (1 << WIDTH) - 1  # as `bits` gives them

Lanes = Any  # in signatures; the values exist only inside kernels

intrinsic: Any = extending.intrinsic  # its stubs would make callers pass the typing context

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.element = element


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, WIDTH))


_lanes = _LanesType("lanes", ir.DoubleType())
_mask = _LanesType("lane_mask", ir.IntType(1))


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
    return builder.shuffle_vector(vector, vector, indices)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _LanesType):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INT32(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _lane_wise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `emit(builder, *vectors)` into a code generator that also takes scalars."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return generate


def _define_operator(symbol: Any, result: _LanesType, emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def type_it(context: Any) -> Any:
        return lambda left, right: result if left == _lanes else None

    for right in (_lanes, types.Float, types.Integer):
        lower_builtin(symbol, _lanes, right)(_lane_wise(emit))


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


_define_operator(operator.add, _lanes, ir.IRBuilder.fadd)
_define_operator(operator.sub, _lanes, ir.IRBuilder.fsub)
_define_operator(operator.mul, _lanes, ir.IRBuilder.fmul)
_define_operator(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define_operator(operator.le, _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define_operator(operator.eq, _mask, lambda builder, a, b: builder.fcmp_ordered("==", a, b))


def _address(context: Any, builder: Any, kind: Any, values: Any, of: Any) -> Any:
    array, offset = values[:2]
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), of.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """Read the values from flat position `offset` of a C-contiguous float64 or int32 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(_INT32, WIDTH) if array.dtype == types.int32 else _VECTOR
        vector = builder.load(_address(context, builder, array, values, kind), align=4)
        return vector if kind is _VECTOR else builder.sitofp(vector, _VECTOR)

    return _lanes(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Write to flat position `offset` of a C-contiguous float64 or int32 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[2]
        if array.dtype == types.int32:
            vector = builder.fptosi(vector, ir.VectorType(_INT32, WIDTH))
        address = _address(context, builder, array, values, vector.type)
        builder.store(vector, address, align=4)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def coordinate(typing: Any, points: Any, dim: Any, point: Any, axis: Any) -> Any:
    """Read `points[point, axis]`. Given a constant `dim`, a loop over the points is vectorised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(points)(context, builder, values[0])
        if points.layout != "C":
            return builder.load(
                cgutils.get_item_pointer(context, builder, points, array, values[2:])
            )
        offset = builder.add(builder.mul(values[1], values[2]), values[3])
        return builder.load(builder.gep(array.data, [offset]))

    return points.dtype(points, types.intp, types.intp, types.intp), generate


@intrinsic
def load_word(typing: Any, array: Any, offset: Any) -> Any:
    """Read eight bytes from position `offset` as one uint64, the first in the lowest bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.load(_address(context, builder, array, values, ir.IntType(64)), align=1)
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.uint64(array, types.intp), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching flat position `offset` of a C-contiguous array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, _INT32(0), _INT32(3), _INT32(1)])  # read, keep, data

    return types.void(array, types.intp), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Repeat a scalar in every lane."""
    return _lanes(value), _lane_wise(lambda builder, vector: vector)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return 0, 1, ... 15."""
    return _lanes(), lambda *_: ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    return _lanes(left, right), _lane_wise(_lesser)


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    return _lanes(left, right), _lane_wise(_greater)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _lanes(mask, chosen, otherwise), _lane_wise(ir.IRBuilder.select)


@intrinsic
def rounded(typing: Any, lanes: Any) -> Any:
    """Round to the nearest whole number."""

    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        rint = cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f64")
        return builder.call(rint, [vector])

    return _lanes(lanes), _lane_wise(emit)


def _folded(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = (_shuffle(builder, vector, [*range(at, at + half)]) for at in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INT32(0))

    return _lane_wise(emit)


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folded(ir.IRBuilder.fadd)


@intrinsic
def least(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folded(_lesser)


@intrinsic
def greatest(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folded(_greater)


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """Return a comparison's results as an integer, lane 0 in the lowest bit."""

    def emit(builder: Any, vector: Any) -> Any:
        return builder.zext(builder.bitcast(vector, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), _lane_wise(emit)


@intrinsic
def first_lane(typing: Any, lane_bits: Any) -> Any:
    """Return the position of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate
