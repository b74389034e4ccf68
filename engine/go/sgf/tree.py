"""SGF files as trees of text, read as servers and editors really write them, and written back."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sgfmill import sgf_grammar

from ...base.errors import KosumiError
from .charsets import COMMON_LEAD_BYTES, plausibility
from .servers import server_record_to_sgf

MAX_FILE_BYTES = 16 * 2**20
MAX_ELEMENTS = 500_000  # nodes, values and variations together
MAX_NESTING = 20_000  # some servers open a variation at every move
GUESSING_BYTES = 2**16  # of a file's start, from which its encoding is guessed

_START = re.compile(rb"\(\s*;|\(\s*(?=[A-Z][A-Za-z]?\[)|;\s*(?=[A-Z][A-Za-z]?\[)")
_NEXT_GAME = re.compile(rb"\(\s*;")
_MOVE_FOLLOWS = re.compile(rb"[\s)]*;\s*[BW]\[")
# Outside the values, which the first branch passes over: lines of dashes, commas and the like.
_STRAY = re.compile(rb"(\[(?:[^\\\]]|\\.?)*+\]?)|[^\w\s;()\[\]\0\x1a]+", re.DOTALL)
_CHARSET = re.compile(rb"CA\s*\[\s*([\w -]{1,30}?)\s*\]")
_PROPERTY = re.compile(r"\]\s*[;()\s]*[A-Z]{1,2}\[")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Files that name one of these use its extensions too.
_SUPERSETS = {
    **dict.fromkeys(("gb2312", "gbk"), "gb18030"),
    **{"shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950"},
}
_DEFAULT_CHARSETS = ("utf-8", "iso8859-1", "ascii")  # written without looking, so no evidence
_ESCAPE = re.compile(r"\\(?:\n|(.))", re.DOTALL)


class Node:
    """An SGF node. Its values are kept as the file has them, with their backslashes."""

    __slots__ = ("children", "properties")

    def __init__(self) -> None:
        self.properties: dict[str, list[str]] = {}
        self.children: list[Node] = []

    def text(self, name: str) -> str:
        """Return a property's first value as plain text, or nothing."""
        value = (self.properties.get(name) or [""])[0].replace("\r\n", "\n").replace("\r", "\n")
        return _ESCAPE.sub(r"\1", value).strip()

    def set_text(self, name: str, text: str) -> None:
        """Give a property one value, which may be any text."""
        self.properties[name] = [text.replace("\\", "\\\\").replace("]", "\\]")]

    def main_line(self) -> Iterator["Node"]:
        """Yield this node, its first child, and so on."""
        nodes = [self]
        while nodes:
            yield nodes[0]
            nodes = nodes[0].children


def _declared_encoding(data: bytes) -> str | None:
    with suppress(LookupError, ValueError):
        if declared := _CHARSET.search(data):
            name = codecs.lookup(declared[1].decode()).name
            # The name was found as ASCII, so an encoding that would not read it so is wrong.
            if name not in _DEFAULT_CHARSETS and declared[0].decode(name) == declared[0].decode():
                return _SUPERSETS.get(name, name)
    return None


def _to_utf8(data: bytes) -> bytes:
    """Decode before parsing: half of a Shift-JIS or GBK character can look like `]`."""
    wide = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)]
    if b"\0" in data[:2]:
        wide.append("utf-16-be" if data[0] == 0 else "utf-16-le")
    if wide:
        return data.decode(wide[0], "replace").encode()
    for encoding in filter(None, ("utf-8", _declared_encoding(data))):
        with suppress(UnicodeError):
            return data.decode(encoding).encode()

    def merit(encoding: str) -> float:
        # A name that a server cut short in mid-character can swallow the `]` after it.
        text = data[:GUESSING_BYTES].decode(encoding, "replace")
        return plausibility(text, encoding) + 4 * len(_PROPERTY.findall(text))

    return data.decode(max(COMMON_LEAD_BYTES, key=merit), "replace").encode()


def _build(tokens: list[tuple[str, bytes]]) -> tuple[Node, bool]:
    """Return the tree of one game's tokens, and whether its main line is complete."""
    node = above_root = Node()
    branches: list[Node] = []
    name, is_closed, previous = "", False, b""
    for kind, token in tokens:
        if kind == "V":
            # Of a name in lower case alone, such as some programs' own, nothing is left.
            if name:
                node.properties.setdefault(name, []).append(token.decode())
        elif token == b"(":
            branches.append(node)
            if len(branches) > MAX_NESTING:
                raise KosumiError(f"the SGF nests more than {MAX_NESTING} variations deep")
        elif token == b")":
            node, is_closed = branches.pop(), True
        elif token == b";" or previous == b"(":
            node.children.append(Node())
            node = node.children[-1]
        name = {"I": token.decode(), "V": name}.get(kind, "")
        previous = token if kind == "D" else b""
    return above_root.children[0], is_closed


def parse_sgf(data: bytes, *, main_line_only: bool = False) -> list[Node]:
    """Return the root of each game in a file.

    With `main_line_only`, there is one game, and damage after its main line is no error.
    """
    if len(data) > MAX_FILE_BYTES:
        raise KosumiError(f"the SGF is larger than {MAX_FILE_BYTES // 2**20} MiB")
    if sum(map(data.count, b"[;(")) > MAX_ELEMENTS:
        raise KosumiError(f"the SGF has more than {MAX_ELEMENTS} nodes, values and variations")
    text = _to_utf8(data)
    if converted := server_record_to_sgf(text.decode()):
        text = converted.encode()
    if not (start := _START.search(text)):
        raise KosumiError("no SGF game found")
    text, end, games = b"(;" + _STRAY.sub(rb"\1", text[start.end() :]), 0, []
    while _NEXT_GAME.search(text, end) and not (games and main_line_only):
        tokens, end = sgf_grammar.tokenise(text, end)
        root, is_closed = _build(tokens)
        games.append(root)
        rest = text[end : end + 200].strip(b" \t\r\n\0\x1a")
        is_balanced = tokens.count(("D", b"(")) == tokens.count(("D", b")"))
        if rest and not (is_balanced or (is_closed and main_line_only)):
            raise KosumiError(f"the SGF is cut off or damaged at {rest[:20]!r}")
        if _MOVE_FOLLOWS.match(rest):
            raise KosumiError("the SGF has moves after its last `)`, which belong to no game")
    return games


def read_sgf(path: Path, *, main_line_only: bool = False) -> list[Node]:
    """Read a file; see `parse_sgf`."""
    try:
        if not path.is_file():
            raise KosumiError(f"{path} is not a file")
        with path.open("rb") as file:
            return parse_sgf(file.read(MAX_FILE_BYTES + 1), main_line_only=main_line_only)
    except OSError as error:
        raise KosumiError(f"cannot read {path}: {error.strerror}") from error


def write_sgf(games: Sequence[Node]) -> bytes:
    """Return the games as UTF-8, with every property and variation."""
    parts: list[str] = []
    for root in games:
        root.properties["CA"] = ["UTF-8"]
        waiting: list[Node | str] = [")\n", root, "("]
        while waiting:
            node = waiting.pop()
            if isinstance(node, str):
                parts.append(node)
                continue
            pairs = node.properties.items()
            parts.append(";" + "".join(f"{name}[{']['.join(each)}]" for name, each in pairs) + "\n")
            for child in reversed(node.children):
                waiting += [child] if len(node.children) == 1 else [")", child, "("]
    return "".join(parts).encode()
