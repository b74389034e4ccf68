"""The loop that trains Kosumi's network: its schedule, checkpoints and resuming."""

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import jax
import numpy as np

from ...engine.errors import KosumiError
from ...engine.files import load_arrays, save_arrays
from ...engine.threads import in_background
from ..kosumi_file import save_network
from ..kosumi_network import KosumiNetwork
from ..shapes import random_weights
from .gradients import DeviceGradients, KernelGradients
from .learner import Learner, make_optimizer
from .losses import total_loss
from .progress import Progress
from .samples import Samples

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "kosumi-checkpoint", 2
WARM_UP_STEPS = 100
AVERAGED_SHARE = 0.06  # of the samples so far: the span of the weights' moving average

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """The choices that define a run."""

    architecture: KosumiNetwork = field(default_factory=KosumiNetwork)
    batch_size: int = 32
    learning_rate: float = 0.004
    seed: int = 0
    initial_weights: Mapping[str, np.ndarray] | None = None  # any that it lacks are random
    optimizer: str = "muon"
    decay_share: float = 0.6  # the rate falls to zero over this last part of the time
    kernel_threads: int = 0  # cores for Kosumi's own kernels; 0 for JAX on all its devices

    def rate(self, samples: int, fraction: float) -> float:
        """Return the learning rate after so many samples, and this fraction of the time."""
        warm_up = (samples / self.batch_size + 1) / WARM_UP_STEPS
        decay = (1 - fraction) / self.decay_share if self.decay_share else 1
        return self.learning_rate * min(1, warm_up, decay)


def starting_weights(recipe: Recipe) -> dict[str, np.ndarray]:
    """Return the first weights. A new block is the identity, so a network can grow deeper."""
    return random_weights(recipe.architecture, recipe.seed) | dict(recipe.initial_weights or {})


def make_learner(recipe: Recipe, loss_weights: Mapping[str, float]) -> Learner:
    """Return a learner at the start of a run."""
    architecture = recipe.architecture
    loss = partial(total_loss, architecture, loss_weights)
    if recipe.kernel_threads:
        gradients = KernelGradients(architecture, loss, recipe.kernel_threads)
    else:
        gradients = DeviceGradients(architecture, loss, jax.local_devices())
    return Learner(starting_weights(recipe), gradients, make_optimizer(recipe.optimizer))


def _start_or_resume(path: Path, recipe: Recipe, samples: Samples) -> tuple[Learner, dict | None]:
    """Return the learner, and the state of its `Progress` if `path` holds a checkpoint."""
    if not path.exists():
        return make_learner(recipe, samples.loss_weights), None
    arrays, facts = load_arrays(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION)
    if facts["sizes"] != asdict(recipe.architecture):
        raise KosumiError(f"{path} trains a network of {facts['sizes']}; give the same sizes")
    if (optimizer := facts.get("optimizer", "muon")) != recipe.optimizer:
        raise KosumiError(f"{path} trains with {optimizer}; give the same optimiser")
    learner = make_learner(recipe, samples.loss_weights)
    learner.import_state(arrays)
    log.info("resuming after %.1f minutes", facts["progress"]["seconds"] / 60)
    return learner, facts["progress"]


def train_network(samples: Samples, recipe: Recipe, folder: Path, minutes: float) -> Path:
    """Train, or go on from `folder`, until `minutes` are spent in all; return the weights' path."""
    architecture = recipe.architecture
    checkpoint, latest = folder / "checkpoint.safetensors", folder / "latest.safetensors"
    learner, resumed = _start_or_resume(checkpoint, recipe, samples)
    progress = Progress(folder, minutes, resumed)
    if progress.fraction == 1 and latest.exists():
        return latest
    generator = np.random.default_rng([recipe.seed, progress.samples])
    batch_size = math.ceil(recipe.batch_size / learner.devices) * learner.devices
    draw = partial(in_background, samples.draw, generator, batch_size)
    coming, finished = draw(progress.fraction, progress.samples), False
    while not finished:
        batch = coming.result()
        count, size = batch.planes.shape[:2]
        coming = draw(progress.fraction, progress.samples + count)
        newest_share = count / (count + AVERAGED_SHARE * progress.samples)
        metrics = learner.step(
            batch, recipe.rate(progress.samples, progress.fraction), newest_share
        )
        if not all(map(math.isfinite, metrics.values())):
            raise KosumiError("the loss is no longer finite; go on with a lower learning rate")
        named = {f"{name}_{size}": value for name, value in metrics.items()}
        if progress.add(count, named):
            finished = progress.fraction == 1
            progress.report()
            training = {"samples": progress.samples, "seconds": progress.seconds}
            save_network(latest, architecture, learner.weights, training)
            facts = {"sizes": asdict(architecture), "optimizer": recipe.optimizer}
            state, facts["progress"] = learner.export_state(), progress.state
            save_arrays(checkpoint, CHECKPOINT_FORMAT, CHECKPOINT_VERSION, state, facts)
    return latest
