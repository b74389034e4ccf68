"""Reading the main line of an SGF file, as servers and editors really write it."""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sgfmill import sgf_grammar

from .board.layout import BLACK, EMPTY, PASS, WHITE, board_points, point_at
from .errors import KosumiError
from .game import Game, Move, Setup
from .rules import Rules, parse_rules

MAX_FILE_BYTES = 16 * 2**20
MAX_RECORD_MOVES = 20_000

Node = dict[bytes, list[bytes]]

_START = re.compile(rb"\(\s*;|\(\s*(?=[A-Z][A-Za-z]?\[)|;\s*(?=[A-Z][A-Za-z]?\[)")
_CHARSET = re.compile(rb"CA\s*\[([\w -]{1,30})\]")
_LOWER_CASE = bytes(range(ord("a"), ord("z") + 1))
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOVES = ((b"B", BLACK), (b"W", WHITE))
_PLACEMENTS = ((b"AE", EMPTY), (b"AB", BLACK), (b"AW", WHITE))
_TT_IS_PASS_UP_TO = 19
_FOX_KOMI = {325: 6.5, 375: 7.5, 275: 5.5, 550: 5.5, 650: 6.5, 750: 7.5}  # hundredths, or stones


@dataclass(frozen=True)
class Record:
    """The main line of a game. Set-up in mid-game starts it afresh, after `skipped` moves."""

    setup: Setup
    moves: tuple[Move, ...]
    skipped: int = 0
    result: str = ""
    has_komi: bool = False

    @property
    def winner(self) -> int:
        """BLACK or WHITE, or EMPTY if the record names no winner."""
        return {"B+": BLACK, "W+": WHITE}.get(self.result[:2].upper(), EMPTY)


def _decoded_main_line(data: bytes) -> list[Node]:
    """Parse in the encoding that reveals the most properties.

    Half of a Shift-JIS or GBK character can look like `]` or a backslash, and a name that a server
    cut short in mid-character can swallow a real `]`. Either mistake hides what follows it.
    """
    if data.isascii() and b"\0" not in data:
        return _main_line(data)
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)]
    if b"\0" in data[:2]:
        encodings.append("utf-16-be" if data[0] == 0 else "utf-16-le")
    with suppress(UnicodeError, KosumiError):
        return _main_line(data.decode(encodings[0] if encodings else "utf-8").encode())
    if declared := _CHARSET.search(data):
        encodings.append(declared[1].decode())
    readings = []
    for encoding in (*encodings, "latin-1", "gb18030", "cp932"):
        with suppress(LookupError, UnicodeError, KosumiError):
            readings.append(_main_line(data.decode(encoding).encode()))
    return max(readings, key=lambda nodes: sum(map(len, nodes))) if readings else _main_line(data)


def _main_line(data: bytes) -> list[Node]:
    start = _START.search(data)
    if not start:
        raise KosumiError("no SGF game found")
    text = b"(;" + data[start.end() :]
    tokens, end = sgf_grammar.tokenise(text)
    nodes: list[Node] = []
    values: list[bytes] = []
    for kind, token in tokens:
        if kind == "V":
            values.append(token)
        elif kind == "I":
            values = nodes[-1].setdefault(token.translate(None, _LOWER_CASE), [])
        elif token == b";":
            nodes.append({})
        elif token == b")":
            return nodes
    if text[end:].strip():
        raise KosumiError(f"the SGF is cut off or damaged at {text[end : end + 20].strip()!r}")
    return nodes


def _text(node: Node, name: bytes) -> str:
    return (node.get(name) or [b""])[0].decode(errors="replace").strip()


def _point(value: bytes, size: int) -> int:
    value = value.strip()
    if not value or (value == b"tt" and size <= _TT_IS_PASS_UP_TO):
        return PASS
    if len(value) == 2:
        column, row = value[0] - ord("a"), value[1] - ord("a")
        if 0 <= column < size and 0 <= row < size:
            return point_at(row, column)
    raise KosumiError(f"the point [{value[:20].decode(errors='replace')}] is off the board")


def _points(values: list[bytes], size: int) -> list[int]:
    """Read a list of points, in which `aa:cc` is a rectangle."""
    points = []
    for value in values:
        first, _, last = value.strip().partition(b":")
        if _point(first, size) != PASS and _point(last or first, size) != PASS:
            columns, rows = (sorted(pair) for pair in zip(first, last or first, strict=True))
            points += [
                point_at(row - ord("a"), column - ord("a"))
                for row in range(rows[0], rows[1] + 1)
                for column in range(columns[0], columns[1] + 1)
            ]
    return points


def _size(root: Node) -> int:
    text = _text(root, b"SZ") or "19"
    width, _, height = text.partition(":")
    if not (width.isdecimal() and len(width) < 4) or height not in ("", width):
        raise KosumiError(f"SZ[{text[:20]}] is not the size of a square board")
    return int(width)


def _komi(root: Node) -> float | None:
    text = _text(root, b"KM")
    if not text:
        return None
    try:
        komi = float(text.replace(",", "."))
    except ValueError:
        komi = math.nan
    if not math.isfinite(komi):
        raise KosumiError(f"KM[{text[:20]}] is not a number")
    return _FOX_KOMI.get(int(komi), komi)


def parse_record(data: bytes, rules: Rules, before_move: int | None = None) -> Record:
    """Read the first game of an SGF file, under `rules` unless it names a known rule set.

    With `before_move` (from 1), stop just before that move, and set up who is to play it.
    """
    if len(data) > MAX_FILE_BYTES:
        raise KosumiError(f"the SGF is larger than {MAX_FILE_BYTES // 2**20} MiB")
    nodes = _decoded_main_line(data)
    root = nodes[0]
    if _text(root, b"GM") not in ("", "1"):
        raise KosumiError(f"GM[{_text(root, b'GM')[:20]}] is not a game of Go")
    if len(nodes) > MAX_RECORD_MOVES:
        raise KosumiError(f"the main line has more than {MAX_RECORD_MOVES} nodes")
    with suppress(KosumiError):
        rules = parse_rules(_text(root, b"RU"))
    size, komi = _size(root), _komi(root)
    setup = Setup(size, komi or 0.0, rules)
    moves: list[Move] = []
    skipped = 0
    for node in nodes:
        if b"AB" in node or b"AW" in node or b"AE" in node:
            setup = _set_up(node, Game(setup, moves))
            skipped, moves = skipped + len(moves), []
        if b"PL" in node and not moves:
            is_white = _text(node, b"PL").upper() in ("W", "2")
            setup = replace(setup, first_mover=WHITE if is_white else BLACK)
        played = [Move(c, _point(node[name][0], size)) for name, c in _MOVES if node.get(name)]
        if played and not moves and setup.first_mover != played[0].color:
            setup = replace(setup, first_mover=played[0].color)
        if played and skipped + len(moves) + 1 == before_move:
            break
        moves += played
    return Record(setup, tuple(moves), skipped, _text(root, b"RE"), komi is not None)


def _set_up(node: Node, game: Game) -> Setup:
    """Return the position of `game`, changed by a node's set-up properties, as a new start."""
    colors = game.position.board.color.copy()
    for name, color in _PLACEMENTS:
        colors[_points(node.get(name, []), game.size)] = color
    stones = tuple(Move(int(colors[p]), int(p)) for p in board_points(game.size) if colors[p])
    is_handicap = len(stones) > 1 and all(color == BLACK for color, _ in stones)
    first_mover = WHITE if is_handicap and not game.moves else game.to_move
    return replace(game.setup, stones=stones, first_mover=first_mover)


def read_record(path: Path, rules: Rules, before_move: int | None = None) -> Record:
    """Read an SGF file; see `parse_record`."""
    try:
        if not path.is_file():
            raise KosumiError(f"{path} is not a file")
        with path.open("rb") as file:
            return parse_record(file.read(MAX_FILE_BYTES + 1), rules, before_move)
    except OSError as error:
        raise KosumiError(f"cannot read {path}: {error.strerror}") from error
