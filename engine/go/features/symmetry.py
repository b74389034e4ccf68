"""The eight rotations and reflections of the board."""

from functools import cache

import numpy as np

SYMMETRIES = 8


@cache
def turned_moves(size: int) -> np.ndarray:
    """Return int64 [8, size * size + 1]: the index that each move has under each symmetry.

    Bit 0 of a symmetry flips the rows, bit 1 the columns, and bit 2 then transposes, as in KataGo.
    """
    rows, columns = np.divmod(np.arange(size * size), size)
    table = np.full((SYMMETRIES, size * size + 1), size * size)
    for symmetry in range(SYMMETRIES):
        row = size - 1 - rows if symmetry & 1 else rows
        column = size - 1 - columns if symmetry & 2 else columns
        table[symmetry, :-1] = column * size + row if symmetry & 4 else row * size + column
    return table
