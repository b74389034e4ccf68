"""The gradients of `convolve_sparse`, for its kernel and for the inputs that are not zero."""

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, add_lanes, load, lowest_bit, spread, store
from .sparse import OUTPUTS, nonzero_channels


@kernel
def _frame(memory: np.ndarray, gradient: int, framed: int, size: int) -> None:
    """Copy one board's gradient into the middle of a board with a line of zeros all round."""
    line = (size + 2) * OUTPUTS
    for index in range(framed, framed + (size + 2) * line, LANES):
        store(memory, index, 0.0)
    for row in range(size):
        at, to = gradient + row * size * OUTPUTS, framed + (row + 1) * line + OUTPUTS
        for index in range(0, size * OUTPUTS, LANES):
            store(memory, to + index, load(memory, at + index))


@kernel
def _list_by_channel(
    memory: np.ndarray, source: int, lists: np.ndarray, size: int, inputs: int
) -> None:
    """List the points of one board at which each channel is not zero.

    An entry is a pair: the point's offset from `source`, and its window's in the framed gradient.
    A channel's entries run from `inputs + 2 * channel * size**2` to `lists[channel]`.
    """
    for channel in range(inputs):
        lists[channel] = inputs + 2 * channel * size * size
    for row, column in np.ndindex(size, size):
        place, window = (row * size + column) * inputs, (row * (size + 2) + column) * OUTPUTS
        bits = nonzero_channels(memory, source + place, inputs)
        while bits:
            channel, bits = np.uint64(lowest_bit(bits)), bits & (bits - 1)
            end = np.uint64(lists[channel])
            lists[end], lists[end + np.uint64(1)] = place, window
            lists[channel] += 2


@kernel
def _pass_back_tap(
    memory: np.ndarray,
    entries: np.ndarray,
    values: int,
    gradient: int,
    products: int,
    sums: int,
    weights: np.ndarray,
    row: int,
) -> None:
    """For one `row` of the kernel's weights, add to its `sums` and to each entry's `products`."""
    weight0, weight1 = load(weights, row), load(weights, row + LANES)
    weight2, to = load(weights, row + 2 * LANES), sums + row
    sum0, sum1, sum2 = load(memory, to), load(memory, to + LANES), load(memory, to + 2 * LANES)
    for entry in range(len(entries) // 2):
        value = spread(memory, values + entries[np.uint64(2 * entry)])
        at = gradient + entries[np.uint64(2 * entry + 1)]
        total, given = load(memory, products + entry * LANES), load(memory, at)
        sum0, total = sum0 + value * given, total + weight0 * given
        given = load(memory, at + LANES)
        sum1, total = sum1 + value * given, total + weight1 * given
        given = load(memory, at + 2 * LANES)
        sum2, total = sum2 + value * given, total + weight2 * given
        store(memory, products + entry * LANES, total)
    store(memory, to, sum0)
    store(memory, to + LANES, sum1)
    store(memory, to + 2 * LANES, sum2)


@kernel
def pass_back_sparse(
    memory: np.ndarray,
    source: int,
    gradient: int,
    before: int,
    sums: int,
    scratch: int,
    batch: int,
    size: int,
    weights: np.ndarray,
    inputs: int,
) -> None:
    """Given the result's gradient, write the source's to `before` and add the kernel's to `sums`.

    Where the source is zero, so is `before`: the ReLU that made it would pass nothing back.
    """
    points, framed = size * size, scratch
    products = framed + (size + 2) ** 2 * OUTPUTS
    lists = memory[products + points * LANES :].view(np.int32)
    for item in range(batch):
        board, earlier = source + item * points * inputs, before + item * points * inputs
        _frame(memory, gradient + item * points * OUTPUTS, framed, size)
        for index in range(earlier, earlier + points * inputs, LANES):
            store(memory, index, 0.0)
        _list_by_channel(memory, board, lists, size, inputs)
        for channel in range(inputs):
            entries = lists[inputs + 2 * channel * points : lists[channel]]
            for entry in range(len(entries) // 2):
                store(memory, products + entry * LANES, 0.0)
            for tap in range(9):
                near = framed + ((2 - tap // 3) * (size + 2) + 2 - tap % 3) * OUTPUTS
                row = (tap * inputs + channel) * OUTPUTS
                _pass_back_tap(memory, entries, board + channel, near, products, sums, weights, row)
            for entry in range(len(entries) // 2):
                total = add_lanes(load(memory, products + entry * LANES))
                memory[earlier + channel + entries[2 * entry]] = total
