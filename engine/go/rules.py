"""The rule sets."""

from dataclasses import dataclass
from typing import Literal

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
_OTHER_NAMES = {
    "nz": "new-zealand",
    "cn": "chinese",
    "jp": "japanese",
    "bga": "aga",
    "french": "aga",
    "chinese-kgs": "chinese",
    "chinese-ogs": "chinese",
}


def parse_rules(name: str) -> Rules:
    """Return a rule set by name, in any case and with spaces, hyphens or underscores."""
    key = "-".join(name.lower().replace("_", " ").split())
    try:
        return RULE_SETS[_OTHER_NAMES.get(key, key)]
    except KeyError:
        raise KosumiError(f"unknown rules {name!r}; choose from {', '.join(RULE_SETS)}") from None
