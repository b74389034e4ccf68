"""How long and how well to play. Importing this loads nothing heavy."""

import math
from dataclasses import dataclass

from ...base.checks import Range, require_in, require_kind
from ...base.errors import KosumiError
from ...search.limits import UNLIMITED
from ..features.human_metadata import parse_profile

DEFAULT_SECONDS = 3.0  # for a move that nothing else limits
DEFAULT_LAG = 0.25
FULL_STRENGTH = 10  # the highest level
SECONDS, VISITS, LAG = Range(0.001), Range(1, UNLIMITED, int), Range(0)
LEVEL = Range(1, FULL_STRENGTH, int)


@dataclass(frozen=True, kw_only=True)
class PlayingOptions:
    """What every way of playing lets the user choose."""

    seconds: float | None = None  # the most for a move
    visits: int | None = None  # the same
    level: int = FULL_STRENGTH
    rank: str | None = None  # to play like a person of; see `parse_profile`
    ponder: bool = False
    resign: bool = True
    lag: float = (
        DEFAULT_LAG  # seconds a move that the other side's clock counts and ours cannot see
    )

    def __post_init__(self) -> None:
        if self.seconds is not None:
            require_in("seconds", self.seconds, SECONDS)
        if self.visits is not None:
            require_in("visits", self.visits, VISITS)
        require_in("level", self.level, LEVEL)
        if self.rank is not None:
            require_kind("rank", self.rank, str, "text such as '5k'")
            parse_profile(self.rank)
            if self.level != FULL_STRENGTH:
                raise KosumiError("a level and a rank cannot both be set")
        require_in("lag", self.lag, LAG)
        require_kind("ponder", self.ponder, bool, "True or False")
        require_kind("resign", self.resign, bool, "True or False")

    @property
    def is_full_strength(self) -> bool:
        """Tell whether neither a level nor a rank holds the player back."""
        return self.level == FULL_STRENGTH and self.rank is None

    @property
    def most_visits(self) -> int:
        """The limit on a search's visits."""
        return self.visits or UNLIMITED

    def most_seconds(self, otherwise: float = DEFAULT_SECONDS) -> float:
        """Return the limit on a search's time; `otherwise` is for when no limit at all was set."""
        return self.seconds or (math.inf if self.visits else otherwise)
