"""Colours, points and the board record.

Every size uses one padded array, so no kernel depends on the size. A *point* is an index into it.
A *move index* is `row * size + column` from the top left, with `size * size` for a pass; networks
and the search tree use those.
"""

from functools import cache
from typing import Any, TypeAlias

import numpy as np

from ...base.jit import kernel, record_type

MIN_SIZE, MAX_SIZE = 2, 25
MAX_AREA = MAX_SIZE * MAX_SIZE
MAX_MOVES = MAX_AREA + 1

EMPTY, BLACK, WHITE, EDGE = 0, 1, 2, 3
BOTH = BLACK + WHITE  # BOTH - color is the opponent

MARGIN = 2  # the 12-point patterns look two points past the edge
STRIDE = MAX_SIZE + MARGIN  # neighbouring rows share their side margin
ORIGIN = MARGIN * STRIDE + MARGIN
POINTS = 800  # the padded 25x25 board, rounded up to a multiple of 32

NO_POINT, PASS = 0, 1  # both lie in the margin
NEIGHBORS = (-STRIDE, -1, 1, STRIDE)

ZOBRIST = np.random.default_rng(0).integers(0, 2**63, (EDGE, POINTS), np.int64)

Board: TypeAlias = Any
BOARD = record_type(
    hash=np.int64,  # of the stones alone
    lines=np.int64,  # the size
    ko=np.int64,  # where `ko_color` may not retake at once, or NO_POINT
    ko_color=np.int64,
    removed=np.int64,  # one of the stones that the last move removed; `next` rings them all
    removed_count=np.int64,
    color=(np.int8, POINTS),
    head=(np.int16, POINTS),  # the stone that stands for a chain; NO_POINT where there is no stone
    next=(np.int16, POINTS),  # a chain's stones form a ring
    # The rest is indexed by a chain's head.
    stones=(np.int16, POINTS),
    liberties=(np.int16, POINTS),
    liberty_xor=(np.int16, POINTS),  # all liberties XORed: in atari, the liberty itself
)


def point_at(row: int, column: int) -> int:
    """Return the point at a row and column, counted from the top left."""
    return ORIGIN + row * STRIDE + column


def row_and_column(point: int) -> tuple[int, int]:
    """Invert `point_at`."""
    return divmod(point - ORIGIN, STRIDE)


@cache
def board_points(size: int) -> np.ndarray:
    """Return the points of a board, int64 [size * size], in move-index order."""
    points = ORIGIN + (np.arange(size)[:, None] * STRIDE + np.arange(size)).ravel()
    points.flags.writeable = False
    return points


@kernel
def end_point(size: int) -> int:
    """Return the point after the last one on the board."""
    return ORIGIN + (size - 1) * STRIDE + size


@kernel
def point_of_move(move: int, size: int) -> int:
    """Turn a move index into a point."""
    return PASS if move == size * size else ORIGIN + move // size * STRIDE + move % size


@kernel
def move_of_point(point: int, size: int) -> int:
    """Turn a point into a move index."""
    if point == PASS:
        return size * size
    return (point - ORIGIN) // STRIDE * size + (point - ORIGIN) % STRIDE
