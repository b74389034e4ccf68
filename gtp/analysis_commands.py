"""Live analysis, in Leela Zero's format."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..engine.board.layout import move_of_point, point_of_move
from ..engine.errors import KosumiError
from ..engine.game import Game
from ..engine.notation import format_vertex, is_color, parse_color, parse_vertex
from ..engine.player import Player, Turn
from ..engine.search.report import variation
from ..engine.search.search import POLL_SECONDS
from .arguments import format_move, parse_integer, parse_number
from .session import Handler, Session

SCALE = 10_000  # probabilities are whole numbers of this
DEFAULT_INTERVAL = 1.0  # seconds


@dataclass
class _Request:
    color: int
    interval: float = DEFAULT_INTERVAL
    max_moves: int | None = None
    allowed: np.ndarray | None = None  # bool [moves], by move index


def _parse_request(game: Game, words: list[str]) -> _Request:
    request = _Request(parse_color(words.pop(0)) if words and is_color(words[0]) else game.to_move)
    if words and words[0][0].isdigit():
        words.insert(0, "interval")
    while words:
        key = words.pop(0)
        count = 3 if key in ("avoid", "allow") else 1
        values, words = words[:count], words[count:]
        if key not in ("interval", "minmoves", "maxmoves", "avoid", "allow"):
            raise KosumiError(f"syntax error: unknown argument {key[:40]!r}")
        if len(values) < count:
            raise KosumiError(f"syntax error: {key} lacks a value")
        if key == "interval":
            request.interval = parse_number(values[0], key, low=0) / 100 or math.inf
        elif count == 1:
            number = parse_integer(values[0], key)
            request.max_moves = max(number, 1) if key == "maxmoves" else request.max_moves
        else:
            named = np.zeros(game.size**2 + 1, bool)
            for vertex in filter(None, values[1].split(",")):
                if vertex.lower() != "resign":
                    named[move_of_point(parse_vertex(vertex, game.size), game.size)] = True
            if parse_color(values[0]) == request.color and parse_integer(values[2], "depth") > 0:
                kept = named if key == "allow" else ~named
                request.allowed = kept if request.allowed is None else request.allowed & kept
    return request


class _Reporter:
    """Sends an `info` line whenever the interval has passed."""

    def __init__(self, session: Session, request: _Request) -> None:
        self._session, self._request = session, request
        self._due = time.monotonic() + request.interval

    def send(self, player: Player) -> None:
        search, size = player.search, self._session.game.size
        deviations, entries = search.settings.confidence_deviations or 2, []
        for order, candidate in enumerate(search.report().candidates[: self._request.max_moves]):
            line = [
                format_vertex(point_of_move(m, size), size)
                for m in variation(search.tree, candidate)
            ]
            bound = max(candidate.win_rate - deviations * candidate.deviation / 2, 0)
            entries.append(
                f"info move {line[0]} visits {candidate.visits} "
                f"winrate {round(candidate.win_rate * SCALE)} "
                f"prior {round(candidate.prior * SCALE)} "
                f"lcb {round(bound * SCALE)} order {order} pv {' '.join(line)}"
            )
        self._session.channel.send_line(" ".join(entries))

    def poll(self, player: Player) -> None:
        if time.monotonic() >= self._due:
            self.send(player)
            self._due = time.monotonic() + self._request.interval


def _analyze(session: Session, *words: str) -> None:
    request, channel = _parse_request(session.game, list(words)), session.channel
    channel.open_reply(session.command)
    if player := session.player(give_up=channel.has_news):
        reporter, search = _Reporter(session, request), player.search
        search.set_root(session.game, request.color, POLL_SECONDS * 10)
        search.restrict(request.allowed)
        search.run(should_stop=lambda: channel.has_news() or bool(reporter.poll(player)))


def _genmove_analyze(session: Session, *words: str) -> str:
    request = _parse_request(session.game, list(words))
    session.channel.open_reply(session.command)
    reporter = _Reporter(session, request)
    point = session.think(Turn(request.color, allowed=request.allowed), reporter.poll)
    # Some clients read only the last report, so there is one even after the shortest search.
    if (player := session.player(0)) and player.search.is_at(session.game, request.color):
        reporter.send(player)
    session.commit(request.color, point)
    return f"play {format_move(point, session.game.size)}"


COMMANDS: dict[str, Handler] = {"lz-analyze": _analyze, "lz-genmove_analyze": _genmove_analyze}
