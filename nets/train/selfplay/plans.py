"""The choices of the stages that play their own games."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ....engine.selfplay.agents import Style


@dataclass(frozen=True)
class Reinforce:
    """Policy gradient. The defaults are the paper's."""

    step_games: int = 128
    pool_steps: int = 500  # between additions to the pool of opponents


@dataclass(frozen=True)
class Regression:
    """Training the value network. The defaults are the paper's."""

    reuse: float = 53.0  # samples for each position: 50 million batches of 32, from 30 million
    games: int = 0  # if any, the run plays so many first and no more, whatever the `reuse`
    games_folder: Path | None = None  # where they are kept, if not in the run's own
    latest_random_move: float = 450 / 361  # for each point of the board
    delay: int = 0  # the most moves between the random one and the position that is learnt from
    openings: Sequence[Path] = ()  # records that stand in for the first policy and the random move
    temperature: float = 1.0  # of the reinforced policy; below 1, it blunders less
    test_games: int = 1000  # played first, and never trained on
    whole_games: bool = False  # the naive way, which the paper warns of


@dataclass(frozen=True)
class SelfPlay:
    """Self-play with a search."""

    style: Style
    loss_weights: Mapping[str, float]
    window: int  # games
    reuse: float  # samples for each new position
    games_at_once: int  # on one worker
    played_out_share: float = 1.0  # of the games; the others may be resigned
    gate_steps: int = 0  # between matches against the best network; 0 for the newest always
    match_games: int = 40
    match_simulations: int = 16
    match_sampled_moves: int = 4  # so that a match's games differ
    # The value's target is the result, or else a TD(lambda) return: at each ply on the way to the
    # result, the search's value takes this share, and the rest is worth `discount` a ply earlier.
    search_share: float = 0.0
    discount: float = 1.0
