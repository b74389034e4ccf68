"""A scale, a bias and a ReLU for each channel, forwards and backwards in one pass over memory.

Arrays are contiguous, with channels in whole vectors. A `table` is [2, channels]: scales, biases.
"""

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, load, maximum, store, where_positive


@kernel
def affine(source: np.ndarray, table: np.ndarray, is_relu: bool, result: np.ndarray) -> None:
    """Fill `result`, which may be the source itself."""
    channels, floor = table.shape[1], 0.0 if is_relu else -np.inf
    for start in range(0, source.size, channels):
        for channel in range(0, channels, LANES):
            value = load(source, start + channel) * load(table, channel)
            store(result, start + channel, maximum(value + load(table, channels + channel), floor))


@kernel
def affine_backward(
    source: np.ndarray,
    result: np.ndarray,
    gradient: np.ndarray,
    table: np.ndarray,
    is_relu: bool,
    before: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Given the result's gradient, write the source's to `before` and add the table's to `sums`."""
    channels = table.shape[1]
    for start in range(0, source.size, channels):
        for channel in range(0, channels, LANES):
            passed = load(gradient, start + channel)
            if is_relu:
                passed = where_positive(load(result, start + channel), passed)
            store(before, start + channel, passed * load(table, channel))
            store(sums, channel, load(sums, channel) + passed * load(source, start + channel))
            store(sums, channels + channel, load(sums, channels + channel) + passed)
