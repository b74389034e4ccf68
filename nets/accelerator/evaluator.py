"""The path for GPUs and TPUs, and the reference for the CPU path: batched JAX."""

import logging
import queue
import threading
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...engine.base.shape import Shape, Size
from ...engine.search.evaluator import Evaluation
from ...engine.search.inputs import Inputs
from ..architectures.operations import Architecture, Network
from .flax_model import FlaxModel

# Each shape is compiled once for each board size, so batches are padded to a few.
ACCELERATOR_BATCHES, CPU_BATCHES = (4, 16, 64), (1, 8)
BATCHES_PER_DEVICE = 2  # one is filled and copied while the other runs
HALF_PRECISION = {"gpu": "float16", "tpu": "bfloat16"}

log = logging.getLogger(__name__)


@cache
def _forward(architecture: Architecture, precision: str) -> Any:
    """Compile once for all weights, since self-play has new ones every round."""
    model = FlaxModel(architecture, jnp.dtype(precision))

    def forward(weights: dict, planes: jax.Array, scalars: jax.Array) -> Any:
        # Left to themselves, accelerators would round float32 operands to fewer bits.
        with jax.default_matmul_precision("highest" if precision == "float32" else "default"):
            return model.apply({"params": weights}, planes, scalars)

    return jax.jit(forward)


class JaxEvaluator:
    """An `Evaluator` that gives each batch to whichever device has room for it."""

    def __init__(
        self, network: Network, devices: Sequence[Any], precision: str | None = None
    ) -> None:
        """`precision` names a float type; by default it is the devices' fastest."""
        platform = devices[0].platform
        self.network, self.encoding = network, network.architecture.encoding
        self.batch_shapes = CPU_BATCHES if platform == "cpu" else ACCELERATOR_BATCHES
        self.batch_size = self.batch_shapes[-1]
        self.queue_depth = BATCHES_PER_DEVICE * len(devices)
        self._replicas = [(d, jax.device_put(dict(network.weights), d)) for d in devices]
        self._free: queue.SimpleQueue = queue.SimpleQueue()
        for replica in self._replicas * BATCHES_PER_DEVICE:
            self._free.put(replica)
        self._prepared: set[Shape] = set()
        self._preparing = threading.Lock()
        self._use(precision or HALF_PRECISION.get(platform, "float32"))

    def _use(self, precision: str) -> None:
        self.forward, self.precision = _forward(self.network.architecture, precision), precision
        kind = self._replicas[0][0].device_kind
        self.description = (
            f"{self.network.name} in JAX on {len(self._replicas)} x {kind} in {precision}"
        )

    def _run(
        self, forward: Any, replica: tuple[Any, dict], inputs: Inputs
    ) -> dict[str, np.ndarray]:
        count = len(inputs.planes)
        shape = next(shape for shape in self.batch_shapes if shape >= count)
        padded = [np.pad(a, [(0, shape - count)] + [(0, 0)] * (a.ndim - 1)) for a in inputs]
        device, weights = replica
        heads = jax.device_get(forward(weights, *jax.device_put(padded, device)))
        return {name: head[:count] for name, head in heads.items()}

    def prepare(self, size: Size) -> None:
        """Compile every batch shape on every device, so that none is compiled on the clock."""
        self.network.require_size(size)
        board = Shape.of(size)
        # An overflow comes in the middle of a search, so what then takes over must be ready too.
        precisions = ("float16", "bfloat16") if self.precision == "float16" else (self.precision,)
        with self._preparing:
            for shape in () if board in self._prepared else self.batch_shapes:
                planes = np.zeros((shape, *board, self.encoding.planes), np.uint8)
                inputs = Inputs(planes, np.zeros((shape, self.encoding.scalars), np.float32))
                for precision, replica in product(precisions, self._replicas):
                    self._run(_forward(self.network.architecture, precision), replica, inputs)
            self._prepared.add(board)

    def evaluate(self, inputs: Inputs) -> Evaluation:
        """Return the network's outputs."""
        precision, forward, replica = self.precision, self.forward, self._free.get()
        try:
            parts = [
                self._run(
                    forward,
                    replica,
                    Inputs(*(array[start : start + self.batch_size] for array in inputs)),
                )
                for start in range(0, len(inputs.planes), self.batch_size)
            ]
        finally:
            self._free.put(replica)
        heads = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if precision == "float16" and not all(np.isfinite(head).all() for head in heads.values()):
            with self._preparing:
                if self.precision == precision:
                    log.warning("%s overflows float16; going on in bfloat16", self.network.name)
                    self._use("bfloat16")
            return self.evaluate(inputs)
        return self.network.architecture.interpret(heads, inputs)
