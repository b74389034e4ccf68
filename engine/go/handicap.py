"""Where handicap stones go, and the komi that goes with them."""

from dataclasses import replace

from ..base.errors import KosumiError
from ..base.shape import Shape, Size
from .board.layout import BLACK, WHITE, board_points, point_at, row_and_column, steps_to_edge
from .game import Move, Setup
from .rules import Rules

SMALLEST_HANDICAP_BOARD = 7
FOURTH_LINE_STARS = 13  # lines; a shorter side has its star points on the third
HANDICAP_KOMI = 0.5  # only to break ties: the usual komi would take back a stone


def max_fixed_handicap(size: Size) -> int:
    """Return the most stones that GTP places on fixed points."""
    shape = Shape.of(size)
    if min(shape) < SMALLEST_HANDICAP_BOARD:
        return 0
    return 9 if shape.points % 2 and min(shape) > SMALLEST_HANDICAP_BOARD else 4


def star_lines(lines: int) -> tuple[int, int, int]:
    """Return the near, middle and far line of the star points, from 0, along one side."""
    near = 3 if lines >= FOURTH_LINE_STARS else 2
    return near, lines // 2, lines - 1 - near


def fixed_handicap(size: Size, count: int) -> list[int]:
    """Return the points of GTP's `fixed_handicap`."""
    if not 2 <= count <= max_fixed_handicap(size):
        raise KosumiError("invalid number of stones")
    (top, middle, bottom), (left, centre, right) = map(star_lines, Shape.of(size))
    corners = [(bottom, left), (top, right), (top, left), (bottom, right)]
    sides = [(middle, left), (middle, right), (bottom, centre), (top, centre)]
    has_centre = count > 4 and count % 2
    places = (corners + sides)[: count - has_centre] + [(middle, centre)] * has_centre
    return [point_at(row, column) for row, column in places]


def free_handicap(size: Size, count: int) -> list[int]:
    """Return the fixed points, then whichever lie farthest from the other stones and the edge."""
    if not 2 <= count < Shape.of(size).points:
        raise KosumiError("invalid number of stones")
    fixed = fixed_handicap(size, min(count, most)) if (most := max_fixed_handicap(size)) else []
    room = {point: 1.5 * steps_to_edge(point, size) + 0.5 for point in board_points(size).tolist()}
    chosen: list[int] = []
    while len(chosen) < count:
        point = fixed[len(chosen)] if len(chosen) < len(fixed) else max(room, key=room.__getitem__)
        chosen.append(point)
        del room[point]
        here = complex(*row_and_column(point))
        room = {p: min(r, abs(complex(*row_and_column(p)) - here)) for p, r in room.items()}
    return chosen


def handicap_setup(size: Size, rules: Rules, handicap: int) -> Setup:
    """Return the start of a game, with its usual komi. A handicap of 1 only takes the komi away."""
    setup = Setup(size, rules=rules)
    if handicap < 2:
        return replace(setup, komi=HANDICAP_KOMI) if handicap else setup
    stones = tuple(Move(BLACK, point) for point in free_handicap(size, handicap))
    return replace(setup, komi=HANDICAP_KOMI, stones=stones, first_mover=WHITE)
