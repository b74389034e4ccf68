"""Model-played games, which stand in for the experts' records that AlphaGo's policy learnt from."""

import logging
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .....engine.base.files import write_atomically
from .....engine.go.adapters.selfplay import Go
from .....engine.go.game import Game
from .....engine.search.settings import FOR_STRONG_NETWORKS
from .....engine.selfplay.agents import Style
from .....engine.selfplay.driver import NEVER, Job
from ....architectures.operations import Network
from ...selfplay.arena import Arena
from .openings import opening_moves

GAMES_AT_ONCE = 64  # on a worker
SAMPLED_SHARE = 0.15  # of the points: so many first moves are drawn by their visits
FILE_MOVES = 200_000  # at the most; the SGF reader has a limit
_FILE_NAME = re.compile(r"games-\d+-(\d+)\.sgf")  # the first game's number, and the last's

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Experts:
    """A network that plays itself with a search."""

    network: Network
    simulations: int
    opening: Callable[[int], Game]  # of the game with this number, from 0

    @property
    def credit(self) -> Mapping[str, str]:
        """The properties of a record that say who played it."""
        name = self.network.name
        how = f"Model-played by {name}, with {self.simulations} simulations a move in Kosumi"
        return {"PB": name, "PW": name, "GC": how}

    def style(self, points: int) -> Style:
        """Return how it searches. With one simulation it plays the policy's first choice."""
        sampled = round(SAMPLED_SHARE * points)
        return Style(self.simulations, FOR_STRONG_NETWORKS, sampled_moves=sampled, keeps_tree=True)


def play_expert_games(arena: Arena, experts: Experts, folder: Path, count: int, seed: int) -> None:
    """Add SGF collections to a folder until it has `count` games. Nobody resigns."""
    game, names = arena.game, (_FILE_NAME.fullmatch(path.name) for path in folder.iterdir())
    assert isinstance(game, Go)
    seat = arena.seat(experts.network, experts.style(game.shape.points))
    done = max((int(name[1]) for name in names if name), default=0)
    while done < count:
        numbers = range(done, min(done + GAMES_AT_ONCE * arena.workers.count, count))
        openings = opening_moves(game, [experts.opening(number) for number in numbers])
        turns, thresholds = np.zeros(openings.shape, np.int8), np.full(len(numbers), NEVER)
        job = Job(turns, thresholds, [seed, done], math.inf, openings=openings)
        played = arena.spread([seat], job, GAMES_AT_ONCE)
        assert played
        records = [
            game.record(moves[:length], float(result), float(score), experts.credit)
            for moves, length, result, score in zip(
                played.moves, played.lengths, played.results, played.scores, strict=True
            )
        ]
        for first in range(0, len(records), step := FILE_MOVES // game.longest):
            some = records[first : first + step]
            name, done = f"games-{done + 1:07}-{done + len(some):07}.sgf", done + len(some)
            write_atomically(folder / name, b"".join(some))
        black_wins = 100 * np.mean(played.results > 0)
        log.info("%d of %d games; Black won %.0f%% of the latest", done, count, black_wins)
