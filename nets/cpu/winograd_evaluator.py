"""The float32 back end of Kosumi's own kernels."""

import threading
from functools import partial

import numpy as np

from ...engine.search.inputs import Inputs
from ..architectures.operations import Network
from .evaluator import CpuEvaluator
from .interpreter import execute
from .kernels.lanes import aligned_zeros
from .kernels.winograd import scratch_floats
from .program import build_program


class _Model:
    def __init__(self, network: Network, size: int) -> None:
        self._program, self._size = build_program(network, size), size
        self._own = threading.local()

    def __call__(self, inputs: Inputs) -> dict[str, np.ndarray]:
        program, size, batch = self._program, self._size, len(inputs.planes)
        scratch = program.floats * batch
        needed = scratch + max(scratch_floats(size, batch, program.widest), program.least_scratch)
        if len(getattr(self._own, "memory", ())) < needed:
            self._own.memory = aligned_zeros(needed)
        memory = self._own.memory
        planes, scalars = np.ascontiguousarray(inputs.planes), np.ascontiguousarray(inputs.scalars)
        execute(program.instructions, program.weights, memory, scratch, planes, scalars)
        heads = {}
        for name, (offset, rows, width, columns) in program.heads.items():
            side = size if rows > 1 else 1
            padded = memory[offset * batch : (offset + rows * width) * batch]
            heads[name] = padded.reshape(batch, side, side, width)[..., : len(columns)].copy()
        return heads


def winograd_evaluator(network: Network) -> CpuEvaluator:
    """Return the evaluator. Its `prepare` raises UnsupportedLayerError for a wide convolution."""
    return CpuEvaluator(network, partial(_Model, network), "float32, by Kosumi's kernels")
