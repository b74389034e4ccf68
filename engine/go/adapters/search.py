"""The search and the network, for callers who hold a game of Go."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.jit import stack_records
from ...base.shape import Size
from ...search.evaluator import Evaluation, Evaluator
from ...search.inputs import Encoder
from ...search.remote import LeafEvaluator, Station
from ...search.settings import SearchSettings
from ...search.tree_search import DEFAULT_MEMORY, Root, TreeSearch
from ..board.layout import BLACK, move_of_point, shape_of
from ..board.position import Position
from ..features.symmetry import turned_moves
from ..game import Game, Setup, starting_position
from ..rollout.replies import new_reply_cache
from ..rollout.weights import PolicyTables
from .definition import GO, RolloutKnowledge


def evaluate_positions(
    evaluator: Evaluator, encoder: Encoder, positions: Sequence[Position], symmetries: Sequence[int]
) -> Evaluation:
    """Evaluate each position under its symmetry, and turn the outputs back."""
    turned = turned_moves(shape_of(positions[0].board))[list(symmetries)]
    result = evaluator.evaluate(encoder.encode(stack_records(positions), turned))
    result = result._replace(logits=np.take_along_axis(result.logits, turned, axis=1))
    if result.ownership is None:
        return result
    return result._replace(ownership=np.take_along_axis(result.ownership, turned[:, :-1], axis=1))


def _root(game: Game, color: int, advantage: float, avoided: np.ndarray | None = None) -> Root:
    shape, position = game.shape, game.position_for(color)
    position.advantage = advantage
    # This text decides which evaluations collide in the cache, and so seeded searches depend on it.
    rules = str(game.setup.rules).replace(", group_tax=False, button=False", "")
    return Root(
        position=position,
        side=color - BLACK,
        origin=(game.setup, game.position.komi, advantage),
        history=[(mover - BLACK, move_of_point(point, shape)) for mover, point in game.moves],
        rules=rules + (f"{advantage}" if advantage else ""),
        avoided=None if avoided is None else avoided[BLACK:],
    )


class GoSearch(TreeSearch):
    """A search of Go, in which Black is side 0."""

    advantage = 0.0  # Black's, from the next root on; see `POSITION`

    def __init__(
        self,
        evaluator: Evaluator | None,
        tables: PolicyTables,
        settings: SearchSettings,
        *,
        threads: int = 1,
        memory: int = DEFAULT_MEMORY,
        seed: int | None = None,
        stations: Sequence[Station] = (),
    ) -> None:
        """The `tables` are for rollouts and the tree policy; see `TreeSearch` for the rest."""
        super().__init__(
            GO,
            evaluator,
            settings,
            knowledge=RolloutKnowledge(tables, new_reply_cache()),
            threads=threads,
            memory=memory,
            seed=seed,
            stations=stations,
        )

    def _drop_tree(self) -> None:
        super()._drop_tree()
        self._knowledge.replies[:] = 0

    def is_at(self, game: Game, color: int) -> bool:
        """Tell whether this position is the root."""
        return self.has_root(_root(game, color, self.advantage))

    def set_root(
        self, game: Game, color: int, seconds: float = math.inf, avoided: np.ndarray | None = None
    ) -> None:
        """`move_root` to a game with `color` to move. `avoided` is described at `no_avoidance`."""
        self.move_root(_root(game, color, self.advantage, avoided), seconds)


def _empty_board(size: Size) -> Position:
    return starting_position(Setup(size))


class LeafServer(LeafEvaluator):
    """What answers at a station of the distributed search."""

    def __init__(self, evaluator: Evaluator | None, tables: PolicyTables) -> None:
        super().__init__(GO, RolloutKnowledge(tables, new_reply_cache()), evaluator, _empty_board)
