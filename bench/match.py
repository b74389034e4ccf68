"""A match between two GTP engines: alternating colours, SGF files and the win rate."""

import json
import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ..engine.board.layout import BLACK, EMPTY, WHITE, board_points, row_and_column
from ..engine.errors import KosumiError
from ..engine.files import write_atomically
from ..engine.game import Game, Move, Setup
from ..engine.handicap import fixed_handicap
from ..engine.rules import parse_rules
from ..engine.sgf_writer import game_to_sgf
from ..engine.threads import in_background
from ..gtp.controller import Controller, Refusal
from .referee import count_game, play_game, set_up
from .statistics import wilson_interval

FORMAT, VERSION = "kosumi-match", 1
NEAREST_LINE, FARTHEST_LINE = 2, 4  # of random opening moves, from 0: corner points, as people play

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Terms:
    """What must stay the same for games to count towards one result."""

    first: str  # command lines; the first engine is Black in games 1, 3, 5 and so on
    second: str
    size: int = 19
    komi: float = 7.5
    rules: str = "chinese"
    handicap: int = 0  # with stones, the first engine is always White
    opening_moves: int = 0  # random ones, the same for each pair of games
    seed: int = 0


def opening(terms: Terms, number: int) -> Game:
    """Return the position from which the engines play game `number`, counted from 0."""
    points = fixed_handicap(terms.size, terms.handicap) if terms.handicap else []
    stones = tuple(Move(BLACK, point) for point in points)
    game = Game(
        Setup(terms.size, terms.komi, parse_rules(terms.rules), stones, WHITE if stones else BLACK)
    )
    generator = np.random.default_rng([terms.seed, number // 2])
    for point in generator.permutation(board_points(terms.size)).tolist():
        lines = [min(n, terms.size - 1 - n) for n in row_and_column(point)]
        is_open = min(lines) >= NEAREST_LINE and max(lines) <= FARTHEST_LINE
        if len(game.moves) < terms.opening_moves and is_open and game.is_legal(game.to_move, point):
            game.play(game.to_move, point)
    return game


def summarise(games: list[dict]) -> dict:
    """Return the first engine's results; a draw counts half."""
    wins, draws = (sum(game["first_score"] == score for game in games) for score in (1, 0.5))
    return {
        "games": len(games),
        "wins": wins,
        "draws": draws,
        "losses": len(games) - wins - draws,
        "forfeits": sum(game["result"].endswith("+F") for game in games),
        "win_rate": (wins + draws / 2) / max(len(games), 1),
        "interval": wilson_interval(wins + draws / 2, len(games)),
    }


class Match:
    """Plays the games that its folder does not hold yet."""

    def __init__(
        self, terms: Terms, folder: Path, settle: Callable[[Game], str], timeout: float
    ) -> None:
        """`settle` counts a game whose players disagree. `timeout` is the seconds for any reply."""
        self.terms, self.folder, self._settle, self._timeout = terms, folder, settle, timeout
        self._path, self._saving = folder / "results.json", threading.Lock()
        self.games: list[dict] = self._load() if self._path.exists() else []

    def _load(self) -> list[dict]:
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["format"] != FORMAT or stored["version"] > VERSION:
                raise KosumiError(
                    f"{self._path} is not a {FORMAT} file of version {VERSION} or less"
                )
            if Terms(**stored["terms"]) != self.terms:
                raise KosumiError(
                    f"{self.folder} holds a match on other terms; choose another folder"
                )
            summarise(stored["games"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            raise KosumiError(f"cannot resume from {self._path}: {error!r}") from None
        return stored["games"]

    def _play(self, number: int, first: Controller, second: Controller) -> None:
        terms, game = self.terms, opening(self.terms, number)
        first_color = WHITE if number % 2 or terms.handicap else BLACK
        black, white = (first, second) if first_color == BLACK else (second, first)
        engines = {BLACK: black, WHITE: white}
        names = {}
        for key, engine in (("PB", black), ("PW", white)):
            try:
                names[key] = f"{engine.ask('name')} {engine.ask('version')}".splitlines()[0]
                set_up(engine, game, terms.rules)
            except Refusal as error:
                raise KosumiError(f"{engine.command_line!r} refuses the set-up: {error}") from None
        outcome = play_game(game, engines)
        if not outcome.result:
            outcome.result, outcome.reason = count_game(game, engines, self._settle)
        file = f"game-{number + 1:04}.sgf"
        write_atomically(
            self.folder / file,
            game_to_sgf(game, names | {"RE": outcome.result, "C": outcome.reason}),
        )
        entry = {
            "number": number + 1,
            "sgf": file,
            "first_color": "black" if first_color == BLACK else "white",
            "result": outcome.result,
            "reason": outcome.reason,
            "first_score": 0.5 if outcome.winner == EMPTY else int(outcome.winner == first_color),
            "moves": len(game.moves),
            "black_seconds": round(outcome.seconds[BLACK], 2),
            "white_seconds": round(outcome.seconds[WHITE], 2),
        }
        with self._saving:
            self.games.append(entry)
            stored = {
                "format": FORMAT,
                "version": VERSION,
                "terms": asdict(terms),
                "games": self.games,
            }
            write_atomically(self._path, json.dumps(stored, indent=1).encode())
            score = sum(played["first_score"] for played in self.games)
            log.info(
                "game %d, first engine %s: %s in %d moves (%s); it has %g of %d",
                *(
                    number + 1,
                    entry["first_color"],
                    outcome.result,
                    len(game.moves),
                    outcome.reason,
                ),
                *(score, len(self.games)),
            )

    def _work(self, numbers: "queue.SimpleQueue[int | None]") -> None:
        with ExitStack() as running:
            engines: dict[int, Controller] = {}
            for number in iter(numbers.get, None):
                for seat, command_line in enumerate((self.terms.first, self.terms.second)):
                    # An engine that crashed or hung has forfeited one game, and gets a new process.
                    if seat not in engines or engines[seat].process.poll() is not None:
                        engines[seat] = running.enter_context(
                            Controller(command_line, self._timeout)
                        )
                self._play(number, engines[0], engines[1])

    def run(self, games: int, parallel: int = 1) -> dict:
        """Play until there are `games` results, and return `summarise` of them."""
        done = {game["number"] - 1 for game in self.games}
        numbers: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        for number in (*(n for n in range(games) if n not in done), *[None] * parallel):
            numbers.put(number)
        tables = [in_background(self._work, numbers) for _ in range(parallel)]
        for table in wait(tables, return_when=FIRST_EXCEPTION).done:
            table.result()
        return summarise(self.games)
