"""KataGo's JSON analysis protocol: a query on each line, and many pending at once.

All the search threads work on one position at a time, the most urgent first.
"""

import itertools
import json
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from ..engine.base.errors import KosumiError
from ..engine.base.threads import in_background
from ..engine.go.board.layout import move_of_point
from ..engine.go.game import Game
from ..engine.go.notation import COLOR_LETTERS, format_vertex
from ..engine.go.play.analysis import Analyst, Choice
from ..engine.go.play.player import Player
from .channel import MAX_LINE_BYTES, read_lines
from .queries import KNOWN_FIELDS, FieldError, Query, parse_query, typed

ENDLESS_VISITS = 1_000_000  # a query for more is pondering, and gives way to any other
DIGITS = 5


@dataclass(eq=False)
class _Job:
    """One turn of a query."""

    query: Query
    turn: int
    number: int
    seconds: float = 0.0  # spent on it so far
    is_terminated: bool = False
    result: dict[str, Any] | None = None  # from before it gave way

    @property
    def is_endless(self) -> bool:
        return self.query.visits >= ENDLESS_VISITS and self.query.seconds >= ENDLESS_VISITS

    @property
    def urgency(self) -> tuple:
        return self.is_terminated, not self.is_endless, self.query.priorities[self.turn]


def _result(
    query: Query, analyst: Analyst, color: int, habits: np.ndarray | None
) -> dict[str, Any]:
    """`habits` are the human-style network's policy, if the query names a profile."""
    sign, size = 1 if query.viewpoint in (None, color) else -1, query.setup.size

    def outlook(win_rate: float, score: float) -> dict[str, float]:
        lead = round(sign * score, DIGITS)
        scores = dict.fromkeys(("scoreLead", "scoreMean", "scoreSelfplay"), lead)
        return {"winrate": round(0.5 + sign * (win_rate - 0.5), DIGITS), **scores}

    def owners(after: int | None) -> list[float]:
        return np.round(sign * analyst.ownership(after).astype(float), 3).tolist()

    def move_info(order: int, choice: Choice) -> dict[str, Any]:
        line = [format_vertex(point, size) for point in choice.line[: query.line_length]]
        info = {"move": line[0], "order": order, "visits": choice.visits, "pv": line}
        info |= outlook(choice.win_rate, choice.score)
        info |= {"prior": round(choice.prior, 8), "utility": round(sign * choice.utility, DIGITS)}
        info["lcb"] = outlook(choice.lower_bound, 0)["winrate"]
        if habits is not None:
            info["humanPrior"] = round(habits[move_of_point(choice.point, size)], 8)
        if "includePVVisits" in query.includes:
            info["pvVisits"] = info["pvEdgeVisits"] = choice.line_visits[: query.line_length]
        if "includeMovesOwnership" in query.includes:
            info["ownership"] = owners(choice.point)
        return info

    found = analyst.analysis()
    root = {"visits": found.visits, "currentPlayer": COLOR_LETTERS[color]}
    result: dict[str, Any] = {
        "rootInfo": root | outlook(found.win_rate, found.score),
        "moveInfos": [move_info(order, choice) for order, choice in enumerate(found.choices)],
    }
    if "includeOwnership" in query.includes:
        result["ownership"] = owners(None)
    if "includePolicy" in query.includes:
        result["policy"] = np.round(analyst.policy(), 8).tolist()
        if habits is not None:
            result["humanPolicy"] = np.round(habits, 8).tolist()
    return result


class AnalysisServer:
    """Reads queries on a thread of its own, while `serve` answers them."""

    def __init__(self, source: BinaryIO, sink: BinaryIO, visits: int, version: str) -> None:
        """`visits` is for queries that give no number."""
        self._source, self._sink, self._visits, self._version = source, sink, visits, version
        self._jobs: list[_Job] = []  # the running one too
        self._numbers, self._changed = itertools.count(), threading.Condition()
        self._writing = threading.Lock()
        self._is_closed = self._should_forget = False

    def _send(self, message: dict[str, Any]) -> None:
        with self._writing:
            self._sink.write(json.dumps(message, separators=(",", ":")).encode() + b"\n")
            self._sink.flush()

    def _read(self) -> None:
        try:
            for line, is_whole in read_lines(self._source):
                if not is_whole:
                    self._send({"error": f"the line is longer than {MAX_LINE_BYTES} bytes"})
                elif line.strip():
                    self._take(line)
        finally:
            with self._changed:
                self._is_closed = True
                self._changed.notify()

    def _take(self, line: bytes) -> None:
        try:
            fields = json.loads(line.decode("utf-8-sig"), parse_constant=lambda word: None)
            name = typed(typed({"a query": fields}, "a query", dict), "id", str)
        except (ValueError, RecursionError, FieldError) as error:
            self._send({"error": f"cannot read the query: {error}"})
            return
        try:
            if "action" in fields:
                self._send(self._act(fields))
                return
            query = parse_query(fields, self._visits)
        except FieldError as error:
            self._send({"id": name, "field": error.field, "error": str(error)})
            return
        for field in sorted(fields.keys() - KNOWN_FIELDS):
            self._send({"id": name, "field": field, "warning": "unknown field, which is ignored"})
        with self._changed:
            self._jobs += [_Job(query, turn, next(self._numbers)) for turn in query.priorities]
            self._changed.notify()

    def _act(self, fields: dict[str, Any]) -> dict[str, Any]:
        action = typed(fields, "action", str)
        reply: dict[str, Any] = {"id": fields["id"], "action": action}
        if action == "query_version":
            reply |= {"version": self._version, "git_hash": "<omitted>"}
        elif action == "clear_cache":
            self._should_forget = True
        elif action in ("terminate", "terminate_all"):
            if action == "terminate":
                reply["terminateId"] = typed(fields, "terminateId", str)
            if "turnNumbers" in fields:
                turns = typed(fields, "turnNumbers", list)
                reply["turnNumbers"] = [turn for turn in turns if isinstance(turn, int)]
            with self._changed:
                for job in self._jobs:
                    is_named = reply.get("terminateId", job.query.id) == job.query.id
                    job.is_terminated |= is_named and job.turn in reply.get(
                        "turnNumbers", [job.turn]
                    )
        else:
            raise FieldError("action", f"unknown action {action[:40]!r}")
        return reply

    def _report(self, job: _Job, result: dict[str, Any] | None, is_during_search: bool) -> None:
        header = {"id": job.query.id, "turnNumber": job.turn, "isDuringSearch": is_during_search}
        self._send(header | (result or {"noResults": True}))

    def _is_cut_short(self, job: _Job) -> bool:
        return job.is_terminated or (job.is_endless and self._is_closed)

    def _search(self, player: Player, job: _Job) -> bool:
        """Search until the job is done, or a more urgent one waits; tell whether it is done."""
        query = job.query
        game = Game(query.setup, query.moves[: job.turn])
        color = query.moves[job.turn].color if job.turn < len(query.moves) else game.to_move
        if self._should_forget:
            self._should_forget = False
            player.forget()
        analyst, started = Analyst(player, game, color), time.monotonic()
        profile = query.human_profile
        habits = player.human.policy(game, color, profile) if profile else None
        due, has_given_way = started + query.report_seconds, False

        def should_stop() -> bool:
            nonlocal due, has_given_way
            if self._is_cut_short(job):
                return True
            if time.monotonic() >= due:
                self._report(job, _result(query, analyst, color, habits), is_during_search=True)
                due = time.monotonic() + query.report_seconds
            with self._changed:
                has_given_way = any(other.urgency > job.urgency for other in self._jobs)
            return has_given_way

        player.analyse(
            game,
            color,
            visits=query.visits,
            seconds=query.seconds - job.seconds,
            avoided=query.avoided,
            root_noise=query.root_noise,
            is_live=True,
            should_stop=should_stop,
        )
        job.seconds += time.monotonic() - started
        job.result = _result(query, analyst, color, habits)
        return not has_given_way or analyst.visits >= query.visits

    def serve(self, make_player: Callable[[], Player]) -> None:
        """Answer until the input has ended and every query with an end has its reply."""
        in_background(self._read)
        player = make_player()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or self._is_closed)
                if not self._jobs:
                    return
                job = max(self._jobs, key=lambda job: (job.urgency, -job.number))
            try:
                if not self._is_cut_short(job) and not self._search(player, job):
                    continue
                self._report(job, job.result, is_during_search=False)
            except KosumiError as error:
                self._send({"id": job.query.id, "turnNumber": job.turn, "error": str(error)})
            with self._changed:
                self._jobs.remove(job)
