"""The options that the engine declares, and their values."""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..engine.base.checks import Range, require_in
from ..engine.base.errors import KosumiError
from ..engine.search.limits import UNLIMITED
from .dialects import UCI, Dialect

EMPTY = "<empty>"
MOST_VISITS = UNLIMITED


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options' values."""

    weights: str = ""  # a file; by default the shipped network
    threads: int = 1
    mebibytes: int = 256  # for the tree and the cache
    visits: int = 0  # the most for a move; 0 for no limit
    lines: int = 1
    overhead: int = 50  # milliseconds that each move loses in transit
    ponder: bool = False  # only the client acts on it
    shows_chances: bool = False
    tablebases: str = ""


class Option(NamedTuple):
    """How each protocol names one of the settings, if it has it."""

    field: str
    uci: str
    usi: str | None
    allowed: Range | None = None
    warning: str = ""  # for when it is switched on


OPTIONS = (
    Option("weights", "WeightsFile", "WeightsFile"),
    Option("threads", "Threads", "Threads", Range(1, 1024, int)),
    Option("mebibytes", "Hash", "USI_Hash", Range(1, 65_536, int)),
    Option("visits", "Visits", "Visits", Range(0, MOST_VISITS, int)),
    Option("lines", "MultiPV", "MultiPV", Range(1, 600, int)),
    Option("overhead", "Move Overhead", "MoveOverhead", Range(0, 10_000, int)),
    Option("ponder", "Ponder", "USI_Ponder"),
    Option(
        "shows_chances",
        "UCI_ShowWDL",
        None,
        warning="the network predicts no draws, so wdl counts one as half a win and half a loss",
    ),
    Option("tablebases", "SyzygyPath", None, warning="Kosumi reads no tablebases"),
)


def _named(dialect: Dialect) -> dict[str, Option]:
    names = ((option.uci if dialect is UCI else option.usi, option) for option in OPTIONS)
    return {name: option for name, option in names if name}


def declarations(dialect: Dialect, settings: Settings) -> list[str]:
    """Return the `option` lines, with these settings as the defaults."""
    lines = []
    for name, option in _named(dialect).items():
        value = getattr(settings, option.field)
        if option.allowed:
            kind = f"spin default {value} min {option.allowed.low} max {option.allowed.high}"
        elif isinstance(value, bool):
            kind = f"check default {str(value).lower()}"
        else:
            kind = f"{'string' if dialect is UCI else 'filename'} default {value or EMPTY}"
        lines.append(f"option name {name} type {kind}")
    return lines


def change(dialect: Dialect, settings: Settings, text: str) -> tuple[Settings, str]:
    """Return the settings after `setoption` with these arguments, and any warning."""
    if not (match := re.fullmatch(r"name\s+(.+?)(?:\s+value(?:\s+(.*))?)?", text)):
        raise KosumiError("setoption needs `name NAME value VALUE`")
    options = {name.lower(): (name, option) for name, option in _named(dialect).items()}
    if (key := " ".join(match[1].lower().split())) not in options:
        raise KosumiError(f"unknown option {match[1][:60]!r}")
    (name, option), word = options[key], match[2] or ""
    value: Any = "" if word == EMPTY else word
    if option.allowed:
        value = int(word) if re.fullmatch("[-+]?[0-9]{1,18}", word) else word[:60]
        require_in(name, value, option.allowed)
    elif isinstance(getattr(settings, option.field), bool):
        require_in(name, word.lower()[:60], ("true", "false"))
        value = word.lower() == "true"
    return replace(settings, **{option.field: value}), option.warning if value else ""
