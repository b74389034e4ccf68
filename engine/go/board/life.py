"""Pass-alive chains and territory, by Benson's algorithm (Information Sciences 10, 1976).

For one colour, a *region* is a connected set of points without its stones. A region is *vital* to
a chain if all its empty points touch that chain. Chains are pass-alive if each has two vital
regions that border on pass-alive chains only.
"""

from typing import Any, TypeAlias

import numpy as np

from ...base.jit import FLAG, kernel, record_type
from .chains import touches
from .layout import (
    BLACK,
    BOTH,
    EDGE,
    EMPTY,
    MAX_AREA,
    NEIGHBORS,
    NO_POINT,
    ORIGIN,
    POINTS,
    WHITE,
    Board,
    end_point,
)

NO_REGION = -1

REGION = record_type(
    vital_to=(np.int16, 4),  # chain heads, or NO_POINT
    inner_points=np.int64,  # that touch no stone of the colour
    has_opponent=np.bool_,
    is_safe=np.bool_,  # every chain around it may still be pass-alive
)
Regions: TypeAlias = Any
REGIONS = record_type(
    regions=(REGION, MAX_AREA),
    region_of=(np.int16, POINTS),
    queue=(np.int16, POINTS),
    vital_count=(np.int16, POINTS),  # by chain head
    is_alive=(FLAG, POINTS),  # by chain head
)


@kernel
def _trace_region(
    work: Regions, board: Board, color: int, suicide: bool, start: int, number: int
) -> None:
    region = work.regions[number]
    region.inner_points, region.has_opponent, region.is_safe = 0, False, True
    candidates = 0
    for side in range(4):
        head = board.head[start + NEIGHBORS[side]]
        is_new = board.color[head] == color
        for earlier in range(side):
            is_new &= region.vital_to[earlier] != head
        region.vital_to[side] = head if is_new else NO_POINT
        candidates += is_new
    work.queue[0], work.region_of[start] = start, number
    done, queued = 0, 1
    while done < queued:
        point = work.queue[done]
        done += 1
        region.has_opponent |= board.color[point] != EMPTY
        # With suicide allowed, the opponent's stones can be turned into empty points.
        if candidates and (suicide or board.color[point] == EMPTY):
            for side in range(4):
                head = region.vital_to[side]
                if head != NO_POINT and not touches(board, point, head):
                    region.vital_to[side] = NO_POINT
                    candidates -= 1
        is_inner = True
        for step in NEIGHBORS:
            neighbor = board.color[point + step]
            is_inner &= neighbor != color
            is_open = (neighbor == EMPTY) | (neighbor == BOTH - color)
            is_new = is_open & (work.region_of[point + step] == NO_REGION)
            work.queue[queued] = point + step
            work.region_of[point + step] = number if is_new else work.region_of[point + step]
            queued += is_new
        region.inner_points += is_inner


@kernel
def _find_life(work: Regions, board: Board, color: int, suicide: bool) -> bool:
    """Set `is_alive` and `is_safe` for one colour; tell whether it has any stones."""
    end = end_point(board)
    for point in range(POINTS):
        work.region_of[point] = NO_REGION
        work.is_alive[point] = board.color[point] == color
    count, has_stones = 0, False
    for point in range(ORIGIN, end):
        has_stones |= board.color[point] == color
        if board.color[point] == EMPTY and work.region_of[point] == NO_REGION:
            _trace_region(work, board, color, suicide, point, count)
            count += 1
    changed = True
    while changed:
        changed = False
        for point in range(end):
            work.vital_count[point] = 0
        for number in range(count):
            for side in range(4 if work.regions[number].is_safe else 0):
                work.vital_count[work.regions[number].vital_to[side]] += 1
        for point in range(ORIGIN, end):
            if work.is_alive[point] and work.vital_count[board.head[point]] < 2:
                work.is_alive[point], changed = False, True
                for step in NEIGHBORS:
                    if work.region_of[point + step] != NO_REGION:
                        work.regions[work.region_of[point + step]].is_safe = False
    return has_stones


@kernel
def mark_pass_alive(
    work: Regions, board: Board, suicide: bool, claim_rest: bool, owner: np.ndarray
) -> None:
    """Fill `owner`, int8 [POINTS], with the colour that keeps each point even if it only passes.

    With `claim_rest`, the other stones and the empty areas that one colour surrounds are marked
    as they stand.
    """
    for point in range(POINTS):
        owner[point] = EMPTY
    for color in range(BLACK, WHITE + 1):
        if not _find_life(work, board, color, suicide):
            continue
        for point in range(ORIGIN, end_point(board)):
            if board.color[point] == color:
                if work.is_alive[point] or (claim_rest and owner[point] == EMPTY):
                    owner[point] = color
            elif board.color[point] != EDGE and work.region_of[point] != NO_REGION:
                region = work.regions[work.region_of[point]]
                is_claimed = claim_rest and not region.has_opponent
                # With at most one inner point, the opponent has no room for two eyes.
                is_kept = region.is_safe and (region.inner_points <= 1 or is_claimed)
                if is_kept or (is_claimed and owner[point] == EMPTY):
                    owner[point] = color
