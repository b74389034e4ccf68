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

from ..engine.board.layout import BLACK, BOTH, EMPTY, WHITE, board_points, row_and_column
from ..engine.clock import TimeControl
from ..engine.errors import KosumiError
from ..engine.files import write_atomically
from ..engine.game import Game, Move, Setup
from ..engine.handicap import fixed_handicap
from ..engine.rules import parse_rules
from ..engine.sgf_writer import game_to_sgf
from ..engine.threads import in_background
from ..gtp.clock_commands import parse_time_control
from ..gtp.controller import Controller, EngineFailure, Refusal
from .referee import Outcome, count_game, play_game, set_up
from .statistics import SequentialTest, wilson_interval

FORMAT, VERSION = "kosumi-match", 2
RESULTS_FILE = "results.json"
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
    # Version 2 added these.
    clock: str = "none"  # the arguments of `kata-time_settings`
    first_name: str = ""  # in a tournament
    second_name: str = ""

    @property
    def time_control(self) -> TimeControl | None:
        """The clock, if there is one."""
        kind, *words = self.clock.lower().split() or ["none"]
        control = parse_time_control(kind, words)
        if control and (control.period % 1 or control.main + control.period < 1):
            raise KosumiError("GTP counts whole seconds, so periods must too, and 1 s is the least")
        return control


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
    """Return the first engine's results; a draw counts half. Forfeits are of either engine."""
    wins, draws = (sum(game["first_score"] == score for game in games) for score in (1, 0.5))
    return {
        "games": len(games),
        "wins": wins,
        "draws": draws,
        "losses": len(games) - wins - draws,
        "forfeits": sum(game["result"].endswith("+F") for game in games),
        "lost_on_time": sum(game["result"].endswith("+T") for game in games),
        "win_rate": (wins + draws / 2) / max(len(games), 1),
        "interval": wilson_interval(wins + draws / 2, len(games)),
    }


def read_match(path: Path) -> tuple[Terms, list[dict]]:
    """Return the terms and the games in a results file of any version so far."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT or stored["version"] > VERSION:
            raise KosumiError(f"{path} is not a {FORMAT} file of version {VERSION} or less")
        summarise(stored["games"])
        for game in stored["games"]:
            is_sound = game["first_score"] in (0, 0.5, 1) and game["number"] > 0
            if not is_sound or game["first_color"] not in ("black", "white"):
                raise ValueError(f"game {game['number']} has no valid result")
        return Terms(**stored["terms"]), stored["games"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise KosumiError(f"cannot read the results in {path}: {error!r}") from None


class Match:
    """Plays the games that its folder does not hold yet."""

    def __init__(
        self, terms: Terms, folder: Path, settle: Callable[[Game], str], timeout: float
    ) -> None:
        """`settle` counts a game whose players disagree. `timeout` is the seconds for any reply."""
        self.terms, self.folder, self._settle, self._timeout = terms, folder, settle, timeout
        self._path, self._saving = folder / RESULTS_FILE, threading.Lock()
        self._control, self._have_started = terms.time_control, set()
        self._is_over = False
        stored, self.games = read_match(self._path) if self._path.exists() else (terms, [])
        if stored != terms:
            raise KosumiError(f"{folder} holds a match on other terms; choose another folder")

    def _prepare(self, engine: Controller, game: Game) -> str:
        """Set an engine up, and return the name that it gives."""
        try:
            name = f"{engine.ask('name')} {engine.ask('version')}".splitlines()[0]
            self._have_started.add(engine.command_line)
            set_up(engine, game, self.terms.rules, self._control)
        except Refusal as error:
            raise KosumiError(f"{engine.command_line!r} refuses the set-up: {error}") from None
        return name

    def _play(self, number: int, first: Controller, second: Controller) -> None:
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
        # On Ctrl-C the engines die too, which is no fault of theirs.
        if not self._is_over:
            facts = {"PB": names[BLACK], "PW": names[WHITE], "RE": outcome.result}
            self._save(number + 1, first_color, game, outcome, facts | {"C": outcome.reason})

    def _save(
        self, number: int, first_color: int, game: Game, outcome: Outcome, facts: dict
    ) -> None:
        entry = {
            "number": number,
            "sgf": f"game-{number:04}.sgf",
            "first_color": "black" if first_color == BLACK else "white",
            "result": outcome.result,
            "reason": outcome.reason,
            "first_score": 0.5 if outcome.winner == EMPTY else int(outcome.winner == first_color),
            "moves": len(game.moves),
            "black_seconds": round(outcome.seconds[BLACK], 2),
            "white_seconds": round(outcome.seconds[WHITE], 2),
        }
        write_atomically(self.folder / entry["sgf"], game_to_sgf(game, facts))
        with self._saving:
            self.games.append(entry)
            stored = {"format": FORMAT, "version": VERSION, "terms": asdict(self.terms)}
            write_atomically(
                self._path, json.dumps(stored | {"games": self.games}, indent=1).encode()
            )
            log.info(
                "game %d, first engine %s: %s in %d moves (%s); it has %g of %d",
                *(number, entry["first_color"], outcome.result, len(game.moves), outcome.reason),
                *(sum(played["first_score"] for played in self.games), len(self.games)),
            )

    def _scores(self) -> list[float]:
        return [game["first_score"] for game in self.games]

    def _work(self, numbers: "queue.SimpleQueue[int | None]", test: SequentialTest | None) -> None:
        with ExitStack() as running:
            engines: dict[int, Controller] = {}
            for number in iter(numbers.get, None):
                if self._is_over or (test and test.verdict(self._scores())):
                    return
                for seat, command_line in enumerate((self.terms.first, self.terms.second)):
                    # An engine that crashed or hung has forfeited one game, and gets a new process.
                    if seat not in engines or engines[seat].process.poll() is not None:
                        engines[seat] = running.enter_context(
                            Controller(command_line, self._timeout)
                        )
                self._play(number, engines[0], engines[1])

    def run(self, games: int, parallel: int = 1, test: SequentialTest | None = None) -> dict:
        """Play until there are `games` results, or `test` has a verdict; `summarise` them."""
        done = {game["number"] - 1 for game in self.games}
        numbers: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        for number in (*(n for n in range(games) if n not in done), *[None] * parallel):
            numbers.put(number)
        self._is_over = False
        tables = [in_background(self._work, numbers, test) for _ in range(parallel)]
        try:
            for table in wait(tables, return_when=FIRST_EXCEPTION).done:
                table.result()
        finally:
            self._is_over = True
        summary = summarise(self.games)
        if test:
            ratio, verdict = test.log_ratio(self._scores()), test.verdict(self._scores())
            summary["sprt"] = {"log_ratio": ratio, "bounds": test.bounds, "accepted": verdict}
        return summary
