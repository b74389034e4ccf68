"""The estimate of ownership, from before life and death was judged with each side to move."""

import numpy as np

from ..engine.go.game import Game
from ..engine.go.play.judgement import ownership_by_turn
from ..engine.go.rollout.weights import PolicyTables
from ..engine.search.evaluator import Evaluator


def estimate_ownership(
    game: Game,
    tables: PolicyTables,
    evaluator: Evaluator | None,
    rollouts: int,
    network_share: float,
) -> np.ndarray:
    """Return float [POINTS]: the mean of `ownership_by_turn`."""
    return ownership_by_turn(game, tables, evaluator, rollouts, network_share).mean(axis=0)
