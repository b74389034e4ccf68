"""The search as a whole: its memory, its root, and its threads."""

import math
import secrets
import time
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from dataclasses import replace

import numpy as np

from ..base.errors import KosumiError
from ..base.threads import in_background
from ..go.board.layout import BOTH, MAX_MOVES, move_of_point
from ..go.board.position import POSITION
from ..go.game import Game, Move, Setup
from ..go.rollout.replies import new_reply_cache
from ..go.rollout.weights import PolicyTables
from .avoidance import no_avoidance
from .cache import new_cache
from .evaluator import Evaluator
from .pruning import children, keep_subtree
from .remote import RemoteWorker, Station
from .report import Report, make_report
from .settings import SearchSettings, pack_settings
from .simulation import Shared
from .tree import EDGES_PER_NODE, NO_NODE, ROOT, clear_tree, new_tree
from .worker import Worker

CACHE_SHARE = 1 / 8  # of the memory
POLL_SECONDS = 0.01
STALL_SECONDS = 60.0  # without a finished simulation, the evaluator counts as hung
EDGES_MOVED_PER_SECOND = 20e6  # a cautious figure, to fit pruning into the time for a move
UNLIMITED = 2**30  # visits; their counters have 32 bits


class Search:
    """Searches one position at a time, and keeps what it can for the next."""

    def __init__(
        self,
        evaluator: Evaluator | None,
        tables: PolicyTables,
        settings: SearchSettings,
        *,
        threads: int = 1,
        memory: int = 2**28,
        seed: int | None = None,
        stations: Sequence[Station] = (),
    ) -> None:
        """Without an evaluator it uses rollouts and the tree policy alone.

        `memory` is in bytes, for the tree and the cache. With one thread and a seed, searches that
        are limited by visits are repeatable. `stations` work beside this machine's threads.
        """
        self.evaluator, self._tables, self._memory = evaluator, tables, memory
        self._is_repeatable = threads == 1 and seed is not None and not stations
        self._cores, self._stations = threads, stations
        self._seed = secrets.randbits(32) if seed is None else seed
        self.configure(settings)

    def configure(self, settings: SearchSettings) -> None:
        """Start afresh with other settings."""
        if self.evaluator is None:
            settings = replace(
                settings, rollout_share=1.0, leaves_wait=False, expansion_threshold=4
            )
        elif settings.rollout_share == 0 or self._stations:
            settings = replace(settings, leaves_wait=True)
        self.settings, self._threads = settings, self._cores
        if self.evaluator and settings.leaves_wait and not self._is_repeatable:
            # Threads that wait for an accelerator use no core, and others fill the next batch.
            self._threads = max(self._cores, self.evaluator.queue_depth)
        self.resize(self._memory)

    def resize(self, memory: int) -> None:
        """Start afresh, with so many bytes for the tree and the cache."""
        self._memory = memory
        cache_memory = int(self._memory * CACHE_SHARE)
        self.tree = new_tree(self._memory - cache_memory, MAX_MOVES)
        self.parameters = pack_settings(self.settings)
        self.parameters["has_network"] = self.evaluator is not None
        root, cache = np.zeros(1, POSITION), new_cache(cache_memory)
        self._shared = Shared(
            self.tree, root, self.parameters, cache, new_reply_cache(), self._tables
        )
        batch_size = self.evaluator.batch_size if self.evaluator else 1
        self.workers = [
            Worker(self._shared, self.evaluator, batch_size) for _ in range(self._threads)
        ]
        self.workers += [RemoteWorker(self._shared, station) for station in self._stations]
        self._generation = 0
        self.forget()

    def forget(self) -> None:
        """Drop the tree and the caches, and start the random numbers again."""
        self._line: tuple[Setup, float, list[Move], int] | None = None
        self._generation += 1
        self._shared.replies[:] = 0
        states = np.random.default_rng(self._seed).integers(2**62, size=len(self.workers))
        for worker, state in zip(self.workers, states, strict=True):
            worker.scratch["playout"]["generator"]["state"] = state

    def _find_subtree(self, game: Game, color: int) -> int:
        if self._line is None:
            return NO_NODE
        setup, komi, moves, mover = self._line
        if (setup, komi, moves) != (game.setup, game.position.komi, game.moves[: len(moves)]):
            return NO_NODE
        node = ROOT
        for played in game.moves[len(moves) :]:
            edges = children(self.tree, node)
            matches = edges["child"][edges["move"] == move_of_point(played.point, game.size)]
            if played.color != mover or not len(matches):
                return NO_NODE
            node, mover = int(matches[0]), BOTH - mover
        return node if mover == color and len(children(self.tree, node)) else NO_NODE

    def is_at(self, game: Game, color: int) -> bool:
        """Tell whether this position is the root."""
        return self._find_subtree(game, color) == ROOT

    def prune(self, root: int = ROOT, seconds: float = math.inf) -> None:
        """Keep the subtree of `root`, cut to half the memory and to what `seconds` can move."""
        # Where leaves do not wait, most nodes have no edges, so nodes can run out first.
        is_short_of_nodes = self.tree.counters["nodes"][0] >= len(self.tree.nodes)
        limit = len(self.tree.edges) // (EDGES_PER_NODE * 2 if is_short_of_nodes else 2)
        keep_subtree(self.tree, root, int(min(limit, seconds * EDGES_MOVED_PER_SECOND)))

    def set_root(
        self, game: Game, color: int, seconds: float = math.inf, avoided: np.ndarray | None = None
    ) -> None:
        """Go to a position, and expand it. Any subtree is kept, as far as `seconds` allow.

        `avoided` is described at `no_avoidance`.
        """
        if self.evaluator:
            self.evaluator.prepare(game.size)
        node = self._find_subtree(game, color)
        avoided = no_avoidance() if avoided is None else avoided
        # A tree that left moves out has the wrong edges and visits for any other search.
        is_same = node == ROOT and np.array_equal(avoided, self.parameters["avoided"][0])
        if max(avoided.max(), self.parameters["deepest_avoidance"][0]) > 0 and not is_same:
            node = NO_NODE
        self.parameters["avoided"], self.parameters["deepest_avoidance"] = avoided, avoided.max()
        if node == NO_NODE:
            clear_tree(self.tree)
            self._shared.replies[:] = 0
        elif node != ROOT:
            self.prune(node, seconds)
        self._line = game.setup, game.position.komi, list(game.moves), color
        self._shared.root[0] = game.position_for(color)
        self.parameters["score_scale"] = game.size
        self.parameters["cache_salt"] = (
            zlib.crc32(f"{game.setup.rules}{self._generation}".encode()) << 24
        )
        for worker in self.workers:
            worker.size = game.size
            worker.scratch["ownership_sum"], worker.scratch["evaluations"] = 0, 0
        if node == NO_NODE:
            self.workers[0].step(0)  # compiles, if need be, where that cannot be taken for a hang
            self.tree.counters["budget"] = 1
            self._supervise([in_background(self.workers[0].step, 1)], lambda: False)
        self.restrict(None)

    def restrict(self, allowed: np.ndarray | None, extra: np.ndarray | None = None) -> None:
        """Search only the root moves that are `allowed` and not avoided, with `extra` priors.

        If that leaves none, it is the pass. Both arrays are [moves], by move index.
        """
        edges = children(self.tree, ROOT)
        priors = edges["prior"] + (0 if extra is None else extra[edges["move"]])
        is_allowed = self.parameters["avoided"][0, self._shared.root[0].to_move, edges["move"]] == 0
        is_allowed &= True if allowed is None else allowed[edges["move"]]
        if not is_allowed.all():
            is_allowed[-1] |= not is_allowed.any()
            priors = np.where(is_allowed, priors / max(priors[is_allowed].sum(), 1e-30), -1)
        self.tree.root_priors[: len(edges)] = priors

    @property
    def visits(self) -> int:
        """The finished simulations through the root, those of earlier searches included."""
        return int(max(self.tree.nodes[name][ROOT] for name in ("value_visits", "rollout_visits")))

    @property
    def evaluations(self) -> int:
        """The positions that the network has evaluated since the root was set."""
        return sum(int(worker.scratch["evaluations"][0]) for worker in self.workers)

    @property
    def evaluation_seconds(self) -> float:
        """How long the slowest recent batch took."""
        return max(worker.round_seconds for worker in self.workers)

    @property
    def stop_seconds(self) -> float:
        """How long a search may go on after it is told to stop."""
        rounds = 1 if self.settings.leaves_wait else 2
        return POLL_SECONDS + rounds * self.evaluation_seconds

    def run(self, visits: int = UNLIMITED, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Search until the root has `visits`, or `should_stop`, which is asked every 10 ms."""
        counters = self.tree.counters
        counters["is_stopped"] = 0
        while self.visits < min(visits, UNLIMITED) and not counters["is_stopped"][0]:
            if should_stop():
                return
            if counters["is_full"][0]:
                self.prune()
            counters["budget"] = min(visits, UNLIMITED) - self.visits
            threads = [in_background(worker.run, self._is_repeatable) for worker in self.workers]
            self._supervise(threads, should_stop)

    def run_for(
        self, seconds: float, visits: int, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        """`run`, for at most so long."""
        deadline = time.monotonic() + seconds
        self.run(visits, lambda: should_stop() or time.monotonic() > deadline)

    def _supervise(self, threads: list[Future], should_stop: Callable[[], bool]) -> None:
        """Wait for the threads. If one fails or hangs, leave them their memory and start afresh."""
        counters = self.tree.counters
        visits, progressed = self.visits, time.monotonic()
        try:
            while True:
                done, running = wait(threads, POLL_SECONDS, FIRST_EXCEPTION)
                for thread in done:
                    thread.result()
                if not running:
                    return
                if not counters["is_stopped"][0] and should_stop():
                    counters["is_stopped"] = 1
                if self.visits != visits:
                    visits, progressed = self.visits, time.monotonic()
                elif time.monotonic() - progressed > STALL_SECONDS:
                    raise KosumiError(f"the evaluator has not answered for {STALL_SECONDS:g} s")
        except BaseException:
            counters["is_stopped"] = 1
            self.resize(self._memory)
            raise

    def report(self) -> Report:
        """Return the statistics so far."""
        return make_report(self.tree, self.parameters)

    def ownership(self) -> np.ndarray | None:
        """Return the mean ownership over this root's new leaves, [size * size], for Black."""
        total = np.sum([worker.scratch["ownership_sum"][0] for worker in self.workers], axis=0)
        return total[: self.workers[0].size ** 2] / self.evaluations if total.any() else None
