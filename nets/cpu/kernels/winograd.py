"""3x3 convolutions by Winograd's F(4x4, 3x3) (Lavin and Gray, 2016).

A 4x4 tile of outputs takes 36 products for each pair of channels, where the plain way takes 144.
Tensors are offsets into one float32 `memory`, [rows, channels], with channels in whole vectors.
"""

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, load, store
from .products import ROWS_AT_ONCE, multiply, multiply_transposed, pack_matrices

TILE, WINDOW = 4, 6
PRODUCTS = WINDOW * WINDOW

_KERNEL_TRANSFORM = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
_BOTH_WAYS = np.kron(_KERNEL_TRANSFORM, _KERNEL_TRANSFORM).astype(np.float32)


def transform_kernel(weights: np.ndarray) -> np.ndarray:
    """Turn a kernel [3, 3, inputs, outputs] into the 36 matrices that `convolve` reads."""
    return pack_matrices((_BOTH_WAYS @ weights.reshape(9, -1)).reshape(-1, *weights.shape[2:]))


def restore_gradient(sums: np.ndarray) -> np.ndarray:
    """Turn the sums of `correlate`, [36, inputs, outputs], into the gradient of a kernel."""
    return (_BOTH_WAYS.T @ sums.reshape(PRODUCTS, -1)).reshape(3, 3, *sums.shape[1:])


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


@kernel
def _from_outputs(
    memory: np.ndarray, source: int, step: int, target: int, gap: int, count: int
) -> None:
    """The transpose of `_to_outputs`: from four lines `step` apart to six lines `gap` apart."""
    for index in range(0, count, LANES):
        at, to = source + index, target + index
        y0, y1 = load(memory, at), load(memory, at + step)
        y2, y3 = load(memory, at + 2 * step), load(memory, at + 3 * step)
        store(memory, to, y0)
        store(memory, to + 5 * gap, y3)
        even, odd = y0 + y2, y1 + y3
        store(memory, to + gap, even + odd)
        store(memory, to + 2 * gap, even - odd)
        even, odd = y0 + 4.0 * y2, 2.0 * y1 + 8.0 * y3
        store(memory, to + 3 * gap, even + odd)
        store(memory, to + 4 * gap, even - odd)


@kernel
def _lay_out(
    size: int, batch: int, scratch: int, inputs: int, outputs: int
) -> tuple[int, int, int, int, int, int]:
    """Return the tiles across, a strip's width, the tiles with padding, and three offsets.

    One row of tiles at a time passes through two strips of six lines each, the first at `scratch`.
    The offsets are of the second strip, and of the tiles before and after their products.
    """
    across = (size + TILE - 1) // TILE
    width = TILE * across + 2
    tiles = (batch * across * across + ROWS_AT_ONCE - 1) // ROWS_AT_ONCE * ROWS_AT_ONCE
    strip = WINDOW * width * max(inputs, outputs)
    before = scratch + 2 * strip
    return across, width, tiles, scratch + strip, before, before + PRODUCTS * tiles * inputs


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
    across, width, tiles, half_done, before, after = _lay_out(size, batch, scratch, inputs, outputs)
    strip = scratch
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


@kernel
def correlate(
    memory: np.ndarray,
    source: int,
    sums: int,
    scratch: int,
    batch: int,
    size: int,
    inputs: int,
    outputs: int,
) -> None:
    """Add to `sums` the gradient of the 36 matrices of the `convolve` that has just run.

    `source` is the gradient of that call's target, and the scratch still holds its inputs' tiles.
    """
    across, width, tiles, half_done, before, after = _lay_out(size, batch, scratch, inputs, outputs)
    line, plane = width * outputs, tiles * outputs
    for tile_row in range(batch * across):
        for offset in range(TILE):
            row, to = tile_row % across * TILE + offset, scratch + offset * line
            filled = size * outputs if row < size else 0
            start = source + (tile_row // across * size + row) * size * outputs
            for index in range(0, filled, LANES):
                store(memory, to + index, load(memory, start + index))
            for index in range(filled, line, LANES):
                store(memory, to + index, 0.0)
        _from_outputs(memory, scratch, line, half_done, line, TILE * across * outputs)
        for offset in range(WINDOW):
            for column in range(across):
                at = half_done + offset * line + column * TILE * outputs
                to = after + offset * WINDOW * plane + (tile_row * across + column) * outputs
                _from_outputs(memory, at, outputs, to, plane, outputs)
    depth = batch * across * across
    for product in range(PRODUCTS):
        left, right = before + product * tiles * inputs, after + product * plane
        total = sums + product * inputs * outputs
        multiply_transposed(memory, left, inputs, right, total, depth, inputs, outputs)
