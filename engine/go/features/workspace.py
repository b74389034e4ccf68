"""One thread's scratch space for encoding, with a small cache of ladder readings."""

from typing import Any, TypeAlias

import numpy as np

from ...base.jit import kernel, record_type
from ...base.random import mix
from ..board.ladders import LADDER_READER, MAX_CHOICES, mark_ladders
from ..board.layout import BOARD, POINTS, Board, shape_number
from ..board.life import REGIONS

LADDER_ENTRIES = 8192  # KataGo's inputs also have the ladders of a leaf's parent and grandparent

Workspace: TypeAlias = Any
WORKSPACE = record_type(
    reader=LADDER_READER,
    regions=REGIONS,
    spare_board=BOARD,
    rescues=(np.int64, MAX_CHOICES),
    owner=(np.int8, POINTS),
    ladder_key=(np.int64, LADDER_ENTRIES),
    ladder_marks=(np.int8, (LADDER_ENTRIES, POINTS)),
)


@kernel
def ladder_key(stones_hash: int, board: Board, ko: int) -> int:
    """Return the cache key of some stones on a board of this shape."""
    return stones_hash ^ mix(shape_number(board) * POINTS + ko)


@kernel
def read_ladders(work: Workspace, board: Board) -> int:
    """Return the row of `work.ladder_marks` that describes `board`, until the next call."""
    key = ladder_key(board.hash, board, board.ko)
    entry = key % LADDER_ENTRIES
    if work.ladder_key[entry] != key:
        mark_ladders(work.reader, board, work.ladder_marks[entry])
        work.ladder_key[entry] = key
    return entry
