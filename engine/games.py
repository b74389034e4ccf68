"""The games by name. Chess and shogi are loaded only when they are asked for."""

from typing import TYPE_CHECKING

from .base.checks import require_in

if TYPE_CHECKING:
    from .checkmate.selfplay import CheckmateGame

GO, CHESS, SHOGI = GAMES = "go", "chess", "shogi"
CHECKMATE_GAMES = CHESS, SHOGI


def checkmate_game(name: str) -> "CheckmateGame":
    """Return chess or shogi, for self-play. Its `variant` has all the rest."""
    require_in("the game", name, CHECKMATE_GAMES)
    if name == CHESS:
        from .chess.adapters import Chess

        return Chess()
    from .shogi.adapters import Shogi

    return Shogi()
