"""Games' first moves, in the form of `Job.openings`."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .....engine.base.errors import KosumiError
from .....engine.go.board.layout import move_of_point
from .....engine.go.game import Game, Setup, signed_points
from .....engine.selfplay.interface import BoardGame
from ..games import load_games

log = logging.getLogger(__name__)


def _is_plain(game: BoardGame, setup: Setup, points: np.ndarray) -> bool:
    """Tell whether a record begins as the game does. `points` are negated for White."""
    is_in_turn = (points[::2] > 0).all() and (points[1::2] < 0).all()
    return bool(setup.shape == game.shape and not setup.stones and is_in_turn)


def _as_moves(game: BoardGame, lines: Sequence[np.ndarray]) -> np.ndarray:
    moves = np.full((len(lines), game.longest), -1, np.int16)
    for row, line in zip(moves, lines, strict=True):
        points = np.abs(line[: game.longest]).tolist()
        row[: len(points)] = [move_of_point(point, game.shape) for point in points]
    return moves


def opening_moves(game: BoardGame, openings: Sequence[Game]) -> np.ndarray:
    """Return each opening's moves and then -1, int16 [openings, longest]."""
    if not all(_is_plain(game, each.setup, signed_points(each.moves)) for each in openings):
        raise KosumiError("in these games' openings, Black must start and the colours alternate")
    return _as_moves(game, [signed_points(each.moves) for each in openings])


def recorded_openings(game: BoardGame, sources: Sequence[Path]) -> np.ndarray:
    """Like `opening_moves`, for those of some SGF records that begin as the game does."""
    records = load_games(sources)
    lines = [record.moves for record in records if _is_plain(game, record.setup, record.moves)]
    wanted = f"begin on an empty {game.shape} board, with Black first and the colours in turn"
    if not lines:
        raise KosumiError(f"none of the --openings can be used; they must {wanted}")
    log.info("using the %d of %d records that %s", len(lines), len(records), wanted)
    return _as_moves(game, lines)
