"""The back end of Kosumi's own kernels, in int16 or float32."""

import threading
import time
from collections import Counter
from functools import partial

import numpy as np

from ...engine.base.shape import Size
from ...engine.search.inputs import Inputs
from ..architectures.operations import Network
from .evaluator import CpuEvaluator
from .interpreter import Code, execute
from .kernels.lanes import address_of, aligned_zeros
from .kernels.winograd import Boards
from .packing import PackedLayers
from .program import build_program

SHAPES_KEPT = 8  # they share the weights, but each has its own working memory


class KernelModel:
    """A network's program for one shape of board, with memory for each thread that calls it."""

    def __init__(self, network: Network, layers: PackedLayers, size: Size) -> None:
        self.program, self._own = build_program(network, size, layers), threading.local()

    def _run(self, instructions: np.ndarray, inputs: Inputs) -> np.ndarray:
        own, batch = self._own, len(inputs.planes)
        if batch > getattr(own, "batch", 0):
            own.memory = aligned_zeros(self.program.memory_floats(Boards(*inputs.planes.shape[:3])))
            own.batch, own.address = batch, address_of(own.memory)
        scratch = own.address + self.program.floats * batch
        execute(instructions, own.address, scratch, *map(np.ascontiguousarray, inputs))
        return own.memory

    def __call__(self, inputs: Inputs) -> dict[str, np.ndarray]:
        """Return the heads."""
        memory, heads = self._run(self.program.instructions, inputs), {}
        batch, *board, _ = inputs.planes.shape
        for name, (offset, rows, width, columns) in self.program.heads.items():
            padded = memory[offset * batch : (offset + rows * width) * batch]
            sides = board if rows > 1 else (1, 1)
            heads[name] = padded.reshape(batch, *sides, width)[..., : len(columns)].copy()
        return heads

    def seconds_by_kind(self, inputs: Inputs) -> Counter[str]:
        """Run the program one instruction at a time; return the time that each kind took."""
        instructions, seconds = self.program.instructions, Counter()
        for index, code in enumerate(instructions["code"]):
            started = time.perf_counter()
            self._run(instructions[index : index + 1], inputs)
            seconds.update({Code(code).name.lower(): time.perf_counter() - started})
        return seconds


def winograd_evaluator(network: Network, is_int16: bool = False) -> CpuEvaluator:
    """Return the evaluator. Its `prepare` raises UnsupportedLayerError for a wide convolution."""
    build = partial(KernelModel, network, PackedLayers(network.weights, is_int16))
    method = f"{'int16' if is_int16 else 'float32'}, by Kosumi's kernels"
    return CpuEvaluator(network, build, method, sizes_kept=SHAPES_KEPT)
