"""The value network, from games made for it (AlphaGo, Methods, "Value network: regression")."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .....engine.base.errors import KosumiError
from .....engine.base.threads import in_background
from .....engine.search.inputs import Encoder, Inputs
from .....engine.selfplay.interface import BoardGame
from ....architectures.operations import Network
from ....architectures.pairs import paired
from ...learning.recipe import Recipe
from ...learning.samples import Batch, join_batches
from ...loop import Run
from ...selfplay.arena import Arena, seconds_left
from ...selfplay.plans import Regression
from ...selfplay.replay import replay_positions
from .value_games import Lines, ValueGames, round_games

LOSS_WEIGHTS = {"squared_error": 1.0}
POSITIONS_AT_ONCE = 32  # more would leave the cache before they are encoded
TRAINING, TEST = range(2)  # parts of the games' seeds


def value_batch(game: BoardGame, encoder: Encoder, lines: Lines, symmetries: np.ndarray) -> Batch:
    """Return the positions, each under the symmetry with its number, and their outcomes."""
    parts = []
    for start in range(0, len(symmetries), POSITIONS_AT_ONCE):
        some = slice(start, start + POSITIONS_AT_ONCE)
        states = replay_positions(game, lines.moves[lines.games[some]], lines.plies[some])
        parts.append(Batch(*encoder.encode(states, game.symmetries[symmetries[some]])))
    return join_batches(parts)._replace(winning=(1 + lines.outcomes) / 2)


def _test_error(run: Run, arena: Arena, tests: ValueGames) -> float:
    evaluator, picks = arena.seat(run.network()).evaluator, np.arange(tests.positions)
    encoder, lines = Encoder(evaluator.encoding), tests.lines(picks)
    batch = value_batch(arena.game, encoder, lines, picks % len(arena.game.symmetries))
    values = evaluator.evaluate(Inputs(batch.planes, batch.scalars)).value
    return float(np.mean((values - lines.outcomes) ** 2))


def train_value(
    arena: Arena,
    plan: Regression,
    policies: tuple[Network, Network],
    recipe: Recipe,
    folder: Path,
    minutes: float,
    terms: Mapping[str, Any],
) -> Path:
    """Train on the games of the supervised and the reinforced policy; return the weights' path."""
    run = Run(recipe, LOSS_WEIGHTS, folder, minutes, terms)
    if run.is_finished:
        return run.latest
    game, kept, single = arena.game, plan.games_folder or folder, replace(plan, whole_games=False)
    games = ValueGames(arena, policies, plan, kept / "games", [recipe.seed, TRAINING])
    tests = ValueGames(arena, policies, single, kept / "test" / "games", [recipe.seed, TEST])
    if not tests.games:
        tests.add_round(plan.test_games, math.inf if plan.games else seconds_left(run))
    if plan.games:
        games.fill(plan.games)
        if not games.positions:
            raise KosumiError("every game ended before its random move; give more --games")
        # The clock starts again, so that the learning rate falls over the time of learning.
        run = Run(recipe, LOSS_WEIGHTS, folder, minutes, terms)
    progress, encoder, coming = run.progress, Encoder(recipe.architecture.encoding), None
    while not run.is_finished:
        if not plan.games and progress.samples >= plan.reuse * games.positions:
            games.add_round(round_games(games.games, arena.workers.count), seconds_left(run))
        if games.positions:
            batch = coming and coming.result()
            picks, symmetries = run.generator.integers(
                [games.positions, len(game.symmetries)], size=(run.batch_size, 2)
            ).T
            coming = in_background(value_batch, game, encoder, games.lines(picks), symmetries)
            if batch:
                run.learn(batch)
        if progress.is_due:
            games.read_new()
            progress.note({"games": games.games})
            if tests.positions:
                progress.note({"test_error": _test_error(run, arena, tests)})
            run.save(paired(policies[0], run.network()))
    if coming:
        coming.result()
    return run.latest
