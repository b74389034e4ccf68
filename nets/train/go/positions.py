"""Positions for a teacher to label: all that users bring, and all that a search wanders into."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....engine.base.jit import copy_record
from ....engine.base.probability import softmax
from ....engine.go.adapters.search import evaluate_positions
from ....engine.go.board.layout import (
    BLACK,
    EMPTY,
    MAX_MOVES,
    NEIGHBORS,
    PASS,
    WHITE,
    board_points,
    move_of_point,
    point_of_move,
)
from ....engine.go.board.position import Position, list_legal_moves, play, recent_move
from ....engine.go.features.symmetry import SYMMETRIES
from ....engine.go.game import Move, Setup, starting_position
from ....engine.go.handicap import fixed_handicap, max_fixed_handicap
from ....engine.go.rollout.sampling import tree_policy
from ....engine.go.rollout.weights import PolicyTables
from ....engine.go.rules import CHINESE, RULE_SETS
from ....engine.search.evaluator import Evaluator
from ....engine.search.inputs import Encoder
from .games import PackedGame

NO_MOVE = -1
# How often each kind is picked. An ending yields about eight positions, and an own game thirty.
KIND_SHARES = {
    "record": 0.53,
    "variation": 0.27,
    "weak": 0.13,
    "chase": 0.035,
    "pass": 0.01,
    "ending": 0.02,
    "own game": 0.005,
}
FEWEST_RECORDS = 100  # a size with fewer also gets the engine's own games, in proportion
OTHER_RULES_SHARE = 0.4
FAIR_KOMI = 7.0
KOMI_DEVIATIONS = {0.04: 0.55, 0.3: 0.35, 1.5: 0.1}  # in points for each line, and their shares
HANDICAP_SHARE = 0.3  # of the engine's own games
MEAN_DETOUR, MEAN_CHASE = 3, 8  # moves
VARIATION_TEMPERATURE = 1.1  # a search also tries the unlikely
GAME_TEMPERATURES = (0.5, 1.2)
KEPT_SHARE, KEPT_SHARE_NEAR_END = 0.09, 0.5  # of a game's positions, which are much alike
NEAR_END = 0.03  # the probability of passing
LONGEST_GAME = 1.5  # moves a point


class Example(NamedTuple):
    """A position, with the move index that a record goes on with, or NO_MOVE."""

    position: Position
    played: int = NO_MOVE


class PositionSource:
    """Makes up positions for one thread, from records and the play of a quick network."""

    def __init__(
        self,
        games: Sequence[PackedGame],
        tables: PolicyTables,
        player: Evaluator,
        generator: np.random.Generator,
    ) -> None:
        self._games = defaultdict(list)
        for game in games:
            self._games[game.setup.size].append(game)
        self._tables, self._player, self._generator = tables, player, generator
        self._encoder = Encoder(player.encoding)

    def examples(self, size: int) -> Iterator[Example]:
        """Yield positions of one size without end."""
        generator, games = self._generator, self._games[size]
        while True:
            kind = generator.choice(list(KIND_SHARES), p=list(KIND_SHARES.values()))
            if kind == "own game" or not games or generator.random() > len(games) / FEWEST_RECORDS:
                yield from self._play_out(starting_position(self._vary(self._own_setup(size))))
                continue
            game = games[generator.integers(len(games))]
            game = replace(game, setup=self._vary(game.setup))
            if kind == "ending":
                yield from self._play_out(game.position(len(game.moves)))
                continue
            number = int(generator.integers(len(game.moves)))
            position = game.position(number)
            if kind == "record":
                yield Example(position, move_of_point(abs(int(game.moves[number])), size))
            else:
                self._detour(position, kind)
                yield Example(position)

    def _own_setup(self, size: int) -> Setup:
        most = max_fixed_handicap(size)
        if not most or self._generator.random() > HANDICAP_SHARE:
            return Setup(size)
        count = int(self._generator.integers(2, max(min(most, size // 2), 2) + 1))
        stones = tuple(Move(BLACK, point) for point in fixed_handicap(size, count))
        # With a komi to match the stones, such a game also has something to teach about winning.
        komi = self._generator.choice([0.5, FAIR_KOMI * (2 * count - 1)])
        return Setup(size, komi, stones=stones, first_mover=WHITE)

    def _vary(self, setup: Setup) -> Setup:
        generator, rule_sets = self._generator, list(RULE_SETS.values())
        is_other = generator.random() < OTHER_RULES_SHARE
        rules = rule_sets[generator.integers(len(rule_sets))] if is_other else CHINESE
        deviation = generator.choice(list(KOMI_DEVIATIONS), p=list(KOMI_DEVIATIONS.values()))
        komi = generator.normal(setup.komi if setup.stones else FAIR_KOMI, deviation * setup.size)
        return replace(setup, rules=rules, komi=round(2 * komi) / 2)

    def _policy(self, position: Position, temperature: float) -> tuple[np.ndarray, np.ndarray]:
        moves, symmetry = np.empty(MAX_MOVES, np.int16), int(self._generator.integers(SYMMETRIES))
        moves = moves[: list_legal_moves(position, moves)]
        logits = evaluate_positions(self._player, self._encoder, [position], [symmetry]).logits[0]
        return moves, softmax(logits[moves] / temperature)

    def _play(self, position: Position, moves: np.ndarray, odds: np.ndarray) -> None:
        sums = np.cumsum(odds)
        move = moves[min(np.searchsorted(sums, self._generator.random() * sums[-1]), len(sums) - 1)]
        play(position, point_of_move(int(move), int(position.board.lines)), position.to_move)

    def _detour(self, position: Position, kind: str) -> None:
        if kind == "pass":
            play(position, PASS, position.to_move)
            return
        length = self._generator.geometric(1 / (MEAN_CHASE if kind == "chase" else MEAN_DETOUR))
        for step in range(length):
            if kind == "variation":
                moves, odds = self._policy(position, VARIATION_TEMPERATURE)
            else:
                moves, odds = tree_policy(self._tables, position)
            if kind == "chase":
                odds = _chasing_moves(position, step == 0)[moves]
            if position.passes >= 2 or not odds.any():
                return
            self._play(position, moves, odds)

    def _play_out(self, position: Position) -> Iterator[Example]:
        """Yield some positions on the way to both passes; a search evaluates the last one too."""
        temperature = self._generator.uniform(*GAME_TEMPERATURES)
        for _ in range(int(LONGEST_GAME * position.board.lines**2)):
            moves, odds = self._policy(position, temperature)
            is_near_end = odds[-1] > NEAR_END or position.passes > 0
            if self._generator.random() < (KEPT_SHARE_NEAR_END if is_near_end else KEPT_SHARE):
                yield Example(copy_record(position))
            if position.passes >= 2:
                return
            self._play(position, moves, odds)


def _chasing_moves(position: Position, is_first: bool) -> np.ndarray:
    """Mark the move indices that run from an atari or give one: ladders, whether they work or not.

    After the first move, only the chains at the last move count.
    """
    board, points = position.board, board_points(int(position.board.lines))
    liberties = board.liberties[board.head]
    is_target = (board.head > 0) & (liberties == np.where(board.color == position.to_move, 1, 2))
    if not is_first:
        last = recent_move(position, 0)
        is_target &= np.isin(board.head, board.head[[last + step for step in (0, *NEIGHBORS)]])
    is_beside = np.any([is_target[points + step] for step in NEIGHBORS], axis=0)
    return np.append(is_beside & (board.color[points] == EMPTY), False).astype(np.float32)
