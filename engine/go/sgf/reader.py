"""What an SGF game means: its board, komi, rules, result and main line."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.errors import KosumiError
from ...base.shape import Shape
from ..board.layout import BLACK, EMPTY, PASS, WHITE, board_points, point_at, row_and_column
from ..game import Game, Move, Setup
from ..handicap import fixed_handicap
from ..rules import Rules, format_rules, parse_rules
from .tree import Node, parse_sgf, read_sgf

MAX_RECORD_MOVES = 20_000
LARGEST_PLAIN_KOMI = 150

_MOVES = (("B", BLACK), ("W", WHITE))
_PLACEMENTS = (("AE", EMPTY), ("AB", BLACK), ("AW", WHITE))
_TT_IS_PASS_UP_TO = 19
_FOX_KOMI = (275, 325, 375, 550, 650, 750)  # also after an editor has dropped Fox's name
_PROSE_KOMI = re.compile(r"[黒黑]?([0-9]{1,2})[目집](半|반)?")
_UNIT = re.compile(r"\s*(?:[目집点點]|moku|points?|pts?\.?|子)$", re.IGNORECASE)
_PROSE_WIN = re.compile(r"([黒黑흑]|[白백]).*[勝胜승]")
_FOX_UNFINISHED = re.compile(r"[BW]\+0\.0[1-9]")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GameRecord:
    """The main line of a game. Set-up in mid-game starts its moves afresh."""

    setup: Setup
    moves: tuple[Move, ...]
    result: str = ""
    has_komi: bool = False
    black: str = ""  # the players' names
    white: str = ""

    @property
    def winner(self) -> int:
        """BLACK or WHITE, or EMPTY if the record names no winner."""
        if prose := _PROSE_WIN.search(self.result):
            return WHITE if prose[1] in "白백" else BLACK
        if _FOX_UNFINISHED.fullmatch(self.result):
            return EMPTY
        return {"B+": BLACK, "W+": WHITE}.get(self.result[:2].upper(), EMPTY)


class Step(NamedTuple):
    """A position on the main line, and the move played from it; the last has none."""

    node: Node  # of the move, or the last one
    setup: Setup
    moves: list[Move]  # since `setup`; the list grows as the walk goes on
    move: Move | None


def _point(value: str, shape: Shape) -> int:
    value = value.strip()
    if not value or value.lower() == "pass" or (value == "tt" and max(shape) <= _TT_IS_PASS_UP_TO):
        return PASS
    if len(value) == 2:
        column, row = ord(value[0]) - ord("a"), ord(value[1]) - ord("a")
        if 0 <= column < shape.columns and 0 <= row < shape.rows:
            return point_at(row, column)
    raise KosumiError(f"the point [{value[:20]}] is off the board")


def format_point(point: int) -> str:
    """Return a point as SGF writes it."""
    row, column = row_and_column(point)
    return "" if point == PASS else chr(ord("a") + column) + chr(ord("a") + row)


def _points(values: list[str], shape: Shape) -> list[int]:
    """Read a list of points, in which `aa:cc` is a rectangle."""
    points = []
    for value in set(values):
        first, _, last = value.partition(":")
        corners = _point(first, shape), _point(last or first, shape)
        if PASS not in corners:
            rows, columns = (
                sorted(pair) for pair in zip(*map(row_and_column, corners), strict=True)
            )
            points += [
                point_at(row, column)
                for row in range(rows[0], rows[1] + 1)
                for column in range(columns[0], columns[1] + 1)
            ]
    return points


def _shape(root: Node) -> Shape:
    text = root.text("SZ") or "19"
    try:
        return Shape.parse(unicodedata.normalize("NFKC", text).removesuffix(":"))
    except KosumiError:
        raise KosumiError(f"SZ[{text[:20]}] is not a board size such as 19 or 19:9") from None


def stated_komi(root: Node) -> float | None:
    """Return the komi in points, if the game gives one."""
    text = unicodedata.normalize("NFKC", root.text("KM") or root.text("KO"))
    if prose := _PROSE_KOMI.fullmatch(text):
        return int(prose[1]) + 0.5 * bool(prose[2])
    try:
        komi = float(_UNIT.sub("", text).replace(",", "."))
    except ValueError:
        komi = math.nan
    if not math.isfinite(komi):
        if not root.text("KM"):
            return None
        raise KosumiError(f"KM[{text[:20]}] is not a number")
    if text.endswith("子"):
        return 2 * komi  # Chinese counting is in stones, each of which is worth two points
    is_from_fox = any("foxwq" in name for name in root.properties.get("AP", ()))
    if komi in _FOX_KOMI or (is_from_fox and komi % 25 == 0):
        # Hundredths of a point, or under Chinese counting of a stone, which is worth two.
        return komi / (100 if komi % 50 == 0 else 50)
    if abs(komi) > max(_shape(root).points, LARGEST_PLAIN_KOMI):
        raise KosumiError(f"KM[{text[:20]}] is more than the board holds, so its unit is unclear")
    return komi


def _set_up(node: Node, game: Game) -> Setup:
    """Return the position of `game`, changed by a node's set-up properties, as a new start."""
    colors = game.position.board.color.copy()
    for name, color in _PLACEMENTS:
        colors[_points(node.properties.get(name, []), game.shape)] = color
    stones = tuple(Move(int(colors[p]), int(p)) for p in board_points(game.size) if colors[p])
    is_handicap = len(stones) > 1 and all(color == BLACK for color, _ in stones)
    first_mover = WHITE if is_handicap and not game.moves else game.to_move
    setup = replace(game.setup, stones=stones, first_mover=first_mover)
    if not game.moves:
        return setup
    before = game.position.board.color
    lost = game.position.stone_balance - (np.sum(before == BLACK) - np.sum(before == WHITE))
    prisoners = setup.earlier_prisoners + int(lost)
    return replace(setup, earlier_prisoners=prisoners, earlier_handicap=game.handicap)


def _with_implied_handicap(setup: Setup, root: Node) -> Setup:
    """Where White starts on an empty board, HA stands for stones on the fixed points."""
    with suppress(KosumiError, ValueError):
        points = fixed_handicap(setup.size, int(re.sub(r"\D+$", "", root.text("HA"))))
        return replace(setup, stones=tuple(Move(BLACK, point) for point in points))
    return setup


@lru_cache(maxsize=64)  # a collection may have thousands of games with the same words
def _warn_of_rules(stated: str, used: str) -> None:
    log.warning("the rules %r are not known, so %s rules are used", stated, used)


def walk_main_line(root: Node, rules: Rules) -> Iterator[Step]:
    """Yield each position of the main line, under `rules` unless the game names a known set."""
    if root.text("GM") not in ("", "1"):
        raise KosumiError(f"GM[{root.text('GM')[:20]}] is not a game of Go")
    nodes = list(root.main_line())
    if len(nodes) > MAX_RECORD_MOVES:
        raise KosumiError(f"the main line has more than {MAX_RECORD_MOVES} nodes")
    try:
        rules = parse_rules(root.text("RU"))
    except KosumiError:
        if root.text("RU"):
            _warn_of_rules(root.text("RU")[:40], format_rules(rules))
    shape = _shape(root)
    setup, moves = Setup(shape, stated_komi(root) or 0.0, rules), []
    for node in nodes:
        given = node.properties
        if "AB" in given or "AW" in given or "AE" in given:
            setup, moves = _set_up(node, Game(setup, moves)), []
        if "PL" in given and not moves:
            is_white = node.text("PL").upper() in ("W", "2")
            setup = replace(setup, first_mover=WHITE if is_white else BLACK)
        for move in [
            Move(c, _point(given[name][0], shape)) for name, c in _MOVES if given.get(name)
        ]:
            if not moves:
                setup = replace(setup, first_mover=move.color)
                if move.color == WHITE and not setup.stones:
                    setup = _with_implied_handicap(setup, root)
            yield Step(node, setup, moves, move)
            moves.append(move)
    if not (moves or setup.stones) and (setup.first_mover == WHITE or "PL" not in root.properties):
        setup = _with_implied_handicap(setup, root)
        setup = replace(setup, first_mover=WHITE) if setup.stones else setup
    yield Step(nodes[-1], setup, moves, None)


def record_of(root: Node, rules: Rules, before_move: int | None = None) -> GameRecord:
    """Return a game's record. With `before_move` (from 1), stop just before that move."""
    steps = enumerate(walk_main_line(root, rules), 1)
    last = next(step for number, step in steps if number == before_move or step.move is None)
    has_komi, names = stated_komi(root) is not None, (root.text("PB"), root.text("PW"))
    return GameRecord(last.setup, tuple(last.moves), root.text("RE"), has_komi, *names)


def parse_record(data: bytes, rules: Rules, before_move: int | None = None) -> GameRecord:
    """Read the first game in an SGF file's content; see `record_of`."""
    return record_of(parse_sgf(data, main_line_only=True)[0], rules, before_move)


def read_record(path: Path, rules: Rules, before_move: int | None = None) -> GameRecord:
    """Read the first game in an SGF file; see `record_of`."""
    return record_of(read_sgf(path, main_line_only=True)[0], rules, before_move)
