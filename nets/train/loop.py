"""The loop that trains Kosumi's network: its schedule, checkpoints and resuming."""

import logging
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from ...engine.errors import KosumiError
from ...engine.files import load_arrays, save_arrays
from ..flax_model import random_weights
from ..kosumi_file import save_network
from ..kosumi_network import KosumiNetwork
from .learner import Learner
from .progress import Progress
from .samples import Samples

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "kosumi-checkpoint", 1
WARM_UP_STEPS = 100
DECAY_SHARE = 0.6  # the rate falls to zero over this last part of the time

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """The choices that define a run."""

    architecture: KosumiNetwork = field(default_factory=KosumiNetwork)
    batch_size: int = 32
    learning_rate: float = 0.004
    seed: int = 0
    initial_weights: Mapping[str, np.ndarray] | None = None  # random ones by default


def _start_or_resume(path: Path, recipe: Recipe, samples: Samples) -> tuple[Learner, dict | None]:
    """Return the learner, and the state of its `Progress` if `path` holds a checkpoint."""
    architecture = recipe.architecture
    arrays, facts = (
        load_arrays(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) if path.exists() else ({}, {})
    )
    if facts and facts["sizes"] != asdict(architecture):
        raise KosumiError(f"{path} trains a network of {facts['sizes']}; give the same sizes")
    weights = recipe.initial_weights or random_weights(architecture, recipe.seed)
    learner = Learner(architecture, weights, samples.loss_weights)
    if facts:
        learner.import_state(arrays)
        log.info("resuming after %.1f minutes", facts["progress"]["seconds"] / 60)
    return learner, facts.get("progress")


def train_network(samples: Samples, recipe: Recipe, folder: Path, minutes: float) -> Path:
    """Train, or go on from `folder`, until `minutes` are spent in all; return the weights' path."""
    architecture = recipe.architecture
    checkpoint, latest = folder / "checkpoint.safetensors", folder / "latest.safetensors"
    learner, state = _start_or_resume(checkpoint, recipe, samples)
    progress = Progress(folder, minutes, state)
    generator = np.random.default_rng([recipe.seed, progress.samples])
    batch_size = math.ceil(recipe.batch_size / learner.devices) * learner.devices
    finished = progress.fraction == 1 and latest.exists()
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(samples.draw, generator, batch_size, progress.fraction)
        while not finished:
            batch = coming.result()
            coming = pool.submit(samples.draw, generator, batch_size, progress.fraction)
            warm_up = (progress.samples / batch_size + 1) / WARM_UP_STEPS
            rate = recipe.learning_rate * min(1, warm_up, (1 - progress.fraction) / DECAY_SHARE)
            metrics = learner.step(batch, rate)
            if not all(map(math.isfinite, metrics.values())):
                raise KosumiError("the loss is no longer finite; go on with a lower learning rate")
            named = {f"{name}_{batch.planes.shape[1]}": value for name, value in metrics.items()}
            if progress.add(len(batch.planes), named):
                finished = progress.fraction == 1
                progress.report()
                training = {"samples": progress.samples, "seconds": progress.seconds}
                save_network(latest, architecture, learner.weights, training)
                facts = {"sizes": asdict(architecture), "progress": progress.state}
                state = learner.export_state()
                save_arrays(checkpoint, CHECKPOINT_FORMAT, CHECKPOINT_VERSION, state, facts)
    return latest
