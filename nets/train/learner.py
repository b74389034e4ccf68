"""The loss, the optimiser, and one training step spread over every device."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..flax_model import FlaxModel
from ..kosumi_network import KosumiNetwork
from ..operations import join_policy
from .samples import Batch

MAX_GRADIENT_NORM = 5.0
WEIGHT_DECAY = 0.05
MUON_UPDATE_SIZE = 0.2  # root mean square; Adam's is about this, so one rate serves both

Weights = dict[str, jax.Array]


def _optimizer() -> optax.GradientTransformation:
    """Muon for the trunk's kernels and Adam for the rest, at a rate of 1."""
    as_matrix = optax.contrib.MuonDimensionNumbers(reduction_axis=(0, 1, 2), output_axis=3)

    def matrices(weights: Any) -> Any:
        return {
            name: as_matrix if np.ndim(array) == 4 and min(array.shape[2:]) >= 16 else None
            for name, array in weights.items()
        }

    muon = optax.contrib.muon(
        1.0,
        weight_decay=WEIGHT_DECAY,
        muon_weight_dimension_numbers=matrices,
        consistent_rms=MUON_UPDATE_SIZE,
    )
    return optax.chain(optax.clip_by_global_norm(MAX_GRADIENT_NORM), muon)


def losses(architecture: KosumiNetwork, weights: Weights, batch: Batch) -> dict[str, jax.Array]:
    """Return the mean of each head's loss, and the top-1 accuracy."""
    heads: Any = FlaxModel(architecture).apply({"params": weights}, batch.planes, batch.scalars)
    logits, winning, score, owners = architecture.combine(heads, batch.scalars)
    reply_logits = join_policy(heads["policy"][..., 1:], heads["pass"][..., 1:])
    size = batch.planes.shape[1]
    each = {
        "policy": optax.softmax_cross_entropy(logits, batch.policy),
        "reply": optax.softmax_cross_entropy(reply_logits, batch.reply),
        "value": optax.sigmoid_binary_cross_entropy(winning, batch.winning),
        "score": optax.huber_loss(score / size, batch.score / size),
        "ownership": optax.sigmoid_binary_cross_entropy(2 * owners, (1 + batch.ownership) / 2),
        "top1": logits.argmax(axis=1) == batch.policy.argmax(axis=1),
    }
    return {name: jnp.mean(values) for name, values in each.items()}


class Learner:
    """Holds the weights and the optimiser's state, a copy on each device."""

    def __init__(
        self,
        architecture: KosumiNetwork,
        weights: Mapping[str, np.ndarray],
        loss_weights: Mapping[str, float],
    ) -> None:
        optimizer = _optimizer()
        mesh = Mesh(np.array(jax.local_devices()), ("batch",))
        whole, split = PartitionSpec(), PartitionSpec("batch")

        def total_loss(weights: Weights, batch: Batch) -> tuple[jax.Array, dict]:
            parts = losses(architecture, weights, batch)
            return jnp.sum(jnp.array([w * parts[n] for n, w in loss_weights.items()])), parts

        def step(state: Any, batch: Batch, rate: jax.Array) -> tuple[Any, dict]:
            weights, moments = state
            local = jax.grad(total_loss, has_aux=True)(weights, batch)
            gradients, metrics = jax.lax.pmean(local, "batch")
            updates, moments = optimizer.update(gradients, moments, weights)
            weights = jax.tree.map(lambda old, change: old + rate * change, weights, updates)
            return (weights, moments), metrics

        spread = jax.shard_map(
            step, mesh=mesh, in_specs=(whole, split, whole), out_specs=whole, check_vma=False
        )
        self._step = jax.jit(spread, donate_argnums=0)
        self._copied, self._split = NamedSharding(mesh, whole), NamedSharding(mesh, split)
        initial = (dict(weights), jax.jit(optimizer.init)(dict(weights)))
        self._state = jax.device_put(initial, self._copied)
        self.devices = mesh.size

    def step(self, batch: Batch, rate: float) -> dict[str, float]:
        """Learn from a batch whose size is a multiple of `devices`; return its losses."""
        shares = jax.device_put(batch, self._split)
        self._state, metrics = self._step(self._state, shares, np.float32(rate))
        return {name: float(value) for name, value in jax.device_get(metrics).items()}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """The current weights."""
        return {name: np.array(array) for name, array in self._state[0].items()}

    def export_state(self) -> dict[str, np.ndarray]:
        """Return the weights and the optimiser's state, by name."""
        leaves = jax.tree.leaves_with_path(self._state)
        return {jax.tree_util.keystr(path): np.array(leaf) for path, leaf in leaves}

    def import_state(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Invert `export_state`."""
        state = jax.tree.map_with_path(lambda p, _: arrays[jax.tree_util.keystr(p)], self._state)
        self._state = jax.device_put(state, self._copied)
