"""Two engines that play one game after another, on this machine or on a cluster's worker."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack

from ..engine.base.errors import KosumiError
from ..engine.go.board.layout import BLACK, BOTH, EMPTY, WHITE
from ..engine.go.game import Game, compile_board
from ..engine.go.sgf.writer import game_to_sgf
from ..gtp.controller import Controller, EngineFailure, Refusal
from .referee import Outcome, count_game, play_game, set_up
from .terms import Terms, opening

FINGERPRINT_BYTES = 8


def _fingerprint(game: Game) -> str:
    """Return a short text that is the same for two games only if their moves are."""
    moves = " ".join(f"{move.color}:{move.point}" for move in game.moves)
    return hashlib.blake2b(moves.encode(), digest_size=FINGERPRINT_BYTES).hexdigest()


class EnginePair:
    """Keeps both engines running between games."""

    def __init__(self, terms: Terms, settle: Callable[[Game], str], timeout: float) -> None:
        """`settle` counts a game whose players disagree. `timeout` is the seconds for any reply."""
        compile_board()
        self.terms, self._settle, self._timeout = terms, settle, timeout
        self._control, self._have_started = terms.time_control, set()
        self._engines: dict[int, Controller] = {}
        self._running = ExitStack()

    def close(self) -> None:
        """Stop the engines."""
        self._running.close()

    def _engine(self, seat: int, command_line: str) -> Controller:
        # An engine that crashed or hung has forfeited one game, and gets a new process.
        if seat not in self._engines or self._engines[seat].process.poll() is not None:
            self._engines[seat] = self._running.enter_context(
                Controller(command_line, self._timeout)
            )
        return self._engines[seat]

    def _prepare(self, engine: Controller, game: Game) -> str:
        """Set an engine up, and return the name that it gives."""
        try:
            name = f"{engine.ask('name')} {engine.ask('version')}".splitlines()[0]
            self._have_started.add(engine.command_line)
            set_up(engine, game, self.terms.rules, self._control)
        except Refusal as error:
            raise KosumiError(f"{engine.command_line!r} refuses the set-up: {error}") from None
        return name

    def play(self, number: int) -> tuple[dict, bytes]:
        """Play game `number`, counted from 0; return its entry in the results, and its SGF."""
        first, second = self._engine(0, self.terms.first), self._engine(1, self.terms.second)
        terms, game = self.terms, opening(self.terms, number)
        first_color = WHITE if number % 2 or terms.handicap else BLACK
        engines = {first_color: first, BOTH - first_color: second}
        names = {first_color: terms.first_name, BOTH - first_color: terms.second_name}
        outcome = Outcome()
        for color, engine in engines.items():
            try:
                name = self._prepare(engine, game)
            except EngineFailure as error:
                # One that has never said a word has a bad command line, and would lose every game.
                if engine.command_line not in self._have_started:
                    raise
                outcome.lose(color, "F", f"forfeit: {error}")
                break
            names[color] = names[color] or name
        else:
            outcome = play_game(game, engines, self._control)
        if not outcome.result:
            outcome.result, outcome.reason = count_game(game, engines, self._settle)
        entry = {
            "number": number + 1,
            "sgf": f"game-{number + 1:04}.sgf",
            "first_color": "black" if first_color == BLACK else "white",
            "result": outcome.result,
            "reason": outcome.reason,
            "first_score": 0.5 if outcome.winner == EMPTY else int(outcome.winner == first_color),
            "moves": len(game.moves),
            "fingerprint": _fingerprint(game),
            "black_seconds": round(outcome.seconds[BLACK], 2),
            "white_seconds": round(outcome.seconds[WHITE], 2),
        }
        facts = {"PB": names[BLACK], "PW": names[WHITE], "RE": outcome.result, "C": outcome.reason}
        return entry, game_to_sgf(game, facts)
