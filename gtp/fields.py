"""An analysis under KataGo's names, which its GTP lines and its JSON share."""

import hashlib

from ..engine.go.board.layout import EDGE, move_of_point
from ..engine.go.features.symmetry import turned_moves
from ..engine.go.game import Game
from ..engine.go.play.analysis import Analysis, Choice, Impression

UNKNOWN = -1.0  # KataGo's value for a head that the network lacks


def _outlook(win_rate: float, score: float, impression: Impression, sign: int) -> dict[str, float]:
    return {
        "winrate": 0.5 + sign * (win_rate - 0.5),
        "scoreMean": sign * score,
        "scoreStdev": impression.score_deviation,
        "scoreLead": sign * score,
        "scoreSelfplay": sign * score,
    }


def move_fields(choice: Choice, impression: Impression, sign: int) -> dict[str, float]:
    """Return a move's figures. `sign` is 1 for its player's point of view, and otherwise -1."""
    return {
        "visits": choice.visits,
        "edgeVisits": choice.visits,
        "utility": sign * choice.utility,
        **_outlook(choice.win_rate, choice.score, impression, sign),
        "prior": choice.prior,
        "lcb": 0.5 + sign * (choice.lower_bound - 0.5),
        "utilityLcb": sign * choice.utility_bound,
        "weight": float(choice.visits),  # every visit weighs the same
    }


def root_fields(found: Analysis, impression: Impression, sign: int) -> dict[str, float]:
    """Return a position's figures, likewise."""
    details = impression.details
    return {
        "visits": found.visits,
        "utility": sign * (2 * found.win_rate - 1),
        **_outlook(found.win_rate, found.score, impression, sign),
        "weight": float(found.visits),
        "rawStWrError": details["value_error"] / 2 if "value_error" in details else UNKNOWN,
        "rawStScoreError": details.get("score_error", UNKNOWN),
        "rawVarTimeLeft": details.get("variance_time", UNKNOWN),
    }


def raw_fields(impression: Impression, sign: int) -> dict[str, float]:
    """Return the rest of the network's own figures, which only the JSON has."""
    return {
        "rawWinrate": 0.5 + sign * (impression.win_rate - 0.5),
        "rawLead": sign * impression.score,
        "rawScoreSelfplay": sign * impression.details.get("self_play_score", impression.score),
        "rawScoreSelfplayStdev": impression.score_deviation,
        "rawNoResultProb": impression.details.get("no_result", 0.0),
    }


def hash_fields(game: Game, color: int) -> dict[str, str]:
    """Return a name for the position, and one that it shares with its mirror images."""
    marks, ko = game.stones().ravel().copy(), game.position.board
    if ko.ko and ko.ko_color == color:
        marks[move_of_point(int(ko.ko), game.size)] = EDGE
    start = bytes([color, *game.shape])
    images = marks[turned_moves(game.size)[:, :-1]]
    names = [hashlib.blake2b(start + each.tobytes(), digest_size=16).hexdigest() for each in images]
    return {"thisHash": names[0].upper(), "symHash": min(names).upper()}
