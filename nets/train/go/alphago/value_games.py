"""The games that AlphaGo's value network learns from (Methods, "Value network: regression")."""

import logging
import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .....engine.base.errors import KosumiError
from .....engine.base.keeping import alone_in
from .....engine.search.settings import SearchSettings
from .....engine.selfplay.agents import Style
from .....engine.selfplay.driver import NEVER, Job, PlayedGames, Seat
from ....architectures.operations import Network
from ...selfplay.arena import Arena
from ...selfplay.plans import Regression
from ...selfplay.replay import write_records
from ...selfplay.rounds import read_games, write_games
from .openings import recorded_openings

SUPERVISED, RANDOM, REINFORCED = range(3)  # the seats
# A round is a file, so rounds grow with the run, by this share.
ROUND_SHARE = 0.02
SMALLEST_ROUND, LARGEST_ROUND = 64, 8192  # games for each worker

log = logging.getLogger(__name__)


class Lines(NamedTuple):
    """Positions to learn from, each as the first moves of a game."""

    moves: np.ndarray  # int16 [games, any]
    games: np.ndarray  # int64 [positions]: rows of `moves`
    plies: np.ndarray  # int64 [positions]
    outcomes: np.ndarray  # float32 [positions]: 1, 0 or -1, for the player to move

    def only(self, picks: np.ndarray) -> "Lines":
        """Return the positions with these numbers, each with a copy of its game."""
        moves = self.moves[self.games[picks]]
        return Lines(moves, np.arange(len(picks)), self.plies[picks], self.outcomes[picks])


def lines_of(played: PlayedGames) -> Lines:
    """Return the games' targets, and only the moves that lead to them."""
    games, plies = played.targets.T
    outcomes = (played.results[games] * (1 - 2 * (plies % 2))).astype(np.float32)
    return Lines(played.moves[:, : plies.max(initial=0)].copy(), games, plies, outcomes)


def _last_plies(played: PlayedGames) -> np.ndarray:
    """Return the last ply of each game that may be a target, [games].

    A game that was settled early still has a position with a result after its last move.
    """
    return played.lengths + played.is_resigned - 1


def delayed(played: PlayedGames, most: int, seed: Sequence[int]) -> PlayedGames:
    """Return the games with each target put off by up to so many moves, as far as its game goes.

    On a small board a random move throws away much of a game. A network that sees only the
    positions just after one learns that whoever is to move is ahead.
    """
    games, plies = played.targets.T
    later = plies + np.random.default_rng(seed).integers(most + 1, size=len(plies))
    last = _last_plies(played)[games]
    return played._replace(targets=np.stack([games, np.minimum(later, last)], axis=1))


def join_lines(parts: Sequence[Lines]) -> Lines:
    """Return the positions of several rounds as one."""
    firsts = np.cumsum([0, *(len(part.moves) for part in parts)])
    moves = np.zeros((firsts[-1], max(part.moves.shape[1] for part in parts)), np.int16)
    for first, part in zip(firsts, parts, strict=False):
        moves[first : first + len(part.moves), : part.moves.shape[1]] = part.moves
    moved = [(part.games + first, *part[2:]) for first, part in zip(firsts, parts, strict=False)]
    return Lines(moves, *map(np.concatenate, zip(*moved, strict=True)))


def three_phase_games(
    arena: Arena,
    seats: Sequence[Seat],
    plan: Regression,
    games: int,
    seed: Sequence[int],
    seconds: float = math.inf,
    *,
    records: np.ndarray | None = None,
) -> PlayedGames | None:
    """Play the supervised policy up to a random step U, a random move, then the reinforced policy.

    The target is the position after the random move, or with `whole_games` all from there on. A
    game that ends before U has none. With `records`, as from `recorded_openings`, the moves before
    U are those of a random one as far as it goes, and the supervised policy plays U too.
    """
    plies, latest = np.arange(arena.game.longest), plan.latest_random_move * arena.game.shape.points
    generator, openings = np.random.default_rng(seed), None
    random_plies = generator.integers(round(latest), size=(games, 1))
    turns = (np.sign(plies - random_plies) + RANDOM).astype(np.int8)
    if records is not None:
        openings = np.where(plies < random_plies, generator.choice(records, games), -1)
        turns[turns == RANDOM] = SUPERVISED
    # NumPy takes a list that ends in 0 for the same seed as the list without it.
    job = Job(turns, np.full(games, NEVER), [*seed, 1], seconds, openings=openings)
    if (played := arena.spread(seats, job, LARGEST_ROUND)) is None:
        return None
    is_target = plies > random_plies if plan.whole_games else plies == random_plies + 1
    targets = np.argwhere(is_target & (plies <= _last_plies(played)[:, None]))
    return played._replace(targets=targets, policies=np.zeros((len(targets), 0), np.float16))


def round_games(played: int, workers: int) -> int:
    """Return the games of the round that follows so many."""
    return workers * min(max(int(ROUND_SHARE * played / workers), SMALLEST_ROUND), LARGEST_ROUND)


class ValueGames:
    """A folder of rounds, each as arrays and as SGF. It holds all their positions in memory."""

    def __init__(
        self,
        arena: Arena,
        policies: tuple[Network, Network],
        plan: Regression,
        folder: Path,
        seed: Sequence[int],
    ) -> None:
        """`policies` are the supervised and the reinforced one."""
        self._arena, self._plan, self._folder, self._seed = arena, plan, folder, seed
        style = Style(settings=SearchSettings(policy_temperature=plan.temperature))
        self._seats = arena.seat(policies[0]), Seat(None), arena.seat(policies[1], style)
        self._parts: list[Lines] = []
        self._firsts: list[int] = []  # the number of each part's first position
        self.games = self.positions = 0
        self.read_new()

    @cached_property
    def _records(self) -> np.ndarray | None:
        sources = self._plan.openings
        return recorded_openings(self._arena.game, sources) if sources else None

    def _path(self, suffix: str) -> Path:
        return self._folder / f"{len(self._parts):06}.{suffix}"

    def read_new(self) -> None:
        """Take in the rounds that this run, or another that shares the folder, has added."""
        while (path := self._path("safetensors")).exists():
            played, rules = read_games(path)
            if rules not in (None, wanted := repr(self._arena.game)):
                raise KosumiError(f"{path} has games of {rules}, and this run is for {wanted}")
            if not self._plan.whole_games:
                played = delayed(played, self._plan.delay, [*self._seed, self.games, 2])
            self._parts.append(lines_of(played))
            self._firsts.append(self.positions)
            self.games += len(played.lengths)
            self.positions += len(played.targets)

    def lines(self, picks: np.ndarray) -> Lines:
        """Return the positions with these numbers, of which there is at least one, round by round.

        The rounds stay apart, since to join them would copy every game again for each new one.
        """
        rounds = np.searchsorted(self._firsts, picks, "right") - 1
        some = ((each, picks[rounds == each] - self._firsts[each]) for each in np.unique(rounds))
        return join_lines([self._parts[each].only(rows) for each, rows in some])

    def add_round(self, games: int, seconds: float = math.inf) -> None:
        """Play so many more games, and keep them unless they take longer than `seconds`."""
        arena, seed = self._arena, [*self._seed, self.games]
        with alone_in(self._folder):
            is_next = not self._path("safetensors").exists()  # or another run has played it
            if is_next and (
                played := three_phase_games(
                    arena, self._seats, self._plan, games, seed, seconds, records=self._records
                )
            ):
                write_records(self._path("sgf"), arena.game, played)
                write_games(self._path("safetensors"), played, repr(arena.game))
        self.read_new()

    def fill(self, games: int) -> None:
        """Play until there are so many games."""
        while missing := max(games - self.games, 0):
            self.add_round(min(round_games(games, self._arena.workers.count), missing))
            log.info("%d of %d games", self.games, games)
