"""Distillation: samples labelled with a stronger network's whole output."""

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from ...engine.board.layout import MAX_MOVES, PASS
from ...engine.board.position import Position, list_legal_moves, play
from ...engine.errors import KosumiError
from ...engine.features.encoding import Encoder, Encoding
from ...engine.features.symmetry import SYMMETRIES, turned_moves
from ...engine.jit import kernel, new_record, stack_records
from ...engine.rollout.playout import PLAYOUT, Playout, advance_playout, sample_move, start_playout
from ...engine.rollout.replies import new_reply_cache
from ...engine.rollout.weights import PolicyTables
from ...engine.rules import CHINESE, RULE_SETS
from ...engine.search.evaluator import Evaluator
from .games import PackedGame
from .samples import Batch, GamePicker

# Shares of the samples. A search meets weak moves, and most records stop before the endgame does.
WANDERING_SHARE, MEAN_WANDER = 0.4, 4  # a few moves of the rollout policy
ENDING_SHARE, LONGEST_ENDING = 0.15, 0.4  # on from the record's end; in moves for each point
OTHER_RULES_SHARE = 0.4
KOMI_DEVIATION = 0.4  # in points for each line


@kernel
def _wander(
    playout: Playout, tables: PolicyTables, replies: np.ndarray, position: Position, moves: int
) -> None:
    start_playout(playout, tables, position)
    for _ in range(moves):
        point = sample_move(playout, tables, replies)
        advance_playout(playout, tables.square_levels, point)
        play(position, point, position.to_move)
        if point == PASS:
            break


class TeacherSamples:
    """`Samples` from game records and the rollout policy's play, under varied rules and komi."""

    loss_weights = MappingProxyType({"policy": 1.0, "value": 0.7, "score": 1.0, "ownership": 5.0})

    def __init__(
        self,
        games: Sequence[PackedGame],
        encoding: Encoding,
        tables: PolicyTables,
        teacher: Evaluator,
    ) -> None:
        self._picker, self._tables, self._teacher = GamePicker(games), tables, teacher
        self._encoder, self._teachers_encoder = Encoder(encoding), Encoder(teacher.encoding)
        self._playout, self._replies = new_record(PLAYOUT), new_reply_cache()

    def _position(self, generator: np.random.Generator, game: PackedGame) -> Position:
        size, rule_sets = game.setup.size, list(RULE_SETS.values())
        is_other = generator.random() < OTHER_RULES_SHARE
        rules = rule_sets[generator.integers(len(rule_sets))] if is_other else CHINESE
        komi = game.setup.komi + round(2 * generator.normal(0, KOMI_DEVIATION * size)) / 2
        game = replace(game, setup=replace(game.setup, rules=rules, komi=komi))
        kind, number, extra = generator.random(), int(generator.integers(len(game.moves))), 0
        if kind < ENDING_SHARE:
            number, extra = (
                len(game.moves),
                generator.integers(int(LONGEST_ENDING * size * size) + 1),
            )
        elif kind < ENDING_SHARE + WANDERING_SHARE:
            extra = generator.geometric(1 / MEAN_WANDER)
        position = game.position(number)
        if extra:
            self._playout.generator.state = generator.integers(2**62)
            _wander(self._playout, self._tables, self._replies, position, int(extra))
        return position

    def draw(self, generator: np.random.Generator, count: int, fraction: float) -> Batch:
        """Return a batch."""
        games = self._picker.pick(generator, count)
        positions = stack_records([self._position(generator, game) for game in games])
        turned = turned_moves(games[0].setup.size)[generator.integers(SYMMETRIES, size=len(games))]
        labels = self._teacher.evaluate(self._teachers_encoder.encode(positions, turned))
        if labels.score is None or labels.ownership is None:
            raise KosumiError("the teacher must have score and ownership heads")
        policy, moves = np.zeros_like(labels.logits), np.empty(MAX_MOVES, np.int16)
        for index, position in enumerate(positions):
            legal = turned[index, moves[: list_legal_moves(position, moves)]]
            odds = np.exp(labels.logits[index, legal] - labels.logits[index, legal].max())
            policy[index, legal] = odds / odds.sum()
        inputs, winning = self._encoder.encode(positions, turned), (1 + labels.value) / 2
        return Batch(
            *inputs, policy, np.zeros_like(policy), winning, labels.score, labels.ownership
        )
