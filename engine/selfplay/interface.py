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


class ListedMoves(NamedTuple):
    """The legal moves of a batch, in ascending order: position i has those from `starts[i]` on."""

    starts: np.ndarray  # int64 [batch + 1]
    moves: np.ndarray  # int16
    is_won: np.ndarray  # bool [batch]: its move wins at once, and the others are left out

    @property
    def rows(self) -> np.ndarray:
        """Each move's position."""
        return np.arange(len(self.is_won)).repeat(np.diff(self.starts))

    def padded(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the moves as [batch, width], and which of them are there."""
        is_there = np.arange(width) < np.diff(self.starts)[:, None]
        moves = np.zeros(is_there.shape, np.int32)
        moves[is_there] = self.moves
        return moves, is_there


class StateEncoder(Protocol):
    """Makes a network's inputs, for one thread."""

    def encode(self, positions: States, turned: np.ndarray) -> Any:
        """Return `Inputs`, each position under its row of the game's `symmetries`."""
        ...


class BoardGame(Protocol):
    """The rules of a game, applied to batches of positions.

    If few of its move indices are ever legal at once, a `most_legal_moves` keeps the trees and the
    policies small. A `record_suffix` and a `record_separator` describe records other than SGF.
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


def has_few_legal_moves(game: BoardGame) -> bool:
    """Tell whether arrays by move index would be mostly empty."""
    indices = game.symmetries.shape[1]
    return getattr(game, "most_legal_moves", indices) < indices


def listed_moves(
    game: BoardGame, states: States, is_wanted: np.ndarray, *, takes_wins: bool = False
) -> ListedMoves:
    """List the moves of the positions that are wanted; see `CompiledGame.listed_moves`."""
    if own := getattr(game, "listed_moves", None):
        return own(states, is_wanted, takes_wins=takes_wins)
    legal = game.legal_moves(states) & is_wanted[:, None]
    starts = np.append(0, legal.sum(axis=1).cumsum())
    return ListedMoves(starts, legal.nonzero()[1].astype(np.int16), np.zeros(len(legal), bool))
