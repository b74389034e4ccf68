"""What KataGo's human-style networks are told about the players: 192 numbers after the scalars."""

import math
import re
from datetime import date
from typing import NamedTuple

from ...base.errors import KosumiError

METADATA = 192
# Where each part starts. Pairs and ranks are for the player to move, then the opponent.
IS_HUMAN, RANKS, UNRATED, CLOCK_KIND, TIMES, AREA, DATE, SOURCE = 0, 6, 74, 75, 82, 86, 87, 151
RANK_STEPS, WAVES, SHORTEST_WAVE_DAYS, WAVE_RANGE = 34, 32, 7, 80_000
UNKNOWN_CLOCK, BYO_YOMI = 0, 4
KGS, GOGOD, GO4GO = 2, 5, 6  # the collections that it learnt from
BEST_DAN, WORST_KYU = 9, 20
PROFESSIONAL_YEARS, LAST_GOGOD_YEAR = range(1800, 2024), 2020
AMATEUR_DATES = {"rank": date(2020, 3, 1), "preaz": date(2016, 9, 1)}  # the second is before AIs
AMATEUR_CLOCK = 1200, 30, 5  # seconds, seconds a period, and periods

_RANK = "[1-9]d|(?:[1-9]|1[0-9]|20)k"


class Profile(NamedTuple):
    """Who is playing. A rank counts from 1 for 9 dan to 29 for 20 kyu."""

    black_rank: int
    white_rank: int
    day: date
    source: int


def _rank_number(rank: str) -> int:
    return BEST_DAN + (int(rank[:-1]) if rank.endswith("k") else 1 - int(rank[:-1]))


def parse_profile(text: str) -> Profile:
    """Read a rank such as `5k`, or a name such as `preaz_5k`, `rank_1d_3k`, `proyear_1990`."""
    name = text.strip().lower()
    if amateur := re.fullmatch(f"(?:(rank|preaz)_)?({_RANK})(?:_({_RANK}))?", name):
        black, white = map(_rank_number, (amateur[2], amateur[3] or amateur[2]))
        return Profile(black, white, AMATEUR_DATES[amateur[1] or "rank"], KGS)
    year = re.fullmatch("proyear_([0-9]{4})", name)
    if year and int(year[1]) in PROFESSIONAL_YEARS:
        source = GOGOD if int(year[1]) <= LAST_GOGOD_YEAR else GO4GO
        return Profile(1, 1, date(int(year[1]), 6, 1), source)
    raise KosumiError(
        f"{text[:40]!r} is no rank from {WORST_KYU}k to {BEST_DAN}d, "
        "nor a profile such as preaz_5k or proyear_1990"
    )


def encode_metadata(profile: Profile, *, is_black_to_move: bool, points: int) -> list[float]:
    """Return the METADATA numbers, on the scales that the network was trained with."""
    numbers, is_amateur = [0.0] * METADATA, profile.source == KGS
    ranks = profile.black_rank, profile.white_rank
    for side, rank in enumerate(ranks if is_black_to_move else ranks[::-1]):
        numbers[IS_HUMAN + side], first = 1.0, RANKS + side * RANK_STEPS
        numbers[first : first + rank] = [1.0] * rank
    numbers[UNRATED] = 0.5 if is_amateur else 0.0  # a half is for unknown
    numbers[CLOCK_KIND + (BYO_YOMI if is_amateur else UNKNOWN_CLOCK)] = 1.0
    main, period, periods = AMATEUR_CLOCK if is_amateur else (0, 0, 0)
    numbers[TIMES:AREA] = [
        0.4 * (math.log(main + 60) - 6.5),
        0.3 * (math.log(period + 1) - 3),
        0.5 * (math.log(periods + 2) - 1.5),
        0.25 * (math.log(2) - 1.5),  # no Canadian stones
    ]
    numbers[AREA] = 0.5 * math.log(points / 19**2)
    days = (profile.day - date(1970, 1, 1)).days
    for wave in range(WAVES):
        angle = math.tau * days / (SHORTEST_WAVE_DAYS * WAVE_RANGE ** (wave / (WAVES - 1)))
        numbers[DATE + 2 * wave : DATE + 2 * wave + 2] = math.cos(angle), math.sin(angle)
    numbers[SOURCE + profile.source] = 1.0
    return numbers
