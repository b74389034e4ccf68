"""Shogi as the search, self-play and the player see it."""

from ..checkmate.board import evaluation_key
from ..checkmate.definition import define_game
from ..checkmate.planes import NO_WORKSPACE
from ..checkmate.selfplay import CheckmateGame
from ..checkmate.variant import Variant
from ..search.inputs import Encoding
from . import board, features
from .csa import write_csa
from .notation import START, read_move, read_sfen, write_move, write_sfen

_DEFINITION = define_game("shogi", board, evaluation_key)
SHOGI = Variant(
    definition=_DEFINITION,
    ending_of=board.ending_of,
    side_names=("Black", "White"),
    start=START,
    read_position=read_sfen,
    write_position=write_sfen,
    read_move=read_move,
    write_move=write_move,
    write_record=write_csa,
    record_suffix="csa",
    record_separator="/\n",
    paper_encoding=Encoding(
        features.encode_paper, features.PAPER_PLANES, 1, NO_WORKSPACE, _DEFINITION.shape_of
    ),
    paper_policy=features.PAPER_POLICY,
    encoding=Encoding(
        features.encode, features.PLANES, features.SCALARS, NO_WORKSPACE, _DEFINITION.shape_of
    ),
    policy=features.POLICY,
)


class Shogi(CheckmateGame):
    """For self-play."""

    variant, definition = SHOGI, _DEFINITION
