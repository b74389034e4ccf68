"""The optimiser, its state, and one training step."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import optax

from .gradients import Gradients
from .samples import Batch

MAX_GRADIENT_NORM = 5.0
WEIGHT_DECAY = 0.05
MUON_UPDATE_SIZE = 0.2  # root mean square; Adam's is about this, so one rate serves both
SMALLEST_MATRIX = 16


def make_optimizer(name: str) -> optax.GradientTransformation:
    """Return `adam`, or `muon` for the larger kernels and Adam for the rest, at a rate of 1."""
    as_matrix = optax.contrib.MuonDimensionNumbers(reduction_axis=(0, 1, 2), output_axis=3)

    def matrices(weights: Any) -> Any:
        return {
            key: as_matrix
            if np.ndim(array) == 4 and min(array.shape[2:]) >= SMALLEST_MATRIX
            else None
            for key, array in weights.items()
        }

    if name == "adam":
        inner = optax.adamw(1.0, weight_decay=WEIGHT_DECAY)
    else:
        inner = optax.contrib.muon(
            1.0,
            weight_decay=WEIGHT_DECAY,
            muon_weight_dimension_numbers=matrices,
            consistent_rms=MUON_UPDATE_SIZE,
        )
    return optax.chain(optax.clip_by_global_norm(MAX_GRADIENT_NORM), inner)


class Learner:
    """Holds the weights, their moving average and the optimiser's state."""

    def __init__(
        self,
        weights: Mapping[str, np.ndarray],
        gradients: Gradients,
        optimizer: optax.GradientTransformation,
    ) -> None:
        def update(state: Any, gradient: Any, rate: jax.Array, newest_share: jax.Array) -> Any:
            weights, moments, average = state
            changes, moments = optimizer.update(gradient, moments, weights)
            weights = jax.tree.map(lambda old, change: old + rate * change, weights, changes)
            return weights, moments, optax.incremental_update(weights, average, newest_share)

        self._update, self._gradients = jax.jit(update, donate_argnums=0), gradients
        self._place((dict(weights), jax.jit(optimizer.init)(dict(weights)), dict(weights)))
        self.devices = gradients.devices

    def _place(self, state: Any) -> None:
        # Each array is donated to the next step, so no two may share their memory.
        self._state = jax.device_put(jax.tree.map(np.array, state), self._gradients.placement)

    def step(self, batch: Batch, rate: float, newest_share: float = 1.0) -> dict[str, float]:
        """Learn from a batch, and move the average so far towards the result; return the losses."""
        gradient, losses = self._gradients(self._state[0], batch)
        numbers = np.float32(rate), np.float32(newest_share)
        self._state = self._update(self._state, gradient, *numbers)
        return {name: float(value) for name, value in jax.device_get(losses).items()}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """The averaged weights."""
        return {name: np.array(array) for name, array in self._state[2].items()}

    def export_state(self) -> dict[str, np.ndarray]:
        """Return all the arrays, by name."""
        leaves = jax.tree.leaves_with_path(self._state)
        return {jax.tree_util.keystr(path): np.array(leaf) for path, leaf in leaves}

    def import_state(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Invert `export_state`. A checkpoint of version 1 has no average; it starts anew."""
        averages = {f"[2]{key[3:]}": array for key, array in arrays.items() if key[:3] == "[0]"}
        known = averages | dict(arrays)
        self._place(
            jax.tree.map_with_path(lambda p, _: known[jax.tree_util.keystr(p)], self._state)
        )
