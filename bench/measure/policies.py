"""One policy's strength against another's, with no search."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...api.builder import Builder
from ...api.library import find_weights
from ...engine.base.checks import Range
from ...engine.base.jit.kernels import stack_records
from ...engine.base.options import option
from ...engine.base.workers import Threads
from ...engine.go.adapters.selfplay import Go, decisive_komi
from ...engine.go.board.layout import BLACK
from ...engine.go.game import MAX_KOMI
from ...engine.search.evaluator import Evaluator
from ...engine.selfplay.driver import (
    NEVER,
    Job,
    PlayedGames,
    Seat,
    alternating,
    first_seats_points,
    join_games,
)
from ...nets.architectures.pairs import policy_of
from ...nets.loading import load_network, make_evaluator
from ...nets.train.go.alphago.lockstep import Starts, play_policies
from ..match.go.openings import GoStarts
from ..match.openings import Book
from ..match.statistics import proportion
from ..match.terms import Terms
from .benchmark import COUNT, Figures, OnBoard


def other_evaluator(builder: Builder, path: Path) -> Evaluator:
    """Return a second network's policy, on the same device as the first."""
    options, network = builder.options, policy_of(load_network(find_weights(path)))
    return make_evaluator(network, options.device, options.precision, batch_size=options.batch_size)


def policy_games(
    game: Go, policies: list[Evaluator], starts: Starts, seed: int, threads: int = 1
) -> PlayedGames:
    """Let two policies take turns to move first from the starts, or one play both sides."""
    turns = alternating(game, len(starts.rows)).astype(np.int8) % len(policies)

    def play(seats: list[Seat], games: np.ndarray) -> PlayedGames:
        job = Job(turns[games], np.full(len(games), NEVER), [seed, games[0]], math.inf)
        played = play_policies((game, seats), job, starts._replace(rows=starts.rows[games]))
        assert played
        return played

    parts = np.array_split(np.arange(len(turns)), min(threads, len(turns)))
    return join_games(Threads(threads).map(play, [Seat(each) for each in policies], parts))


@dataclass(frozen=True, kw_only=True)
class Policies(OnBoard):
    """One policy's win rate against another, as in AlphaGo; Black's; and the games' speed."""

    uses = ("threads",)

    opponent: Path | None = option(None, Path, "the other network (default: the same)")
    games: int = option(400, COUNT, "how many to play")
    komi: float | None = option(None, Range(-MAX_KOMI, MAX_KOMI), "(default: that of training)")
    book: Path | None = option(None, Path, "openings, each for two games (default: none)")

    def _starts(self, game: Go, seed: int) -> Starts:
        if not self.book:
            return Starts(game.start(), np.zeros(self.games, np.int64))
        starts = GoStarts(Terms("", "", self.size, game.komi, "cgos", seed=seed))
        book = Book(starts, self.book)
        drawn = [book.draw(number // 2) for number in range(self.games)]
        texts, rows = np.unique(drawn, return_inverse=True)
        return Starts(stack_records([starts.read(text).position for text in texts]), rows)

    def measure(self, builder: Builder) -> Figures:
        game = Go(self.size, decisive_komi(self.size) if self.komi is None else self.komi)
        seed, threads = builder.options.seed or 0, builder.options.threads
        builder.network = policy_of(builder.require_network())  # a value would only cost time
        policies = [builder.evaluator]
        if self.opponent:
            policies.append(other_evaluator(builder, self.opponent))
        starts = self._starts(game, seed)
        policy_games(game, policies, starts._replace(rows=starts.rows[:1]), seed)  # to compile
        started, used = time.perf_counter(), time.process_time()
        played = policy_games(game, policies, starts, seed, threads)
        seconds, core_seconds = time.perf_counter() - started, time.process_time() - used
        is_black = starts.positions["to_move"][starts.rows] == BLACK
        black_points = np.sum(1 + np.where(is_black, played.results, -played.results)) / 2
        return {
            "games": self.games,
            **proportion("win_rate", first_seats_points(played), self.games),
            **proportion("black_win_rate", float(black_points), self.games),
            "moves_per_game": float(played.lengths.mean()),
            "games_per_second": self.games / seconds,
            "games_per_core_second": self.games / core_seconds,
        }
