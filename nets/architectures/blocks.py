"""The blocks of a trunk. Each is pre-activated, and adds its result to its input."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .operations import Activation, Operations, Tensor

TYPICAL_SIZE = 14


class Block(Protocol):
    """A layer that keeps the trunk's shape."""

    def __call__(self, ops: Operations, trunk: Tensor) -> Tensor:
        """Return the new trunk."""
        ...


def size_offset(size: float) -> float:
    """Return the board size as networks see it: from -0.5 for 9x9 to 0.5 for 19x19."""
    return (size - TYPICAL_SIZE) / 10


def global_pool(ops: Operations, tensor: Tensor) -> Tensor:
    """Return each channel's mean, its mean scaled by the board size, and its maximum (Wu, 2019)."""
    mean = ops.pool(tensor, "mean")
    return ops.join([mean, ops.multiply(mean, size_offset(ops.size)), ops.pool(tensor, "max")])


@dataclass(frozen=True)
class ResidualBlock:
    """Two convolutions. With `pooled` channels, the whole board biases what lies between them."""

    name: str
    channels: int
    inner: int
    pooled: int = 0
    activation: Activation = "relu"
    widths: tuple[int, int] = (3, 3)
    pooled_width: int | None = None  # by default, that of the first convolution
    # Of the second convolution before training. A block that starts as the identity, or near it,
    # lets the tower train without batch normalisation.
    gain: float = 0.0

    def __call__(self, ops: Operations, trunk: Tensor) -> Tensor:
        name, activation, (first, second) = self.name, self.activation, self.widths
        start = ops.affine(f"{name}.norm", trunk, activation)
        if self.pooled:
            hidden = ops.linear(f"{name}.first", start, self.inner, first)
            pooled = ops.linear(
                f"{name}.pooled", start, self.pooled, self.pooled_width or first, activation
            )
            bias = ops.linear(f"{name}.spread", global_pool(ops, pooled), self.inner, gain=0.3)
            hidden = ops.activate(ops.add(hidden, bias), activation)
        else:
            hidden = ops.linear(f"{name}.first", start, self.inner, first, activation)
        return ops.add(
            trunk, ops.linear(f"{name}.second", hidden, self.channels, second, gain=self.gain)
        )


@dataclass(frozen=True)
class NestedBlock:
    """A stack of narrower blocks between two projections."""

    name: str
    channels: int
    inner: int
    blocks: tuple[Block, ...]
    activation: Activation = "relu"
    widths: tuple[int, int] = (1, 1)
    gain: float = 0.0  # of the second projection before training

    def __call__(self, ops: Operations, trunk: Tensor) -> Tensor:
        name, (down, up) = self.name, self.widths
        hidden = ops.affine(f"{name}.norm", trunk, self.activation)
        hidden = ops.linear(f"{name}.down", hidden, self.inner, down)
        for block in self.blocks:
            hidden = block(ops, hidden)
        hidden = ops.affine(f"{name}.inner_norm", hidden, self.activation)
        return ops.add(trunk, ops.linear(f"{name}.up", hidden, self.channels, up, gain=self.gain))


@dataclass(frozen=True)
class AttentionBlock:
    """Self-attention over the points, which rotary embeddings tell apart."""

    name: str
    channels: int
    heads: int
    key_channels: int
    value_channels: int
    epsilon: float
    frequencies: tuple[float, ...] = ()  # [heads, pairs, 2] flattened: radians a column, a row

    def __call__(self, ops: Operations, trunk: Tensor) -> Tensor:
        name, angles = self.name, None
        if self.frequencies:
            rows, columns = np.divmod(np.arange(ops.shape.points), ops.shape.columns)
            rates = np.reshape(self.frequencies, (self.heads, -1, 2))
            angles = np.einsum("ap,hka->phk", np.stack([columns, rows]), rates)
        start = ops.normalize(trunk, self.epsilon, whole_board=False)
        query = ops.linear(f"{name}.query", start, self.key_channels)
        key = ops.linear(f"{name}.key", start, self.key_channels)
        value = ops.linear(f"{name}.value", start, self.value_channels)
        mixed = ops.attend(query, key, value, self.heads, angles)
        return ops.add(trunk, ops.linear(f"{name}.out", mixed, self.channels, gain=0))


@dataclass(frozen=True)
class GatedBlock:
    """A transformer's feed-forward layer, with the SwiGLU gate."""

    name: str
    channels: int
    inner: int
    epsilon: float

    def __call__(self, ops: Operations, trunk: Tensor) -> Tensor:
        name = self.name
        start = ops.normalize(trunk, self.epsilon, whole_board=False)
        hidden = ops.linear(f"{name}.first", start, self.inner, activation="silu")
        hidden = ops.multiply(hidden, ops.linear(f"{name}.gate", start, self.inner))
        return ops.add(trunk, ops.linear(f"{name}.second", hidden, self.channels, gain=0))
