"""Weaker play, for people.

The weak levels do not blunder at random. They draw their move from a policy that was learnt from
real games, so that a mistake is a move that someone might have played: the lowest from local shapes
alone, the next from the network's first impression. Higher ones read ahead, but not far.
"""

from typing import NamedTuple

import numpy as np

from ...search.limits import UNLIMITED
from .options import FULL_STRENGTH

IMPLAUSIBLE = 0.01  # of the likeliest move's probability


class Level(NamedTuple):
    """A strength."""

    visits: int
    temperature: float = 0.0  # above 0, the move is drawn from the policy
    shape_share: float = 0.0  # how often that is the tree policy, which sees only nearby stones


LEVELS = {
    1: Level(1, 1.8, 1.0),
    2: Level(1, 1.0, 1.0),
    3: Level(1, 1.0, 0.45),
    4: Level(1, 1.0),
    5: Level(1, 0.5),
    6: Level(10),
    7: Level(40),
    8: Level(150),
    9: Level(600),
    FULL_STRENGTH: Level(UNLIMITED),
}


def draw_move(priors: np.ndarray, temperature: float, generator: np.random.Generator) -> int:
    """Return an index into `priors`, of which one at least is positive."""
    odds = np.where(priors >= IMPLAUSIBLE * priors.max(), priors / priors.max(), 0.0)
    odds = odds.astype(np.float64) ** (1 / temperature)
    return int(generator.choice(len(odds), p=odds / odds.sum()))
