"""A network's opinion of a batch of positions."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import KosumiError
from .interface import BoardGame, States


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

    def __call__(self, states: States, is_wanted: np.ndarray) -> Appraisal:
        """Evaluate the positions that are wanted, bool [batch]; the other rows are zeros."""
        if time.monotonic() > self._deadline:
            raise TimeoutError
        count, rows = len(is_wanted), np.flatnonzero(is_wanted)
        turned = self._symmetries[self._generator.integers(len(self._symmetries), size=count)]
        found = Appraisal(np.zeros(turned.shape, np.float32), *np.zeros((2, count), np.float32))
        if len(rows):
            inputs = self._encoder.encode(states, turned)
            result = self._evaluator.evaluate(inputs._make(array[rows] for array in inputs))
            found.logits[rows] = result.logits[np.arange(len(rows))[:, None], turned[rows]]
            found.value[rows] = result.value
            found.score[rows] = 0 if result.score is None else result.score
        if not math.isfinite(sum(float(array.sum()) for array in found)):
            raise KosumiError("the network's output is not a number")
        return found
