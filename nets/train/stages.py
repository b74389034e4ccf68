"""Each stage's recipes: `paper` as published, `small` for two cores, `improved` by later work.

A paper's recipe has no warm-up, decay or averaging, only its own drops of the learning rate.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...engine.games import CHESS, SHOGI, chesslike_game
from ...engine.search.settings import PRESETS, SearchSettings
from ...engine.selfplay.agents import Style
from ..architectures.alphago import PolicyNetwork, ValueNetwork
from ..architectures.chesslike import AlphaZeroNetwork, PieceNetwork
from ..architectures.kosumi import KosumiNetwork
from ..architectures.zero import ZeroNetwork
from .learning.recipe import Recipe
from .selfplay.plans import Regression, Reinforce, SelfPlay

PAPER_POINTS, PAPER_CONCENTRATION, PAPER_SAMPLED_MOVES = 361, 0.03, 30
SENSIBLE_MOVES = 220  # on 19x19, in the small recipes
PAPER_PLAIN_LAYERS = 12  # of Figure 4's plain towers
EXPERT_SIZE, EXPERT_SIMULATIONS = 9, 8
CONCENTRATIONS = {CHESS: 0.3, SHOGI: 0.15}  # of AlphaZero's noise


class Stage(NamedTuple):
    """A recipe, with the stage's own choices and the board that it is meant for."""

    recipe: Recipe
    plan: Any = None
    size: int | None = None


_published = partial(Recipe, decay_share=0.0, warm_up_steps=0, averaged_share=0.0)
_HALVINGS = tuple(range(80_000_000, 340_000_000, 80_000_000))
_ALPHAGO = partial(_published, optimizer="sgd", drop_steps=_HALVINGS, drop_factor=0.5)
_TOWER = ZeroNetwork(paper_planes=True, has_batch_norm=True)
_SMALL_TOWER = Recipe(
    replace(_TOWER, blocks=3, channels=32, value_channels=64),
    batch_size=128,
    learning_rate=0.02,
    optimizer="momentum",
    decay_share=0.3,
    averaged_share=0.0,
)
_ZERO_LOSSES = {"policy": 1.0, "squared_error": 1.0}
_NOISY = partial(
    Style,
    noise_share=0.25,
    noise_concentration=PAPER_CONCENTRATION,
    sampled_moves=PAPER_SAMPLED_MOVES,
)
_ALPHAGO_ZERO = SelfPlay(
    _NOISY(1600, PRESETS["alphago-zero"], keeps_tree=True),
    _ZERO_LOSSES,
    window=500_000,
    reuse=1.0,
    games_at_once=64,
    played_out_share=0.1,
    gate_steps=1000,
    match_games=400,
    match_simulations=1600,
    match_sampled_moves=0,
)
_ALPHAZERO = SelfPlay(
    _NOISY(800, PRESETS["alphazero"], symmetry=0),
    _ZERO_LOSSES,
    window=1_000_000,
    reuse=1.0,
    games_at_once=64,
    match_games=100,
    match_simulations=800,
)


def _scaled_down(plan: SelfPlay, gate_steps: int = 0) -> SelfPlay:
    # With so few simulations, a fixed value for untried moves would have the side that is ahead
    # try one move only. The targets are then no better than the prior, and both learn to pass.
    settings = replace(plan.style.settings, first_play_urgency=True, first_play_reduction=0.0)
    # A side that sees no hope would still pass from the start, and such games teach nothing.
    return SelfPlay(
        replace(plan.style, simulations=48, settings=settings, sensible_moves=SENSIBLE_MOVES),
        plan.loss_weights,
        window=1500,
        reuse=3.0,
        games_at_once=32,
        played_out_share=plan.played_out_share,
        gate_steps=gate_steps,
    )


_IMPROVED_SEARCH = SearchSettings(exploration=1.0, rollout_share=0.0)
_IMPROVED = Stage(
    Recipe(
        KosumiNetwork(blocks=3, channels=32),
        batch_size=128,
        learning_rate=0.003,
        decay_share=0.3,
        averaged_share=0.01,
    ),
    SelfPlay(
        Style(
            simulations=48,
            settings=replace(_IMPROVED_SEARCH, score_weight=0.15),
            gumbel_moves=12,
            full_share=0.33,
            quick_simulations=8,
        ),
        {"policy": 1.0, "value": 1.0, "score": 0.1, "ownership": 2.0},
        window=2500,
        reuse=6.0,
        games_at_once=32,
    ),
    size=7,
)

# Chess and shogi have no owners to learn from, so the searches' values stand in for most of the
# result, which says little about a position that is a hundred weak moves away from it.
_IMPROVED_FOR_MATE = SelfPlay(
    Style(
        simulations=16,
        settings=replace(_IMPROVED_SEARCH, score_weight=0.0),
        gumbel_moves=8,
        takes_wins=True,
    ),
    {"policy": 1.0, "value": 4.0},
    window=600,
    reuse=3.0,
    games_at_once=48,
    match_games=16,
    search_share=0.1,
    discount=0.997,
)

_DISTILLED = Recipe(
    KosumiNetwork(blocks=6, channels=64, is_smooth=True),
    batch_size=64,
    may_round=True,
    samples_at_once=0,
)

DISTILLED_BATCH_IN_JAX = 512  # a GPU is no quicker over a smaller one

RECIPES = {
    "supervised": {
        "small": Stage(
            Recipe(
                PolicyNetwork(layers=6, channels=32, board_size=None),
                batch_size=64,
                learning_rate=0.003,
                may_round=True,
                samples_at_once=0,
            )
        ),
        "paper": Stage(_ALPHAGO(PolicyNetwork(), batch_size=16, learning_rate=0.003), size=19),
        "improved": Stage(Recipe()),
    },
    "distill": {"small": Stage(_DISTILLED)},
    # The network is the one that a run starts from. The paper gives no rate for this stage.
    "reinforce": {
        "small": Stage(
            _published(learning_rate=0.0002, optimizer="adam", decay_share=0.3, may_round=True),
            Reinforce(step_games=32, pool_steps=50),
            size=9,
        ),
        "paper": Stage(
            _published(PolicyNetwork(), learning_rate=1e-4, optimizer="sgd"), Reinforce(), size=19
        ),
    },
    "value": {
        "small": Stage(
            Recipe(
                ValueNetwork(layers=6, channels=32, hidden=64),
                batch_size=64,
                learning_rate=0.002,
                may_round=True,
                samples_at_once=0,
            ),
            # The paper's latest would leave half of the positions in games that are decided.
            Regression(reuse=16.0, latest_random_move=0.85, delay=7),
            size=9,
        ),
        "paper": Stage(
            _ALPHAGO(ValueNetwork(), batch_size=32, learning_rate=0.003), Regression(), size=19
        ),
    },
    "alphago-zero": {
        "small": Stage(_SMALL_TOWER, _scaled_down(_ALPHAGO_ZERO, gate_steps=150), size=7),
        "paper": Stage(
            _published(
                _TOWER,
                batch_size=2048,
                learning_rate=0.01,
                optimizer="momentum",
                drop_steps=(400_000, 600_000),
            ),
            _ALPHAGO_ZERO,
            size=19,
        ),
        "improved": _IMPROVED,
    },
    "alphazero": {
        "small": Stage(_SMALL_TOWER, _scaled_down(_ALPHAZERO), size=7),
        "paper": Stage(
            _published(
                _TOWER,
                batch_size=4096,
                learning_rate=0.02,
                optimizer="momentum",
                drop_steps=(300_000, 500_000),
            ),
            _ALPHAZERO,
            size=19,
        ),
        "improved": _IMPROVED,
    },
}


def chesslike_stage(game: str, name: str) -> Stage:
    """Return one of AlphaZero's recipes for chess or shogi: that for Go, where nothing differs."""
    recipe, plan, _ = RECIPES["alphazero"][name]
    lines = chesslike_game(game).shape.rows
    if name == "improved":
        recipe = replace(recipe, architecture=PieceNetwork(game), batch_size=256)
        return Stage(recipe, _IMPROVED_FOR_MATE, lines)
    sizes: dict[str, Any] = vars(recipe.architecture) | {"board_size": lines}
    recipe = replace(recipe, architecture=AlphaZeroNetwork(**sizes, game=game))
    style = replace(plan.style, noise_concentration=CONCENTRATIONS[game], sensible_moves=0)
    if name == "paper":
        recipe = replace(recipe, learning_rate=0.2, drop_steps=(100_000, 300_000, 500_000))
        return Stage(recipe, replace(plan, style=style), lines)
    # A new network with so few simulations would seldom end a game, and learn nothing from draws.
    return Stage(recipe, replace(plan, style=replace(style, takes_wins=True)), lines)


def style_for_board(style: Style, points: int) -> Style:
    """Scale the noise and the opening, which the papers give for 19x19, to another board."""
    return replace(
        style,
        noise_concentration=style.noise_concentration * PAPER_POINTS / points,
        sampled_moves=round(style.sampled_moves * (points / PAPER_POINTS) ** 0.75),
        sensible_moves=round(style.sensible_moves * points / PAPER_POINTS),
    )
