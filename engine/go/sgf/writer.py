"""Writing a game as SGF."""

from collections.abc import Mapping
from typing import Any

from sgfmill import sgf

from ..board.layout import BLACK, PASS, WHITE, row_and_column
from ..game import Game
from ..notation import COLOR_LETTERS
from ..rules import ALL_RULE_SETS, format_rules
from .tree import parse_sgf, write_sgf


def game_to_sgf(game: Game, properties: Mapping[str, str]) -> bytes:
    """Return UTF-8 SGF. `properties` are texts for the root, such as PB and RE; any is safe."""
    setup, shape = game.setup, game.shape
    # sgfmill knows only squares. SGF counts from the top left, so a rectangle is a part of one.
    lines = max(shape)

    def place(point: int) -> tuple[int, int] | None:
        row, column = row_and_column(point)
        return None if point == PASS else (lines - 1 - row, column)

    record: Any = sgf.Sgf_game(lines)
    root = record.get_root()
    root.set("KM", setup.komi)
    name = format_rules(setup.rules)
    root.set("RU", name.title() if name in ALL_RULE_SETS else name)
    if setup.stones:
        root.set_setup_stones(
            *([place(p) for c, p in setup.stones if c == side] for side in (BLACK, WHITE))
        )
        root.set("PL", COLOR_LETTERS[setup.first_mover].lower())
    if game.handicap:
        root.set("HA", game.handicap)
    for key, text in properties.items():
        root.set(key, text)
    node = root
    for color, point in game.moves:
        node = node.new_child()
        node.set_move(COLOR_LETTERS[color].lower(), place(point))
    text = record.serialise()
    if shape.is_square:
        return text
    (tree,) = parse_sgf(text)
    tree.set_text("SZ", f"{shape.columns}:{shape.rows}")
    return write_sgf([tree])
