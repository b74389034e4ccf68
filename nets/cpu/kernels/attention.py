"""Attention between the points of a board.

Sixteen queries go through at once, one in each lane. Their scores against every key then fit the
first-level cache, and the softmax over the keys never has to look across the lanes.
"""

import math

import numpy as np

from ....engine.base.jit import kernel
from .lanes import LANES, fill, load, maximum, power_of_two, store, whole_vectors
from .products import COLUMNS_AT_ONCE, ROWS_AT_ONCE, multiply, multiply_transposed

SMALLEST_EXPONENT = -60.0  # of two: negligible, and far from the slow denormal numbers
_HEADER = LANES  # floats before the rotations in a table


def attention_table(
    points: int, heads: int, depth: int, value_depth: int, angles: np.ndarray | None
) -> np.ndarray:
    """Return the constants of `attend`: a head's depths, then each pair's cosine and sine."""
    turns = np.zeros((heads, points, (depth + 1) // 2)) if angles is None else angles.swapaxes(0, 1)
    rotations = np.stack([np.cos(turns), np.sin(turns)], axis=-1).ravel()
    table = np.zeros(_HEADER + whole_vectors(len(rotations)))
    table[:2], table[_HEADER : _HEADER + len(rotations)] = (depth, value_depth), rotations
    return table


def attention_scratch(points: int, depth: int, value_depth: int) -> int:
    """Return the room that `attend` needs."""
    rows = points + ROWS_AT_ONCE
    return (rows + depth + 1 + value_depth + COLUMNS_AT_ONCE) * LANES + rows * (depth + 1)


@kernel
def _rotate(channels: np.ndarray, rotations: np.ndarray, scale: float, result: np.ndarray) -> None:
    """Turn each pair of channels by its angle. An odd last channel is paired with a zero."""
    for index in range(0, len(channels), 2):
        even = channels[index] * np.float32(scale)
        odd = (channels[index + 1] if index + 1 < len(channels) else np.float32(0)) * scale
        cosine, sine = rotations[index], rotations[index + 1]
        result[index], result[index + 1] = even * cosine - odd * sine, even * sine + odd * cosine


@kernel
def attend(
    memory: np.ndarray,
    query: int,
    key: int,
    value: int,
    target: int,
    scratch: int,
    table: np.ndarray,
    shape: tuple[int, int, int, int],
) -> None:
    """Attend within one position. `shape` is the points, the heads, and the two tensors' widths."""
    points, heads, key_width, value_width = shape
    depth, value_depth = int(table[0]), int(table[1])
    paired = depth + depth % 2
    scores = scratch  # [points, lanes]
    queries = scores + (points + ROWS_AT_ONCE) * LANES  # [paired, lanes]
    mixed = queries + paired * LANES  # [value_depth, lanes]
    keys = mixed + (value_depth + COLUMNS_AT_ONCE) * LANES  # [points, paired]
    scale = 1 / (math.log(2) * math.sqrt(depth))
    for index in range(0, points * value_width, LANES):
        store(memory, target + index, 0.0)
    for head in range(heads):
        rotations = table[_HEADER + head * points * paired :]
        for point in range(points):
            at, turns = key + point * key_width + head * depth, rotations[point * paired :]
            _rotate(memory[at : at + depth], turns, 1.0, memory[keys + point * paired :])
        for first in range(0, points, LANES):
            for lane in range(LANES):
                point = min(first + lane, points - 1)
                at, turns = query + point * key_width + head * depth, rotations[point * paired :]
                _rotate(memory[at : at + depth], turns, scale, memory[queries + lane :: LANES])
            multiply(memory, keys, scores, points, memory, queries, paired, LANES)

            largest, total = load(memory, scores), fill(0.0)
            for index in range(scores, scores + points * LANES, LANES):
                largest = maximum(largest, load(memory, index))
            for index in range(scores, scores + points * LANES, LANES):
                odds = power_of_two(maximum(load(memory, index) - largest, SMALLEST_EXPONENT))
                store(memory, index, odds)
                total = total + odds

            for index in range(mixed, keys, LANES):
                store(memory, index, 0.0)
            values = value + head * value_depth
            multiply_transposed(
                memory, values, value_width, scores, mixed, points, value_depth, LANES
            )
            for channel in range(value_depth):
                at, to = mixed + channel * LANES, target + head * value_depth + channel
                store(memory, at, load(memory, at) / total)
                for lane in range(min(LANES, points - first)):
                    memory[to + (first + lane) * value_width] = memory[at + lane]
