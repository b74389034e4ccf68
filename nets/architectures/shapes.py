"""The arrays that an architecture needs, found by running it on channel counts alone."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...engine.base.errors import KosumiError
from ...engine.base.shape import Shape
from .operations import Activation, Architecture, initial_deviation

# Takes an array's name and shape, and the mean and deviation of its values before training.
Visit = Callable[[str, tuple[int, ...], float, float], None]


class _ShapeOperations:
    """`Operations` in which a tensor is its number of channels."""

    def __init__(self, size: int, visit: Visit) -> None:
        self.shape, self.size, self._visit = Shape.of(size), float(size), visit

    def linear(
        self,
        name: str,
        tensor: int,
        channels: int,
        width: int = 1,
        activation: Activation = "identity",
        gain: float = 1.0,
    ) -> int:
        shape = width, width, tensor, channels
        self._visit(f"{name}.kernel", shape, 0.0, initial_deviation(shape, gain))
        self._visit(f"{name}.bias", (channels,), 0.0, 0.0)
        return channels

    def affine(self, name: str, tensor: int, activation: Activation) -> int:
        self._visit(f"{name}.scale", (tensor,), 1.0, 0.0)
        self._visit(f"{name}.bias", (tensor,), 0.0, 0.0)
        return tensor

    def batch_norm(self, name: str, tensor: int, activation: Activation) -> int:
        self._visit(f"{name}.mean", (tensor,), 0.0, 0.0)
        self._visit(f"{name}.variance", (tensor,), 1.0, 0.0)
        return self.affine(name, tensor, activation)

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
        return tensor * self.shape.points


def _visit_arrays(architecture: Architecture, visit: Visit) -> None:
    ops, encoding = _ShapeOperations(architecture.board_size or 2, visit), architecture.encoding
    architecture.forward(ops, encoding.planes, encoding.scalars)


def array_shapes(architecture: Architecture) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array, in the order of the layers."""
    shapes = {}
    _visit_arrays(architecture, lambda name, shape, *_: shapes.update({name: shape}))
    return shapes


def random_weights(architecture: Architecture, seed: int) -> dict[str, np.ndarray]:
    """Return newly initialised weights. Flax's `init` would spend half a minute compiling."""
    generator, weights = np.random.default_rng(seed), {}

    def draw(name: str, shape: tuple[int, ...], mean: float, deviation: float) -> None:
        weights[name] = generator.normal(mean, deviation, shape).astype(np.float32)

    _visit_arrays(architecture, draw)
    return weights


def check_weights(
    architecture: Architecture, weights: Mapping[str, np.ndarray], path: Path
) -> None:
    """Raise KosumiError unless every layer has finite weights of the right shape."""

    def check(name: str, shape: tuple[int, ...], *_: float) -> None:
        if name not in weights:
            raise KosumiError(f"{name} is missing")
        if weights[name].shape != shape:
            raise KosumiError(f"{name} has the shape {weights[name].shape}, not {shape}")
        if not np.isfinite(weights[name]).all():
            raise KosumiError(f"{name} holds a value that is not a finite number")

    try:
        _visit_arrays(architecture, check)
    except KosumiError as error:
        raise KosumiError(f"{path} is damaged: {error}") from None
