"""Compares two searches by the moves that they choose, which a deeper search then values.

Both meet the same evaluations, and where they agree nothing needs judging. So a position tells far
more for its cost than a move of a match does.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...api.builder import Builder
from ...engine.base.errors import KosumiError
from ...engine.base.files import cache_folder
from ...engine.base.jit.kernels import Records, stack_records
from ...engine.base.options import option
from ...engine.go.adapters.definition import GO
from ...engine.go.board.layout import BLACK
from ...engine.search.evaluator import Evaluation, Evaluator
from ...engine.search.forest import Forest
from ...engine.search.inputs import Encoder, Inputs
from ...engine.search.report import Report
from ...engine.search.rooted import Root, RootedTree
from ...engine.search.settings import FOR_STRONG_NETWORKS, SearchSettings
from ...engine.search.worker import leaves_in_flight
from ...nets.train.go.games import PackedGame
from .benchmark import COUNT, Figures, OnBoard, OnRecords
from .memo import Memo, MemoisedEvaluator, as_questions

PARTS = {"screen": (1, 2), "confirm": (0,)}  # the games, by their number modulo 3
DRAWS_A_GAME, FIRST_MOVE = 4, 4
MOST_LOPSIDED = 0.8  # the network's value, so a win rate from 10% to 90%
MOST_TREES, FOREST_VISITS = 256, 2**16  # at once
REFEREE_FACTOR = 8  # times the visits
# It does not follow the defaults, so that its stored verdicts stay good when they change.
REFEREE = replace(
    FOR_STRONG_NETWORKS, transpositions=True, subtree_bias=0.45, best_move_emphasis=0.5, optimism=1
)
VERDICT = np.dtype([("win_rate", np.float64), ("points", np.float64)])
RESAMPLES, INTERVAL = 2000, (2.5, 97.5)


class Searcher:
    """Searches many positions of one board side by side, with nothing left to chance."""

    def __init__(self, evaluator: Evaluator, *, turn: int = 0, leaves: int = 1) -> None:
        """A leaf's symmetry comes from its stones and the `turn`. A tree has so many `leaves`."""
        self._evaluator, self._turn, self._leaves = evaluator, turn, leaves
        self._encoder = Encoder(evaluator.encoding)

    def encode(self, positions: Records) -> tuple[np.ndarray, Inputs]:
        """Return each position's row of symmetries, and the network's inputs."""
        table = GO.symmetries(GO.shape_of(positions))
        turned = table[(positions["board"]["hash"] % len(table) + self._turn) % len(table)]
        return turned, self._encoder.encode(positions, turned)

    def evaluate(self, positions: Records) -> tuple[np.ndarray, Evaluation]:
        """Return those rows, and the network's outputs."""
        turned, inputs = self.encode(positions)
        return turned, self._evaluator.evaluate(inputs)

    def _advance(self, forest: Forest, count: int, visits: int) -> None:
        while len(numbers := np.flatnonzero(forest.visits(np.arange(count)) < visits)):
            done: Any = forest.visits(numbers)
            rooms = np.minimum(leaves_in_flight(done), self._leaves)
            leaves = forest.gather(numbers, visits - done, rooms, 1).positions
            forest.deliver(*self.evaluate(leaves) if len(leaves) else (np.zeros((0, 0), int), None))

    def reports(
        self, positions: Records, settings: SearchSettings, stops: Sequence[int]
    ) -> Iterator[tuple[Report, ...]]:
        """Yield each position's reports after so many visits, which must be in rising order."""
        most = min(MOST_TREES, max(FOREST_VISITS // stops[-1], 1), len(positions))
        forest = Forest(
            GO.for_self_play(has_proofs=False),
            settings,
            np.random.default_rng(0),
            trees=most,
            visits=stops[-1] + self._leaves,
            moves=GO.shape_of(positions).points + 1,
            leaves=most * self._leaves,
        )
        for start in range(0, len(positions), most):
            forest.clear(np.arange(most))
            trees = []
            for number, position in enumerate(positions[start : start + most]):
                arrays = forest.arrays_of(number), [forest.spaces[number]]
                trees.append(RootedTree(GO, self._evaluator, settings, *arrays))
                root = Root(position=position, side=position.to_move - BLACK, origin=0, history=[])
                trees[-1].describe_root(root, cache_generation=start + number)
            self._advance(forest, len(trees), 1)
            for tree in trees:
                tree.open_root()
            found = []
            for visits in stops:
                self._advance(forest, len(trees), visits)
                found.append([tree.report() for tree in trees])
            yield from zip(*found, strict=True)

    def choices(
        self, positions: Records, settings: SearchSettings, stops: Sequence[int]
    ) -> np.ndarray:
        """Return the moves that would be played, [stops, positions]."""
        found = self.reports(positions, settings, stops)
        return np.array([[each.candidates[0].move for each in reports] for reports in found]).T


def open_positions(
    games: Sequence[PackedGame], part: str, count: int, searcher: Searcher
) -> tuple[Records, np.ndarray]:
    """Return positions that either side may win, and their games. A larger count only adds more."""
    positions, numbers = [], []
    for number in np.random.default_rng(0).permutation(len(games)).tolist():
        if number % 3 not in PARTS[part] or (length := len(games[number].moves)) <= FIRST_MOVE:
            continue
        turns = np.random.default_rng(number).integers(FIRST_MOVE, length, size=DRAWS_A_GAME)
        drawn = stack_records([games[number].position(turn) for turn in np.unique(turns)])
        kept = drawn[abs(searcher.evaluate(drawn)[1].value) < MOST_LOPSIDED]
        positions += list(kept)
        numbers += [number] * len(kept)
        if len(positions) >= count:
            return stack_records(positions[:count]), np.array(numbers[:count])
    raise KosumiError(f"these games give only {len(positions)} open positions to {part} with")


class Referee:
    """Values each move by a search of its own, since one search judges its rare moves badly."""

    def __init__(self, evaluator: Evaluator, memo: Memo, name: str, visits: int) -> None:
        # Another turn of the board, so that it does not share the players' luck.
        self._searcher, self._memo = Searcher(evaluator, turn=1), memo
        self._subject, self._visits = f"{name} at {visits} visits", visits

    def _search(self, positions: Records) -> np.ndarray:
        found = self._searcher.reports(positions, REFEREE, [self._visits])
        return np.array([((1 - each.value) / 2, -each.score) for (each,) in found], VERDICT)

    def verdicts(self, positions: Records, moves: np.ndarray) -> np.ndarray:
        """Return VERDICT for `moves`, [searches, positions], for the movers; 0 where all agree."""
        found = np.zeros(moves.shape, VERDICT)
        searches, places = np.nonzero(np.broadcast_to(np.ptp(moves, axis=0) > 0, moves.shape))
        if len(places):
            after = GO.follow(
                positions, places, moves[searches, places, None], np.ones_like(places)
            )
            questions = as_questions(self._searcher.encode(after)[1])
            found[searches, places] = self._memo.rows(
                self._subject,
                questions,
                VERDICT,
                lambda new: self._search(after[new]),
                at_once=MOST_TREES,
            )
        return found


def compare(verdicts: np.ndarray, games: np.ndarray) -> Figures:
    """Return a search's mean gains over a baseline, with intervals from resampling the games.

    `verdicts` are VERDICT [4, positions]: the search's, and then the baseline's at half, the same
    and twice the visits.
    """
    figures, places = {}, np.unique(games, return_inverse=True)[1]
    count = places.max() + 1
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    times = np.vstack([np.ones(count), times])  # the first is the sample itself
    for unit in ("win_rate", "points"):
        totals = np.array([np.bincount(places, row) for row in verdicts[unit]])
        tried, half, same, twice = totals @ times.T / (times @ np.bincount(places))
        gain, doubling = tried - same, (twice - half) / 2
        found = {f"{unit}_gain": gain, f"{unit}_of_a_doubling": doubling}
        if (doubling > 0).all():  # or else the sample is too small to be calibrated
            found[f"doublings_by_{unit}"] = gain / doubling
        for name, values in found.items():
            figures[name] = float(values[0])
            figures[f"{name}_interval"] = tuple(np.percentile(values[1:], INTERVAL).tolist())
    return figures


@dataclass(frozen=True, kw_only=True)
class Regret(OnRecords, OnBoard):
    """How much better the moves of the settings from --set are than a baseline's."""

    baseline: Mapping[str, object] = option(
        dict, dict, "change a setting of the search to compare with", metavar="NAME=VALUE"
    )
    positions: int = option(2000, COUNT, "how many to search")
    visits: int = option(100, COUNT, "in each search")
    leaves: int = option(1, COUNT, "the most that wait for the network, as with so many threads")
    part: str = option("screen", tuple(PARTS), "two thirds of the games, or the other third")
    memo: Path | None = option(None, Path, "the file of stored results; default: in the cache")

    def measure(self, builder: Builder) -> Figures:
        baseline, visits = builder.settings_with(self.baseline), self.visits
        if any(each.rollout_share or not each.leaves_wait for each in (baseline, builder.settings)):
            raise KosumiError("regret is measured for searches without rollouts")
        evaluator = builder.evaluator
        evaluator.prepare(self.size)
        name = f"{builder.require_network().digest} {evaluator.description}"
        with closing(Memo(self.memo or cache_folder() / "regret.sqlite")) as memo:
            searcher = Searcher(MemoisedEvaluator(evaluator, memo, name), leaves=self.leaves)
            records = self.games_of_size(self.size)
            positions, games = open_positions(records, self.part, self.positions, searcher)
            moves = np.vstack(
                [
                    searcher.choices(positions, builder.settings, [visits]),
                    searcher.choices(
                        positions, baseline, [max(visits // 2, 1), visits, 2 * visits]
                    ),
                ]
            )
            referee = Referee(evaluator, memo, name, REFEREE_FACTOR * visits)
            verdicts = referee.verdicts(positions, moves)
        differing = float(np.mean(moves[0] != moves[2]))
        return {"positions": len(games), "share_that_differ": differing} | compare(verdicts, games)
