"""One page over many reviews: where in the game each player loses points."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from .page import style_sheet

# Where each stage ends, in moves for each point of the board: moves 50 and 150 on 19x19.
STAGES = {"Opening": 50 / 361, "Middle game": 150 / 361, "Endgame": float("inf")}
_DATA = re.compile(r'<script id="review" type="application/json">(.*?)</script>', re.DOTALL)
NAMES = {"B": "Black", "W": "White"}  # of players whom a record does not name
NO_FIGURE = "&ndash;"


class Summary(NamedTuple):
    """What the index needs of a review, which is far less than its page holds."""

    players: dict[str, str]  # by "B" and "W"
    date: str
    result: str
    losses: dict[tuple[str, str], list[float]]  # each move's, in points, by colour and stage


def _summary(review: dict[str, Any]) -> Summary:
    side = review.get("size", 0)  # pages from before there were rectangles have only this
    points, facts = review.get("rows", side) * review.get("columns", side), review["facts"]
    losses = {(color, stage): [] for color in NAMES for stage in STAGES}
    for number, position in enumerate(review["positions"][:-1]):
        stage = next(name for name, end in STAGES.items() if number < round(end * points, 6))
        losses[position["color"], stage].append(float(position["pointsLost"]))
    players = {color: facts[f"P{color}"] or name for color, name in NAMES.items()}
    return Summary(players, facts["DT"], facts["RE"], losses)


def read_summary(page: Path) -> Summary | None:
    """Sum up a page of `render_page`, if it is one."""
    try:
        match = _DATA.search(page.read_text(encoding="utf-8"))
        return _summary(json.loads(match[1])) if match else None
    except (OSError, ValueError, KeyError):
        return None


def _table(headings: list[str], rows: list[list[str]], *, texts: int) -> str:
    """The cells are HTML. The first so many columns are `texts`, and the rest are numbers."""

    def line(cells: list[str], tag: str) -> str:
        kinds = [""] * texts + [' class="number"'] * (len(cells) - texts)
        return "".join(f"<{tag}{k}>{cell}</{tag}>" for k, cell in zip(kinds, cells, strict=True))

    lines = [line(headings, "th"), *(line(row, "td") for row in rows)]
    body = "".join(f"<tr>{each}</tr>\n" for each in lines)
    return f'<div class="table"><table>{body}</table></div>'


def _mean(losses: list[float]) -> str:
    return f"{sum(losses) / len(losses):.2f}" if losses else NO_FIGURE


def _players(summaries: Iterable[Summary]) -> str:
    """In one person's games, the many opponents who come only once are folded away."""
    losses, games = defaultdict(list), Counter()
    for summary in summaries:
        for (color, stage), lost in summary.losses.items():
            losses[summary.players[color], stage] += lost
        games.update([*dict.fromkeys(summary.players.values())])
    regulars, others = [], []
    for name, count in games.most_common():
        row = [escape(name), str(count), *(_mean(losses[name, stage]) for stage in STAGES)]
        (regulars if count > 1 else others).append(row)
    headings = ["Player", "Games", *STAGES]
    if not (regulars and others):
        return _table(headings, regulars or others, texts=1)
    return (
        f"{_table(headings, regulars, texts=1)}\n"
        f"<details><summary>Players with one game ({len(others)})</summary>\n"
        f"{_table(headings, others, texts=1)}</details>"
    )


def _game_row(path: str, summary: Summary) -> list[str]:
    link = f'<a href="{quote(path)}">{escape(path.removesuffix(".review.html"))}</a>'
    facts = *summary.players.values(), summary.date, summary.result
    by_color = (
        _mean([lost for stage in STAGES for lost in summary.losses[color, stage]])
        for color in NAMES
    )
    return [link, *map(escape, facts), *by_color]


def render_index(summaries: Mapping[str, Summary]) -> str:
    """Return the HTML. The `summaries` are by their page's path from the index."""
    rows = [_game_row(path, summary) for path, summary in summaries.items()]
    headings = ["Game", "Black", "White", "Date", "Result", "By Black", "By White"]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Kosumi reviews</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>{style_sheet()}</style></head><body class="index">
<h1>{len(rows)} reviewed game{"s" * (len(rows) != 1)}</h1>
<h2>Points lost on an average move, by stage of the game</h2>
<p class="note">On 19x19, the opening ends at move 50 and the middle game at move 150.</p>
{_players(summaries.values())}
<h2>The games, with the points lost on an average move</h2>
{_table(headings, rows, texts=5)}
</body></html>
"""
