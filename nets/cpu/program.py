"""An architecture as a program for `interpreter`, for one board size."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ..architectures.operations import Activation, Network
from . import interpreter as codes
from .kernels.attention import attention_scratch, attention_table
from .kernels.lanes import LANES, aligned_zeros, whole_vectors
from .kernels.products import ROWS_AT_ONCE, pack_matrices
from .kernels.sparse import fits_sparse
from .kernels.stem import pack_stem
from .kernels.winograd import transform_kernel

NEGLIGIBLE_WEIGHT = 1e-20  # smaller ones make denormal numbers, which some CPUs are slow at
PLANES = -1  # in place of a buffer
OPERANDS = ("source", "other", "third", "target")


class UnsupportedLayerError(Exception):
    """The network has a layer that the interpreter lacks."""


class Tensor(NamedTuple):
    """A buffer, read as [batch * rows, width]."""

    buffer: int
    rows: int
    width: int  # in whole vectors
    columns: np.ndarray  # where each channel lies; the rest is padding


class Program(NamedTuple):
    """Instructions and their weights. A `Tensor.buffer` in `heads` is an offset."""

    instructions: np.ndarray
    weights: np.ndarray
    floats: int  # of memory for each position of a batch
    widest: int  # of the 3x3 convolutions
    least_scratch: int  # floats, for attention
    heads: dict[str, Tensor]


class _Recorder:
    """`Operations` that record instructions, with buffer numbers in place of offsets."""

    def __init__(self, network: Network, size: int) -> None:
        self.arrays, self.size = network.weights, size
        self.steps: list[dict[str, int]] = []
        self.buffer_floats: list[int] = []
        self.weights: list[np.ndarray] = []
        self.least_scratch = self._weight_count = 0

    def new_tensor(self, rows: int, channels: int) -> Tensor:
        width = whole_vectors(channels)
        self.buffer_floats.append((rows + ROWS_AT_ONCE - 1) * width)
        return Tensor(len(self.buffer_floats) - 1, rows, width, np.arange(channels))

    def _like(self, tensor: Tensor) -> Tensor:
        return self.new_tensor(tensor.rows, tensor.width)._replace(columns=tensor.columns)

    def emit(
        self, code: int, source: Tensor, target: Tensor, weights: Any = (), **fields: int
    ) -> Tensor:
        shape = {"rows": source.rows, "inputs": source.width, "outputs": target.width}
        buffers = {
            "source": source.buffer,
            "other": PLANES,
            "third": PLANES,
            "target": target.buffer,
        }
        self.steps.append(
            {"code": code, "weights": self._weight_count, **shape, **buffers, **fields}
        )
        self.weights.append(np.ravel(weights))
        self._weight_count += len(self.weights[-1])
        return target

    def _affine(
        self, source: Tensor, target: Tensor, scale: Any, bias: Any, activation: Activation
    ) -> Tensor:
        table = np.zeros((2, source.width))
        table[0, source.columns], table[1, source.columns] = scale, bias
        return self.emit(
            codes.AFFINE, source, target, table, detail=codes.ACTIVATIONS.index(activation)
        )

    def linear(
        self,
        name: str,
        tensor: Tensor,
        channels: int,
        width: int = 1,
        activation: Activation = "identity",
        gain: float = 1.0,
    ) -> Tensor:
        result, bias = self.new_tensor(tensor.rows, channels), self.arrays[f"{name}.bias"]
        given = self.arrays[f"{name}.kernel"]
        kernel = np.zeros((width, width, tensor.width, result.width), np.float32)
        kernel[:, :, tensor.columns, :channels] = np.where(abs(given) < NEGLIGIBLE_WEIGHT, 0, given)
        if tensor.buffer == PLANES:
            self.emit(codes.STEM, tensor, result, pack_stem(kernel), detail=width)
        elif width == 1:
            self.emit(codes.MULTIPLY, tensor, result, pack_matrices(kernel))
        elif width == 3 and fits_sparse(tensor.width, result.width):
            matrices = transform_kernel(kernel)
            both, plain = np.append(matrices, kernel), self._weight_count + matrices.size
            self.emit(codes.CONVOLVE, tensor, result, both, detail=plain)
        elif width == 3:
            self.emit(codes.CONVOLVE, tensor, result, transform_kernel(kernel))
        else:
            raise UnsupportedLayerError(f"a {width}x{width} convolution")
        if bias.any() or activation != "identity":
            self._affine(result, result, 1, bias, activation)
        return result

    def affine(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        scale, bias = self.arrays[f"{name}.scale"], self.arrays[f"{name}.bias"]
        return self._affine(tensor, self._like(tensor), scale, bias, activation)

    def activate(self, tensor: Tensor, activation: Activation) -> Tensor:
        return self._affine(tensor, self._like(tensor), 1, 0, activation)

    def normalize(self, tensor: Tensor, epsilon: float, whole_board: bool) -> Tensor:
        rows = tensor.rows if whole_board else 1
        numbers = np.resize([epsilon, rows * len(tensor.columns)], LANES)
        return self.emit(codes.NORMALIZE, tensor, self._like(tensor), numbers, detail=rows)

    def attend(
        self, query: Tensor, key: Tensor, value: Tensor, heads: int, angles: np.ndarray | None
    ) -> Tensor:
        depths = len(query.columns) // heads, len(value.columns) // heads
        self.least_scratch = max(self.least_scratch, attention_scratch(query.rows, *depths))
        table = attention_table(query.rows, heads, *depths, angles)
        operands = {"other": key.buffer, "third": value.buffer}
        return self.emit(codes.ATTEND, query, self._like(value), table, detail=heads, **operands)

    def add(self, first: Tensor, second: Tensor) -> Tensor:
        return self.emit(
            codes.ADD, first, self._like(first), other=second.buffer, detail=second.rows
        )

    def multiply(self, first: Tensor, second: Tensor | float) -> Tensor:
        if isinstance(second, Tensor):
            return self.emit(codes.GATE, first, self._like(first), other=second.buffer)
        return self._affine(first, self._like(first), second, 0, "identity")

    def pool(self, tensor: Tensor, kind: Literal["mean", "max"]) -> Tensor:
        code = codes.MEAN if kind == "mean" else codes.MAX
        return self.emit(code, tensor, self._like(tensor._replace(rows=1)))

    def join(self, tensors: Sequence[Tensor]) -> Tensor:
        result, columns, start = self.new_tensor(1, sum(t.width for t in tensors)), [], 0
        for tensor in tensors:
            self.emit(codes.PLACE, tensor, result, detail=start)
            columns.append(start + tensor.columns)
            start += tensor.width
        return result._replace(columns=np.concatenate(columns))

    def flatten(self, tensor: Tensor) -> Tensor:
        columns = (np.arange(tensor.rows)[:, None] * tensor.width + tensor.columns).ravel()
        flat = Tensor(tensor.buffer, 1, tensor.rows * tensor.width, columns)
        return self.activate(flat, "identity")  # a copy, for the spare rows that a product reads


def _place_buffers(recorder: _Recorder, kept: set[int]) -> tuple[dict[int, int], int]:
    """Give each buffer an offset, reusing those that are done with so that they stay cached."""
    operands = [{step[key] for key in OPERANDS} for step in recorder.steps]
    last_use = {buffer: index for index, used in enumerate(operands) for buffer in used}
    offsets, free, end = {PLANES: 0}, {}, 0
    for index, used in enumerate(operands):
        for buffer in used - offsets.keys():
            floats = recorder.buffer_floats[buffer]
            if free.get(floats):
                offsets[buffer] = free[floats].pop()
            else:
                offsets[buffer], end = end, end + floats
        for buffer in used - kept - {PLANES}:
            if last_use[buffer] == index:
                free.setdefault(recorder.buffer_floats[buffer], []).append(offsets[buffer])
    return offsets, end


def build_program(network: Network, size: int) -> Program:
    """Return the program, or raise UnsupportedLayerError."""
    recorder, encoding = _Recorder(network, size), network.architecture.encoding
    planes = Tensor(PLANES, size * size, encoding.planes, np.arange(encoding.planes))
    scalars = recorder.emit(codes.SCALARS, planes, recorder.new_tensor(1, encoding.scalars))
    heads = network.architecture.forward(recorder, planes, scalars)
    offsets, floats = _place_buffers(recorder, {head.buffer for head in heads.values()})
    instructions = np.zeros(len(recorder.steps), codes.INSTRUCTION)
    for instruction, step in zip(instructions, recorder.steps, strict=True):
        for field, value in step.items():
            instruction[field] = offsets[value] if field in OPERANDS else value
    weights = aligned_zeros(sum(map(len, recorder.weights)))
    np.concatenate(recorder.weights, out=weights, casting="same_kind")
    convolutions = instructions[instructions["code"] == codes.CONVOLVE]
    widest = int(np.maximum(convolutions["inputs"], convolutions["outputs"]).max(initial=0))
    placed = {name: head._replace(buffer=offsets[head.buffer]) for name, head in heads.items()}
    return Program(instructions, weights, floats, widest, recorder.least_scratch, placed)
