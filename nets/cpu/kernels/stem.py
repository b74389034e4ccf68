"""The first convolution, of any width, on planes of 0 and 1.

Few are set, so each one that is adds its weights to its surroundings. Backwards, it adds the
surroundings' gradient to those weights'.
"""

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, load, store


def pack_stem(weights: np.ndarray) -> np.ndarray:
    """Reorder a kernel [width, width, planes, outputs] as `convolve_planes` reads it."""
    return weights[::-1, ::-1].transpose(2, 0, 1, 3)


def unpack_stem(packed: np.ndarray) -> np.ndarray:
    """Invert `pack_stem`."""
    return packed.transpose(1, 2, 0, 3)[::-1, ::-1]


@kernel
def convolve_planes(
    memory: np.ndarray,
    target: int,
    planes: np.ndarray,
    weights: np.ndarray,
    matrix: int,
    width: int,
    outputs: int,
    is_backward: bool,
) -> None:
    """Fill the tensor at `target`; or backwards, add its gradient to the sums in `weights`."""
    batch, size, _, depth = planes.shape
    reach = width // 2
    for index in range(0, 0 if is_backward else batch * size * size * outputs, LANES):
        store(memory, target + index, 0.0)
    for item, row, column in np.ndindex(batch, size, size):
        left, right = max(column - reach, 0), min(column + reach + 1, size)
        for plane in range(depth):
            if not planes[item, row, column, plane]:
                continue
            for near in range(max(row - reach, 0), min(row + reach + 1, size)):
                tap = (plane * width + near - row + reach) * width + left - column + reach
                at = matrix + tap * outputs
                to = target + ((item * size + near) * size + left) * outputs
                for index in range(0, (right - left) * outputs, LANES):
                    total = load(memory, to + index) + load(weights, at + index)
                    if is_backward:
                        store(weights, at + index, total)
                    else:
                        store(memory, to + index, total)
