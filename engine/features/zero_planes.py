"""AlphaGo Zero's inputs, in Leela Zero's order.

The mover's stones on the last 8 boards, newest first; the opponent's; Black to move; White to move.
"""

import numpy as np

from ..board.layout import BLACK, EMPTY, ORIGIN, STRIDE
from ..board.position import RECENT, Position
from ..jit import Records, kernel
from .workspace import Workspace

HISTORY = 8
PLANES, SCALARS = 2 * HISTORY + 2, 1  # there is no komi input; the one scalar stays zero


@kernel
def _encode(
    work: Workspace, position: Position, turned: np.ndarray, planes: np.ndarray, scalars: np.ndarray
) -> None:
    size, mover = position.board.lines, position.to_move
    for row in range(size):
        for column in range(size):
            point, cell = ORIGIN + row * STRIDE + column, turned[row * size + column]
            planes[cell, 2 * HISTORY + (mover != BLACK)] = 1
            for age in range(min(HISTORY, position.move_count + 1)):
                earlier = position.recent_color[(position.move_count - age) % RECENT, point]
                color = earlier if age else position.board.color[point]
                if color != EMPTY:
                    planes[cell, age + HISTORY * (color != mover)] = 1


@kernel
def encode_leela_zero(
    works: Records,
    batch: Records,
    turned: np.ndarray,
    planes: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """Encode a batch of positions; see `Encoding`."""
    for index in range(len(batch)):
        _encode(works[0], batch[index], turned[index], planes[index], scalars[index])
