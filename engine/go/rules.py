"""The rule sets."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..base.errors import KosumiError


@dataclass(frozen=True)
class Rules:
    """What differs between rule sets, komi aside."""

    ko: Literal["simple", "positional", "situational"] = "positional"
    territory: bool = False  # count territory and prisoners, and not area
    seki_tax: bool = False  # eyes in a seki are no points
    suicide: bool = False  # of two stones or more
    handicap_bonus: Literal["0", "N-1", "N"] = "0"  # White's points for N handicap stones
    friendly_pass: bool = True  # dead stones are removed by agreement, and need not be captured
    group_tax: bool = False  # each living group costs two points; it needs `seki_tax` too
    button: bool = False  # the first pass earns half a point, and does not help to end the game

    def __post_init__(self) -> None:
        if self.button and self.territory:
            raise KosumiError("the button goes with area counting only")

    def compensation(self, handicap: int) -> int:
        """Return the points that White gets for Black's handicap stones."""
        if handicap < 2:
            return 0
        return {"0": 0, "N-1": handicap - 1, "N": handicap}[self.handicap_bonus]


CHINESE = Rules(handicap_bonus="N")
JAPANESE = Rules(ko="simple", territory=True, seki_tax=True)
RULE_SETS = {
    "chinese": CHINESE,
    "japanese": JAPANESE,
    "korean": JAPANESE,
    "aga": Rules(ko="situational", handicap_bonus="N-1"),
    "new-zealand": Rules(ko="situational", suicide=True),
    "tromp-taylor": Rules(suicide=True, friendly_pass=False),
    "cgos": Rules(friendly_pass=False),
}
# With the rare ones, which no training position has.
ALL_RULE_SETS = RULE_SETS | {
    "ing": Rules(suicide=True),
    "aga-button": Rules(ko="situational", handicap_bonus="N-1", button=True),
    "stone-scoring": Rules(ko="simple", seki_tax=True, group_tax=True),
    "ancient-territory": replace(JAPANESE, group_tax=True),
}
_OTHER_NAMES = {
    "chinese": "cn chn china chinese-kgs chinese-ogs 中国 中國 중국",
    "japanese": "jp jpn japan 日本 일본",
    "korean": "kr kor korea 韩国 韓國 韓国 한국",
    "aga": "bga french american",
    "new-zealand": "nz",
    "tromp-taylor": "tt",
    "ing": "goe ing-goe ing-sst 应氏 應氏",
    "stone-scoring": "ancient-area old-chinese",
}
_WORD_FOR_RULES = re.compile("(?:rules?|ruleset|规则|規則|ルール|룰)$")
# KataGo's form, such as `koSIMPLEscoreAREAtaxNONEsui0`, whose parts may come in any order.
_COMPACT_PART = re.compile(
    r"\s*(?:ko(?P<ko>simple|positional|situational)|scor(?:e|ing)(?P<score>area|territory)"
    "|tax(?P<tax>none|seki|all)|sui(?P<suicide>[01])|button(?P<button>[01])"
    "|whb(?P<bonus>0|n-1|n)|fpok(?P<friendly>[01]))"
)


def _squeezed(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).lower()
    return _WORD_FOR_RULES.sub("", re.sub(r"[\s_.-]", "", name))


_BY_SPELLING = {
    _squeezed(spelling): rules
    for name, rules in ALL_RULE_SETS.items()
    for spelling in (name, *_OTHER_NAMES.get(name, "").split())
}


def _parse_compact(text: str) -> Rules | None:
    """What the text leaves out is as in Tromp-Taylor."""
    if not text or _COMPACT_PART.sub("", text):
        return None
    parts: dict[Any, Any] = {
        match.lastgroup: match[match.lastindex or 0] for match in _COMPACT_PART.finditer(text)
    }
    territory = parts.get("score") == "territory"
    tax = parts.get("tax", "seki" if territory else "none")
    return Rules(
        ko=parts.get("ko", "positional"),
        territory=territory,
        seki_tax=tax != "none",
        suicide=parts.get("suicide") != "0",
        handicap_bonus=parts.get("bonus", "0").upper(),
        friendly_pass=parts.get("friendly") == "1",
        group_tax=tax == "all",
        button=parts.get("button") == "1",
    )


def parse_rules(name: str) -> Rules:
    """Return a rule set by name, in any case and with any separators, or in KataGo's short form."""
    if rules := _BY_SPELLING.get(_squeezed(name)) or _parse_compact(name.strip().lower()):
        return rules
    raise KosumiError(f"unknown rules {name[:60]!r}; choose from {', '.join(ALL_RULE_SETS)}")


def format_rules(rules: Rules) -> str:
    """Invert `parse_rules`, by a name if the rules have one."""
    if name := next((name for name, each in ALL_RULE_SETS.items() if each == rules), None):
        return name
    tax = "ALL" if rules.group_tax else "SEKI" if rules.seki_tax else "NONE"
    return (
        f"ko{rules.ko.upper()}score{'TERRITORY' if rules.territory else 'AREA'}tax{tax}"
        f"sui{rules.suicide:d}button{rules.button:d}whb{rules.handicap_bonus}"
        f"fpok{rules.friendly_pass:d}"
    )
