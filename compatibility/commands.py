"""Wrappers for the options of the protocols and commands, from before `PlayingOptions`."""

import argparse
import math
from typing import Any

from ..cli.play import TerminalGame
from ..engine.go.game import Game
from ..engine.go.play.options import DEFAULT_LAG, FULL_STRENGTH, PlayingOptions
from ..engine.go.play.player import Player, Turn
from ..engine.go.rules import Rules
from ..gtp.session import SessionOptions


class Options(SessionOptions):
    """GTP's options, by position too."""

    def __init__(
        self,
        seconds: float | None = None,
        visits: int | None = None,
        rules: Rules | None = None,
        ponder: bool = False,
        resign: bool = True,
        lag: float = DEFAULT_LAG,
        only_size: int | None = None,
        level: int = FULL_STRENGTH,
        live_graphics: bool = False,
        **later: Any,
    ) -> None:
        super().__init__(
            seconds=seconds or None,
            visits=visits or None,
            rules=rules,
            ponder=bool(ponder),
            resign=bool(resign),
            lag=lag,
            only_size=only_size,
            level=level,
            live_graphics=live_graphics,
            **later,
        )


def _finite(seconds: float) -> float | None:
    return None if seconds == math.inf else seconds


class Style(PlayingOptions):
    """How a CGOS bot plays, with the visits, level and resigning of a `Turn`."""

    turn: Turn

    def __init__(
        self, turn: Turn, seconds: float = math.inf, lag: float = DEFAULT_LAG, ponder: bool = False
    ) -> None:
        super().__init__(
            seconds=_finite(seconds),
            visits=turn.visits,
            level=turn.level,
            ponder=bool(ponder),
            resign=turn.may_resign,
            lag=lag,
        )
        self.turn = turn


class Table(TerminalGame):
    """A game in the terminal, with the command's options as they were parsed."""

    def __init__(self, player: Player, game: Game, human: int, options: argparse.Namespace) -> None:
        playing = PlayingOptions(
            seconds=_finite(options.seconds), visits=options.visits, level=options.level
        )
        super().__init__(player, game, human, playing)
