"""The positions that wait for analysis. No operation looks at all of them, but for ending all."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from .queries import Query

ENDLESS_VISITS = 1_000_000  # a query for more is pondering, and gives way to any other


@dataclass(eq=False)
class Job:
    """One turn of a query."""

    query: Query
    turn: int
    number: int
    seconds: float = 0.0  # spent on it so far
    is_terminated: bool = False
    is_done: bool = False
    result: dict[str, Any] | None = None  # from before it gave way

    @property
    def is_endless(self) -> bool:
        """Tell whether only the client can end it."""
        return self.query.visits >= ENDLESS_VISITS and self.query.seconds >= ENDLESS_VISITS

    @property
    def patience(self) -> tuple:
        """The lower, the more urgent."""
        return not self.is_terminated, self.is_endless, -self.query.priorities[self.turn]


class JobQueue:
    """A heap, which the caller locks. A job stays in it while it runs."""

    def __init__(self) -> None:
        self._heap: list[tuple[tuple, int, Job]] = []
        self._by_id: defaultdict[str, set[Job]] = defaultdict(set)
        self._numbers = itertools.count()

    def add(self, query: Query) -> None:
        """Queue each of a query's turns."""
        for turn in query.priorities:
            job = Job(query, turn, next(self._numbers))
            self._by_id[query.id].add(job)
            heapq.heappush(self._heap, (job.patience, job.number, job))

    def first(self) -> Job | None:
        """Return the most urgent job, the oldest among equals."""
        while self._heap and self._heap[0][2].is_done:
            heapq.heappop(self._heap)
        return self._heap[0][2] if self._heap else None

    def finish(self, job: Job) -> None:
        """Take a job out."""
        job.is_done, job.result = True, None
        self._by_id[job.query.id].remove(job)
        if not self._by_id[job.query.id]:
            del self._by_id[job.query.id]

    def terminate(self, name: str | None, turns: Collection[int] | None) -> None:
        """Move jobs to the front, to be answered as they stand. None stands for all."""
        groups = self._by_id.values() if name is None else [self._by_id.get(name, ())]
        for job in itertools.chain.from_iterable(groups):
            if not job.is_terminated and (turns is None or job.turn in turns):
                job.is_terminated = True
                heapq.heappush(self._heap, (job.patience, job.number, job))
