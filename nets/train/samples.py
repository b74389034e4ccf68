"""Training batches from human games."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.board.layout import BLACK, EMPTY, move_of_point
from ...engine.board.position import area_komi, play_sequence
from ...engine.errors import KosumiError
from ...engine.features.encoding import Encoder, Encoding
from ...engine.features.symmetry import SYMMETRIES, turned_moves
from ...engine.jit import copy_record, stack_records
from ...engine.rollout.ownership import rollout_ownership
from ...engine.rollout.weights import PolicyTables
from ...engine.sampling import tree_policy
from .games import PackedGame

OWNERSHIP_ROLLOUTS = 3
SHIFTED_SHARE, KOMI_SHIFT = 0.5, 2.0  # of the samples; the deviation in points for each line
RAREST_SIZE = 0.01  # share of the games; each board size costs a compilation
SMALL_BOARD_BATCH_FACTOR = 2


class Batch(NamedTuple):
    """Inputs and float32 targets of one board size, for the player to move."""

    planes: np.ndarray
    scalars: np.ndarray
    policy: np.ndarray  # [batch, moves], summing to 1
    reply: np.ndarray  # [batch, moves]: the next move, or zeros if there is none
    winning: np.ndarray  # [batch], from 0 to 1
    score: np.ndarray  # [batch]
    ownership: np.ndarray  # [batch, points], from -1 to 1


class HumanSamples:
    """Draws random positions, labelled with the move played and the game's end.

    Records do not say who owned what, so rollouts from the last position supply ownership and
    score, and the winner too where the record names none or the komi has been changed.
    """

    def __init__(
        self, games: Sequence[PackedGame], encoding: Encoding, tables: PolicyTables, seed: int
    ) -> None:
        by_size = defaultdict(list)
        for game in games:
            by_size[game.setup.size].append(game)
        self._games = {s: g for s, g in by_size.items() if len(g) >= RAREST_SIZE * len(games)}
        if not self._games:
            raise KosumiError("there are no games to train on")
        # The square root keeps the rarer sizes from being drowned out.
        shares = np.sqrt([len(games) for games in self._games.values()])
        self._shares = shares / shares.sum()
        self._encoder, self._tables = Encoder(encoding), tables
        self._generator = np.random.default_rng(seed)

    def draw(self, count: int, smoothing: float) -> Batch:
        """Return `count` samples of one size, or more on a board with few points.

        `smoothing` is the tree policy's share of the policy target. It knows local shapes from
        millions of moves, and teaches them faster than one move a sample can.
        """
        generator = self._generator
        size = int(generator.choice(list(self._games), p=self._shares))
        if size * size * SMALL_BOARD_BATCH_FACTOR < max(self._games) ** 2:
            count *= SMALL_BOARD_BATCH_FACTOR
        turned = turned_moves(size)[generator.integers(SYMMETRIES, size=count)]
        policy, reply = np.zeros((2, count, size * size + 1), np.float32)
        ownership = np.zeros((count, size * size), np.float32)
        winning, score = np.zeros((2, count), np.float32)
        positions = []
        for index in range(count):
            game = self._games[size][generator.integers(len(self._games[size]))]
            number = int(generator.integers(len(game.moves)))
            positions.append(game.position(number))
            # Real games are even, so they never show that komi, or a big lead, decides a game.
            is_shifted = generator.random() < SHIFTED_SHARE
            if is_shifted:
                positions[-1].komi += round(generator.normal(0, KOMI_SHIFT * size))
            end = copy_record(positions[-1])
            play_sequence(end, game.moves[number:])
            seed = int(generator.integers(2**62))
            owners = rollout_ownership(self._tables, end, OWNERSHIP_ROLLOUTS, seed)
            is_black = game.moves[number] > 0
            sign = 1 if is_black else -1
            for target, point in zip((policy, reply), abs(game.moves[number:]), strict=False):
                target[index, turned[index, move_of_point(int(point), size)]] = 1
            # The tree policy never passes, so it would teach the network not to.
            if not policy[index, -1]:
                moves, priors = tree_policy(self._tables, positions[-1])
                policy[index] *= 1 - smoothing
                policy[index, turned[index, moves]] += smoothing * priors
            ownership[index, turned[index, :-1]] = sign * owners
            score[index] = sign * (owners.sum() - area_komi(end))
            winning[index] = (game.winner == BLACK) == is_black
            if is_shifted or game.winner == EMPTY:
                winning[index] = (1 + np.sign(score[index])) / 2
        inputs = self._encoder.encode(stack_records(positions), turned)
        return Batch(*inputs, policy, reply, winning, score, ownership)
