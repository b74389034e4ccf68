"""A review as one web page that needs no other file."""

import json
from pathlib import Path
from typing import Any

from ...base.shape import Shape
from ..board.layout import PASS, move_of_point
from ..game import Setup
from ..notation import COLOR_LETTERS
from ..sgf.tree import Node
from .annotation import LINE_LENGTH, describe_habit, users_comment
from .assessment import Assessment, biggest_mistakes, for_black

MISTAKES_LISTED = 10
FACTS = ("PB", "PW", "BR", "WR", "EV", "DT", "RE")
_FOLDER = Path(__file__).parent


def _position(each: Assessment) -> dict[str, Any]:
    shape = Shape(*each.stones.shape)

    def index(point: int) -> int | None:
        return None if point == PASS else move_of_point(point, shape)

    return {
        "stones": "".join(".BW"[color] for color in each.stones.ravel()),
        "color": COLOR_LETTERS[each.color],
        "move": index(each.move.point) if each.move else None,
        "comment": users_comment(each.node) if each.move else "",
        "winRate": round(each.outlook.win_rate, 4),
        "lead": round(each.outlook.lead, 2),
        "habit": describe_habit(each),
        "severity": each.severity,
        "pointsLost": round(each.points_lost, 2),
        "winRateLost": round(each.win_rate_lost, 4),
        "choices": [
            {
                "line": [index(point) for point in choice.line[:LINE_LENGTH]],
                "visits": choice.visits,
                "winRate": round(outlook.win_rate, 4),
                "lead": round(outlook.lead, 2),
            }
            for choice in each.analysis.choices
            for outlook in [for_black(each.color, choice.win_rate, choice.score)]
        ],
    }


def render_page(root: Node, setup: Setup, assessments: list[Assessment], method: str) -> str:
    """Return the HTML. `method` says in a sentence how the game was analysed."""
    review = {
        "rows": setup.shape.rows,
        "columns": setup.shape.columns,
        "komi": setup.komi,
        "facts": {name: root.text(name) for name in FACTS},
        "method": method,
        "positions": [_position(each) for each in assessments],
        "mistakes": biggest_mistakes(assessments, MISTAKES_LISTED),
    }
    # Without `<`, no text in the game can close the script element that holds it.
    data = json.dumps(review, separators=(",", ":")).replace("<", "\\u003c")
    page, style, script = (
        (_FOLDER / f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    return page.replace("/*STYLE*/", style).replace("/*SCRIPT*/", script).replace("/*DATA*/", data)


def style_sheet() -> str:
    """Return the pages' CSS."""
    return (_FOLDER / "page.css").read_text(encoding="utf-8")
