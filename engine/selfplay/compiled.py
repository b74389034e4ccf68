"""Self-play's batches of positions, for any game that has a `GameDefinition`."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..base.jit import FLAG, Records, template
from ..base.shape import Shape
from ..search.inputs import Encoder, Encoding
from ..search.interface import GOES_ON, GameDefinition, game
from .interface import Endings


@template
def _mark_moves(
    states: Records,
    only_sensible: bool,
    moves: np.ndarray,
    is_banned: np.ndarray,
    legal: np.ndarray,
) -> None:
    for row in range(len(states)):
        count = 0
        for index in range(game.list_moves(states[row], moves, is_banned)):
            moves[count] = moves[index]
            count += not is_banned[index]
        if only_sensible:
            count = game.keep_sensible(states[row], moves[:count])
        for move in moves[:count]:
            legal[row, move] = True


@template
def _judge(states: Records, scratches: Records, endings: Endings) -> None:
    for row in range(len(states)):
        if game.ending(states[row]) != GOES_ON:
            endings.is_over[row] = True
            endings.value[row], endings.score[row] = game.count(scratches[0], states[row])
            game.mark_owners(scratches[0], states[row], endings.ownership[row])


class CompiledGame(ABC):
    """A `BoardGame`, given a `definition`, a `shape`, and `longest`, `start` and `record`."""

    definition: ClassVar[GameDefinition]

    @property
    @abstractmethod
    def shape(self) -> Shape:
        """The board."""

    @property
    def symmetries(self) -> np.ndarray:
        """int64 [symmetries, moves]: each move's index under each."""
        return self.definition.symmetries(self.shape)

    @property
    def most_legal_moves(self) -> int:
        """The most in any position."""
        return min(self.definition.most_listed_moves, self.symmetries.shape[1])

    def follow(
        self, states: Records, rows: np.ndarray, lines: np.ndarray, lengths: np.ndarray
    ) -> Records:
        """Return the positions that lines of moves lead to."""
        return self.definition.follow(states, rows, lines, lengths)

    def legal_moves(self, states: Records, only_sensible: bool = False) -> np.ndarray:
        """Return bool [batch, moves]."""
        legal = np.zeros((len(states), self.symmetries.shape[1]), bool)
        most = self.definition.most_listed_moves
        moves, is_banned = np.empty(most, np.int16), np.empty(most, FLAG)
        self.definition.compiled(_mark_moves)(states, only_sensible, moves, is_banned, legal)
        return legal

    def endings(self, states: Records) -> Endings:
        """Count the finished games as they stand."""
        count, points = len(states), min(self.shape.points, self.definition.most_points)
        value, score = np.zeros((2, count), np.float32)
        endings = Endings(np.zeros(count, bool), value, score, np.zeros((count, points), np.int8))
        self.definition.compiled(_judge)(states, np.zeros(1, self.definition.scratch), endings)
        return endings

    def encoder(self, encoding: Encoding) -> Encoder:
        """Return an encoder for one thread."""
        return Encoder(encoding)
