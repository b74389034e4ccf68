"""The rotations and reflections of the board: a square has eight, and a rectangle four."""

from functools import cache

import numpy as np

from ...base.shape import Shape, Size

SYMMETRIES = 8  # of a square
FLIPS_ROWS, FLIPS_COLUMNS, TRANSPOSES = 1, 2, 4  # a symmetry's bits, as in KataGo


@cache
def turned_moves(size: Size) -> np.ndarray:
    """Return int64 [symmetries, points + 1]: the index that each move has under each symmetry.

    The flips come before the transposition, which a rectangle does not have.
    """
    shape = Shape.of(size)
    rows, columns = np.divmod(np.arange(shape.points), shape.columns)
    table = np.full((SYMMETRIES if shape.is_square else TRANSPOSES, shape.points + 1), shape.points)
    for symmetry in range(len(table)):
        row = shape.rows - 1 - rows if symmetry & FLIPS_ROWS else rows
        column = shape.columns - 1 - columns if symmetry & FLIPS_COLUMNS else columns
        if symmetry & TRANSPOSES:
            row, column = column, row
        table[symmetry, :-1] = row * shape.columns + column
    return table
