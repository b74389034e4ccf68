"""Go as the search sees it."""

from collections.abc import Sequence

import numpy as np

from ...base.jit import stack_records
from ...search.evaluator import Evaluation, Evaluator
from ...search.inputs import Encoder
from ..board.position import Position
from ..features.symmetry import turned_moves


def evaluate_positions(
    evaluator: Evaluator, encoder: Encoder, positions: Sequence[Position], symmetries: Sequence[int]
) -> Evaluation:
    """Evaluate each position under its symmetry, and turn the outputs back."""
    turned = turned_moves(int(positions[0].board.lines))[list(symmetries)]
    result = evaluator.evaluate(encoder.encode(stack_records(positions), turned))
    result = result._replace(logits=np.take_along_axis(result.logits, turned, axis=1))
    if result.ownership is None:
        return result
    return result._replace(ownership=np.take_along_axis(result.ownership, turned[:, :-1], axis=1))
