"""All that self-play knows of a game. Two players alternate, and a move is an index.

A game that has a `GameDefinition` gets most of this from `CompiledGame`.
"""

from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

States: TypeAlias = Any  # a batch of positions, which only the game looks into


class Endings(NamedTuple):
    """Which positions end the game and how, for the player to move; zeros where it goes on."""

    is_over: np.ndarray  # bool [batch]
    value: np.ndarray  # float32 [batch]: 1 for a win, 0 for a draw, -1 for a loss
    score: np.ndarray  # float32 [batch]
    ownership: np.ndarray  # int8 [batch, points]; a game without territory has no points


class StateEncoder(Protocol):
    """Makes a network's inputs, for one thread."""

    def encode(self, positions: States, turned: np.ndarray) -> Any:
        """Return `Inputs`, each position under its row of the game's `symmetries`."""
        ...


class BoardGame(Protocol):
    """The rules of a game, applied to batches of positions.

    If few of its move indices are ever legal at once, a `most_legal_moves` keeps the trees small.
    """

    @property
    def symmetries(self) -> np.ndarray:
        """int64 [symmetries, moves]: each move's index under each; the first changes nothing."""
        ...

    @property
    def longest(self) -> int:
        """The moves after which a game is always over."""
        ...

    def start(self) -> States:
        """Return a batch of the starting position alone."""
        ...

    def follow(
        self, states: States, rows: np.ndarray, lines: np.ndarray, lengths: np.ndarray
    ) -> States:
        """Return, for each i, `states[rows[i]]` after the moves `lines[i, :lengths[i]]`."""
        ...

    def legal_moves(self, states: States, only_sensible: bool = False) -> np.ndarray:
        """Return bool [batch, moves]. The sensible ones let play without a search end."""
        ...

    def endings(self, states: States) -> Endings:
        """Judge the positions."""
        ...

    def encoder(self, encoding: Any) -> StateEncoder:
        """Return an encoder for a network's input format."""
        ...

    def record(self, moves: np.ndarray, value: float, score: float | None) -> bytes:
        """Write a game down, with its result for the first player; no score means resignation."""
        ...
