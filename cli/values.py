"""Types for option values, with errors that say what is allowed."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path


def number(low: float, high: float = math.inf, kind: type = float) -> Callable[[str], float]:
    """Return a parser for finite numbers from `low` to `high`."""

    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (low <= value <= high and math.isfinite(value)):
            noun = "whole number" if kind is int else "number"
            limits = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} {limits}")
        return value

    return parse


def whole(low: int, high: int = 2**31 - 1) -> Callable[[str], float]:
    """Return a parser for integers from `low` to `high`."""
    return number(low, high, int)


def path(text: str) -> Path:
    """Expand `~`, since a GUI starts the engine without a shell."""
    return Path(text).expanduser()


def memory_size(text: str) -> int:
    """Read bytes from `512MiB`, `2G` and the like. A bare number is GiB, or from 128 on, MiB."""
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:([MG])(?:I?B)?)?", text.strip().upper())
    if not match or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 800MiB or 2GiB")
    unit = match[2] or ("M" if float(match[1]) >= 128 else "G")
    return int(float(match[1]) * (2**20 if unit == "M" else 2**30))
