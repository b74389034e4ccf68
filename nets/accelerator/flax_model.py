"""Any architecture as a Flax module: the form that trains, and that runs on a GPU or TPU."""

from collections.abc import Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen

from ...engine.base.shape import Shape, Size
from ..architectures.operations import (
    NORM_EPSILON,
    Activation,
    Architecture,
    initial_deviation,
    mean_side,
)

_ACTIVATIONS = {
    "identity": lambda tensor: tensor,
    "relu": jax.nn.relu,
    "mish": jax.nn.mish,
    "silu": jax.nn.silu,
}


class FlaxOperations:
    """`Operations` on JAX arrays. Products over the board use `precision`; all else is float32."""

    def __init__(self, module: linen.Module, size: Size, precision: Any) -> None:
        self.module, self.shape, self.precision = module, Shape.of(size), precision
        self.size = mean_side(self.shape)
        self.statistics: dict[str, jax.Array] = {}

    def linear(
        self,
        name: str,
        tensor: jax.Array,
        channels: int,
        width: int = 1,
        activation: Activation = "identity",
        gain: float = 1.0,
    ) -> jax.Array:
        shape = (width, width, tensor.shape[-1], channels)
        initial = jax.nn.initializers.normal(initial_deviation(shape, gain))
        kernel = self.module.param(f"{name}.kernel", initial, shape)
        bias = self.module.param(f"{name}.bias", jax.nn.initializers.zeros, (channels,))
        if tensor.shape[1] > 1:
            tensor, kernel = tensor.astype(self.precision), kernel.astype(self.precision)
        if width == 1:
            product = tensor @ kernel[0, 0]
        else:
            layout = ("NHWC", "HWIO", "NHWC")
            product = jax.lax.conv_general_dilated(
                tensor, kernel, (1, 1), "SAME", None, None, layout
            )
        return self.activate(product.astype(jnp.float32) + bias, activation)

    def affine(self, name: str, tensor: jax.Array, activation: Activation) -> jax.Array:
        scale = self.module.param(f"{name}.scale", jax.nn.initializers.ones, tensor.shape[-1:])
        bias = self.module.param(f"{name}.bias", jax.nn.initializers.zeros, tensor.shape[-1:])
        return self.activate(tensor * scale + bias, activation)

    def batch_norm(self, name: str, tensor: jax.Array, activation: Activation) -> jax.Array:
        mean, variance = tensor.mean(axis=(0, 1, 2)), tensor.var(axis=(0, 1, 2))
        self.statistics |= {f"{name}.mean": mean, f"{name}.variance": variance}
        standard = (tensor - mean) * jax.lax.rsqrt(variance + NORM_EPSILON)
        return self.affine(name, standard, activation)

    def activate(self, tensor: jax.Array, activation: Activation) -> jax.Array:
        return _ACTIVATIONS[activation](tensor)

    def normalize(self, tensor: jax.Array, epsilon: float, whole_board: bool) -> jax.Array:
        mean_square = jnp.mean(tensor**2, axis=(1, 2, 3) if whole_board else 3, keepdims=True)
        return tensor * jax.lax.rsqrt(mean_square + epsilon)

    def attend(
        self,
        query: jax.Array,
        key: jax.Array,
        value: jax.Array,
        heads: int,
        angles: np.ndarray | None,
    ) -> jax.Array:
        def by_head(tensor: jax.Array, angles: np.ndarray | None) -> jax.Array:
            tensor = tensor.reshape(len(tensor), self.shape.points, heads, -1)
            if angles is not None:
                even, odd = tensor[..., 0::2], tensor[..., 1::2]
                cos, sin = np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)
                tensor = jnp.concatenate([even * cos - odd * sin, even * sin + odd * cos], axis=-1)
            return tensor.astype(self.precision)

        query, key = by_head(query, angles), by_head(key, angles)
        scores = jnp.einsum("bphc,bqhc->bhpq", query, key, preferred_element_type=jnp.float32)
        shares = jax.nn.softmax(scores / query.shape[-1] ** 0.5).astype(self.precision)
        mixed = jnp.einsum("bhpq,bqhc->bphc", shares, by_head(value, None))
        return mixed.reshape(value.shape).astype(jnp.float32)

    def add(self, first: jax.Array, second: jax.Array) -> jax.Array:
        return first + second

    def multiply(self, first: jax.Array, second: jax.Array | float) -> jax.Array:
        return first * second

    def pool(self, tensor: jax.Array, kind: Literal["mean", "max"]) -> jax.Array:
        return (jnp.mean if kind == "mean" else jnp.max)(tensor, axis=(1, 2), keepdims=True)

    def join(self, tensors: Sequence[jax.Array]) -> jax.Array:
        return jnp.concatenate(list(tensors), axis=-1)

    def flatten(self, tensor: jax.Array) -> jax.Array:
        return tensor.reshape(len(tensor), 1, 1, -1)


class FlaxModel(linen.Module):
    """Maps the arrays of `Inputs` to the heads, and the statistics of any batch norms.

    Its parameters are a flat dict.
    """

    architecture: Architecture
    precision: Any = jnp.float32

    @linen.compact
    def __call__(self, planes: jax.Array, scalars: jax.Array) -> dict[str, jax.Array]:
        ops = FlaxOperations(self, Shape(*planes.shape[1:3]), self.precision)
        inputs = planes.astype(jnp.float32), scalars[:, None, None, :]
        return self.architecture.forward(ops, *inputs) | ops.statistics
