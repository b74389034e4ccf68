"""KataGo's JSON analysis protocol: a query on each line, and many pending at once.

All the search threads work on one position at a time, the most urgent first.
"""

import json
import threading
import time
from collections.abc import Callable, Mapping, Sequence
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
from .fields import hash_fields, move_fields, raw_fields, root_fields
from .job_queue import Job, JobQueue
from .queries import KNOWN_FIELDS, FieldError, Query, parse_query, typed

DIGITS = 8


def _rounded(fields: dict[str, float]) -> dict[str, float]:
    return {name: round(number, DIGITS) for name, number in fields.items()}


def _result(
    query: Query, analyst: Analyst, game: Game, color: int, habits: np.ndarray | None
) -> dict[str, Any]:
    """`habits` are the human-style network's policy, if the query names a profile."""
    sign, size = 1 if query.viewpoint in (None, color) else -1, query.setup.size
    found, impression = analyst.analysis(), analyst.impression()

    def by_point(numbers: np.ndarray) -> list[float]:
        return np.round(numbers.astype(float), 3).tolist()

    def move_info(order: int, choice: Choice) -> dict[str, Any]:
        line = [format_vertex(point, size) for point in choice.line[: query.line_length]]
        info = {"move": line[0], "order": order, "pv": line}
        info |= _rounded(move_fields(choice, impression, sign))
        # Clients that pick a move by this expect the first to have the most.
        most = max(each.visits for each in found.choices)
        info |= {
            "edgeWeight": info["weight"],
            "playSelectionValue": choice.visits if order else most,
        }
        if habits is not None:
            info["humanPrior"] = round(habits[move_of_point(choice.point, size)], DIGITS)
        if "includePVVisits" in query.includes:
            info["pvVisits"] = info["pvEdgeVisits"] = choice.line_visits[: query.line_length]
        if "includeMovesOwnership" in query.includes:
            info["ownership"] = by_point(sign * analyst.ownership(choice.point))
        if "includeMovesOwnershipStdev" in query.includes:
            info["ownershipStdev"] = [0.0] * game.shape.points  # of a single evaluation
        return info

    root = _rounded(root_fields(found, impression, sign) | raw_fields(impression, sign))
    result: dict[str, Any] = {
        "rootInfo": root | hash_fields(game, color) | {"currentPlayer": COLOR_LETTERS[color]},
        "moveInfos": [move_info(order, choice) for order, choice in enumerate(found.choices)],
    }
    if "includeOwnership" in query.includes:
        result["ownership"] = by_point(sign * analyst.ownership())
    if "includeOwnershipStdev" in query.includes:
        result["ownershipStdev"] = by_point(analyst.ownership_deviation())
    if "includePolicy" in query.includes:
        result["policy"] = np.round(analyst.policy(), DIGITS).tolist()
        if habits is not None:
            result["humanPolicy"] = np.round(habits, DIGITS).tolist()
    return result


class AnalysisServer:
    """Reads queries on a thread of its own, while `serve` answers them."""

    def __init__(
        self,
        source: BinaryIO,
        sink: BinaryIO,
        visits: int,
        version: str,
        *,
        defaults: Mapping[str, Any] | None = None,
        models: Sequence[dict[str, Any]] = (),
    ) -> None:
        """`visits` and `defaults` are for queries that set none. `models` answer `query_models`."""
        self._defaults, self._models = defaults, models
        self._source, self._sink, self._visits, self._version = source, sink, visits, version
        self._jobs, self._changed = JobQueue(), threading.Condition()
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
            query = parse_query(fields, self._visits, self._defaults)
        except FieldError as error:
            self._send({"id": name, "field": error.field, "error": str(error)})
            return
        for field in sorted(fields.keys() - KNOWN_FIELDS):
            self._send({"id": name, "field": field, "warning": "unknown field, which is ignored"})
        if query.ignored:
            self._warn_of_settings(query, f"these are ignored: {', '.join(query.ignored)}")
        with self._changed:
            self._jobs.add(query)
            self._changed.notify()

    def _warn_of_settings(self, query: Query, text: str) -> None:
        self._send({"id": query.id, "field": "overrideSettings", "warning": text})

    def _act(self, fields: dict[str, Any]) -> dict[str, Any]:
        action = typed(fields, "action", str)
        reply: dict[str, Any] = {"id": fields["id"], "action": action}
        if action == "query_version":
            reply |= {"version": self._version, "git_hash": "<omitted>"}
        elif action == "query_models":
            reply["models"] = list(self._models)
        elif action == "clear_cache":
            self._should_forget = True
        elif action in ("terminate", "terminate_all"):
            if action == "terminate":
                reply["terminateId"] = typed(fields, "terminateId", str)
            if "turnNumbers" in fields:
                turns = typed(fields, "turnNumbers", list)
                reply["turnNumbers"] = [turn for turn in turns if isinstance(turn, int)]
            with self._changed:
                turns = set(reply["turnNumbers"]) if "turnNumbers" in reply else None
                self._jobs.terminate(reply.get("terminateId"), turns)
        else:
            raise FieldError("action", f"unknown action {action[:40]!r}")
        return reply

    def _report(self, job: Job, result: dict[str, Any] | None, is_during_search: bool) -> None:
        header = {"id": job.query.id, "turnNumber": job.turn, "isDuringSearch": is_during_search}
        self._send(header | (result or {"noResults": True}))

    def _is_cut_short(self, job: Job) -> bool:
        return job.is_terminated or (job.is_endless and self._is_closed)

    def _search(self, player: Player, job: Job) -> bool:
        """Search until the job is done, or a more urgent one waits; tell whether it is done."""
        query = job.query
        game = Game(query.setup, query.moves[: job.turn])
        color = query.moves[job.turn].color if job.turn < len(query.moves) else game.to_move
        if self._should_forget:
            self._should_forget = False
            player.forget()
        analyst, started = Analyst(player, game, color), time.monotonic()
        if query.advantage and not player.takes_advantage and job.result is None:
            self._warn_of_settings(query, "playoutDoublingAdvantage needs one of KataGo's networks")
        player.assume_advantage(query.advantage, query.advantage_for or color)
        profile = query.human_profile
        habits = player.human.policy(game, color, profile) if profile else None
        due, has_given_way = started + query.first_report_seconds, False

        def should_stop() -> bool:
            nonlocal due, has_given_way
            if self._is_cut_short(job):
                return True
            if time.monotonic() >= due:
                self._report(
                    job, _result(query, analyst, game, color, habits), is_during_search=True
                )
                due = time.monotonic() + query.report_seconds
            with self._changed:
                has_given_way = (self._jobs.first() or job).patience < job.patience
            return has_given_way

        player.analyse(
            game,
            color,
            visits=query.visits,
            seconds=query.seconds - job.seconds,
            avoided=query.avoided,
            root_noise=query.root_noise,
            root_temperature=query.root_temperature,
            is_live=True,
            should_stop=should_stop,
        )
        job.seconds += time.monotonic() - started
        job.result = _result(query, analyst, game, color, habits)
        return not has_given_way or analyst.visits >= query.visits

    def serve(
        self, make_player: Callable[[], Player], on_end: Callable[[], object] | None = None
    ) -> None:
        """Answer until the input has ended and every query with an end has its reply.

        `on_end` is called on another thread as soon as the input ends.
        """
        reading = in_background(self._read)
        if on_end:
            reading.add_done_callback(lambda _: on_end())
        player = make_player()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs.first() or self._is_closed)
                if not (job := self._jobs.first()):
                    return
            try:
                if not self._is_cut_short(job) and not self._search(player, job):
                    continue
                self._report(job, job.result, is_during_search=False)
            except KosumiError as error:
                self._send({"id": job.query.id, "turnNumber": job.turn, "error": str(error)})
            with self._changed:
                self._jobs.finish(job)
