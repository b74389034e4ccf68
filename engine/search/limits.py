"""How long a search may take, and when it should stop."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:  # the command line reads these limits before it loads Numba
    from .report import Report

UNLIMITED = 2**30  # visits; their counters have 32 bits
CHECK_SECONDS = 0.1  # between looks at whether the choice can still change


class Budget(NamedTuple):
    """Seconds for one move."""

    usual: float
    limit: float
    is_saved: bool = False  # time that the move does not use stays on the clock

    def cut(self, *, spent: float, most: float) -> "Budget":
        """Return what is left once some seconds are `spent`, but at `most` so many."""
        usual, limit = (min(max(part - spent, 0.0), most) for part in (self.usual, self.limit))
        return Budget(usual, limit, self.is_saved)


UNTIMED = Budget(math.inf, math.inf)


class RunningSearch(Protocol):
    """What `move_timer` watches."""

    @property
    def visits(self) -> int:
        """The finished simulations."""
        ...

    @property
    def stop_seconds(self) -> float:
        """How long it may go on after it is told to stop."""
        ...

    def report(self) -> "Report":
        """Return the statistics so far."""
        ...


def move_timer(
    search: RunningSearch,
    budget: Budget,
    started: float,
    *,
    now: Callable[[], float] | None = None,
) -> Callable[[], bool]:
    """Return the test for stopping: early if the choice is made, late if it is undecided.

    `started` is the time from which the budget counts, by `now` or else `time.monotonic`.
    """
    first_visits, next_check = search.visits, min(CHECK_SECONDS, budget.usual)

    def is_time_up() -> bool:
        nonlocal next_check
        spent = (now or time.monotonic)() - started + search.stop_seconds
        if spent >= budget.limit or spent < next_check:
            return spent >= budget.limit
        next_check = spent + CHECK_SECONDS
        if spent >= budget.usual:
            return not search.report().is_undecided
        if not budget.is_saved:
            return False
        report = search.report()
        first, second, *_ = [*(candidate.visits for candidate in report.candidates), 0]
        to_come = (report.visits - first_visits + 1) * (budget.usual - spent) / spent
        return first - second > to_come and not report.is_undecided

    return is_time_up
