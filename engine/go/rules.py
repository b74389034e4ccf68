"""The rule sets."""

import re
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
    "goe": "ing",
    "ancient-area": "stone-scoring",
    "nz": "new-zealand",
    "cn": "chinese",
    "jp": "japanese",
    "bga": "aga",
    "french": "aga",
    "chinese-kgs": "chinese",
    "chinese-ogs": "chinese",
}


_COMPACT = re.compile(
    "(?:ko(?P<ko>simple|positional|situational))?(?:scor(?:e|ing)(?P<score>area|territory))?"
    "(?:tax(?P<tax>none|seki|all))?(?:sui(?P<suicide>[01]))?(?:button(?P<button>[01]))?"
    "(?:whb(?P<bonus>0|n-1|n))?(?:fpok(?P<friendly>[01]))?"
)


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _parse_compact(text: str) -> Rules | None:
    """Read KataGo's form, such as `koSIMPLEscoreAREAtaxNONEsui0`. The rest is as Tromp-Taylor."""
    if not text or not (match := _COMPACT.fullmatch(text.lower())):
        return None
    parts: dict[str, Any] = match.groupdict()
    territory = parts["score"] == "territory"
    tax = parts["tax"] or ("seki" if territory else "none")
    return Rules(
        ko=parts["ko"] or "positional",
        territory=territory,
        seki_tax=tax != "none",
        suicide=parts["suicide"] != "0",
        handicap_bonus=(parts["bonus"] or "0").upper(),  # type: ignore[arg-type]
        friendly_pass=parts["friendly"] == "1",
        group_tax=tax == "all",
        button=parts["button"] == "1",
    )


def parse_rules(name: str) -> Rules:
    """Return a rule set by name, in any case and with any separators, or in KataGo's short form."""
    for known in (*ALL_RULE_SETS, *_OTHER_NAMES):
        if _squeezed(known) == _squeezed(name):
            return ALL_RULE_SETS[_OTHER_NAMES.get(known, known)]
    if rules := _parse_compact(name.strip()):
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
