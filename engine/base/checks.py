"""Checks of the values that a program passes in, with errors that say what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NamedTuple

from .errors import KosumiError


class Range(NamedTuple):
    """The finite numbers from `low` to `high`."""

    low: float
    high: float = math.inf
    kind: type = float  # or int

    def holds(self, value: Any) -> bool:
        """Tell whether a value is such a number."""
        if isinstance(value, bool) or not isinstance(value, Integral if self.kind is int else Real):
            return False
        number: Any = value
        return self.low <= number <= self.high and number != math.inf

    def __str__(self) -> str:
        noun = "a whole number" if self.kind is int else "a number"
        if self.high == math.inf:
            return f"{noun} of at least {self.low:g}"
        return f"{noun} from {self.low:g} to {self.high:g}"


def require_in(name: str, value: object, allowed: Range | Collection[str]) -> None:
    """Refuse a value that is not in a range of numbers, or not one of some words."""
    if isinstance(allowed, Range):
        if not allowed.holds(value):
            raise KosumiError(f"{name} must be {allowed}, not {value!r}")
    elif not isinstance(value, str) or value not in allowed:
        raise KosumiError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def require_kind(name: str, value: object, kind: Any, description: str) -> None:
    """Refuse a value of the wrong type."""
    if not isinstance(value, kind):
        raise KosumiError(f"{name} must be {description}, not {repr(value)[:60]}")
