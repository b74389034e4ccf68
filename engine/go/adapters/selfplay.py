"""Go as a `BoardGame`: Tromp-Taylor scoring, after two passes or two moves for each point."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.jit import Records, kernel, stack_records
from ...search.inputs import Encoder, Encoding
from ...selfplay.interface import Endings
from ..board.area import AREA, count_area
from ..board.layout import BLACK, BOTH, WHITE, board_points, point_of_move
from ..board.position import area_komi, follow_lines, is_legal, is_own_eye
from ..features.symmetry import turned_moves
from ..game import Game, Move, Setup, compile_board, starting_position
from ..notation import format_result
from ..rules import RULE_SETS
from ..sgf.writer import game_to_sgf

MOVES_PER_POINT = 2  # the papers' 722 on 19x19
USUAL_KOMI = 7.5
SMALL_BOARD_KOMI = {6: 4.0, 7: 9.0, 8: 10.0, 9: 7.0}


def fair_komi(size: int) -> float:
    """Return the usual komi; on the tiniest boards, one that gives both learners chances."""
    return SMALL_BOARD_KOMI.get(size, USUAL_KOMI if size >= 5 else 1.0)


def decisive_komi(size: int) -> float:
    """Return a komi like the fair one, which allows no draw."""
    return math.floor(fair_komi(size)) + 0.5


@kernel
def _mark_moves(
    states: Records, points: np.ndarray, only_sensible: bool, legal: np.ndarray
) -> None:
    for row in range(len(states)):
        position, count = states[row], 0
        for move, point in enumerate(points):
            is_eye = only_sensible and is_own_eye(position.board, point, position.to_move)
            legal[row, move] = not is_eye and is_legal(position, point)
            count += legal[row, move]
        legal[row, len(points)] = not (only_sensible and count)


@kernel
def _count(states: Records, points: np.ndarray, areas: Records, endings: Endings) -> None:
    for row in range(len(states)):
        position, area = states[row], areas[0]
        if position.passes < 2 and position.move_count < MOVES_PER_POINT * len(points):
            continue
        mover, board = position.to_move, position.board
        lead = count_area(area, board.color, board.lines) - area_komi(position)
        endings.is_over[row], endings.score[row] = True, lead if mover == BLACK else -lead
        endings.value[row] = np.sign(endings.score[row])
        for index, point in enumerate(points):
            owner = area.owner[point]
            endings.ownership[row, index] = int(owner == mover) - int(owner == BOTH - mover)


@dataclass(frozen=True)
class Go:
    """A board size and a komi, with positional superko and no suicide."""

    size: int
    komi: float

    @property
    def _setup(self) -> Setup:
        return Setup(self.size, self.komi, RULE_SETS["cgos"])

    @property
    def symmetries(self) -> np.ndarray:
        """The eight rotations and reflections."""
        return turned_moves(self.size)

    @property
    def longest(self) -> int:
        """The moves after which a game is counted as it stands."""
        return MOVES_PER_POINT * self.size**2

    def start(self) -> Records:
        """Return the empty board."""
        return stack_records([starting_position(self._setup)])

    def follow(
        self, states: Records, rows: np.ndarray, lines: np.ndarray, lengths: np.ndarray
    ) -> Records:
        """Return the positions that lines of moves lead to."""
        reached = np.empty(len(rows), states.dtype)
        follow_lines(states, rows, np.ascontiguousarray(lines, np.int16), lengths, reached)
        return reached

    def legal_moves(self, states: Records, only_sensible: bool = False) -> np.ndarray:
        """A sensible move fills no eye of one's own, and is the pass only if nothing else is."""
        legal = np.empty((len(states), self.size**2 + 1), bool)
        _mark_moves(states, board_points(self.size), only_sensible, legal)
        return legal

    def endings(self, states: Records) -> Endings:
        """Count the finished games, with every stone alive."""
        count, points = len(states), board_points(self.size)
        value, score = np.zeros((2, count), np.float32)
        ownership = np.zeros((count, len(points)), np.int8)
        endings = Endings(np.zeros(count, bool), value, score, ownership)
        _count(states, points, np.zeros(1, AREA), endings)
        return endings

    def encoder(self, encoding: Encoding) -> Encoder:
        """Return an encoder for one thread."""
        return Encoder(encoding)

    def record(self, moves: np.ndarray, value: float, score: float | None) -> bytes:
        """Return SGF."""
        compile_board()  # or `Game` would replay the moves in plain Python
        points = (point_of_move(move, self.size) for move in moves.tolist())
        played = [Move(WHITE if ply % 2 else BLACK, point) for ply, point in enumerate(points)]
        result = f"{'B' if value > 0 else 'W'}+R" if score is None else format_result(score)
        return game_to_sgf(Game(self._setup, played), {"RE": result})
