"""Reading the queries of KataGo's JSON analysis protocol."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.base.errors import IllegalMoveError, KosumiError
from ..engine.base.shape import Shape, Size
from ..engine.go.adapters.avoidance import avoid_moves, no_avoidance
from ..engine.go.board.layout import BLACK, MAX_SIZE, MIN_SIZE, PASS
from ..engine.go.features.human_metadata import parse_profile
from ..engine.go.game import Game, Move, Setup
from ..engine.go.notation import format_vertex, parse_color, parse_vertex
from ..engine.go.sgf.reader import MAX_RECORD_MOVES
from .katago_commands import parse_katago_rules
from .parameters import NO_TIME_LIMIT, PARAMETERS, read_parameter

INCLUDES = (
    *("includeOwnership", "includeOwnershipStdev", "includePolicy", "includePVVisits"),
    *("includeMovesOwnership", "includeMovesOwnershipStdev"),
)
# The fields of `PARAMETERS` that one query can set.
OVERRIDABLE = {
    "visits",
    "seconds",
    "viewpoint",
    "root_noise",
    "root_temperature",
    "advantage",
    "advantage_for",
    "rank",
}
KNOWN_FIELDS = {
    *("id", "moves", "initialStones", "initialPlayer", "rules", "komi", "whiteHandicapBonus"),
    *("boardXSize", "boardYSize", "analyzeTurns", "maxVisits", "analysisPVLen", "priority"),
    *("priorities", "avoidMoves", "allowMoves", "overrideSettings", "reportDuringSearchEvery"),
    *("firstReportDuringSearchAfter", "rootPolicyTemperature"),
    *INCLUDES,
}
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
    root_temperature: float = 1.0
    advantage: float = 0.0
    advantage_for: int | None = None
    first_report_seconds: float = math.inf
    ignored: tuple[str, ...] = ()  # names in `overrideSettings`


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
            game.play(color, point, allows_suicide=True)  # a record may break the rules it names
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


def _settings(fields: dict) -> tuple[dict[str, Any], list[str]]:
    """Return the values that a query sets, by their field, and the names that have no effect."""
    overrides, values, ignored = typed(fields, "overrideSettings", dict, {}), {}, []
    direct = {name: fields.get(name) for name in ("maxVisits", "rootPolicyTemperature")}
    for source, name, given in (
        *(("overrideSettings", *pair) for pair in overrides.items()),
        *((name, name, given) for name, given in direct.items()),
    ):
        if name in PARAMETERS and PARAMETERS[name].field in OVERRIDABLE:
            try:
                if given is not None:
                    values[PARAMETERS[name].field] = value = read_parameter(name, given)
                    if name == "humanSLProfile" and value:
                        parse_profile(value)
            except KosumiError as error:
                raise FieldError(source, str(error)) from None
        elif (name, given) != ("ignorePreRootHistory", False):  # which is how Kosumi searches
            ignored.append(name)
    return values, ignored


def parse_query(
    fields: dict, default_visits: int, defaults: Mapping[str, Any] | None = None
) -> Query:
    """Read a query whose `id` is a string, or raise FieldError. `defaults` are by OVERRIDABLE."""
    game, (values, ignored) = _game(fields), _settings(fields)
    values = {**(defaults or {}), **values}
    turns = typed(fields, "analyzeTurns", list, [len(game.moves)])
    turns = [int(_checked(turn, "analyzeTurns", 0, len(game.moves))) for turn in turns]
    priorities = typed(fields, "priorities", list, [fields.get("priority", 0)] * len(turns))
    if not turns or len(priorities) != len(turns):
        raise FieldError("analyzeTurns", "give at least one turn, and as many priorities as turns")
    every = min(_number(fields, "reportDuringSearchEvery", 0.001, math.inf, math.inf), 1e20)
    return Query(
        id=fields["id"],
        setup=game.setup,
        moves=game.moves,
        priorities={
            turn: _checked(priority, "priority", -(2**63), 2**63)
            for turn, priority in zip(turns, priorities, strict=True)
        },
        visits=values.get("visits", default_visits),
        seconds=values.get("seconds", NO_TIME_LIMIT),
        report_seconds=every,
        first_report_seconds=min(
            _number(fields, "firstReportDuringSearchAfter", 0, math.inf, every), 1e20
        ),
        line_length=int(_number(fields, "analysisPVLen", 1, 1000, 15)) + 1,
        root_noise=values.get("root_noise", 0.0),
        root_temperature=values.get("root_temperature", 1.0),
        viewpoint=values.get("viewpoint", BLACK),
        includes={name for name in INCLUDES if typed(fields, name, bool, False)},
        avoided=_avoided(fields, game.size),
        human_profile=values.get("rank") or "",
        advantage=values.get("advantage", 0.0),
        advantage_for=values.get("advantage_for"),
        ignored=tuple(ignored),
    )
