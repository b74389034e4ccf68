"""A vector of 16 float32 lanes for Numba kernels, with `+ - * /` between vectors and numbers.

LLVM maps it to one AVX-512 register, two of AVX2 or four of NEON. Indices are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Vector: TypeAlias = Any

_LLVM_TYPE = ir.VectorType(ir.FloatType(), LANES)
_ALIGNMENT = 4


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


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, signature.args, strict=True)
    return [_as_vector(context, builder, value, kind) for value, kind in pairs]


def _chooser(comparison: str) -> Any:
    """Return an intrinsic that keeps, in each lane, the operand that wins the comparison."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = _operands(context, builder, signature, arguments)
        return builder.select(builder.fcmp_unordered(comparison, first, second), first, second)

    return _intrinsic(lambda _, first, second: (_VECTOR(first, second), generate))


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
