"""How well a position's winner is foreseen, by move number (AlphaGo, Figure 2b)."""

from collections.abc import Sequence

import numpy as np

from ..engine.base.errors import KosumiError
from ..engine.base.jit import stack_records
from ..engine.go.adapters.definition import GO, RolloutKnowledge
from ..engine.go.adapters.search import evaluate_positions
from ..engine.go.board.layout import BLACK, EMPTY
from ..engine.go.features.symmetry import SYMMETRIES
from ..engine.go.rollout.replies import new_reply_cache
from ..engine.go.rollout.weights import PolicyTables
from ..engine.search.evaluator import Evaluator
from ..engine.search.inputs import Encoder
from ..engine.search.simulation import roll_out_leaves
from ..engine.search.state import new_thread_space
from ..nets.train.go.games import PackedGame
from .statistics import DEVIATIONS

ROLLOUTS = 100
STAGES_PER_BOARD = 8  # looks at a game, over as many moves as there are points
FEWEST_GAMES = 20


def value_errors(
    evaluator: Evaluator, tables: PolicyTables, games: Sequence[PackedGame]
) -> dict[int, dict[str, tuple[float, float, int]]]:
    """Return, by move number and method, half the mean squared error, its 95% radius and the games.

    A value of 0 scores 0.5. The games are of one size; those with no winner are left out.
    """
    games = [game for game in games if game.winner != EMPTY]
    if len(games) < FEWEST_GAMES:
        raise KosumiError(f"this needs {FEWEST_GAMES} games with a winner, of the size given")
    size, encoder, table = games[0].setup.shape.rows, Encoder(evaluator.encoding), {}
    space, knowledge = new_thread_space(GO), RolloutKnowledge(tables, new_reply_cache())
    roll_out = GO.compiled(roll_out_leaves)
    evaluator.prepare(size)
    for number in range(0, size * size, max(size * size // STAGES_PER_BOARD, 1)):
        rows = []
        for index, game in enumerate(game for game in games if len(game.moves) > number):
            position, leads = game.position(number), np.zeros(ROLLOUTS, np.float32)
            roll_out(space, knowledge, stack_records([position] * ROLLOUTS), leads)
            value = evaluate_positions(evaluator, encoder, [position], [index % SYMMETRIES]).value
            outcome = 1 if (game.winner == BLACK) == (position.to_move == BLACK) else -1
            rows.append((np.array([value[0], np.sign(leads).mean()]) - outcome) ** 2 / 2)
        if (count := len(rows)) >= FEWEST_GAMES:
            means, radii = np.mean(rows, 0).tolist(), DEVIATIONS * np.std(rows, 0) / count**0.5
            errors = zip(("network", "rollouts"), means, radii.tolist(), strict=True)
            table[number] = {name: (mean, radius, count) for name, mean, radius in errors}
    return table
