"""Pictures of a position: as text, and as SVG."""

import numpy as np

from .board.layout import BLACK, PASS, WHITE, row_and_column
from .game import Game
from .handicap import FOURTH_LINE_STARS, SMALLEST_HANDICAP_BOARD, star_lines
from .notation import COLUMNS

PIXELS_PER_LINE = 26
MARGINS = 1.4, 0.7  # in lines: where the coordinates are, and opposite them
LABEL_PLACE = -0.92
STONE_COLORS = {BLACK: "#161616", WHITE: "#f7f7f2"}


def _last_place(game: Game) -> tuple[int, int] | None:
    """Return the row and column of the last move, if it was a stone."""
    last = game.moves[-1].point if game.moves else PASS
    return None if last == PASS else row_and_column(last)


def show_board(game: Game) -> str:
    """Draw a game as text, after a line break, with the last move in brackets."""
    letters = "   " + " ".join(COLUMNS[: game.shape.columns])
    rows = [
        f"{game.shape.rows - index:2} " + " ".join(".XO"[color] for color in row) + " "
        for index, row in enumerate(game.stones())
    ]
    if last := _last_place(game):
        row, column = last
        text, at = rows[row], 3 + 2 * column
        rows[row] = f"{text[: at - 1]}({text[at]}){text[at + 2 :]}"
    mover = "Black (X)" if game.to_move == BLACK else "White (O)"
    return "\n".join(
        ["", letters, *map(str.rstrip, rows), f"{mover} to move, komi {game.setup.komi:g}"]
    )


def _stars(lines: int) -> tuple[int, ...]:
    if lines < SMALLEST_HANDICAP_BOARD:
        return ()
    near, middle, far = star_lines(lines)
    return (near, middle, far) if lines % 2 and lines > FOURTH_LINE_STARS else (near, far)


def board_svg(game: Game) -> str:
    """Draw a game as an SVG image, with a ring on the last move. One unit is one line."""
    (rows, columns), stones, corner = game.shape, game.stones(), -MARGINS[0]
    width, height = (round(lines - 1 + sum(MARGINS), 2) for lines in (columns, rows))
    grid = [f"M0 {row}H{columns - 1}" for row in range(rows)]
    grid += [f"M{column} 0V{rows - 1}" for column in range(columns)]
    labels = [(column, LABEL_PLACE, COLUMNS[column]) for column in range(columns)]
    labels += [(LABEL_PLACE, row, rows - row) for row in range(rows)]
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{corner} {corner} {width} {height}"'
        f' width="{width * PIXELS_PER_LINE:.0f}" height="{height * PIXELS_PER_LINE:.0f}"'
        ' font-family="sans-serif" font-size="0.42" text-anchor="middle">',
        f'<rect x="{corner}" y="{corner}" width="{width}" height="{height}" fill="#dfb873"/>',
        f'<path d="{"".join(grid)}" stroke="#4a3a1c" stroke-width="0.03"/>',
        *(f'<text x="{x}" y="{y}" dy="0.15">{text}</text>' for x, y, text in labels),
        *(f'<circle cx="{x}" cy="{y}" r="0.09"/>' for x in _stars(columns) for y in _stars(rows)),
        *(
            f'<circle cx="{x}" cy="{y}" r="0.48" fill="{STONE_COLORS[stones[y, x]]}"'
            ' stroke="#555" stroke-width="0.02"/>'
            for y, x in np.argwhere(stones).tolist()
        ),
    ]
    if last := _last_place(game):
        ring = 'r="0.24" fill="none" stroke="#888" stroke-width="0.07"'
        parts.append(f'<circle cx="{last[1]}" cy="{last[0]}" {ring}/>')
    return "\n".join([*parts, "</svg>"])
