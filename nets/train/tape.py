"""Gradients through Kosumi's own kernels, which train on a CPU much faster than XLA's convolutions.

`Tape` implements `Operations` for the layers of convolutional networks. Each call computes its
result, and notes how to pass a gradient back; `backward` then runs those notes in reverse.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NoReturn, TypeAlias

import numpy as np

from ...engine.base.errors import KosumiError
from ..architectures.operations import NORM_EPSILON, Activation
from ..cpu.kernels.channelwise import affine, affine_backward
from ..cpu.kernels.lanes import aligned_zeros, whole_vectors
from ..cpu.kernels.products import ROWS_AT_ONCE, multiply, multiply_transposed, pack_matrices
from ..cpu.kernels.sparse import convolve_sparse, fits_sparse, is_sparse
from ..cpu.kernels.sparse_backward import pass_back_sparse
from ..cpu.kernels.stem import convolve_planes, pack_stem, unpack_stem
from ..cpu.kernels.winograd import (
    PRODUCTS,
    convolve,
    correlate,
    restore_gradient,
    scratch_floats,
    transform_kernel,
)
from ..cpu.program import UnsupportedLayerError

MEMORY_FLOATS = 2**29  # address space; the system provides only what is touched

Packing: TypeAlias = Callable[[np.ndarray], np.ndarray]  # puts a kernel in the order it is read


@dataclass(eq=False)
class Tensor:
    """Values [batch, rows, columns, width]. The channels past `channels` are zeros.

    The input planes alone are uint8, and have no such padding.
    """

    value: np.ndarray
    channels: int
    needs_gradient: bool = True
    gradient: np.ndarray | None = None
    is_rectified: bool = False  # it comes from a ReLU, so its zeros need no gradient


class PackedWeights:
    """One step's weights, with each kernel packed on first use for all the threads."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays = arrays
        self._packed: dict[tuple[str, Packing, bool], np.ndarray] = {}

    def kernel(self, name: str, pack: Packing, is_backward: bool = False) -> np.ndarray:
        """Return a layer's matrices, or those that carry a gradient back through it."""
        if (name, pack, is_backward) not in self._packed:
            given = self.arrays[name]
            given = given[::-1, ::-1].swapaxes(2, 3) if is_backward else given
            width, _, inputs, outputs = given.shape
            kernel = np.zeros((width, width, whole_vectors(inputs), whole_vectors(outputs)), "f")
            kernel[:, :, :inputs, :outputs] = given
            matrices = pack(kernel)
            packed = aligned_zeros(matrices.size)
            packed.reshape(matrices.shape)[...] = matrices
            self._packed[name, pack, is_backward] = packed
        return self._packed[name, pack, is_backward]


class Tape:
    """One thread's forward and backward passes. Gradients add up until `take_gradients`."""

    def __init__(self) -> None:
        self.size = 0
        self._memory = aligned_zeros(MEMORY_FLOATS)
        self._base = self._memory.ctypes.data
        # Tensors are stacked from the start of the memory, and the gradients' sums from its end.
        self._top, self._bottom = 0, MEMORY_FLOATS
        self._sums: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}
        self._notes: list[tuple[Tensor, Callable[[np.ndarray], None]]] = []
        self._weights = PackedWeights({})

    def start(
        self, weights: PackedWeights, planes: np.ndarray, scalars: np.ndarray
    ) -> tuple[Tensor, Tensor]:
        """Begin a pass over the arrays of `Inputs`; return them as tensors."""
        widest = max(max(array.shape) for array in weights.arrays.values())
        self._weights, self.size, self._notes = weights, planes.shape[1], []
        self._top = scratch_floats(self.size, len(planes), whole_vectors(widest))
        return (
            Tensor(np.ascontiguousarray(planes), planes.shape[-1], needs_gradient=False),
            Tensor(self._padded(scalars[:, None, None]), scalars.shape[-1], needs_gradient=False),
        )

    def backward(self, gradients: Mapping[Tensor, np.ndarray]) -> None:
        """Pass the gradients of the heads back to the weights."""
        for head, gradient in gradients.items():
            head.gradient = self._padded(gradient)
        for result, pass_back in reversed(self._notes):
            if result.gradient is not None:
                pass_back(result.gradient)

    def take_gradients(self) -> dict[str, np.ndarray]:
        """Return the sum of each weight's gradient since the last call."""
        gradients = {}
        for (name, _), sums in self._sums.items():
            shape = self._weights.arrays[name].shape
            if sums.ndim == 5:  # the stem's; the extra axis tells it from a plain kernel's
                found = unpack_stem(sums[0])
            elif sums.ndim == 3:
                # `correlate` ran after the backward convolution, so it saw the flipped kernel.
                kernel = restore_gradient(sums) if shape[0] == 3 else sums[None]
                found = kernel[::-1, ::-1].swapaxes(2, 3)
            else:
                found = sums
            # A layer has two sums if it was sparse in some passes only.
            gradients[name] = gradients.get(name, 0) + found[tuple(map(slice, shape))]
            sums[...] = 0
        return gradients

    def _require_room(self) -> None:
        if self._top > self._bottom:
            raise KosumiError("the network is too large for the CPU kernels; use --device jax")

    def _new(self, *shape: int) -> np.ndarray:
        start, count = self._top, math.prod(shape)
        self._top += count + ROWS_AT_ONCE * shape[-1]
        self._require_room()
        return self._memory[start : start + count].reshape(shape)

    def _padded(self, array: np.ndarray) -> np.ndarray:
        result = self._new(*array.shape[:-1], whole_vectors(array.shape[-1]))
        result[..., : array.shape[-1]], result[..., array.shape[-1] :] = array, 0
        return result

    def _sum(self, name: str, *shape: int) -> np.ndarray:
        if (key := (name, shape)) not in self._sums:
            self._bottom -= math.prod(shape)
            self._require_room()
            self._sums[key] = self._memory[self._bottom :][: math.prod(shape)].reshape(shape)
            self._sums[key][...] = 0
        return self._sums[key]

    def _at(self, array: np.ndarray) -> int:
        return (array.__array_interface__["data"][0] - self._base) // array.itemsize

    def _noted(
        self, value: np.ndarray, channels: int, pass_back: Callable[[np.ndarray], None]
    ) -> Tensor:
        self._notes.append((Tensor(value, channels), pass_back))
        return self._notes[-1][0]

    def _receive(self, tensor: Tensor, gradient: np.ndarray) -> None:
        """Add to a tensor's gradient. The array may be shared, so none is changed in place."""
        shape = tensor.value.shape
        if gradient.shape[1] > shape[1]:
            gradient = gradient.sum(axis=(1, 2), keepdims=True, out=self._new(*shape))
        if tensor.gradient is not None:
            gradient = np.add(tensor.gradient, gradient, out=self._new(*shape))
        elif gradient.shape != shape:
            gradient = np.add(gradient, 0, out=self._new(*shape))
        tensor.gradient = gradient

    def _product(self, name: str, source: np.ndarray, outputs: int, is_back: bool) -> np.ndarray:
        (batch, side, _, inputs), memory = source.shape, self._memory
        result, is_wide = self._new(batch, side, side, outputs), len(self._weights.arrays[name]) > 1
        matrices = self._weights.kernel(
            name, transform_kernel if is_wide else pack_matrices, is_back
        )
        at, to = self._at(source), self._at(result)
        if is_wide:
            convolve(memory, at, to, 0, batch, side, matrices, 0, inputs, outputs)
        else:
            multiply(memory, at, to, batch * side * side, matrices, 0, inputs, outputs)
        return result

    def _stem(self, kernel: str, planes: np.ndarray, channels: int, width: int) -> Tensor:
        outputs, memory = whole_vectors(channels), self._memory
        result = self._new(*planes.shape[:3], outputs)
        matrix = self._weights.kernel(kernel, pack_stem)
        convolve_planes(memory, self._at(result), planes, matrix, 0, width, outputs, False)

        def pass_back(gradient: np.ndarray) -> None:
            sums = self._at(self._sum(kernel, 1, planes.shape[3], width, width, outputs))
            convolve_planes(memory, self._at(gradient), planes, memory, sums, width, outputs, True)

        return self._noted(result, channels, pass_back)

    def _convolve_sparse(self, kernel: str, tensor: Tensor, channels: int) -> Tensor:
        (batch, side, _, inputs), outputs = tensor.value.shape, whole_vectors(channels)
        memory, source = self._memory, self._at(tensor.value)
        result, matrix = (
            self._new(batch, side, side, outputs),
            self._weights.kernel(kernel, np.ravel),
        )
        convolve_sparse(memory, source, self._at(result), 0, batch, side, matrix, 0, inputs)

        def pass_back(gradient: np.ndarray) -> None:
            before, sums = self._new(*tensor.value.shape), self._sum(kernel, 3, 3, inputs, outputs)
            places = source, self._at(gradient), self._at(before), self._at(sums)
            pass_back_sparse(memory, *places, 0, batch, side, matrix, inputs)
            self._receive(tensor, before)

        return self._noted(result, channels, pass_back)

    def _convolve(self, kernel: str, tensor: Tensor, channels: int, width: int) -> Tensor:
        if width not in (1, 3):
            raise UnsupportedLayerError(f"a {width}x{width} convolution")
        (batch, side, _, inputs), outputs = tensor.value.shape, whole_vectors(channels)
        memory, source = self._memory, self._at(tensor.value)
        may_skip = width == 3 and tensor.is_rectified and fits_sparse(inputs, outputs)
        if may_skip and is_sparse(memory, source, batch, side, inputs):
            return self._convolve_sparse(kernel, tensor, channels)

        def pass_back(gradient: np.ndarray) -> None:
            before = self._product(kernel, gradient, inputs, True)
            sums = self._at(self._sum(kernel, PRODUCTS if width == 3 else 1, outputs, inputs))
            if width == 3:
                correlate(memory, source, sums, 0, batch, side, outputs, inputs)
            else:
                left, rows = self._at(gradient), batch * side * side
                multiply_transposed(memory, left, outputs, source, sums, rows, outputs, inputs)
            if tensor.needs_gradient:
                self._receive(tensor, before)

        return self._noted(self._product(kernel, tensor.value, outputs, False), channels, pass_back)

    def linear(
        self,
        name: str,
        tensor: Tensor,
        channels: int,
        width: int = 1,
        activation: Activation = "identity",
        gain: float = 1.0,
    ) -> Tensor:
        if tensor.value.dtype == np.uint8:
            product = self._stem(f"{name}.kernel", tensor.value, channels, width)
        else:
            product = self._convolve(f"{name}.kernel", tensor, channels, width)
        return self._affine(product, 1.0, f"{name}.bias", activation, in_place=True)

    def _affine(
        self,
        tensor: Tensor,
        scale: str | float,
        bias: str | float,
        activation: Activation,
        in_place: bool = False,
    ) -> Tensor:
        """`scale` and `bias` are weights' names or constants. In place, no scale can be learnt."""
        if activation not in ("identity", "relu"):
            raise UnsupportedLayerError(f"the activation {activation}")
        shape, is_relu = tensor.value.shape, activation == "relu"
        table = np.zeros((2, shape[-1]), np.float32)
        for row, term in zip(table, (scale, bias), strict=True):
            row[: tensor.channels] = self._weights.arrays[term] if isinstance(term, str) else term
        result = tensor.value if in_place else self._new(*shape)
        affine(tensor.value, table, is_relu, result)

        def pass_back(gradient: np.ndarray) -> None:
            before, sums = self._new(*shape), np.zeros_like(table)
            affine_backward(tensor.value, result, gradient, table, is_relu, before, sums)
            for total, term in zip(sums, (scale, bias), strict=True):
                if isinstance(term, str):
                    self._sum(term, shape[-1])[...] += total
            self._receive(tensor, before)

        noted = self._noted(result, tensor.channels, pass_back)
        noted.is_rectified = is_relu
        return noted

    def affine(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        return self._affine(tensor, f"{name}.scale", f"{name}.bias", activation)

    def batch_norm(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        source, channels, is_relu = tensor.value, tensor.channels, activation == "relu"
        width, result = source.shape[-1], self._new(*source.shape)
        count, (table, moments) = source.size // width, np.zeros((2, 2, width), np.float32)
        # With the source as its own gradient, this kernel sums the squares and the values.
        affine_backward(source, source, source, table, False, result, moments)
        mean = moments[1] / count
        variance = np.maximum(moments[0] / count - mean**2, 0)
        self._sum(f"{name}.mean", width)[...] += mean
        self._sum(f"{name}.variance", width)[...] += variance
        inverse = 1 / np.sqrt(variance + NORM_EPSILON)
        table[:, :channels] = [self._weights.arrays[f"{name}.{part}"] for part in ("scale", "bias")]
        table[0] *= inverse
        table[1] -= mean * table[0]
        affine(source, table, is_relu, result)

        def pass_back(gradient: np.ndarray) -> None:
            before, shift = self._new(*source.shape), self._new(*source.shape)
            sums = np.zeros_like(table)
            affine_backward(source, result, gradient, table, is_relu, before, sums)
            of_scale, of_bias = (sums[0] - mean * sums[1]) * inverse, sums[1]
            self._sum(f"{name}.scale", width)[...] += of_scale
            self._sum(f"{name}.bias", width)[...] += of_bias
            # Each value also moved the mean and the variance.
            slope = -table[0] * of_scale * inverse / count
            offset = -table[0] * of_bias / count - slope * mean
            affine(source, np.stack([slope, offset]), False, shift)
            self._receive(tensor, np.add(before, shift, out=before))

        return self._noted(result, channels, pass_back)

    def activate(self, tensor: Tensor, activation: Activation) -> Tensor:
        return self._affine(tensor, 1.0, 0.0, activation)

    def normalize(self, tensor: Tensor, epsilon: float, whole_board: bool) -> NoReturn:
        raise UnsupportedLayerError("an RMS norm")

    def attend(
        self, query: Tensor, key: Tensor, value: Tensor, heads: int, angles: object
    ) -> NoReturn:
        raise UnsupportedLayerError("attention")

    def add(self, first: Tensor, second: Tensor) -> Tensor:
        def pass_back(gradient: np.ndarray) -> None:
            self._receive(first, gradient)
            self._receive(second, gradient)

        total = np.add(first.value, second.value, out=self._new(*first.value.shape))
        return self._noted(total, first.channels, pass_back)

    def multiply(self, first: Tensor, second: Tensor | float) -> Tensor:
        if isinstance(second, Tensor):
            raise UnsupportedLayerError("a gate")
        return self._affine(first, second, 0.0, "identity")

    def pool(self, tensor: Tensor, kind: Literal["mean", "max"]) -> Tensor:
        batch, side, _, width = tensor.value.shape
        reduce = np.mean if kind == "mean" else np.max
        result = reduce(tensor.value, (1, 2), keepdims=True, out=self._new(batch, 1, 1, width))

        def pass_back(gradient: np.ndarray) -> None:
            if kind == "mean":
                self._receive(tensor, gradient / side**2)
                return
            is_largest = tensor.value == result
            share = gradient / is_largest.sum(axis=(1, 2), keepdims=True, dtype=np.float32)
            self._receive(tensor, np.multiply(is_largest, share, out=self._new(*is_largest.shape)))

        return self._noted(result, tensor.channels, pass_back)

    def join(self, tensors: Sequence[Tensor]) -> Tensor:
        ends = np.cumsum([tensor.channels for tensor in tensors])

        def pass_back(gradient: np.ndarray) -> None:
            for tensor, part in zip(tensors, np.split(gradient, ends, axis=3), strict=False):
                self._receive(tensor, self._padded(part))

        joined = np.concatenate([tensor.value[..., : tensor.channels] for tensor in tensors], 3)
        return self._noted(self._padded(joined), int(ends[-1]), pass_back)

    def flatten(self, tensor: Tensor) -> Tensor:
        used = tensor.value[..., : tensor.channels]
        flat = used.reshape(len(used), 1, 1, -1)

        def pass_back(gradient: np.ndarray) -> None:
            self._receive(tensor, self._padded(gradient[..., : flat.shape[-1]].reshape(used.shape)))

        return self._noted(self._padded(flat), flat.shape[-1], pass_back)
