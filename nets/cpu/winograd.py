"""Matrix products, and 3x3 convolutions by Winograd's F(4x4, 3x3) (Lavin and Gray, 2016).

A 4x4 tile of outputs takes 36 products for each pair of channels, where the plain way takes 144.
Tensors are offsets into one float32 `memory`, [rows, channels], with channels in whole vectors.
"""

import numpy as np

from ...engine.jit import kernel
from .lanes import LANES, load, spread, store

TILE, WINDOW = 4, 6
PRODUCTS = WINDOW * WINDOW
ROWS_AT_ONCE = 5  # the 25 tiles of 19x19 divide by it, and its sums fit AVX2's registers

_KERNEL_TRANSFORM = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)


def pack_matrices(matrices: np.ndarray) -> np.ndarray:
    """Reorder [..., inputs, outputs] so that `multiply` reads it from start to end."""
    return matrices.reshape(*matrices.shape[:-1], -1, LANES).swapaxes(-3, -2)


def transform_kernel(weights: np.ndarray) -> np.ndarray:
    """Turn a kernel [3, 3, inputs, outputs] into the 36 matrices that `convolve` reads."""
    both_ways = np.kron(_KERNEL_TRANSFORM, _KERNEL_TRANSFORM).astype(np.float32)
    return pack_matrices((both_ways @ weights.reshape(9, -1)).reshape(-1, *weights.shape[2:]))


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
def _to_products(
    memory: np.ndarray, source: int, step: int, target: int, gap: int, count: int
) -> None:
    """Transform six lines of `count` inputs, `step` apart, into six lines `gap` apart."""
    for index in range(0, count, LANES):
        at, to = source + index, target + index
        d1, d2 = load(memory, at + step), load(memory, at + 2 * step)
        d3, d4 = load(memory, at + 3 * step), load(memory, at + 4 * step)
        store(memory, to, 4.0 * load(memory, at) - 5.0 * d2 + d4)
        store(memory, to + 5 * gap, 4.0 * d1 - 5.0 * d3 + load(memory, at + 5 * step))
        even, odd = d4 - 4.0 * d2, d3 - 4.0 * d1
        store(memory, to + gap, even + odd)
        store(memory, to + 2 * gap, even - odd)
        even, odd = d4 - d2, d3 - d1
        store(memory, to + 3 * gap, even + 2.0 * odd)
        store(memory, to + 4 * gap, even - 2.0 * odd)


@kernel
def _to_outputs(
    memory: np.ndarray, source: int, step: int, target: int, gap: int, count: int
) -> None:
    """Transform six lines of `count` products, `step` apart, into four lines `gap` apart."""
    for index in range(0, count, LANES):
        at, to = source + index, target + index
        m1 = load(memory, at + step)
        m2, m3 = load(memory, at + 2 * step), load(memory, at + 3 * step)
        m4 = load(memory, at + 4 * step)
        near_sum, near_gap, far_sum, far_gap = m1 + m2, m1 - m2, m3 + m4, m3 - m4
        store(memory, to, load(memory, at) + near_sum + far_sum)
        store(memory, to + gap, near_gap + 2.0 * far_gap)
        store(memory, to + 2 * gap, near_sum + 4.0 * far_sum)
        store(memory, to + 3 * gap, near_gap + 8.0 * far_gap + load(memory, at + 5 * step))


def scratch_floats(size: int, batch: int, channels: int) -> int:
    """Return the room that `convolve` needs for layers of up to so many channels."""
    across = -(-size // TILE)
    strips = 2 * WINDOW * (TILE * across + 2)
    return (strips + 2 * PRODUCTS * (batch * across * across + ROWS_AT_ONCE)) * channels


@kernel
def convolve(
    memory: np.ndarray,
    source: int,
    target: int,
    scratch: int,
    batch: int,
    size: int,
    weights: np.ndarray,
    matrices: int,
    inputs: int,
    outputs: int,
) -> None:
    """Convolve [batch * size * size, inputs] with a kernel from `transform_kernel`."""
    across = (size + TILE - 1) // TILE
    width, channels = TILE * across + 2, max(inputs, outputs)
    tiles = (batch * across * across + ROWS_AT_ONCE - 1) // ROWS_AT_ONCE * ROWS_AT_ONCE
    # One row of tiles at a time passes through two strips, of six lines each.
    strip, half_done = scratch, scratch + WINDOW * width * channels
    before = half_done + WINDOW * width * channels
    after = before + PRODUCTS * tiles * inputs

    line, plane = width * inputs, tiles * inputs
    for tile_row in range(batch * across):
        for offset in range(WINDOW):
            row, to = tile_row % across * TILE + offset - 1, strip + offset * line
            filled = size * inputs if 0 <= row < size else 0
            start = source + (tile_row // across * size + row) * size * inputs
            for index in range(0, inputs, LANES):
                store(memory, to + index, 0.0)
            for index in range(0, filled, LANES):
                store(memory, to + inputs + index, load(memory, start + index))
            for index in range(inputs + filled, line, LANES):
                store(memory, to + index, 0.0)
        _to_products(memory, strip, line, half_done, line, line)
        for offset in range(WINDOW):
            for column in range(across):
                at = half_done + offset * line + column * TILE * inputs
                to = before + offset * WINDOW * plane + (tile_row * across + column) * inputs
                _to_products(memory, at, inputs, to, plane, inputs)

    for product in range(PRODUCTS):
        at, to = before + product * plane, after + product * tiles * outputs
        multiply(
            memory, at, to, tiles, weights, matrices + product * inputs * outputs, inputs, outputs
        )

    line, plane = width * outputs, tiles * outputs
    for tile_row in range(batch * across):
        for offset in range(WINDOW):
            for column in range(across):
                at = after + offset * WINDOW * plane + (tile_row * across + column) * outputs
                to = half_done + offset * line + column * TILE * outputs
                _to_outputs(memory, at, plane, to, outputs, outputs)
        _to_outputs(memory, half_done, line, strip, line, size * outputs)
        first = tile_row % across * TILE
        for offset in range(min(TILE, size - first)):
            to = target + (tile_row // across * size + first + offset) * size * outputs
            for index in range(0, size * outputs, LANES):
                store(memory, to + index, load(memory, strip + offset * line + index))
