"""Moves that an analysis is told to leave out."""

from collections.abc import Iterable

import numpy as np

from ...base.shape import Size
from ..board.layout import BOTH, MAX_MOVES, move_of_point

MAX_DEPTH = 10**6


def no_avoidance() -> np.ndarray:
    """Return int32 [colours, moves]: by colour and move index, the depth until which it is out."""
    return np.zeros((BOTH, MAX_MOVES), np.int32)


def avoid_moves(
    avoided: np.ndarray, size: Size, color: int, points: Iterable[int], depth: int, all_but: bool
) -> None:
    """Leave out `color`'s moves at these points, or `all_but` them, for `depth` moves of a line."""
    named = np.zeros(MAX_MOVES, bool)
    named[[move_of_point(point, size) for point in points]] = True
    left_out = ~named if all_but else named
    avoided[color, left_out] = np.maximum(avoided[color, left_out], min(max(depth, 0), MAX_DEPTH))
