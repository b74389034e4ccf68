"""A vector of 16 float32 lanes for Numba kernels, with `+ - * /` between vectors and numbers.

LLVM maps it to one AVX-512 register, two of AVX2 or four of NEON. Indices are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Vector: TypeAlias = Any

_LLVM_TYPE = ir.VectorType(ir.FloatType(), LANES)
_ALIGNMENT = 4
_MANTISSA_BITS = 23
_ROUNDER = 1.5 * 2**_MANTISSA_BITS  # adding it leaves the nearest whole number in the lowest bits
# Interpolates 2 ** x at the Chebyshev points of [-1/2, 1/2]; the highest power comes first.
_POWER_SERIES = (0.00133908634, 0.00967603192, 0.0555035711, 0.240221075, 0.693147188, 1.00000008)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR = _VectorType()
_intrinsic: Any = intrinsic


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_TYPE)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    number, index = context.cast(builder, value, kind, types.float32), ir.IntType(32)
    single = builder.insert_element(ir.Constant(_LLVM_TYPE, None), number, index(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(index, LANES), None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`load(array, index)` returns the 16 numbers from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _LLVM_TYPE.as_pointer()), align=_ALIGNMENT)

    return _VECTOR(array, types.int64), generate


@_intrinsic
def spread(_: Any, array: Any, index: Any) -> Any:
    """`spread(array, index)` returns one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.load(_address(context, builder, signature, arguments))
        return _as_vector(context, builder, number, types.float32)

    return _VECTOR(array, types.int64), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`store(array, index, vector)` writes 16 numbers; `vector` may be one number for all."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), _LLVM_TYPE.as_pointer()
        )
        builder.store(_as_vector(context, builder, arguments[2], vector), address, align=_ALIGNMENT)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), generate


@_intrinsic
def fill(_: Any, number: Any) -> Any:
    """`fill(number)` returns it in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], number)

    return _VECTOR(number), generate


@_intrinsic
def add_lanes(_: Any, vector: Any) -> Any:
    """`add_lanes(vector)` returns the sum of its numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _LLVM_TYPE])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(0), arguments[0]], fastmath=("reassoc",))

    return types.float32(vector), generate


@_intrinsic
def power_of_two(_: Any, vector: Any) -> Any:
    """`power_of_two(vector)` is good to 3e-7 for exponents from -125 to 125.

    LLVM would call the library once a lane. Here the whole part goes straight into the exponent's
    bits, and a polynomial gives the power of what is left, which lies within a half of zero.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.VectorType(ir.IntType(32), LANES)
        rounder = ir.Constant(_LLVM_TYPE, [_ROUNDER] * LANES)
        rounded = builder.fadd(arguments[0], rounder)
        rest = builder.fsub(arguments[0], builder.fsub(rounded, rounder))
        power, *lower = (ir.Constant(_LLVM_TYPE, [term] * LANES) for term in _POWER_SERIES)
        for term in lower:
            power = builder.fmul(power, rest, flags=("contract",))
            power = builder.fadd(power, term, flags=("contract",))
        whole = builder.shl(builder.bitcast(rounded, bits), bits([_MANTISSA_BITS] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(power, bits), whole), _LLVM_TYPE)

    return _VECTOR(vector), generate


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, signature.args, strict=True)
    return [_as_vector(context, builder, value, kind) for value, kind in pairs]


def _chooser(comparison: str) -> Any:
    """Return an intrinsic that keeps, in each lane, the operand that wins the comparison."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = _operands(context, builder, signature, arguments)
        return builder.select(builder.fcmp_unordered(comparison, first, second), first, second)

    return _intrinsic(lambda _, first, second: (_VECTOR(first, second), generate))


@_intrinsic
def where_positive(_: Any, test: Any, vector: Any) -> Any:
    """`where_positive(test, vector)` keeps the lanes where `test` is above 0, and no others."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = ir.Constant(_LLVM_TYPE, None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zeros), arguments[1], zeros)

    return _VECTOR(test, vector), generate


@_intrinsic
def nonzero_bits(_: Any, vector: Any) -> Any:
    """`nonzero_bits(vector)` returns an integer with a bit set for each lane that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_unordered("!=", arguments[0], ir.Constant(_LLVM_TYPE, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(vector), generate


@_intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """`count_bits(bits)` returns how many are set."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """`lowest_bit(bits)` returns the place of the first that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # "contract" lets a product and a sum become one fused multiply-add.
        operands = _operands(context, builder, signature, arguments)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    type_callable(symbol)(lambda _: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)
    for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Number), (types.Number, _VECTOR)):
        lower_builtin(symbol, *kinds)(generate)


maximum, minimum = _chooser(">"), _chooser("<")
_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def aligned_zeros(count: int) -> np.ndarray:
    """Return float32 zeros in which no vector straddles two cache lines."""
    array = np.zeros(count + LANES, np.float32)
    return array[-array.ctypes.data // array.itemsize % LANES :][:count]


def whole_vectors(channels: int) -> int:
    """Round a number of channels up to a multiple of the lanes."""
    return -(-channels // LANES) * LANES
