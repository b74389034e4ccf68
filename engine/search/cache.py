"""The evaluation cache: a table that threads share without waiting for each other.

An entry's version is odd while it is being written. A reader that sees it odd, or changed after
copying, has a miss; a writer that finds it odd drops its result.
"""

from typing import Any, TypeAlias

import numpy as np

from ..base.atomics import compare_and_swap, fence, load, store
from ..base.jit import Records, kernel, record_type
from ..base.random import mix
from ..go.board.layout import MAX_MOVES, POINTS
from ..go.board.position import Position, area_komi

LOGIT_STEP = 1 / 1024

Result: TypeAlias = Any
RESULT = record_type(
    key=np.int64,
    value=np.float32,
    score=np.float32,
    logits=(np.int16, MAX_MOVES),  # in steps of LOGIT_STEP from the largest, by move index
)
ENTRY = record_type(version=np.int64, result=RESULT)


def new_cache(memory: int) -> np.ndarray:
    """Return an empty cache of about `memory` bytes."""
    return np.zeros(max(memory // ENTRY.itemsize, 1), ENTRY)


@kernel
def position_key(position: Position, salt: int) -> int:
    """Hash what an evaluation depends on, earlier moves aside. `salt` stands for the rules."""
    board = position.board
    ko = board.ko if board.ko_color == position.to_move else 0
    state = ((board.lines * POINTS + ko) * 3 + position.to_move) * 3 + min(position.passes, 2)
    return mix(mix(salt + state) + int(area_komi(position) * 1024)) ^ board.hash


@kernel
def recall(cache: Records, key: int, result: Result) -> bool:
    """Copy the evaluation for `key` into `result`; tell whether there was one."""
    entry = cache[key % len(cache)]
    version = load(entry, "version")
    if version % 2 or entry.result.key != key:
        return False
    _copy(entry.result, result)
    fence()
    return load(entry, "version") == version


@kernel
def remember(cache: Records, result: Result) -> None:
    """Store an evaluation, over whatever shared its place."""
    entry = cache[result.key % len(cache)]
    version = load(entry, "version")
    if version % 2 == 0 and compare_and_swap(entry, "version", version, version + 1) == version:
        fence()
        _copy(result, entry.result)
        store(entry, "version", version + 2)


@kernel
def _copy(source: Result, target: Result) -> None:
    target.key, target.value, target.score = source.key, source.value, source.score
    for move in range(MAX_MOVES):
        target.logits[move] = source.logits[move]
