"""One page over many reviews: where in the game each player loses points."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .page import style_sheet

# Where each stage ends, in moves for each point of the board: moves 50 and 150 on 19x19.
STAGES = {"Opening": 50 / 361, "Middle game": 150 / 361, "Endgame": float("inf")}
_DATA = re.compile(r'<script id="review" type="application/json">(.*?)</script>', re.DOTALL)


def read_page(page: Path) -> dict[str, Any] | None:
    """Return the review that a page of `render_page` holds, if it is one."""
    try:
        match = _DATA.search(page.read_text(encoding="utf-8"))
        return json.loads(match[1]) if match else None
    except (OSError, ValueError):
        return None


def _name(review: dict[str, Any], color: str) -> str:
    return review["facts"][f"P{color}"] or {"B": "Black", "W": "White"}[color]


def _table(headings: list[str], rows: list[list[str]]) -> str:
    """The cells are HTML."""
    lines = ["".join(f"<th>{cell}</th>" for cell in headings)]
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _mean(losses: list[float]) -> str:
    return f"{sum(losses) / len(losses):.2f}" if losses else ""


def render_index(reviews: Mapping[str, dict[str, Any]]) -> str:
    """Return the HTML. `reviews` are from `read_page`, by the page's path from the index."""
    losses, games, rows = defaultdict(list), Counter(), []
    for path, review in reviews.items():
        side = review.get("size", 0)  # pages from before there were rectangles have only this
        points, by_color = review.get("rows", side) * review.get("columns", side), defaultdict(list)
        for number, position in enumerate(review["positions"][:-1]):
            stage = next(name for name, end in STAGES.items() if number < round(end * points, 6))
            losses[_name(review, position["color"]), stage].append(position["pointsLost"])
            by_color[position["color"]].append(position["pointsLost"])
        games.update({_name(review, color) for color in "BW"})
        facts = (
            _name(review, "B"),
            _name(review, "W"),
            review["facts"]["DT"],
            review["facts"]["RE"],
        )
        link = f'<a href="{quote(path)}">{escape(path.removesuffix(".review.html"))}</a>'
        rows.append([link, *map(escape, facts), *(_mean(by_color[color]) for color in "BW")])
    players = [
        [escape(name), str(count), *(_mean(losses[name, stage]) for stage in STAGES)]
        for name, count in games.most_common()
    ]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Kosumi reviews</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>{style_sheet()}</style></head><body>
<h1>{len(reviews)} reviewed games</h1>
<h2>Points lost on an average move, by stage of the game</h2>
{_table(["Player", "Games", *STAGES], players)}
<h2>The games, with the points lost on an average move</h2>
{_table(["Game", "Black", "White", "Date", "Result", "By Black", "By White"], rows)}
</body></html>
"""
