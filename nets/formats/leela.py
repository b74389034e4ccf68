"""Reading Leela Zero's text files, versions 1 and 2: a version line, then a tensor a line."""

import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ...engine.base.errors import KosumiError
from ...engine.go.board.layout import MAX_SIZE, MIN_SIZE
from ...engine.go.features.encoding import LEELA_ZERO
from ..architectures.zero import POLICY_PLANES, VALUE_PLANES, ZeroNetwork

EPSILON = 1e-5
FIXED_LINES, LINES_PER_BLOCK = 18, 8  # the version line aside
MAX_BLOCKS, MAX_LINE_BYTES, MAX_WEIGHTS = 256, 2**27, 2**29


def upside_down(size: int) -> np.ndarray:
    """Reorder the points: Leela Zero counts rows from the bottom, in kernels too."""
    return np.arange(size * size).reshape(size, size)[::-1].ravel()


def _read_lines(stream: BinaryIO) -> list[np.ndarray]:
    lines, total = [], 0
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_BYTES), b""), start=2):
        if len(line) == MAX_LINE_BYTES or number > 2 * LINES_PER_BLOCK * MAX_BLOCKS:
            raise KosumiError(f"line {number} is beyond any real network")
        try:
            values = np.array(line.split(), np.float32)
        except ValueError:
            raise KosumiError(f"line {number} holds something other than numbers") from None
        total += len(values)
        if total > MAX_WEIGHTS:
            raise KosumiError(f"it has more than {MAX_WEIGHTS} weights")
        if len(values):
            lines.append(values)
    return lines


def _take(lines: Iterator[tuple[int, np.ndarray]], *shape: int) -> np.ndarray:
    number, values = next(lines)
    if len(values) != math.prod(shape):
        raise KosumiError(f"line {number} has {len(values)} numbers, not {math.prod(shape)}")
    return values.reshape(shape)


def read_leela(stream: BinaryIO) -> tuple[ZeroNetwork, dict[str, np.ndarray]]:
    """Return the architecture and the weights of an uncompressed Leela Zero file."""
    version = stream.readline(16).strip().decode("utf-8-sig", "replace")
    if version not in ("1", "2"):
        raise KosumiError(f"Leela Zero's format version {version} is not supported, only 1 and 2")
    tensors = _read_lines(stream)
    blocks, extra = divmod(len(tensors) - FIXED_LINES, LINES_PER_BLOCK)
    if blocks < 0 or extra:
        raise KosumiError(f"no tower has {len(tensors) + 1} lines: the file is cut off or damaged")
    # Counted from the end, these lines are the biases of the policy and of the value's first layer.
    channels, points, hidden = len(tensors[1]), len(tensors[-9]) - 1, len(tensors[-3])
    size = math.isqrt(points)
    if size**2 != points or not MIN_SIZE <= size <= MAX_SIZE:
        raise KosumiError(
            f"a policy of {points + 1} moves fits no board: the file is cut off or damaged"
        )
    lines = enumerate(tensors, start=2)
    weights = {}
    flipped = upside_down(size)

    def convolution(name: str, inputs: int, outputs: int, width: int) -> None:
        kernel = _take(lines, outputs, inputs, width, width).transpose(2, 3, 1, 0)[::-1]
        bias, mean, variance = (_take(lines, outputs) for _ in range(3))
        scale = 1 / np.sqrt(variance + EPSILON)
        weights[f"{name}.kernel"], weights[f"{name}.bias"] = kernel * scale, (bias - mean) * scale

    def dense(name: str, planes: int, inputs: np.ndarray, outputs: int) -> None:
        # The file goes plane by plane, and `flatten` point by point.
        kernel = _take(lines, outputs, planes, len(inputs)).transpose(2, 1, 0)[inputs]
        weights[f"{name}.kernel"] = kernel.reshape(1, 1, -1, outputs)
        weights[f"{name}.bias"] = _take(lines, outputs)

    convolution("stem", LEELA_ZERO.planes, channels, 3)
    for index in range(blocks):
        convolution(f"block{index}.first", channels, channels, 3)
        convolution(f"block{index}.second", channels, channels, 3)
    convolution("head.policy_planes", channels, POLICY_PLANES, 1)
    dense("head.policy", POLICY_PLANES, flipped, points + 1)
    convolution("head.value_planes", channels, VALUE_PLANES, 1)
    dense("head.summary", VALUE_PLANES, flipped, hidden)
    dense("head.value", 1, np.arange(hidden), 1)
    for name in ("head.policy.kernel", "head.policy.bias"):
        weights[name] = weights[name][..., np.append(flipped, points)]
    return ZeroNetwork(blocks, channels, size, hidden, values_black=version == "2"), weights
