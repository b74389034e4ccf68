"""Games without a search, in which each move is drawn from a policy network.

Each lane holds a game that waits for a network. A lane whose game is over begins the next, so the
batches stay full. Positions never leave their lanes, and Python runs only once for each batch.

A policy plays only sensible moves, so it would go on until the board is all eyes. A game therefore
ends, as if by resignation, once one side's pass-alive area wins whatever becomes of the rest.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .....engine.base.errors import KosumiError
from .....engine.base.jit.entry_points import call_entry, entry_point
from .....engine.base.jit.kernels import Records, kernel, record_type
from .....engine.base.jit.random import GENERATOR, uniform
from .....engine.base.shape import Shape
from .....engine.go.board.area import AREA, count_area
from .....engine.go.board.layout import (
    BLACK,
    MAX_MOVES,
    ORIGIN,
    POINTS,
    WHITE,
    end_point,
    point_of_move,
    shape_of,
)
from .....engine.go.board.life import REGIONS, mark_pass_alive
from .....engine.go.board.position import (
    POSITION,
    Position,
    area_komi,
    copy_position,
    is_own_eye,
    list_legal_moves,
    play,
)
from .....engine.search.inputs import Inputs
from .....engine.search.worker import NO_NUMBER
from .....engine.selfplay.driver import Job, PlayedGames, Seat
from .....engine.selfplay.interface import BoardGame

# On a CPU, more games would leave the cache. A device is no quicker over a smaller batch.
CPU_LANES, DEVICE_BATCH = 128, 1024
NO_GAME = NO_SEAT = GIVEN = -1

Lane: TypeAlias = Any
LANE = record_type(
    generator=GENERATOR,  # the game's own, so that it does not matter which lane plays it
    game=np.int64,
    seat=np.int64,  # whose network it waits for
    count=np.int64,
    moves=(np.int16, MAX_MOVES),  # the sensible ones
)
SCRATCH = record_type(
    next_game=np.int64,
    area=AREA,
    regions=REGIONS,
    owner=(np.int8, POINTS),
    odds=(np.float32, MAX_MOVES),
)


class Starts(NamedTuple):
    """Where games begin, if not on the empty board."""

    positions: Records
    rows: np.ndarray  # int64 [games]


class _Table(NamedTuple):
    starts: Starts
    turns: np.ndarray  # int8 [games, longest]: a seat, or `GIVEN` if the move is in `moves`
    seeds: np.ndarray  # int64 [games]
    has_network: np.ndarray  # bool [seats]
    moves: np.ndarray  # this and the next three as in `PlayedGames`
    lengths: np.ndarray
    scores: np.ndarray
    is_resigned: np.ndarray
    lanes: Records
    positions: Records  # one for each lane
    scratch: Records  # of one


class _Batch(NamedTuple):
    """The positions that one seat's network is asked about."""

    seat: int
    encode: int  # the address of its encoding's kernel
    workspace: Records
    symmetries: np.ndarray  # those that it may see
    lanes: np.ndarray  # int64 [lanes]: where each row comes from
    turned: np.ndarray
    planes: np.ndarray
    scalars: np.ndarray


@kernel
def _certain_lead(scratch: Any, position: Position) -> float:
    """Return the least by which Black must win, or White if it is negative; or 0 if neither."""
    board, black, white = position.board, 0, 0
    points = board.rows * board.columns
    if 2 * position.move_count < points:  # too soon to be worth a look
        return 0.0
    mark_pass_alive(scratch.regions, board, position.suicide, False, scratch.owner)
    for owner in scratch.owner[ORIGIN : end_point(board)]:
        black, white = black + (owner == BLACK), white + (owner == WHITE)
    komi = area_komi(position)
    return max(2 * black - points - komi, 0.0) + min(points - 2 * white - komi, 0.0)


@kernel
def _judge(table: _Table, game: int, position: Position) -> bool:
    """Tell whether a game is over, and if so note its score."""
    scratch, length = table.scratch[0], table.lengths[game]
    if position.passes >= 2 or length == table.turns.shape[1]:
        lead = count_area(scratch.area, position.board) - area_komi(position)
    else:
        lead = _certain_lead(scratch, position)
        if lead == 0:
            return False
        table.is_resigned[game] = True
    is_black_first = (position.to_move == BLACK) == (length % 2 == 0)
    table.scores[game] = lead if is_black_first else -lead
    return True


@kernel
def _list_sensible(lane: Lane, position: Position) -> None:
    board, count = position.board, 0
    for move in lane.moves[: list_legal_moves(position, lane.moves[:]) - 1]:
        lane.moves[count] = move
        count += not is_own_eye(board, point_of_move(move, shape_of(board)), position.to_move)
    lane.moves[count], lane.count = board.rows * board.columns, max(count, 1)


@kernel
def _play(table: _Table, game: int, position: Position, move: int) -> None:
    table.moves[game, table.lengths[game]] = move
    table.lengths[game] += 1
    play(position, point_of_move(move, shape_of(position.board)), position.to_move)


@kernel
def _play_on(table: _Table, index: int) -> None:
    """Take a lane on until it needs a network, or there are no more games."""
    lane, position, scratch = table.lanes[index], table.positions[index], table.scratch[0]
    while True:
        if lane.game == NO_GAME or _judge(table, lane.game, position):
            if scratch.next_game == len(table.turns):
                lane.seat = NO_SEAT
                return
            lane.game, scratch.next_game = scratch.next_game, scratch.next_game + 1
            lane.generator.state, starts = table.seeds[lane.game], table.starts
            copy_position(starts.positions, int(starts.rows[lane.game]), table.positions, index)
            continue
        ply = table.lengths[lane.game]
        if table.turns[lane.game, ply] == GIVEN:
            _play(table, lane.game, position, int(table.moves[lane.game, ply]))
            continue
        _list_sensible(lane, position)
        lane.seat = table.turns[lane.game, ply]
        if lane.count > 1 and table.has_network[lane.seat]:
            return
        _play(table, lane.game, position, lane.moves[int(uniform(lane.generator) * lane.count)])


@kernel
def _begin(table: _Table) -> None:
    for index in range(len(table.lanes)):
        table.lanes[index].game = NO_GAME
        _play_on(table, index)


@kernel
def _gather(table: _Table, batch: _Batch) -> int:
    """Encode the positions that wait for the batch's seat; count them."""
    count = 0
    for index, lane in enumerate(table.lanes):
        if lane.seat != batch.seat:
            continue
        symmetry = batch.symmetries[int(uniform(lane.generator) * len(batch.symmetries))]
        for move in range(len(symmetry)):
            batch.turned[count, move] = symmetry[move]
        row, batch.lanes[count] = slice(count, count + 1), index
        planes, scalars = batch.planes[row], batch.scalars[row]
        planes.fill(0)
        scalars.fill(0)
        position = table.positions[index : index + 1]
        call_entry(batch.encode, batch.workspace, position, batch.turned[row], planes, scalars)
        count += 1
    return count


@kernel
def _draw(lane: Lane, logits: np.ndarray, turned: np.ndarray, odds: np.ndarray) -> int:
    """Draw one of a lane's moves from the softmax of their logits."""
    best, total = np.float32(-np.inf), np.float32(0)
    for index in range(lane.count):
        odds[index] = logits[turned[lane.moves[index]]]
        best = max(best, odds[index])
    for index in range(lane.count):
        total += math.exp(odds[index] - best)
        odds[index] = total
    drawn, index = uniform(lane.generator) * total, 0
    while index < lane.count - 1 and odds[index] <= drawn:
        index += 1
    return lane.moves[index]


@kernel
def _deliver(table: _Table, batch: _Batch, logits: np.ndarray) -> None:
    for row in range(len(logits)):
        index = batch.lanes[row]
        move = _draw(table.lanes[index], logits[row], batch.turned[row], table.scratch[0].odds[:])
        _play(table, table.lanes[index].game, table.positions[index], move)
        _play_on(table, index)


def _new_batch(game: BoardGame, table: _Table, number: int, seat: Seat) -> _Batch:
    encoding, count, only = seat.evaluator.encoding, len(table.lanes), seat.style.symmetry
    symmetries = np.array(game.symmetries if only is None else game.symmetries[[only]])
    workspace = np.zeros(1, encoding.workspace)
    outputs = (
        np.zeros((count, symmetries.shape[1]), np.int64),
        np.zeros((count, game.shape.points, encoding.planes), np.uint8),
        np.zeros((count, encoding.scalars), np.float32),
    )
    encode = entry_point(encoding.encode, workspace, table.positions, *outputs)
    return _Batch(number, encode, workspace, symmetries, np.zeros(count, np.int64), *outputs)


def _ask(seat: Seat, batch: _Batch, shape: Shape, count: int) -> np.ndarray:
    inputs = Inputs(batch.planes[:count].reshape(count, *shape, -1), batch.scalars[:count])
    logits = np.ascontiguousarray(seat.evaluator.evaluate(inputs).logits, np.float32)
    if not math.isfinite(logits.sum()):
        raise KosumiError(NO_NUMBER)
    return logits / np.float32(seat.style.settings.policy_temperature)


def play_policies(
    players: tuple[BoardGame, Sequence[Seat]], job: Job, starts: Starts | None = None
) -> PlayedGames | None:
    """Play a job's games of Go, as `play_games` does for searches; None if they take too long.

    A seat without a network draws its moves evenly. The games have no values, owners or targets.
    Their moves, turns and openings, and the first player, count from the `starts`.
    """
    (game, seats), count, deadline = players, len(job.turns), time.monotonic() + job.seconds
    networks = {number: seat for number, seat in enumerate(seats) if seat.evaluator}
    for seat in networks.values():
        seat.evaluator.prepare(game.shape.size)
    has_device = any(seat.evaluator.queue_depth for seat in networks.values())
    lanes = min(count, DEVICE_BATCH if has_device else CPU_LANES)
    given = np.full(job.turns.shape, -1) if job.openings is None else job.openings
    table = _Table(
        starts or Starts(game.start(), np.zeros(count, np.int64)),
        np.ascontiguousarray(np.where(given < 0, job.turns, GIVEN), np.int8),
        np.random.default_rng(job.seed).integers(2**63, size=count),
        np.array([number in networks for number in range(len(seats))]),
        np.ascontiguousarray(given.clip(0), np.int16),
        np.zeros(count, np.int64),
        np.zeros(count, np.float32),
        np.zeros(count, bool),
        np.zeros(lanes, LANE),
        np.zeros(lanes, POSITION),
        np.zeros(1, SCRATCH),
    )
    batches = [_new_batch(game, table, number, seat) for number, seat in networks.items()]
    _begin(table)
    while (table.lanes["seat"] != NO_SEAT).any():
        if time.monotonic() > deadline:
            return None
        for batch in batches:
            if waiting := _gather(table, batch):
                _deliver(table, batch, _ask(seats[batch.seat], batch, game.shape, waiting))
    return PlayedGames(
        table.moves,
        table.lengths,
        values=np.zeros((count, 0), np.float32),
        results=np.sign(table.scores),
        scores=table.scores,
        ownership=np.zeros((count, 0), np.int8),
        is_resigned=table.is_resigned,
        is_played_out=~table.is_resigned,
        targets=np.zeros((0, 2), np.int64),
        policies=np.zeros((0, 0), np.float16),
    )
