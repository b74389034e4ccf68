"""Breaking mirror Go, in which the opponent answers each move at the opposite point."""

import numpy as np

from ..board.layout import BOTH, EMPTY, PASS, POINTS, board_points
from ..counting import around, spread
from ..game import Game

TELLING_ANSWERS = 5  # in a row; fewer happen by chance in an opening


def mirrored_answers(game: Game, color: int) -> int:
    """Count how many of a player's latest moves in a row the opponent has mirrored."""
    points, moves, count = board_points(game.size), game.moves, 0
    for index in range(len(moves) - 1, 0, -2):
        (player, point), (opponent, answer) = moves[index - 1], moves[index]
        is_mirrored = point != PASS and point + answer == points[0] + points[-1]
        if not (is_mirrored and player == color != opponent):
            break
        count += 1
    return count


def mirror_breakers(game: Game, color: int) -> np.ndarray:
    """Mark, as bool [POINTS], the moves that the opponent can mirror at most for a while.

    The centre has no opposite point. If the opponent holds it, or the board has none, the two
    sides' stones meet in the middle, and whoever moves first there captures first.
    """
    board, points = game.position.board, board_points(game.size)
    rows, columns = game.shape
    centre = np.zeros(POINTS, bool)
    grid = points.reshape(rows, columns)
    centre[grid[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1]] = True
    is_empty, is_theirs = board.color == EMPTY, board.color == BOTH - color
    if np.any(centre & is_empty):
        return centre & is_empty
    return around(spread(centre, is_theirs)) & is_empty
