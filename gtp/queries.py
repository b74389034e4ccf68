"""Reading the queries of KataGo's JSON analysis protocol."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.base.errors import IllegalMoveError, KosumiError
from ..engine.base.shape import Shape, Size
from ..engine.go.adapters.avoidance import avoid_moves, no_avoidance
from ..engine.go.board.layout import BLACK, MAX_SIZE, MIN_SIZE, PASS, WHITE
from ..engine.go.features.human_metadata import parse_profile
from ..engine.go.game import Game, Move, Setup
from ..engine.go.notation import format_vertex, parse_color, parse_vertex
from ..engine.go.sgf.reader import MAX_RECORD_MOVES
from ..engine.search.limits import UNLIMITED
from .katago_commands import parse_katago_rules

INCLUDES = ("includeOwnership", "includeMovesOwnership", "includePolicy", "includePVVisits")
KNOWN_FIELDS = {
    *("id", "moves", "initialStones", "initialPlayer", "rules", "komi", "whiteHandicapBonus"),
    *("boardXSize", "boardYSize", "analyzeTurns", "maxVisits", "analysisPVLen", "priority"),
    *("priorities", "avoidMoves", "allowMoves", "overrideSettings", "reportDuringSearchEvery"),
    *INCLUDES,
}
VIEWPOINTS = {"BLACK": BLACK, "WHITE": WHITE, "SIDETOMOVE": None}
_KIND_NAMES = {str: "a string", list: "an array", dict: "an object", bool: "true or false"}


class FieldError(KosumiError):
    """A query has a bad field."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(problem)
        self.field = field


@dataclass(frozen=True)
class Query:
    """A request to analyse some turns of one game."""

    id: str
    setup: Setup
    moves: list[Move]
    priorities: dict[int, float]  # by turn, which is the number of moves played
    visits: int
    seconds: float
    report_seconds: float
    line_length: int
    root_noise: float
    viewpoint: int | None  # a colour, or None for the player to move
    includes: set[str]
    avoided: np.ndarray
    human_profile: str = ""


def typed(fields: dict, name: str, kind: type, default: Any = None) -> Any:
    """Return a field of the given JSON type; without a default it is required."""
    value = default if fields.get(name) is None else fields[name]
    if not isinstance(value, kind):
        raise FieldError(name, f"{name} must be {_KIND_NAMES[kind]}")
    return value


def _checked(value: Any, name: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise FieldError(name, f"{name} must be a number from {low:g} to {high:g}")
    return value


def _number(
    fields: dict, name: str, low: float, high: float, default: float | None = None
) -> float:
    return _checked(default if fields.get(name) is None else fields[name], name, low, high)


def _moves(fields: dict, name: str, size: Size, default: list | None) -> list[Move]:
    pairs = typed(fields, name, list, default)
    try:
        if len(pairs) > MAX_RECORD_MOVES:
            raise KosumiError(f"there are more than {MAX_RECORD_MOVES}")
        if not all(isinstance(pair, list) and [*map(type, pair)] == [str, str] for pair in pairs):
            raise KosumiError('each must be a pair such as ["B", "Q4"]')
        return [Move(parse_color(color), parse_vertex(vertex, size)) for color, vertex in pairs]
    except KosumiError as error:
        raise FieldError(name, f"{name}: {error}") from None


def _game(fields: dict) -> Game:
    columns, rows = (int(_number(fields, name, 0, 1000)) for name in ("boardXSize", "boardYSize"))
    size = Shape(rows, columns)
    field = "boardYSize" if MIN_SIZE <= columns <= MAX_SIZE else "boardXSize"
    try:
        setup, field = Setup(size), "rules"
        given = fields.get("rules")
        text = json.dumps(given) if isinstance(given, dict) else typed(fields, "rules", str)
        rules, field = parse_katago_rules(text), "whiteHandicapBonus"
        if (bonus := fields.get(field)) is not None:
            stated = parse_katago_rules(json.dumps({field: bonus if bonus != 0 else "0"}))
            rules = replace(rules, handicap_bonus=stated.handicap_bonus)
        komi = _number(fields, "komi", -1000, 1000, 6.5 if rules.territory else 7.5)
        moves, stones = (
            _moves(fields, "moves", size, None),
            _moves(fields, "initialStones", size, []),
        )
        field, is_handicap = "initialPlayer", stones and all(color == BLACK for color, _ in stones)
        first = parse_color(typed(fields, field, str, "W" if is_handicap else "B"))
        setup = replace(
            setup, komi=komi, rules=rules, first_mover=moves[0].color if moves else first
        )
        field = "initialStones"
        game = Game(replace(setup, stones=tuple(stone for stone in stones if stone.point != PASS)))
    except FieldError:
        raise
    except KosumiError as error:
        raise FieldError(field, str(error)) from None
    for number, (color, point) in enumerate(moves):
        try:
            game.play(color, point)
        except IllegalMoveError:
            raise FieldError(
                "moves", f"Illegal move {number}: {format_vertex(point, size)}"
            ) from None
    return game


def _avoided(fields: dict, size: Size) -> np.ndarray:
    avoided = no_avoidance()
    for name in ("avoidMoves", "allowMoves"):
        for entry in typed(fields, name, list, []):
            try:
                entry = typed({name: entry}, name, dict)
                color = parse_color(typed(entry, "player", str))
                points = [parse_vertex(str(v), size) for v in typed(entry, "moves", list)]
                depth = int(_number(entry, "untilDepth", 1, 2**63))
            except KosumiError as error:
                raise FieldError(name, str(error)) from None
            avoid_moves(avoided, size, color, points, depth, all_but=name == "allowMoves")
    return avoided


def _human_profile(settings: dict) -> str:
    if profile := typed(settings, "humanSLProfile", str, ""):
        try:
            parse_profile(profile)
        except KosumiError as error:
            raise FieldError("overrideSettings", f"humanSLProfile: {error}") from None
    return profile


def parse_query(fields: dict, default_visits: int) -> Query:
    """Read a query whose `id` is a string, or raise FieldError."""
    game, settings = _game(fields), typed(fields, "overrideSettings", dict, {})
    turns = typed(fields, "analyzeTurns", list, [len(game.moves)])
    turns = [int(_checked(turn, "analyzeTurns", 0, len(game.moves))) for turn in turns]
    priorities = typed(fields, "priorities", list, [fields.get("priority", 0)] * len(turns))
    if not turns or len(priorities) != len(turns):
        raise FieldError("analyzeTurns", "give at least one turn, and as many priorities as turns")
    viewpoint = typed(settings, "reportAnalysisWinratesAs", str, "BLACK").upper()
    if viewpoint not in VIEWPOINTS:
        raise FieldError("overrideSettings", f"report win rates as {', '.join(VIEWPOINTS)}")
    visits = _number(settings | fields, "maxVisits", 1, 2**63, default_visits)
    return Query(
        fields["id"],
        game.setup,
        game.moves,
        {
            turn: _checked(priority, "priority", -(2**63), 2**63)
            for turn, priority in zip(turns, priorities, strict=True)
        },
        min(int(visits), UNLIMITED),
        min(_number(settings, "maxTime", 0, math.inf, math.inf), 1e20),
        min(_number(fields, "reportDuringSearchEvery", 0.001, math.inf, math.inf), 1e20),
        int(_number(fields, "analysisPVLen", 1, 1000, 15)) + 1,
        _number(settings, "wideRootNoise", 0, 5, 0.0),
        VIEWPOINTS[viewpoint],
        {name for name in INCLUDES if typed(fields, name, bool, False)},
        _avoided(fields, game.size),
        _human_profile(settings),
    )
