"""Where handicap stones go, and the komi that goes with them."""

from ..base.errors import KosumiError
from .board.layout import board_points, point_at, row_and_column

SMALLEST_HANDICAP_BOARD = 7
HANDICAP_KOMI = 0.5  # only to break ties: the usual komi would take back a stone


def max_fixed_handicap(size: int) -> int:
    """Return the most stones that GTP places on fixed points."""
    if size < SMALLEST_HANDICAP_BOARD:
        return 0
    return 9 if size % 2 and size > SMALLEST_HANDICAP_BOARD else 4


def fixed_handicap(size: int, count: int) -> list[int]:
    """Return the points of GTP's `fixed_handicap`."""
    if not 2 <= count <= max_fixed_handicap(size):
        raise KosumiError("invalid number of stones")
    near = 3 if size >= 13 else 2
    middle, far = size // 2, size - 1 - near
    corners = [(far, near), (near, far), (near, near), (far, far)]
    sides = [(middle, near), (middle, far), (far, middle), (near, middle)]
    has_centre = count > 4 and count % 2
    places = (corners + sides)[: count - has_centre] + [(middle, middle)] * has_centre
    return [point_at(row, column) for row, column in places]


def free_handicap(size: int, count: int) -> list[int]:
    """Return the fixed points, then whichever lie farthest from the other stones and the edge."""
    if not 2 <= count < size * size:
        raise KosumiError("invalid number of stones")
    fixed = fixed_handicap(size, min(count, most)) if (most := max_fixed_handicap(size)) else []
    room = {}
    for point in board_points(size).tolist():
        row, column = row_and_column(point)
        room[point] = 1.5 * min(row, column, size - 1 - row, size - 1 - column) + 0.5
    chosen: list[int] = []
    while len(chosen) < count:
        point = fixed[len(chosen)] if len(chosen) < len(fixed) else max(room, key=room.__getitem__)
        chosen.append(point)
        del room[point]
        here = complex(*row_and_column(point))
        room = {p: min(r, abs(complex(*row_and_column(p)) - here)) for p, r in room.items()}
    return chosen
