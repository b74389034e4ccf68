"""Writing a review into the game's own tree. Whatever was there stays."""

from itertools import pairwise

from ...base.shape import Shape
from ..board.layout import BOTH
from ..notation import COLOR_LETTERS, format_result, format_vertex
from ..sgf.reader import format_point
from ..sgf.tree import Node
from .assessment import Assessment, Outlook

SIGNATURE = "Kosumi: "  # starts our line of a comment, so that a second review replaces it
MARKS = {"blunder": ("BM", "2"), "mistake": ("BM", "1"), "inaccuracy": ("DO", "")}
MOVE_ANNOTATIONS = ("BM", "DO", "IT", "TE")  # SGF allows a node only one
LINE_LENGTH = 8


def describe(outlook: Outlook) -> str:
    """Put Black's prospects in words."""
    return f"Black wins {outlook.win_rate:.0%}, {format_result(round(outlook.lead, 1))}"


def describe_habit(each: Assessment) -> str:
    """Say what people would have played in place of a move, if a rank was asked for."""
    if not (habit := each.habit) or not each.move:
        return ""
    text = f"Of {habit.rank} players, {habit.played_share:.0%} would play this move"
    if habit.likeliest == each.move.point:
        return f"{text}, more than any other."
    vertex = format_vertex(habit.likeliest, Shape(*each.stones.shape))
    return f"{text}, and {habit.likeliest_share:.0%} {vertex}."


def users_comment(node: Node) -> str:
    """Return a node's comment without what an earlier review added."""
    lines = (line for line in node.text("C").split("\n") if not line.startswith(SIGNATURE))
    return "\n".join(lines).strip()


def _comment(node: Node, text: str) -> None:
    node.set_text("C", "\n\n".join(filter(None, [users_comment(node), SIGNATURE + text])))


def _record_outlook(node: Node, outlook: Outlook) -> None:
    # Sabaki draws its graphs from these two.
    node.set_text("SBKV", f"{100 * outlook.win_rate:.2f}")
    node.set_text("SBKS", f"{outlook.lead:.2f}")


def _add_better_line(parent: Node, before: Assessment) -> None:
    color, line = before.color, before.best.line[:LINE_LENGTH]
    first = [format_point(line[0])]
    if any(child.properties.get(COLOR_LETTERS[color]) == first for child in parent.children):
        return
    node = parent
    for point in line:
        node.children.append(Node())
        node = node.children[-1]
        node.set_text(COLOR_LETTERS[color], format_point(point))
        color = BOTH - color
    _comment(parent.children[-1], f"a better line. {describe(before.outlook)}.")
    _record_outlook(parent.children[-1], before.outlook)


def annotate(root: Node, assessments: list[Assessment]) -> None:
    """Add win rates, scores, comments, marks and better lines to a game."""
    parents = {child: parent for parent, child in pairwise(root.main_line())}
    _record_outlook(root, assessments[0].outlook)
    for before, after in pairwise(assessments):
        node, text = before.node, f"{describe(after.outlook)}."
        if before.severity:
            better = format_vertex(before.best.point, Shape(*before.stones.shape))
            text += (
                f" {before.severity.capitalize()}: it loses {before.points_lost:.1f} points and"
                f" {before.win_rate_lost:.0%} of the win rate. Better is {better}."
            )
            if not any(name in node.properties for name in MOVE_ANNOTATIONS):
                node.set_text(*MARKS[before.severity])
            # A node that also sets up stones has no parent with the position before its move.
            if node in parents and not node.properties.keys() & {"AB", "AW", "AE"}:
                _add_better_line(parents[node], before)
        _comment(node, f"{text} {describe_habit(before)}".strip())
        _record_outlook(node, after.outlook)
