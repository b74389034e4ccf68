"""Life and death, and the count that follows. Passing, dead stones and the score all rest on it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .board.area import AREA, count_area
from .board.chains import liberties_after, set_stones
from .board.layout import (
    BLACK,
    BOTH,
    EDGE,
    EMPTY,
    NEIGHBORS,
    POINTS,
    STRIDE,
    WHITE,
    Board,
    board_points,
)
from .board.life import REGIONS, mark_pass_alive
from .board.position import Position, area_komi
from .features.encoding import Encoder
from .features.symmetry import SYMMETRIES
from .game import Game
from .jit import copy_record, new_record
from .rollout.ownership import rollout_ownership
from .rollout.weights import PolicyTables
from .search.evaluator import Evaluator, evaluate_positions
from .search.settings import SearchSettings

ROLLOUTS = 400
CAREFUL_ROLLOUTS = 100  # with fewer, a close call is only noise
# Ownership, from the side of the stones or the area in question.
SURE_ABOVE, CLOSE_CALL, CERTAINLY_DEAD = 0.6, 0.25, -0.5
LARGEST_FIGHT = 0.3  # of the board; a larger doubtful area is a game that is far from over
TELLING_GAP = 8  # neutral points
SMALLEST_OPEN_AREA = 5  # points; fewer behind an open border are dame that the players left
DIAGONALS = (-STRIDE - 1, -STRIDE + 1, STRIDE - 1, STRIDE + 1)
SIGN = np.array([0, 1, -1, 0])  # by colour


@dataclass(frozen=True)
class Judgement:
    """Arrays are [POINTS], by point."""

    dead: np.ndarray  # bool
    seki: np.ndarray  # bool: living stones, and the liberties that they share
    owner: np.ndarray  # int8: whose area it is once the dead are gone, or EMPTY
    worth_playing: np.ndarray  # bool [3, POINTS], by colour: neutral points that are no self-atari
    only_dame: bool  # every neutral point touches both colours, so none can become territory
    doubt: int  # points whose owner is not certain
    black_lead: float  # under the game's rules, komi included


def _around(mask: np.ndarray) -> np.ndarray:
    return np.any([np.roll(mask, step) for step in NEIGHBORS], axis=0)


def _spread(seeds: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Return the points of `within` that are connected to `seeds`."""
    reached = seeds & within
    while not np.array_equal(grown := (reached | _around(reached)) & within, reached):
        reached = grown
    return reached


def _areas(mask: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each connected part of a mask."""
    while mask.any():
        area = _spread(np.arange(POINTS) == mask.argmax(), mask)
        yield area
        mask = mask & ~area


def pass_alive_owner(position: Position) -> np.ndarray:
    """Return int8 [POINTS]: the colour that cannot lose each point, or EMPTY."""
    owner = np.zeros(POINTS, np.int8)
    mark_pass_alive(new_record(REGIONS), position.board, bool(position.suicide), False, owner)
    return owner


def lead_as_it_stands(position: Position) -> float:
    """Return Black's lead with every stone alive."""
    board = position.board
    return count_area(new_record(AREA), board.color, int(board.lines)) - area_komi(position)


def estimate_ownership(
    game: Game,
    tables: PolicyTables,
    evaluator: Evaluator | None,
    rollouts: int,
    network_share: float,
) -> np.ndarray:
    """Return float [POINTS], from 1 for Black to -1 for White. It depends on the stones alone."""
    points = board_points(game.size)
    sides = [game.position_for(color) for color in (BLACK, WHITE)]
    for position in sides:
        position.move_count = position.passes = position.board.ko = position.board.removed_count = 0
    mean = np.mean([rollout_ownership(tables, p, (rollouts + 1) // 2, seed=0) for p in sides], 0)
    if evaluator:
        positions, encoder = sides * (SYMMETRIES // 2), Encoder(evaluator.encoding)
        seen = evaluate_positions(evaluator, encoder, positions, range(SYMMETRIES)).ownership
        if seen is not None:
            mean += network_share * ((seen[0::2] - seen[1::2]).mean(axis=0) / 2 - mean)
    ownership = np.zeros(POINTS)
    ownership[points] = mean
    certain = pass_alive_owner(game.position)
    return np.where(certain, SIGN[certain], ownership)


def _false_eyes(living: Board, owner: np.ndarray) -> np.ndarray:
    """Mark the points that their owner would have to fill once the dame were: no territory."""
    board, filled = copy_record(living), np.zeros(POINTS, bool)
    while True:
        colors = board.color.copy()
        inside = np.flatnonzero((colors == EMPTY) & (owner != EMPTY))
        heads = board.head[inside[:, None] + NEIGHBORS]
        points_by_chain = np.bincount([h for row in heads.tolist() for h in set(row)], None, POINTS)
        is_last = np.any((heads != 0) & (points_by_chain[heads] == 1), axis=1)
        corners = colors[inside[:, None] + DIAGONALS]
        enemies = np.sum(corners == BOTH - owner[inside, None], axis=1) + np.any(corners == EDGE, 1)
        joins = np.any((heads != 0) & (heads != heads.max(axis=1, keepdims=True)), axis=1)
        found = inside[is_last & joins & (enemies >= 2)]
        if not len(found):
            return filled
        filled[found[0]], colors[found[0]] = True, owner[found[0]]
        set_stones(board, colors)


def count_without(game: Game, dead_stones: Iterable[int]) -> Judgement:
    """Count a finished game, given at least one stone of each dead chain."""
    board = game.position.board
    dead = np.isin(board.head, board.head[list(dead_stones)]) & (board.head != 0)
    living = copy_record(board)
    set_stones(living, np.where(dead, EMPTY, board.color).astype(np.int8))
    colors, area = living.color, new_record(AREA)
    count_area(area, colors, game.size)
    owner, is_empty = area.owner, colors == EMPTY
    neutral = is_empty & (owner == EMPTY)
    breathes = np.zeros((BOTH, POINTS), bool)
    for point in np.flatnonzero(neutral).tolist():
        for color in (BLACK, WHITE):
            breathes[color, point] = liberties_after(living, point, color) > 1
    touches_both = _around(colors == BLACK) & _around(colors == WHITE)
    shared = neutral & touches_both & ~breathes.any(axis=0)
    in_seki = np.isin(living.head, living.head[_around(shared)]) & (living.head != 0)
    counted = np.where(SIGN[owner], owner, EMPTY).astype(np.int8)
    if game.setup.rules.seki_tax:
        counted[_spread(_around(in_seki), is_empty)] = EMPTY
    if game.setup.rules.territory:
        counted[_false_eyes(living, owner)] = EMPTY
    return Judgement(
        dead,
        in_seki | shared,
        counted,
        breathes & (board.color == EMPTY),
        only_dame=not np.any(neutral & ~touches_both),
        doubt=0,
        black_lead=float(SIGN[counted].sum() - area_komi(game.position)),
    )


def _settle_fights(
    game: Game, counted: Judgement, health: np.ndarray, ownership: np.ndarray
) -> Judgement:
    """Give each close fight to one side, if that leaves far fewer neutral points.

    Players stop when they think that the borders are closed, so that is how they have read it.
    """
    colors, points = game.position.board.color, board_points(game.size)

    def neutral_points(judgement: Judgement) -> int:
        return int(np.sum(judgement.owner[points] == EMPTY))

    is_close = (abs(np.where(colors == EMPTY, ownership, health)) < CLOSE_CALL) & (colors != EDGE)
    for area in _areas(is_close):
        if colors[area].any() and area.sum() <= LARGEST_FIGHT * len(points):
            readings = (np.where(area, colors == loser, counted.dead) for loser in (BLACK, WHITE))
            best = min(
                (count_without(game, np.flatnonzero(d)) for d in readings), key=neutral_points
            )
            if neutral_points(best) + TELLING_GAP <= neutral_points(counted):
                counted = best
    return counted


def _spare_sekis(game: Game, counted: Judgement, health: np.ndarray) -> Judgement:
    """Let a doubtfully dead chain live if neither side could fill any of its liberties.

    Rollouts try sacrifices that have a killing shape, which gives away a seki again and again.
    """
    board = game.position.board
    for head in np.unique(board.head[counted.dead & (health > CERTAINLY_DEAD)]):
        chain = board.head == head
        spared = count_without(game, np.flatnonzero(counted.dead & ~chain))
        if spared.seki[_around(chain) & (board.color == EMPTY)].all():
            counted = spared
    return counted


def judge(
    game: Game,
    tables: PolicyTables,
    evaluator: Evaluator | None,
    rollouts: int = ROLLOUTS,
    network_share: float = SearchSettings.ownership_share,
) -> Judgement:
    """Decide which stones are dead, and count. Where borders are open, the count is an estimate."""
    ownership = estimate_ownership(game, tables, evaluator, rollouts, network_share)
    board = game.position.board
    colors, heads = board.color, board.head
    sums = np.bincount(heads, ownership * SIGN[colors], POINTS)
    health = np.where(heads != 0, sums[heads] / np.maximum(board.stones[heads], 1), np.nan)
    counted = count_without(game, np.flatnonzero(health < 0))
    if rollouts >= CAREFUL_ROLLOUTS:
        counted = _spare_sekis(game, _settle_fights(game, counted, health, ownership), health)

    living = np.where(counted.dead, 0, SIGN[colors])
    is_open = np.zeros(POINTS, bool)
    is_open[board_points(game.size)] = True
    is_open &= (counted.owner == EMPTY) & ~_around(counted.seki)
    lead = counted.black_lead
    for sign in (1, -1):
        claimed = is_open & (sign * ownership > SURE_ABOVE) & ~_around(living == -sign)
        lead += sign * sum(n for n in map(np.sum, _areas(claimed)) if n >= SMALLEST_OPEN_AREA)
    is_doubtful = (counted.owner != EMPTY) & (ownership * SIGN[counted.owner] < SURE_ABOVE)
    return replace(counted, doubt=int(is_doubtful.sum()), black_lead=float(lead))
