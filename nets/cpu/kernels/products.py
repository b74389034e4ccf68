"""Matrix products. Matrices are offsets into one float32 `memory`, with rows in whole vectors."""

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, load, spread, store

ROWS_AT_ONCE = 5  # the 25 tiles of 19x19 divide by it, and its sums fit AVX2's registers
COLUMNS_AT_ONCE = 4  # of a transposed matrix


def pack_matrices(matrices: np.ndarray) -> np.ndarray:
    """Reorder [..., inputs, outputs] so that `multiply` reads it from start to end."""
    return matrices.reshape(*matrices.shape[:-1], -1, LANES).swapaxes(-3, -2)


@kernel
def multiply(
    memory: np.ndarray,
    source: int,
    target: int,
    rows: int,
    weights: np.ndarray,
    matrix: int,
    inputs: int,
    outputs: int,
) -> None:
    """Multiply by a packed matrix. Both tensors need room for rows up to a multiple of five."""
    for column in range(0, outputs, LANES):
        panel = matrix + column * inputs
        for row in range(0, rows, ROWS_AT_ONCE):
            left, factor = source + row * inputs, load(weights, panel)
            sum0 = spread(memory, left) * factor
            sum1 = spread(memory, left + inputs) * factor
            sum2 = spread(memory, left + 2 * inputs) * factor
            sum3 = spread(memory, left + 3 * inputs) * factor
            sum4 = spread(memory, left + 4 * inputs) * factor
            for index in range(1, inputs):
                factor = load(weights, panel + index * LANES)
                sum0 = sum0 + spread(memory, left + index) * factor
                sum1 = sum1 + spread(memory, left + inputs + index) * factor
                sum2 = sum2 + spread(memory, left + 2 * inputs + index) * factor
                sum3 = sum3 + spread(memory, left + 3 * inputs + index) * factor
                sum4 = sum4 + spread(memory, left + 4 * inputs + index) * factor
            result = target + row * outputs + column
            store(memory, result, sum0)
            store(memory, result + outputs, sum1)
            store(memory, result + 2 * outputs, sum2)
            store(memory, result + 3 * outputs, sum3)
            store(memory, result + 4 * outputs, sum4)


@kernel
def multiply_transposed(
    memory: np.ndarray,
    left: int,
    left_step: int,
    right: int,
    target: int,
    depth: int,
    inputs: int,
    outputs: int,
) -> None:
    """Add to `target`, [inputs, outputs], the product of `left` transposed and `right`.

    `left` is [depth, inputs] with rows `left_step` apart, and `right` is [depth, outputs]. The
    target needs room for rows up to a multiple of four.
    """
    for column in range(0, outputs, LANES):
        for row in range(0, inputs, COLUMNS_AT_ONCE):
            result = target + row * outputs + column
            sum0, sum1 = load(memory, result), load(memory, result + outputs)
            sum2, sum3 = load(memory, result + 2 * outputs), load(memory, result + 3 * outputs)
            for index in range(depth):
                factor, at = (
                    load(memory, right + index * outputs + column),
                    left + index * left_step,
                )
                sum0 = sum0 + spread(memory, at + row) * factor
                sum1 = sum1 + spread(memory, at + row + 1) * factor
                sum2 = sum2 + spread(memory, at + row + 2) * factor
                sum3 = sum3 + spread(memory, at + row + 3) * factor
            store(memory, result, sum0)
            store(memory, result + outputs, sum1)
            store(memory, result + 2 * outputs, sum2)
            store(memory, result + 3 * outputs, sum3)
