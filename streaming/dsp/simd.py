"""SIMD vector types for Numba kernels, which Numba itself lacks.

A loop that carries state from step to step is several times faster when that state stays in vector registers, and the
compiler does not arrange that by itself. These are LLVM's generic vectors, so they become NEON, SSE, AVX2 or AVX-512,
whichever the processor has. `load` and `broadcast` make a vector. ``+ - * & < <= abs`` and `where` work lane by lane,
and either operand may be a number. A comparison counts as 0 or 1 in a sum. `lane_sum` makes a number of a vector.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..signal import Floats
from .jit import kernel

CHANNEL_LANES = 16
"""Enough channels at a time to keep a processor busy, and few enough for a filter's state to fit in its registers."""

_FUSED = ("contract",)  # a product and a sum may be one instruction


class _Lanes(types.Type):
    """Numba's type for a vector of `count` values of one `dtype`."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to represent `_Lanes` as an LLVM vector."""

    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _intrinsic(define: Any) -> Callable[..., Any]:
    """Make a Numba intrinsic from a function that takes Numba's types and returns a signature and a code generator."""
    return intrinsic(prefer_literal=True)(define)


@_intrinsic
def load(_typing: Any, array: Any, row: Any, column: Any, count: Any) -> Any:
    """Load ``array[row, column : column + count]`` as a vector. All of it must exist, and `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = _Lanes(array.dtype, count.literal_value)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_emit_pointer(context, builder, array, values, lanes), align=1)

    return lanes(array, types.intp, types.intp, count), emit


@_intrinsic
def store(_typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Store a vector in ``array[row]`` from `column` on, converted to the array's type."""
    stored = _Lanes(array.dtype, lanes.count)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        vector = _emit_conversion(context, builder, values[3], lanes, stored)
        builder.store(vector, _emit_pointer(context, builder, array, values, stored), align=1)

    return types.void(array, types.intp, types.intp, lanes), emit


@_intrinsic
def broadcast(_typing: Any, number: Any, like: Any) -> Any:
    """Make a vector of the same type as `like`, with `number` in every lane."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _emit_conversion(context, builder, values[0], number, like)

    return like(number, like), emit


@_intrinsic
def where(_typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Take each lane from `chosen` where `condition` is true and from `otherwise` elsewhere, as `numpy.where` does."""
    result = _vector_type(chosen, otherwise)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_emit_operands(context, builder, values[1:], signature.args[1:]))

    return result(condition, chosen, otherwise), emit


@_intrinsic
def lane_sum(_typing: Any, lanes: Any) -> Any:
    """Add up the lanes of a vector of float64, in whichever order is fastest."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        zero, name = ir.DoubleType()(0.0), f"llvm.vector.reduce.fadd.v{lanes.count}f64"
        kind = ir.FunctionType(zero.type, [zero.type, values[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [zero, values[0]], fastmath=("reassoc", "nsz"))

    return types.float64(lanes), emit


@kernel
def padded(samples: Floats) -> Floats:
    """Return a copy of ``(samples, channels)`` with channels of zeros added, up to a multiple of `CHANNEL_LANES`."""
    wide = np.zeros((len(samples), -(-samples.shape[1] // CHANNEL_LANES) * CHANNEL_LANES))
    for row in range(len(samples)):
        for channel in range(samples.shape[1]):
            wide[row, channel] = samples[row, channel]
    return wide


def _emit_pointer(context: Any, builder: Any, array: Any, values: Any, lanes: _Lanes) -> Any:
    """Emit a pointer to the vector that starts at ``array[row, column]``. `values` begins with those three."""
    if array.layout != "C":
        raise TypeError("lanes need a C-contiguous array")
    held = context.make_array(array)(context, builder, values[0])
    cell = cgutils.get_item_pointer(context, builder, array, held, values[1:3])
    return builder.bitcast(cell, context.get_value_type(lanes).as_pointer())


def _emit_conversion(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    """Emit the conversion of a number or a vector from the type `given` to the vector type `wanted`."""
    vector = context.get_value_type(wanted)
    if given == wanted:
        return value
    if not isinstance(given, _Lanes):
        number = context.cast(builder, value, given, wanted.dtype)
        first = builder.insert_element(vector(None), number, cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, wanted.count)(None))
    if given.dtype == types.float64:
        return builder.fptoui(value, vector)
    return (builder.uitofp if wanted.dtype == types.float64 else builder.zext)(value, vector)


def _vector_type(*operands: Any) -> Any:
    """Return the first of these types that is a vector, or None if there is none."""
    return next((operand for operand in operands if isinstance(operand, _Lanes)), None)


def _emit_operands(context: Any, builder: Any, values: Any, given: Any) -> list[Any]:
    """Emit the conversion of every operand to the type of the first vector among them."""
    return [
        _emit_conversion(context, builder, *operand, _vector_type(*given))
        for operand in zip(values, given, strict=True)
    ]


def _define_operator(function: Any, on_floats: Any, on_integers: Any, *, compares: bool = False) -> None:
    """Define a binary operator on vectors. Integers are unsigned, and wrap round."""

    def result(left: Any, right: Any) -> Any:
        lanes = _vector_type(left, right)
        return _Lanes(types.boolean, lanes.count) if compares and lanes is not None else lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = on_floats if _vector_type(*signature.args).dtype == types.float64 else on_integers
        return instruction(builder, *_emit_operands(context, builder, values, signature.args))

    type_callable(function)(lambda _: result)
    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pair)(emit)


_define_operator(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED), ir.IRBuilder.add)
_define_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED), ir.IRBuilder.sub)
_define_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED), ir.IRBuilder.mul)
_define_operator(operator.and_, None, ir.IRBuilder.and_)
for _function, _sign in ((operator.lt, "<"), (operator.le, "<=")):
    _define_operator(
        _function,
        lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b),
        lambda builder, a, b, sign=_sign: builder.icmp_unsigned(sign, a, b),
        compares=True,
    )


@type_callable(abs)
def _type_abs(_context: Any) -> Any:
    """Tell Numba that ``abs`` of a vector has that vector's type."""
    return lambda lanes: _vector_type(lanes)  # Numba wants a fixed signature


@lower_builtin(abs, _Lanes)
def _emit_abs(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit ``abs`` for a vector of float64."""
    vector, name = values[0].type, f"llvm.fabs.v{signature.return_type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name), values)
