"""3x3 convolutions that skip the zeros among their inputs.

In most layers of Kosumi's trained tower, a ReLU leaves about one value in eight. Then this is less
work than Winograd's method, whose transforms fill the zeros in. Tensors are offsets into one
float32 `memory`, [batch * size * size, channels]. A kernel is as it is stored,
[3, 3, inputs, OUTPUTS]. Indices into the lists are unsigned, which spares Numba's check for a
negative one.
"""

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, count_bits, load, lowest_bit, nonzero_bits, spread, store
from .winograd import TILE

OUTPUTS = 3 * LANES  # a point's sums stay in registers
MAX_INPUTS = 64  # a bit for each
# Winograd's method is as fast at this many nonzero inputs for each input that its tiles cover.
EVEN_DENSITY = 0.19


def fits_sparse(inputs: int, outputs: int) -> bool:
    """Return whether these kernels can run a layer, given its channels in whole vectors."""
    return outputs == OUTPUTS and inputs <= MAX_INPUTS


@kernel
def is_sparse(memory: np.ndarray, source: int, batch: int, size: int, inputs: int) -> bool:
    """Return whether so many of a tensor's values are zero that these kernels are the faster."""
    found, tiled_size = 0, (size + TILE - 1) // TILE * TILE
    for index in range(source, source + batch * size * size * inputs, LANES):
        found += count_bits(nonzero_bits(load(memory, index)))
    return found < EVEN_DENSITY * batch * tiled_size * tiled_size * inputs


@kernel
def nonzero_channels(memory: np.ndarray, start: int, inputs: int) -> int:
    """Return a bit for each of a point's values that is not zero."""
    bits = 0
    for channel in range(0, inputs, LANES):
        bits |= nonzero_bits(load(memory, start + channel)) << channel
    return bits


@kernel
def _list_by_point(
    memory: np.ndarray, source: int, lists: np.ndarray, points: int, inputs: int
) -> None:
    """List where one board's nonzero values are, from `source`, in the order of the points.

    A point's part of the list runs from `lists[point]` to `lists[point + 1]`.
    """
    end = points + 1
    for point in range(points):
        lists[point], bits = end, nonzero_channels(memory, source + point * inputs, inputs)
        while bits:
            lists[np.uint64(end)] = point * inputs + lowest_bit(bits)
            end, bits = end + 1, bits & (bits - 1)
    lists[points] = end


@kernel
def _window(
    lists: np.ndarray, size: int, inputs: int, tap_row: int, row: int, column: int
) -> tuple[np.uint64, np.uint64, int]:
    """Return the span of the list that a row of the kernel sees from a point, and a shift.

    The shift turns a place in the list into the row of its weights, among the kernel's 9 * inputs.
    """
    left = (row + tap_row - 1) * size + column - 1
    first, last = lists[left + (column == 0)], lists[left + 3 - (column == size - 1)]
    return np.uint64(first), np.uint64(last), (3 * tap_row - left) * inputs


@kernel
def convolve_sparse(
    memory: np.ndarray,
    source: int,
    target: int,
    scratch: int,
    batch: int,
    size: int,
    weights: np.ndarray,
    matrix: int,
    inputs: int,
) -> None:
    """Convolve with the kernel at `matrix`. The scratch is as large as `convolve` needs."""
    lists, points = memory[scratch:].view(np.int32), size * size
    for item in range(batch):
        board, result = source + item * points * inputs, target + item * points * OUTPUTS
        _list_by_point(memory, board, lists, points, inputs)
        for index in range(result, result + points * OUTPUTS, LANES):
            store(memory, index, 0.0)
        # One row of the kernel at a time, since that much fits in the first-level cache.
        for tap_row in range(3):
            for row in range(tap_row == 0, size - (tap_row == 2)):
                for column in range(size):
                    first, last, shift = _window(lists, size, inputs, tap_row, row, column)
                    to = result + (row * size + column) * OUTPUTS
                    sum0, sum1 = load(memory, to), load(memory, to + LANES)
                    sum2 = load(memory, to + 2 * LANES)
                    for entry in range(first, last):
                        place = lists[entry]
                        value = spread(memory, board + place)
                        at = matrix + (place + shift) * OUTPUTS
                        sum0 = sum0 + value * load(weights, at)
                        sum1 = sum1 + value * load(weights, at + LANES)
                        sum2 = sum2 + value * load(weights, at + 2 * LANES)
                    store(memory, to, sum0)
                    store(memory, to + LANES, sum1)
                    store(memory, to + 2 * LANES, sum2)
