"""Distributed search (AlphaGo, Methods): the tree stays here, and leaves are evaluated elsewhere.

A `RemoteWorker` is a thread on this machine that feeds one `Station`, and a `LeafServer` is what
answers at the other end. How messages travel between them is the station's affair.
"""

import logging
import time
from concurrent.futures import Future, wait
from typing import NamedTuple, Protocol

import numpy as np

from ..base.jit import Records
from ..go.board.position import POSITION, follow_lines
from ..go.features.symmetry import turned_moves
from ..go.game import Setup, starting_position
from ..go.rollout.replies import new_reply_cache
from ..go.rollout.weights import PolicyTables
from .evaluator import Evaluation, Evaluator
from .inputs import Encoder
from .simulation import SCRATCH, Shared, abandon, gather, roll_out_leaves
from .worker import QUOTA, Worker, require_shapes

WATCH_SECONDS = 0.01  # between looks at the stop flag
RETRY_SECONDS = 1.0  # between attempts to reach a station that has failed
FIRST_PATIENCE, LEAST_PATIENCE = 2.0, 0.25  # seconds to wait for an answer
PATIENCE_FACTOR = 8  # times the station's usual time

log = logging.getLogger(__name__)


class Leaves(NamedTuple):
    """A batch as it travels: lines of moves are far smaller than positions."""

    root: bytes  # a POSITION
    lines: np.ndarray  # int16 [batch, depth]: move indices
    lengths: np.ndarray  # int64 [batch]
    symmetries: np.ndarray  # int64 [batch]

    def positions(self) -> Records:
        """Return the leaves themselves."""
        root, count = np.frombuffer(bytearray(self.root), POSITION), len(self.lengths)
        reached, rows = np.empty(count, POSITION), np.zeros(count, np.int64)
        follow_lines(root, rows, np.array(self.lines), np.array(self.lengths), reached)
        return reached


class Station(Protocol):
    """A place that evaluates leaves. No method blocks, and a future may fail or never finish."""

    batch_size: int

    def prepare(self, size: int) -> list[Future]:
        """Get ready for a board size."""
        ...

    def submit(self, leaves: Leaves, with_rollouts: bool) -> list[Future]:
        """Start `LeafServer.evaluate`, and if asked, its `roll_out` on the parts of the batch."""
        ...


class LeafServer:
    """Evaluates leaves and rolls them out, for one thread."""

    def __init__(self, evaluator: Evaluator | None, tables: PolicyTables) -> None:
        self._evaluator, self._tables, self._replies = evaluator, tables, new_reply_cache()
        self._encoder = Encoder(evaluator.encoding) if evaluator else None
        self._scratch = np.zeros(1, SCRATCH)
        self._scratch["playout"]["generator"]["state"] = np.random.default_rng().integers(2**62)

    def prepare(self, size: int) -> None:
        """Compile and build all that a board size needs."""
        root, zero = starting_position(Setup(size)).tobytes(), np.zeros(1, np.int64)
        leaves = Leaves(root, np.zeros((1, 1), np.int16), zero, zero)
        self.roll_out(leaves)
        if self._evaluator:
            self._evaluator.prepare(size)
            self.evaluate(leaves)

    def evaluate(self, leaves: Leaves) -> tuple[np.ndarray | None, ...]:
        """Return `Evaluation.arrays`, under the leaves' symmetries."""
        assert self._evaluator and self._encoder
        positions = leaves.positions()
        turned = turned_moves(int(positions[0].board.lines))[leaves.symmetries]
        return self._evaluator.evaluate(self._encoder.encode(positions, turned)).arrays

    def roll_out(self, leaves: Leaves) -> np.ndarray:
        """Return the lead at the end of one rollout from each leaf, for its player to move."""
        leads = np.zeros(len(leaves.lengths), np.float32)
        roll_out_leaves(self._scratch, self._tables, self._replies, leaves.positions(), leads)
        return leads


class RemoteWorker(Worker):
    """A search thread that gives up on an answer that is late, and so never delays a move."""

    def __init__(self, shared: Shared, station: Station) -> None:
        super().__init__(shared, None, station.batch_size)
        self._station, self._patience = station, FIRST_PATIENCE
        self._pending: list[Future] = []  # what the station has still to do, and nobody waits for
        self._prepared_size, self._next_attempt = 0, 0.0

    def is_ready(self) -> bool:
        """Tell whether the station is free and prepared; if it is not prepared, ask it to be."""
        if not all(future.done() for future in self._pending):
            return False
        if error := next(filter(None, (future.exception() for future in self._pending)), None):
            log.warning("a remote worker failed: %s", str(error).strip().partition("\n")[0])
            self._prepared_size, self._next_attempt = 0, time.monotonic() + RETRY_SECONDS
        self._pending = []
        if self._prepared_size != self.size and time.monotonic() >= self._next_attempt:
            self._pending, self._prepared_size = self._station.prepare(self.size), self.size
        return self._prepared_size == self.size and not self._pending

    def _await(self, answers: list[Future]) -> bool:
        """Wait until all have come, patience ends or the search is stopped; tell if they came."""
        started = time.monotonic()
        while wait(answers, WATCH_SECONDS).not_done:
            if time.monotonic() - started > self._patience:
                self._patience *= 2  # it may be slow, and not dead
                return False
            if self._flags[0][0]:
                return False
        wanted = max(PATIENCE_FACTOR * (time.monotonic() - started), LEAST_PATIENCE)
        self._patience += (wanted - self._patience) / 4
        return not any(answer.exception() for answer in answers)

    def step(self, quota: int = QUOTA) -> int:
        """Send a batch away and wait for it; return the simulations that came of it."""
        if not self.is_ready():
            time.sleep(WATCH_SECONDS)
            return 0
        shared, batch = self.shared, self._batch
        started = gather(shared, self.scratch, batch, quota, False)
        if not (count := int(batch.counts[0])):
            abandon(shared.tree, batch)
            return started
        lengths = batch.requests["length"][:count] - 1
        lines = batch.requests["line"][:count, : max(lengths.max(), 1)].copy()
        leaves = Leaves(shared.root.tobytes(), lines, lengths, batch.symmetries[:count].copy())
        answers = self._station.submit(leaves, shared.parameters["rollout_share"][0] > 0)
        if not self._await(answers):
            self._pending = answers
            abandon(shared.tree, batch)
            return 0
        arrays, *leads = (answer.result() for answer in answers)
        turned, result = turned_moves(self.size)[leaves.symmetries], Evaluation(*arrays)
        require_shapes(result, turned)
        self._deliver(batch, turned, result, np.concatenate([np.zeros(0, np.float32), *leads]))
        return started
