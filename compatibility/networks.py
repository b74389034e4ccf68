"""Wrappers for the functions and classes that `kosumi.nets` had in earlier releases.

A name in this file is served from any old module under `kosumi.nets`, ahead of that module's new
home. Where the module's path has not changed, a name that it still defines comes first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from ..nets.cpu.kernels import lanes, winograd
from ..nets.cpu.kernels.attention import rotation_table
from ..nets.cpu.kernels.unrolling import FLOATS, INDEX
from ..nets.cpu.packing import padded_kernel
from ..nets.train import packed_weights

_SPARSE_OUTPUTS, _MOST_SPARSE_INPUTS = 48, 64


def pack_matrices(matrices: np.ndarray) -> np.ndarray:
    """Reorder [..., inputs, outputs] into panels of one vector."""
    return matrices.reshape(*matrices.shape[:-1], -1, lanes.LANES).swapaxes(-3, -2)


def transform_kernel(weights: np.ndarray) -> np.ndarray:
    """Turn a kernel [3, 3, inputs, outputs] into Winograd's 36 matrices, in such panels."""
    return pack_matrices(winograd.kernel_matrices(weights))


def scratch_floats(size: int, batch: int, channels: int) -> int:
    """Return the room that a convolution needs on a square board."""
    return winograd.convolution_scratch(winograd.Boards(batch, size, size), channels)


def attention_table(
    points: int, heads: int, depth: int, value_depth: int, angles: np.ndarray | None
) -> np.ndarray:
    """Return a head's depths in one vector, and then each pair of channels' cosine and sine."""
    rotations = rotation_table(points, heads, depth, angles)[..., : depth + depth % 2].ravel()
    table = np.zeros(lanes.LANES + lanes.whole_vectors(len(rotations)))
    table[:2], table[lanes.LANES :][: len(rotations)] = (depth, value_depth), rotations
    return table


def fits_sparse(inputs: int, outputs: int) -> bool:
    """Tell whether a layer has the shape for which zeros among its inputs were skipped."""
    return outputs == _SPARSE_OUTPUTS and inputs <= _MOST_SPARSE_INPUTS


class PackedWeights(packed_weights.PackedWeights):
    """Weights that can also be put in an order of the caller's."""

    def kernel(
        self, name: str, pack: Callable[[np.ndarray], np.ndarray], is_backward: bool = False
    ) -> np.ndarray:
        """Return a layer's matrices, or those that carry a gradient back through it."""
        given = self.arrays[name]
        matrices = pack(padded_kernel(given[::-1, ::-1].swapaxes(2, 3) if is_backward else given))
        packed = lanes.aligned_zeros(matrices.size)
        packed[:] = matrices.ravel()
        return packed


@lanes.vector_intrinsic
def spread(_: Any, array: Any, index: Any) -> Any:
    """`spread(array, index)` returns one number in every lane."""

    def generate(context: Any, builder: Any, *given: Any) -> Any:
        number = builder.load(lanes.place(context, builder, *given, kind=FLOATS.element))
        return lanes.broadcast(builder, number)

    return lanes.VECTOR(array, types.int64), generate


@lanes.vector_intrinsic
def nonzero_bits(_: Any, vector: Any) -> Any:
    """`nonzero_bits(vector)` returns an integer with a bit set for each lane that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_unordered("!=", arguments[0], FLOATS(None))
        return builder.zext(builder.bitcast(flags, ir.IntType(lanes.LANES)), INDEX)

    return types.int64(vector), generate


@lanes.vector_intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """`count_bits(bits)` returns how many are set."""
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@lanes.vector_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """`lowest_bit(bits)` returns the place of the first that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate
