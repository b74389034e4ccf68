"""The numbers in commands, and moves in replies."""

import math
import re

from ..engine.base.errors import KosumiError
from ..engine.base.shape import Size
from ..engine.go.notation import format_vertex
from ..engine.go.play.player import RESIGN


def parse_integer(text: str, what: str, low: float = -math.inf) -> int:
    """Read a whole number of at least `low`."""
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        raise KosumiError(f"syntax error: {what} {text[:40]!r} is not a whole number")
    if int(text) < low:
        raise KosumiError(f"syntax error: {what} {text} is below {low:g}")
    return int(text)


def parse_number(text: str, what: str, low: float = -math.inf) -> float:
    """Read a finite number of at least `low`."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise KosumiError(f"syntax error: {what} {text[:40]!r} is not a number")
    if value < low:
        raise KosumiError(f"syntax error: {what} {text[:40]} is below {low:g}")
    return value


def format_move(point: int, size: Size) -> str:
    """Write a vertex, `pass` or `resign`."""
    return "resign" if point == RESIGN else format_vertex(point, size)


def parse_flag(text: str, what: str) -> bool:
    """Read `true`, `false`, 1 or 0."""
    if text.lower() not in ("true", "false", "1", "0"):
        raise KosumiError(f"syntax error: {what} {text[:40]!r} is not true or false")
    return text.lower() in ("true", "1")
