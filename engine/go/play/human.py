"""A second network, which foresees what people of some rank would play.

It is asked once for a position and never by the search, so no cache can mix two ranks up.
"""

import numpy as np

from ...base.errors import KosumiError
from ...base.probability import softmax
from ...base.shape import Size
from ...search.evaluator import Evaluation, Evaluator
from ...search.inputs import Encoder, Inputs
from ..adapters.search import evaluate_positions
from ..board.layout import BLACK, shape_of
from ..board.position import Position
from ..features.human_metadata import METADATA, encode_metadata, parse_profile
from ..game import Game


class _ProfileEncoder(Encoder):
    metadata: list[float]

    def encode(self, positions: np.ndarray, turned: np.ndarray) -> Inputs:
        inputs = super().encode(positions, turned)
        inputs.scalars[:, -METADATA:] = self.metadata
        return inputs


class HumanStyle:
    """A human-style network, for one thread. A `profile` is text for `parse_profile`."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._encoder = evaluator, _ProfileEncoder(evaluator.encoding)

    def prepare(self, size: Size) -> None:
        """Get ready for a board."""
        self._evaluator.prepare(size)

    def evaluate(self, position: Position, profile: str, symmetry: int = 0) -> Evaluation:
        """Return the network's outputs, as a batch of one."""
        self._encoder.metadata = encode_metadata(
            parse_profile(profile),
            is_black_to_move=position.to_move == BLACK,
            points=shape_of(position.board).points,
        )
        return evaluate_positions(self._evaluator, self._encoder, [position], [symmetry])

    def policy(self, game: Game, color: int, profile: str, symmetry: int = 0) -> np.ndarray:
        """Return how likely each move is, [moves] by move index, with -1 for an illegal one."""
        logits = self.evaluate(game.position_for(color), profile, symmetry).logits[0]
        if not np.isfinite(logits).all():
            raise KosumiError("the human-style network's output is not a number")
        policy, legal = np.full(len(logits), -1.0), game.legal_moves(color)
        policy[legal] = softmax(logits[legal])
        return policy
