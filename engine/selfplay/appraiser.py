"""A network's opinion of a batch of positions."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import KosumiError
from .interface import BoardGame, ListedMoves, States


class Appraisal(NamedTuple):
    """Float32 outputs, for the player to move."""

    logits: np.ndarray  # [batch, moves]
    value: np.ndarray  # [batch]
    score: np.ndarray  # [batch]; zeros if the network has none


class Appraiser:
    """Encodes and evaluates for one thread, under one `symmetry` or else random ones."""

    def __init__(
        self,
        game: BoardGame,
        evaluator: Any,
        generator: np.random.Generator,
        symmetry: int | None = None,
        seconds: float = math.inf,
    ) -> None:
        """After `seconds`, every call raises TimeoutError."""
        self._evaluator, self._encoder = evaluator, game.encoder(evaluator.encoding)
        self._symmetries = game.symmetries if symmetry is None else game.symmetries[[symmetry]]
        self._generator, self._deadline = generator, time.monotonic() + seconds
        self._repeated = self._symmetries[:0]

    def _turned(self, count: int) -> np.ndarray:
        """Return a row of the table of symmetries for each of so many positions."""
        if len(self._symmetries) > 1:
            return self._symmetries[self._generator.integers(len(self._symmetries), size=count)]
        if len(self._repeated) < count:  # with thousands of moves, this is worth keeping
            self._repeated = self._symmetries.repeat(count, axis=0)
        return self._repeated[:count]

    def _appraise(
        self, states: States, is_wanted: np.ndarray, rows: np.ndarray, moves: np.ndarray
    ) -> Appraisal:
        """The logits are those of `moves` in the positions `rows`, and have their shape."""
        if time.monotonic() > self._deadline:
            raise TimeoutError
        turned, values = self._turned(len(is_wanted)), np.zeros((2, len(is_wanted)), np.float32)
        found = Appraisal(np.zeros(np.broadcast(rows, moves).shape, np.float32), *values)
        if is_wanted.any():
            inputs = self._encoder.encode(states, turned)
            result = self._evaluator.evaluate(inputs._make(array[is_wanted] for array in inputs))
            logits = result.logits[(is_wanted.cumsum() - 1)[rows], turned[rows, moves]]
            np.copyto(found.logits, logits, where=is_wanted[rows])
            found.value[is_wanted] = result.value
            found.score[is_wanted] = 0 if result.score is None else result.score
        if not math.isfinite(sum(float(array.sum()) for array in found)):
            raise KosumiError("the network's output is not a number")
        return found

    def __call__(self, states: States, is_wanted: np.ndarray) -> Appraisal:
        """Evaluate the positions that are wanted, bool [batch]; the other rows are zeros."""
        rows, moves = np.arange(len(is_wanted))[:, None], np.arange(self._symmetries.shape[1])
        return self._appraise(states, is_wanted, rows, moves)

    def of_listed(self, states: States, is_wanted: np.ndarray, listed: ListedMoves) -> Appraisal:
        """Evaluate likewise, but return one logit for each listed move."""
        return self._appraise(states, is_wanted, listed.rows, listed.moves)
