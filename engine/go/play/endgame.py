"""When to pass, and what must be done first."""

from dataclasses import dataclass

import numpy as np

from ..board.layout import BOTH, EMPTY, NEIGHBORS, board_points
from ..counting import SIGN, Judgement, lead_as_it_stands, pass_alive_owner
from ..game import Game


@dataclass(frozen=True)
class AllowedMoves:
    """What the search may consider. Arrays are bool [moves], by move index, the pass last."""

    allowed: np.ndarray
    closing: np.ndarray  # moves that bring the game to an end, played unless another is better
    pass_now: bool = False


def allowed_moves(
    game: Game, color: int, judgement: Judgement | None, must_capture: bool, may_be_strict: bool
) -> AllowedMoves:
    """Say where `color` may play. Without a `judgement`, the game is known to be far from over.

    With `must_capture`, no dead enemy stone may be left. With `may_be_strict`, nobody has said how
    the game is counted, so dead stones are captured if the win depends on them.
    """
    position, points, rules = game.position, board_points(game.size), game.setup.rules
    colors = position.board.color
    legal = np.zeros(len(points) + 1, bool)
    legal[game.legal_moves(color)] = True
    allowed = legal & np.append(pass_alive_owner(position)[points] == EMPTY, False)
    closing = np.zeros_like(allowed)
    if judgement is None:
        return AllowedMoves(allowed, closing)
    allowed[:-1] &= ~judgement.seki[points]

    lead = SIGN[color] * judgement.black_lead
    lead_if_all_live = SIGN[color] * lead_as_it_stands(position)
    could_cost_the_game = not rules.territory and np.sign(lead_if_all_live) < np.sign(lead)
    is_strict = must_capture or not rules.friendly_pass
    is_settled = not np.any(judgement.worth_playing[color, points] & allowed[:-1])
    victims = judgement.dead & (colors == BOTH - color)
    if victims.any() and (is_strict or (may_be_strict and could_cost_the_game)):
        captures = legal & np.append(np.any([victims[points + s] for s in NEIGHBORS], 0), False)
        return AllowedMoves(allowed | captures, captures if is_settled else closing)

    opponent_passed = position.passes > 0 and game.to_move == color
    if is_strict:
        wins_by_passing = lead_if_all_live > 0
    else:
        # A point in doubt could change hands, which counts twice.
        is_done = is_settled or (rules.territory and judgement.only_dame)
        wins_by_passing = is_done and lead > 2 * judgement.doubt
    allowed[-1] = closing[-1] = is_settled
    return AllowedMoves(allowed, closing, pass_now=bool(opponent_passed and wins_by_passing))
