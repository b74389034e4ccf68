"""Checks that weights fit an architecture, by running it on channel counts alone."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..engine.errors import KosumiError
from .operations import Activation, Architecture


class _ShapeOperations:
    """`Operations` in which a tensor is its number of channels."""

    def __init__(self, weights: Mapping[str, np.ndarray], size: int) -> None:
        self.weights, self.size = weights, size

    def _expect(self, name: str, *shape: int) -> None:
        if name not in self.weights:
            raise KosumiError(f"{name} is missing")
        if self.weights[name].shape != shape:
            raise KosumiError(f"{name} has the shape {self.weights[name].shape}, not {shape}")
        if not np.isfinite(self.weights[name]).all():
            raise KosumiError(f"{name} holds a value that is not a finite number")

    def linear(
        self,
        name: str,
        tensor: int,
        channels: int,
        width: int = 1,
        activation: Activation = "identity",
        gain: float = 1.0,
    ) -> int:
        self._expect(f"{name}.kernel", width, width, tensor, channels)
        self._expect(f"{name}.bias", channels)
        return channels

    def affine(self, name: str, tensor: int, activation: Activation) -> int:
        self._expect(f"{name}.scale", tensor)
        self._expect(f"{name}.bias", tensor)
        return tensor

    def activate(self, tensor: int, activation: Activation) -> int:
        return tensor

    def normalize(self, tensor: int, epsilon: float, whole_board: bool) -> int:
        return tensor

    def attend(self, query: int, key: int, value: int, heads: int, angles: object) -> int:
        return value

    def add(self, first: int, second: int) -> int:
        if first != second:
            raise KosumiError(f"a layer of {first} channels is added to one of {second}")
        return first

    def multiply(self, first: int, second: float) -> int:
        return first

    def pool(self, tensor: int, kind: str) -> int:
        return tensor

    def join(self, tensors: Sequence[int]) -> int:
        return sum(tensors)

    def flatten(self, tensor: int) -> int:
        return tensor * self.size**2


def check_weights(
    architecture: Architecture, weights: Mapping[str, np.ndarray], path: Path
) -> None:
    """Raise KosumiError unless every layer has finite weights of the right shape."""
    ops, encoding = _ShapeOperations(weights, architecture.board_size or 2), architecture.encoding
    try:
        architecture.forward(ops, encoding.planes, encoding.scalars)
    except KosumiError as error:
        raise KosumiError(f"{path} is damaged: {error}") from None
