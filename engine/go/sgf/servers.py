"""The records of Tygem (GIB), WBaduk (NGF) and Pandanet (UGF), rewritten as SGF."""

import re
from typing import NamedTuple

from ...base.errors import KosumiError
from ..board.layout import MAX_SIZE, MIN_SIZE, row_and_column
from ..handicap import fixed_handicap

_GIB_ENDINGS = {"3": "B+R", "4": "W+R", "7": "B+T", "8": "W+T"}
_GIB_WINNERS = {"0": "B", "1": "W"}  # on points
_NGF_HEADER_LINES = 11


class _Stone(NamedTuple):
    name: str  # the SGF property
    column: int = -1  # from the top left; a place off the board is a pass
    row: int = -1


def _found(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.MULTILINE)
    return match[1].strip() if match else ""


def _size(text: str) -> int:
    if not (re.fullmatch("[0-9]{1,2}", text) and MIN_SIZE <= int(text) <= MAX_SIZE):
        raise KosumiError(f"the record's board size {text[:20]!r} is not from 2 to {MAX_SIZE}")
    return int(text)


def _korean_handicap(size: int, count: str) -> list[_Stone]:
    """The fixed points, of which the third is at the top left, as in GTP."""
    points = fixed_handicap(size, int(count)) if int(count or 0) > 1 else []
    return [_Stone("AB", *row_and_column(point)[::-1]) for point in points]


def _sgf(size: int, facts: dict[str, str], stones: list[_Stone]) -> str:
    def place(stone: _Stone) -> str:
        is_on_board = 0 <= stone.column < size and 0 <= stone.row < size
        return "".join(chr(ord("a") + line) for line in stone[1:]) if is_on_board else ""

    if handicap := [f"[{place(stone)}]" for stone in stones if stone.name == "AB"]:
        facts = facts | {"HA": str(len(handicap))}
    texts = {name: re.sub(r"[\\\]]", r"\\\g<0>", text) for name, text in facts.items() if text}
    root = "".join(f"{name}[{text}]" for name, text in texts.items())
    moves = "".join(f";{stone.name}[{place(stone)}]" for stone in stones if stone.name != "AB")
    return f"(;GM[1]FF[4]SZ[{size}]{root}{'AB' * bool(handicap)}{''.join(handicap)}{moves})"


def _from_gib(text: str) -> str:
    facts, size = {}, _size(_found(r"LINE:([0-9]+)", text) or "19")
    for letter, side in (("B", "BLACK"), ("W", "WHITE")):
        name = _found(rf"\\\[GAME{side}NAME=(.*?)\\\]", text)
        facts[f"{letter}R"] = _found(r"\(([^()]*)\)$", name)
        facts[f"P{letter}"] = name.removesuffix(f"({facts[f'{letter}R']})").strip()
    if tenths := _found(r"GONGJE[:=](-?[0-9]{1,4})", text):
        facts["KM"] = f"{int(tenths) / 10:g}"
    ending, margin = _found(r"GRLT:([0-9]+)", text), _found(r"ZIPSU:([0-9]{1,5})", text)
    if ending in _GIB_WINNERS and margin:
        facts["RE"] = f"{_GIB_WINNERS[ending]}+{int(margin) / 10:g}"
    else:
        facts["RE"] = _GIB_ENDINGS.get(ending, "")
    facts["DT"] = _found(r",C([0-9]{4}:[0-9]{2}:[0-9]{2})", text).replace(":", "-")
    stones = _korean_handicap(size, _found(r"^INI \S+ \S+ ([0-9]{1,2})\b", text))
    mover = "W" if stones else "B"
    for line in text.splitlines():
        if move := re.match(r"STO \S+ \S+ ([12]) ([0-9]{1,2}) ([0-9]{1,2})\b", line):
            stones.append(_Stone("BW"[int(move[1]) - 1], int(move[2]), int(move[3])))
        elif line.startswith("SKI "):
            stones.append(_Stone(mover))
        elif line.startswith("STO"):
            raise KosumiError(f"the GIB record has a damaged move, {line[:30]!r}")
        mover = "B" if not stones or stones[-1].name == "W" else "W"
    return _sgf(size, facts | {"RU": "Korean"}, stones)


def _from_ngf(text: str) -> str:
    lines = [line.strip() for line in text.splitlines()]
    size, facts = _size(lines[1]), {"RU": "Korean"}
    for letter, line in (("W", lines[2]), ("B", lines[3])):
        name, _, rank = line.rpartition(" ") if " " in line else (line, "", "")
        facts |= {f"P{letter}": name.strip(), f"{letter}R": rank.rstrip("*")}
    stones = _korean_handicap(size, _found(r"^([0-9]{1,2})$", lines[5]))
    # The komi is written without its half point, which only even games have.
    if whole := _found(r"^(-?[0-9]{1,3})", lines[7]):
        facts["KM"] = f"{int(whole) + 0.5 * (not stones):g}"
    if day := re.match("([0-9]{4})([0-9]{2})([0-9]{2})", lines[8]):
        facts["DT"] = "-".join(day.groups())
    verdict = lines[10].lower()
    if said := re.search("(black|white) (win|lose)", verdict):
        winner = "B" if (said[1] == "black") == (said[2] == "win") else "W"
        margin = "R" if "resign" in verdict else "T" if "time" in verdict else ""
        facts["RE"] = f"{winner}+{margin or _found('([0-9.]+)', verdict)}"
    for color, column, row in re.findall(r"^PM..([BW])(.)(.)", text, re.MULTILINE):
        stones.append(_Stone(color, ord(column) - ord("B"), ord(row) - ord("B")))
    return _sgf(size, facts, stones)


def _from_ugf(text: str) -> str:
    def values(key: str) -> list[str]:
        return [*map(str.strip, _found(rf"^{key}=(.*)", text).split(",")), ""]

    size = _size(values("Size")[0] or "19")
    facts = {"KM": values("Hdcp")[1], "DT": values("Date")[0].replace("/", "-"), "RU": "Japanese"}
    for letter in "BW":
        facts[f"P{letter}"], facts[f"{letter}R"] = values(f"Player{letter}")[:2]
    winner, margin = values("Winner")[:2]
    if winner in ("B", "W"):
        facts["RE"] = f"{winner}+{ {'C': 'R', 'T': 'T'}.get(margin, margin) }"
    data, stones = re.split(r"\n\[", text.partition("[Data]")[2])[0], []
    # Rows count from the bottom, and handicap stones have the move number 0.
    for line in filter(None, data.split("\n")):
        if not (move := re.match(r"(\w)(\w), *([BW])\w*, *([0-9]+)", line)):
            if re.match(r"\w*, *[BW]", line):
                raise KosumiError(f"the UGF record has a damaged move, {line[:30]!r}")
            continue
        column, row, color, number = move.groups()
        name = "AB" if (color, number) == ("B", "0") else color
        stones.append(_Stone(name, ord(column) - ord("A"), size - 1 - ord(row) + ord("A")))
    return _sgf(size, facts, stones)


def server_record_to_sgf(text: str) -> str | None:
    """Return a record as SGF, if its content shows it to be of one of the three formats."""
    start = text.lstrip("\ufeff \t\r\n")
    if start.startswith("("):
        return None
    # Editors, mail and web pages change the line ends, the indents and the spaces.
    lines = [line.strip() for line in re.split("\r\n?|\n", start.replace("\xa0", " "))]
    if "\\HS" in lines or start.startswith("\\HS"):
        return _from_gib("\n".join(lines))
    if "[Header]" in lines:
        return _from_ugf("\n".join(lines))
    if lines[0].isdecimal() and not "".join(lines[1:2]).isdecimal():
        lines.insert(0, "")  # an NGF whose title is empty
    has_header = len(lines) > _NGF_HEADER_LINES and lines[1].isdecimal()
    is_ngf = has_header and any(re.match("PM..[BW]", line) for line in lines)
    return _from_ngf("\n".join(lines)) if is_ngf else None
