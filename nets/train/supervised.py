"""Supervised training of Kosumi's network on game records."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ...engine.errors import KosumiError
from ...engine.files import load_arrays, save_arrays
from ...engine.rollout.weights import PolicyTables
from ..flax_model import random_weights
from ..kosumi_file import save_network
from ..kosumi_network import KosumiNetwork
from .games import PackedGame
from .learner import Learner
from .progress import Progress
from .samples import HumanSamples

CHECKPOINT_FORMAT, CHECKPOINT_VERSION = "kosumi-checkpoint", 1
SMOOTHING = 0.5  # at the start; it falls to zero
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


def _start_or_resume(path: Path, recipe: Recipe) -> tuple[Learner, dict | None]:
    """Return the learner, and the state of its `Progress` if `path` holds a checkpoint."""
    architecture = recipe.architecture
    arrays, facts = (
        load_arrays(path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION) if path.exists() else ({}, {})
    )
    if facts and facts["sizes"] != asdict(architecture):
        raise KosumiError(f"{path} trains a network of {facts['sizes']}; give the same sizes")
    learner = Learner(architecture, random_weights(architecture, recipe.seed))
    if facts:
        learner.import_state(arrays)
        log.info("resuming after %.1f minutes", facts["progress"]["seconds"] / 60)
    return learner, facts.get("progress")


def train_supervised(
    games: Sequence[PackedGame], tables: PolicyTables, recipe: Recipe, folder: Path, minutes: float
) -> Path:
    """Train, or go on from `folder`, until `minutes` are spent in all; return the weights' path."""
    architecture = recipe.architecture
    checkpoint, latest = folder / "checkpoint.safetensors", folder / "latest.safetensors"
    learner, state = _start_or_resume(checkpoint, recipe)
    progress = Progress(folder, minutes, state)
    samples = HumanSamples(games, architecture.encoding, tables, recipe.seed + progress.samples)
    batch_size = math.ceil(recipe.batch_size / learner.devices) * learner.devices
    finished = progress.fraction == 1 and latest.exists()
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(samples.draw, batch_size, SMOOTHING)
        while not finished:
            smoothing = SMOOTHING * (1 - progress.fraction)
            batch, coming = coming.result(), pool.submit(samples.draw, batch_size, smoothing)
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
