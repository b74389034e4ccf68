"""The speed of a training step."""

import time

import numpy as np

from ..nets.devices import start_jax
from ..nets.kosumi_network import KosumiNetwork
from ..nets.train.distill import TeacherSamples
from ..nets.train.loop import Recipe, make_learner
from ..nets.train.samples import Batch

SET_SHARE = 0.12  # of the input planes, about as in games


def training_rate(
    architecture: KosumiNetwork, size: int, seconds: float, method: str, cores: int
) -> float:
    """Return samples a second by `plain_jax`, `jax_devices` or `kernels`, before any use of JAX."""
    start_jax(cpu_devices=cores if method == "jax_devices" else 1)
    recipe = Recipe(architecture, 16 * cores, kernel_threads=cores if method == "kernels" else 0)
    count, encoding, generator = recipe.batch_size, architecture.encoding, np.random.default_rng(0)
    planes = (generator.random((count, size, size, encoding.planes)) < SET_SHARE).astype(np.uint8)
    policy = generator.dirichlet(np.ones(size * size + 1), count).astype(np.float32)
    scalars, outcomes = np.zeros((count, encoding.scalars), np.float32), policy[:, 0]
    batch = Batch(planes, scalars, policy, policy, outcomes, outcomes, policy[:, 1:])
    learner = make_learner(recipe, TeacherSamples.loss_weights)
    learner.step(batch, recipe.rate(0, 0))
    started, samples = time.perf_counter(), 0
    while time.perf_counter() - started < seconds:
        learner.step(batch, recipe.rate(0, 0))
        samples += count
    return samples / (time.perf_counter() - started)
