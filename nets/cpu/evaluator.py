"""What the two CPU back ends share: a model for each board size, run on the calling thread."""

import threading
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...engine.base.shape import Shape, Size
from ...engine.search.evaluator import Evaluation
from ...engine.search.inputs import Inputs
from ..architectures.operations import Network

SIZES_KEPT = 2  # where each holds a copy of the weights
POINTS_AT_ONCE = 800  # more would leave the cache
LARGEST_BATCH = 8
BATCH_WEIGHTS = 3_200_000  # weights times positions: work enough to hide the cost of a call

Model: TypeAlias = Callable[[Inputs], dict[str, np.ndarray]]


class CpuEvaluator:
    """An `Evaluator` that every search thread runs on its own core."""

    queue_depth = 0

    def __init__(
        self,
        network: Network,
        build: Callable[[Shape], Model],
        method: str,
        *,
        sizes_kept: int = SIZES_KEPT,
    ) -> None:
        """`build` makes the model for a board size, and `method` says what kind it is."""
        self.network, self.encoding, self._build = network, network.architecture.encoding, build
        self.description = f"{network.name} on the CPU in {method}"
        # Batching spares a small network some overhead; a large one only loses by the virtual loss.
        weight_count = sum(array.size for array in network.weights.values())
        self.batch_size = min(max(BATCH_WEIGHTS // weight_count, 1), LARGEST_BATCH)
        self._models: dict[Shape, Model] = {}
        self._sizes_kept = sizes_kept
        self._building = threading.Lock()

    def model(self, size: Shape) -> Model:
        """Return the model for a shape of board."""
        if model := self._models.get(size):
            return model
        self.network.require_size(size)
        with self._building:
            if size not in self._models:
                if len(self._models) == self._sizes_kept:
                    del self._models[next(iter(self._models))]
                self._models[size] = self._build(size)
            return self._models[size]

    def prepare(self, size: Size) -> None:
        """Build the model for a board size."""
        self.model(Shape.of(size))

    def evaluate(self, inputs: Inputs) -> Evaluation:
        """Return the network's outputs."""
        count, size = len(inputs.planes), Shape(*inputs.planes.shape[1:3])
        model, step = self.model(size), max(POINTS_AT_ONCE // size.points, self.batch_size)
        if count <= step:
            heads = model(inputs)
        else:
            starts = range(0, count, step)
            parts = [model(Inputs(*(array[at : at + step] for array in inputs))) for at in starts]
            heads = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return self.network.architecture.interpret(heads, inputs)
