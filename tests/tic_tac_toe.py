"""A second game behind the `BoardGame` interface. A state is nine cells: 1 for the mover's, -1."""

from dataclasses import dataclass

import numpy as np

from kosumi.engine.go.features.symmetry import turned_moves
from kosumi.engine.search.inputs import Inputs
from kosumi.engine.selfplay.interface import Endings

GRID = np.arange(9).reshape(3, 3)
LINES = np.array([*GRID, *GRID.T, GRID.diagonal(), GRID[::-1].diagonal()])


class Encoder:
    def __init__(self, encoding):
        self.encoding = encoding

    def encode(self, positions, turned):
        cells = np.take_along_axis(positions, np.argsort(turned[:, :9]), axis=1).reshape(-1, 3, 3)
        planes = np.zeros((len(cells), 3, 3, self.encoding.planes), np.uint8)
        planes[..., 0], planes[..., 1], planes[..., 2] = cells == 1, cells == -1, 1
        return Inputs(planes, np.zeros((len(cells), self.encoding.scalars), np.float32))


@dataclass(frozen=True)
class TicTacToe:
    """The tenth move index is never legal; it lets the game borrow a 3x3 Go network."""

    longest = 9
    symmetries = turned_moves(3)

    def start(self):
        return np.zeros((1, 9), np.int8)

    def follow(self, states, rows, lines, lengths):
        states = states[rows]
        for depth in range(lengths.max(initial=0)):
            moving = np.flatnonzero(lengths > depth)
            assert not states[moving, lines[moving, depth]].any()
            states[moving, lines[moving, depth]] = 1
            states[moving] *= -1
        return states

    def legal_moves(self, states, only_sensible=False):
        return np.pad(states == 0, [(0, 0), (0, 1)])

    def endings(self, states):
        is_lost = (states[:, LINES].sum(axis=2) == -3).any(axis=1)
        value, count = -is_lost.astype(np.float32), len(states)
        return Endings(
            is_lost | states.all(axis=1), value, 0 * value, np.zeros((count, 0), np.int8)
        )

    def encoder(self, encoding):
        return Encoder(encoding)

    def record(self, moves, value, score):
        return f"{moves.tolist()} {value}\n".encode()
